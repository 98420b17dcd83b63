"""Tiny problems with investments and scenarios, and the best of all their policies. Nothing comes from the solver."""

import copy
import functools
import itertools
import json
import math
import random

from tests.location.brute_force import at, period_optimum, site_paths
from tests.location.markets import odd_market

PERIODS = 3


def uncertain_market(seed, scenarios=True):
    rng = random.Random(seed)
    problem = json.loads(json.dumps(odd_market(seed, followers=1, periods=PERIODS, congestion=False).to_dict()))
    for option in (option for site in problem["leader"]["sites"] for option in site["options"]):
        cost = rng.choice([0, 150, 400, 800])
        option["fixed_cost"] = rng.choice([0, 40, 150])
        option["investment"] = rng.choice([cost, [cost + rng.choice([0, 100, 300]) for _ in range(PERIODS)]])
        option |= {"lead_time": rng.choice([0, 0, 1, 1, 2]), **rng.choice([{}, {"life": 2}, {"life": 7.5}])}
    problem["leader"] |= rng.choice([{}, {"budget": 450}, {"budget": 900}])
    if scenarios:
        chances = rng.choice([[0.5, 0.5], [0.2, 0.5, 0.3]])
        problem["scenarios"] = [_scenario(rng, problem, k, chance) for k, chance in enumerate(chances)]
        problem |= rng.choice([{}, {"revealed": 1}, {"revealed": 2}, {"revealed": 2}, {"revealed": 3}])
    return problem


def _scenario(rng, problem, number, chance):
    [rival] = problem["followers"]
    plant = {"firm": rival["name"], "node": rival["plants"][0]["node"]}
    changes = [{}, {}, {"markets": [{"node": "m0", "demand": 2.5}]}, {"plants": [plant | {"capacity": None}]}]
    changes.append({"plants": [plant | {"linear_cost": [0, 60, 60]}]})
    demand = [1, *(rng.choice([0.1, 0.4, 1, 2, 4]) for _ in range(PERIODS - 1))]
    return {"name": f"s{number}", "probability": chance, "demand": demand, **rng.choice(changes)}


def best_policy(problem, allows=lambda opened: True):
    """For each set of early orders the best plan of every scenario. `allows` sees the sites that a plan opens."""
    by_scenario = [
        (scenario["probability"], _best_by_early_orders(problem, scenario, allows))
        for scenario in problem.get("scenarios", [{"probability": 1}])
    ]
    return max(
        (sum(chance * best.get(orders, -math.inf) for chance, best in by_scenario) for orders in by_scenario[0][1]),
        default=-math.inf,
    )


def _best_by_early_orders(problem, scenario, allows):
    leader, growth, best = problem["leader"], 1 + problem.get("discount_rate", 0), {}
    certain = json.dumps(_certain(problem, scenario))
    for paths in itertools.product(*(site_paths(site, PERIODS) for site in leader["sites"])):
        orders = [
            (t - option.get("lead_time", 0), site["node"], option, t)
            for site, path in zip(leader["sites"], paths, strict=True)
            for t, option in enumerate(path)
            if option.get("name") != (path[t - 1].get("name") if t else site.get("initial"))
        ]
        capacities = [tuple(at(path[t], "capacity", t) for path in paths) for t in range(PERIODS)]
        if (
            any(placed < 0 for placed, *_ in orders)
            or sum(at(option, "investment", placed) for placed, _, option, _ in orders) > leader.get("budget", math.inf)
            or any(sum(each) > at(leader, "capacity_limit", t, math.inf) for t, each in enumerate(capacities))
            or not allows({site["node"] for site, path in zip(leader["sites"], paths, strict=True) if path[-1]})
        ):
            continue
        value = sum(
            (_profit(certain, t, each) - sum(at(path[t], "fixed_cost", t) for path in paths)) / growth**t
            for t, each in enumerate(capacities)
        )
        for placed, _, option, first in orders:
            left = max(0, 1 - (PERIODS - first) / option.get("life", 1e-9))
            value -= at(option, "investment", placed) * (growth**-placed - left * growth**-PERIODS)
        known_from = problem.get("revealed", math.inf)
        early = frozenset(
            (placed, site, option["name"]) for placed, site, option, _ in orders if placed + 1 < known_from
        )
        best[early] = max(best.get(early, -math.inf), value)
    return best


@functools.cache
def _profit(certain, t, capacities):
    return period_optimum(json.loads(certain), t, capacities)


def _certain(problem, scenario):
    certain = copy.deepcopy({key: problem[key] for key in ("markets", "followers", "leader")})
    for market in certain["markets"]:
        own = next((each for each in scenario.get("markets", []) if each["node"] == market["node"]), scenario)
        market["slope"] = [at(market, "slope", t) / at(own, "demand", t, 1) for t in range(PERIODS)]
    for change in scenario.get("plants", []):
        certain["followers"][0]["plants"][0] |= change
    return certain
