"""The baseline: KKT conditions with SOS1 complementarity, written plainly in Pyomo and solved by SCIP.

    python -m tests.benchmark.textbook FILE WEIGHT SECONDS

The weight is λ: 0 keeps the bilinear revenue, and 1 gives the concave objective. It knows no congestion.
"""

import json
import math
import sys

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import bilevel
from bilevel.location.data.numbers import at


def add_period(block, problem, t, weight):
    """The period's variables and rows, with its profit before fixed costs as `block.profit`."""
    leader, markets = problem.leader.name, {market.node: market for market in problem.markets}
    plants = {(firm.name, plant.node): plant for firm in problem.followers for plant in firm.plants}
    limited = [key for key, plant in plants.items() if math.isfinite(at(plant.capacity, t))]
    plants |= {(leader, site.node): site for site in problem.leader.sites}
    firms = [problem.leader, *problem.followers]
    routes = {(firm.name, route.origin, route.destination): route for firm in firms for route in firm.routes}
    rival_routes = [key for key in routes if key[0] != leader]

    block.ships = pyo.Var(list(routes), bounds=(0, None))
    block.makes = pyo.Var(list(plants), bounds=(0, None))
    block.sells = pyo.Var([firm.name for firm in firms], list(markets), bounds=(0, None))
    block.total = pyo.Var(
        list(markets), bounds=lambda _, node: (0, at(markets[node].intercept, t) / at(markets[node].slope, t))
    )
    block.reduced_cost = pyo.Var(rival_routes, bounds=(0, None))
    block.rent = pyo.Var(limited, bounds=(0, None))
    block.spare = pyo.Var(limited, bounds=(0, None))
    block.rows = pyo.ConstraintList()
    for key in plants:
        block.rows.add(block.makes[key] == sum(block.ships[route] for route in routes if route[:2] == key))
    for key in block.sells:
        block.rows.add(block.sells[key] == sum(block.ships[route] for route in routes if route[::2] == key))
    for node in markets:
        block.rows.add(block.total[node] == sum(block.sells[firm.name, node] for firm in firms))
    for key in limited:
        block.rows.add(block.spare[key] == at(plants[key].capacity, t) - block.makes[key])

    def price(node):
        return at(markets[node].intercept, t) - at(markets[node].slope, t) * block.total[node]

    def marginal(item, quantity):
        return at(item.linear_cost, t) + at(item.quadratic_cost, t) * quantity

    for key in rival_routes:
        firm, origin, node = key
        cost = marginal(plants[firm, origin], block.makes[firm, origin]) + marginal(routes[key], block.ships[key])
        rent = block.rent[firm, origin] if (firm, origin) in limited else 0
        revenue = price(node) - at(markets[node].slope, t) * block.sells[firm, node]
        block.rows.add(block.reduced_cost[key] == cost + rent - revenue)
    block.route_pairs = pyo.SOSConstraint(rival_routes, sos=1, rule=lambda b, *k: [b.ships[k], b.reduced_cost[k]])
    block.plant_pairs = pyo.SOSConstraint(limited, sos=1, rule=lambda b, *k: [b.rent[k], b.spare[k]])

    items = [(key[0], plants[key], block.makes[key]) for key in plants]
    items += [(key[0], routes[key], block.ships[key]) for key in routes]
    own_cost = sum(marginal(item, quantity / 2) * quantity for firm, item, quantity in items if firm == leader)
    if weight == 0:
        block.profit = sum(price(node) * block.sells[leader, node] for node in markets) - own_cost
        return
    block.profit = (
        sum(price(node) * block.total[node] for node in markets)
        - sum(at(markets[node].slope, t) * block.sells[firm, node] ** 2 for firm, node in block.sells if firm != leader)
        - sum(marginal(item, quantity) * quantity for firm, item, quantity in items if firm != leader)
        - sum(at(plants[key].capacity, t) * block.rent[key] for key in limited)
        - own_cost
    )


def textbook_model(problem, weight):
    model, periods, sites = pyo.ConcreteModel(), range(problem.periods), problem.leader.sites
    model.period = pyo.Block(periods, rule=lambda block, t: add_period(block, problem, t, weight))
    model.stands = pyo.Var(
        [(site.node, option.name) for site in sites for option in site.options], periods, within=pyo.Binary
    )
    model.rows = pyo.ConstraintList()

    def stands(site, name, t):
        return model.stands[site.node, name, t] if t >= 0 else int(site.initial == name)

    def standing(site, key, t):
        return sum(at(getattr(option, key), t) * stands(site, option.name, t) for option in site.options)

    for t in periods:
        for site in sites:
            model.rows.add(model.period[t].makes[problem.leader.name, site.node] <= standing(site, "capacity", t))
            model.rows.add(sum(stands(site, option.name, t) for option in site.options) <= 1)
            for option in site.options:
                now, before = stands(site, option.name, t), stands(site, option.name, t - 1)
                grown = sum(stands(site, other.name, t) for other in site.options if other.expands == option.name)
                model.rows.add(now + grown >= before)
                if option.expands:
                    model.rows.add(now <= before + stands(site, option.expands, t - 1))
        if math.isfinite(limit := at(problem.leader.capacity_limit, t)):
            model.rows.add(sum(standing(site, "capacity", t) for site in sites) <= limit)
    net = [model.period[t].profit - sum(standing(site, "fixed_cost", t) for site in sites) for t in periods]
    model.objective = pyo.Objective(expr=sum(problem.discount(t) * net[t] for t in periods), sense=pyo.maximize)
    return model


def solve(path, weight, seconds):
    """The parts of a result that the benchmark reads."""
    results = SolverFactory("scip_direct").solve(
        textbook_model(bilevel.load(path), weight),
        time_limit=seconds,
        rel_gap=1e-6,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    objective, bound = results.incumbent_objective, results.objective_bound
    is_proven = results.termination_condition.name == "convergenceCriteriaSatisfied"
    gap = (bound - objective) / abs(objective) if objective and bound and abs(bound) < 1e19 else None
    return {"status": "optimal" if is_proven else "feasible", "objective": objective, "gap": gap}


if __name__ == "__main__":
    print(json.dumps(solve(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))))
