"""Small random markets that mix every feature of the format."""

import random

import bilevel


def odd_market(seed, *, markets=2, followers=2, plants=1, sites=2, periods=2, congestion=None):
    """Round numbers make ties and kinks likely; routes, capacities and curvature go missing at random."""
    rng = random.Random(seed)
    nodes = [f"m{k}" for k in range(markets)]
    curved = rng.random() < 0.6

    def varying(*values):
        return rng.choice(values) if rng.random() < 0.5 else [rng.choice(values) for _ in range(periods)]

    def costs(*linear):
        return {"linear_cost": varying(*linear), "quadratic_cost": rng.choice([0, 0.2, 1]) if curved else 0}

    def routes(origins):
        lanes = [(origin, node) for origin in origins for node in nodes if rng.random() < 0.85]
        return [{"origin": origin, "destination": node, **costs(0, 5, 10, 30)} for origin, node in lanes]

    def follower(name):
        origins = rng.sample(nodes, plants)
        made = [{"node": node, "capacity": varying(None, 0, 10, 20, 30, 40), **costs(0, 10, 20)} for node in origins]
        return {"name": name, "plants": made, "routes": routes(origins)}

    def site(node):
        options = [
            {"name": "small", "capacity": varying(10, 20), "fixed_cost": varying(0, 100, 300)},
            {
                "name": "grown",
                "capacity": varying(15, 80, 80),
                "fixed_cost": varying(150, 400, 950),
                "expands": "small",
            },
            {"name": "large", "capacity": 80, "fixed_cost": varying(300, 900)},
        ][: rng.randint(1, 3)]
        return {"node": node, **costs(0, 10), "options": options, "initial": rng.choice([None, None, None, "small"])}

    origins = rng.sample(nodes, sites)
    congested = rng.random() < 0.3 if congestion is None else congestion
    lanes = [(origin, node) for origin in nodes for node in nodes if congested and rng.random() < 0.6]
    return bilevel.LocationProblem.from_dict(
        {
            "periods": periods,
            "discount_rate": rng.choice([0, 0.1]),
            "markets": [
                {"node": node, "intercept": varying(40, 80, 100, 120), "slope": varying(0.5, 1, 2)} for node in nodes
            ],
            "followers": [follower(f"rival{i}") for i in range(followers)],
            "leader": {
                "capacity_limit": varying(None, None, 40, 90),
                "sites": [site(node) for node in origins],
                "routes": routes(origins),
            },
            "congestion": [{"origin": a, "destination": b, "coefficient": varying(0, 0.3, 1)} for a, b in lanes],
        }
    )
