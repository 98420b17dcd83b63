"""The optimum of a tiny location problem over every plan and every active set. It imports nothing from the solver."""

import itertools
import math

import numpy as np


def at(record, key, t, missing=0.0):
    value = record.get(key)
    value = value[t] if isinstance(value, list) else value
    return missing if value is None else value


def optimum(problem):
    """The best discounted profit for a problem given as plain data; minus infinity if no plan is allowed."""
    sites, periods = problem["leader"]["sites"], problem["periods"]
    best, known = -math.inf, {}
    for paths in itertools.product(*(site_paths(site, periods) for site in sites)):
        total = 0.0
        for t in range(periods):
            capacities = tuple(at(path[t], "capacity", t) for path in paths)
            if sum(capacities) > at(problem["leader"], "capacity_limit", t, math.inf):
                break
            if (t, capacities) not in known:
                known[t, capacities] = period_optimum(problem, t, capacities)
            net = known[t, capacities] - sum(at(path[t], "fixed_cost", t) for path in paths)
            total += net / (1 + problem.get("discount_rate", 0)) ** t
        else:
            best = max(best, total)
    return best


def site_paths(site, periods):
    for path in itertools.product([{}, *site["options"]], repeat=periods):
        names = [site.get("initial"), *(option.get("name") for option in path)]
        if all(
            before == now.get("name") or (now and now.get("expands") == before)
            for before, now in zip(names, path, strict=False)
        ):
            yield path


def period_optimum(problem, t, capacities):
    """Maximise a quadratic over a union of polyhedra: its optimum is stationary on some face, so try every face."""
    leader = problem["leader"]
    firms = [leader, *problem.get("followers", [])]
    routes = [(i, route) for i, firm in enumerate(firms) for route in firm.get("routes", [])]
    plants = {
        (i, plant["node"]): plant for i, firm in enumerate(firms) for plant in firm.get("plants", firm.get("sites"))
    }
    limited = [key for key, plant in plants.items() if key[0] > 0 and at(plant, "capacity", t, None) is not None]
    markets = {market["node"]: market for market in problem["markets"]}
    lanes = {(lane["origin"], lane["destination"]): lane for lane in problem.get("congestion", [])}

    # The unknowns are all shipments, the followers' rents, and the constant 1. An expression is a row over them.
    unit = np.eye(len(routes) + len(limited) + 1)
    one, rent = unit[-1], dict(zip(limited, unit[len(routes) : -1], strict=True))

    def total(firm=None, origin=None, destination=None):
        wanted = [
            firm in (None, i) and origin in (None, route["origin"]) and destination in (None, route["destination"])
            for i, route in routes
        ]
        return np.array(wanted, dtype=float) @ unit[: len(routes)]

    profit, inequalities, pairs = np.zeros_like(unit), [], []
    for shipment, (i, route) in zip(unit, routes, strict=False):
        origin, destination = route["origin"], route["destination"]
        plant, slope = plants[i, origin], at(markets[destination], "slope", t)
        toll = at(lanes.get((origin, destination), {}), "coefficient", t)
        first = at(markets[destination], "intercept", t) - at(plant, "linear_cost", t) - at(route, "linear_cost", t)
        net_price = first * one - slope * total(destination=destination) - toll * total(None, origin, destination)
        rising_cost = at(plant, "quadratic_cost", t) * total(i, origin) + at(route, "quadratic_cost", t) * shipment
        if i == 0:
            profit += np.outer(shipment, net_price - rising_cost / 2)
            inequalities.append(shipment)
        else:
            margin = net_price - slope * total(i, None, destination) - toll * shipment - rising_cost
            pairs.append((shipment, rent.get((i, origin), 0 * one) - margin))
    inequalities += [
        capacity * one - total(0, site["node"]) for site, capacity in zip(leader["sites"], capacities, strict=True)
    ]
    pairs += [(at(plants[key], "capacity", t) * one - total(*key), rent[key]) for key in limited]
    return best_on_faces(profit, inequalities, pairs)


def best_on_faces(profit, inequalities, pairs):
    size = len(profit) - 1
    rows = np.array([*inequalities, *itertools.chain(*pairs)]).reshape(-1, size + 1)
    choices = [[(0,), (1,)]] * len(inequalities) + [[(1, 0), (0, 1), (1, 1)]] * len(pairs)
    tight = np.array([sum(choice, ()) for choice in itertools.product(*choices)], dtype=bool)
    tight = tight[tight.sum(axis=1) <= size]  # Some optimum is a unique solution of independent equations.

    # One stationarity system for each face. A row that is not tight only sets its multiplier to zero.
    gradient = (profit + profit.T)[:size]
    active = tight[:, :, None] * rows
    systems = np.zeros((len(tight), size + len(rows), size + len(rows)))
    systems[:, :size, :size] = gradient[:, :size]
    systems[:, size:, :size] = active[:, :, :size]
    systems[:, :size, size:] = active[:, :, :size].swapaxes(1, 2)
    systems[:, size:, size:] = ~tight[:, :, None] * np.eye(len(rows))
    right_sides = -np.hstack([np.tile(gradient[:, size], (len(tight), 1)), active[:, :, size]])
    regular = abs(np.linalg.det(systems)) > 1e-9
    solutions = np.linalg.solve(systems[regular], right_sides[regular, :, None])[:, :size, 0]
    points = np.hstack([solutions, np.ones((len(solutions), 1))])
    points = points[(points @ rows.T >= -1e-9).all(axis=1)]
    return np.einsum("pi,ij,pj->p", points, profit, points).max()
