"""Tiny curved markets, and a dense search for their optimum. It imports nothing of the solver's.

With one plant a firm, the total sales Z of every market determine what each rival ships, and the leader ships the
rest. So a grid over Z passes through every decision of the leader, with each of its equilibria.
"""

import itertools
import random

import numpy as np

CURVES = ("linear", "exponential", "constant-elasticity")


def tiny_market(seed):
    draw = random.Random(seed)
    nodes, rivals = ["a", "b"][: draw.choice([1, 2, 2])], draw.choice([0, 1, 2, 2, 3, 3, 4])

    def number(low, high):
        return round(draw.uniform(low, high), 3)

    def market(node):
        curve = draw.choice((*CURVES, CURVES[2]))
        least = 1.15 / max(rivals, 1) if curve == CURVES[2] else 0.3
        elasticity = number(max(least, 0.4), 2.5)
        return {
            "node": node,
            "price": number(30, 80),
            "quantity": number(20, 150),
            "elasticity": elasticity,
            "curve": curve,
        }

    def costs():
        power = draw.choice([1.3, 1.5, 1.8, 2.5, 3.5])
        powered = {"power": power, "power_cost": number(3, 25) / 30 ** (power - 1)}
        return {"linear_cost": number(10, 35), **draw.choice([{}, {}, {"quadratic_cost": number(0.05, 0.6)}, powered])}

    def routes(origin):
        rise = draw.choice([0, 0, 0.2])
        return [
            {"origin": origin, "destination": node, "linear_cost": number(0, 15), "quadratic_cost": rise}
            for node in nodes
        ]

    def rival(k):
        plant = {
            "node": f"p{k}" if k else "site",
            "capacity": draw.choice([None, number(5, 30), number(10, 80)]),
            **costs(),
        }
        return {"name": f"rival{k}", "plants": [plant], "routes": routes(plant["node"])}

    options = [{"name": name, "capacity": number(10, 90), "fixed_cost": number(0, 150)} for name in ("small", "large")]
    options[0] |= draw.choice([{}, {"linear_cost": number(10, 35)}])
    discounts = [{"above": number(5, 60), "saving": number(1, 4)} for _ in range(draw.choice([0, 0, 1, 2]))]
    return {
        "periods": 1,
        "markets": [market(node) for node in nodes],
        "followers": [rival(k) for k in range(rivals)],
        "leader": {
            "sites": [{"node": "site", "options": options, **costs()}],
            "routes": routes("site"),
            "volume_discounts": discounts,
        },
        "congestion": [{"origin": "site", "destination": "a", "coefficient": number(0.05, 0.4)}]
        * (draw.random() < 0.3),
    }


def _demand(market, sales):
    """The price and its slope."""
    known, elasticity, u = market["price"], market["elasticity"], sales / market["quantity"]
    power = {"linear": 1, "exponential": 0, "constant-elasticity": -1 / elasticity}[market["curve"]]
    rise = (u**power - 1) / power if power else np.log(u)
    return known * (1 - rise / elasticity), known / elasticity * u**power / sales


def _marginal(works, q):
    return (
        works["linear_cost"]
        + works.get("quadratic_cost", 0) * q
        + works.get("power_cost", 0) * q ** (works.get("power", 2) - 1)
    )


def _shipments(firm, prices, slopes):
    """By bisection on its plant's marginal cost and rent."""
    (plant,), low, high = firm["plants"], np.zeros(prices.shape[1]), prices.max(axis=0).clip(min=0)
    freight, rise = (np.array([[route[key]] for route in firm["routes"]]) for key in ("linear_cost", "quadratic_cost"))
    for _ in range(55):
        level = (low + high) / 2
        made = ((prices - freight - level).clip(min=0) / (slopes + rise)).sum(axis=0)
        is_low = (made > (plant["capacity"] or np.inf)) | (_marginal(plant, made) > level)
        low, high = np.where(is_low, level, low), np.where(is_low, high, level)
    return (prices - freight - high).clip(min=0) / (slopes + rise)


def profits(problem, option, sales):
    """At these total sales, by market and point; minus infinity where the leader cannot bring them about."""
    leader, (prices, slopes) = problem["leader"], np.stack(list(map(_demand, problem["markets"], sales)), axis=1)
    crowding = np.eye(len(sales), 1) * sum(lane["coefficient"] for lane in problem["congestion"])
    # Only the first rival shares the leader's lane, so the traffic there is what the others leave.
    traffic = sales - sum(_shipments(firm, prices, slopes) for firm in problem["followers"][1:])
    net = prices - crowding * traffic
    own = traffic - sum(_shipments(firm, net, slopes + crowding) for firm in problem["followers"][:1])
    site, made = leader["sites"][0] | option, own.sum(axis=0).clip(min=0)
    freight, rise = (
        np.array([[route[key]] for route in leader["routes"]]) for key in ("linear_cost", "quadratic_cost")
    )
    power = site.get("power", 2)
    making = (
        site["linear_cost"] * made
        + site.get("quadratic_cost", 0) * made**2 / 2
        + site.get("power_cost", 0) * made**power / power
    )
    saved = sum(each["saving"] * (made - each["above"]).clip(min=0) for each in leader["volume_discounts"])
    profit = ((net - freight - rise * own / 2) * own).sum(axis=0) - making + saved - option["fixed_cost"]
    return np.where((own >= 0).all(axis=0) & (made <= option["capacity"]), profit, -np.inf)


def best_sampled(problem, points=80, zooms=9):
    """A wide grid, and then ever finer ones around its best point."""
    best = 0.0
    for option in problem["leader"]["sites"][0]["options"]:
        centre, reach = np.log([market["quantity"] for market in problem["markets"]]) - 1, 5.0
        for zoom in range(zooms):
            steps = np.linspace(-reach, reach, (2 * points if zoom == 0 else points // 2) | 1)
            grid = centre[:, None] + np.array(list(itertools.product(steps, repeat=len(centre)))).T
            values = profits(problem, option, np.exp(grid))
            best, centre, reach = max(best, values.max()), grid[:, values.argmax()], reach / (10 if zoom == 0 else 4)
    return best
