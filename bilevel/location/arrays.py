"""From a problem's records to its periods as arrays, in given units."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bilevel.location.data.numbers import at
from bilevel.location.data.problem import Follower, Leader, LocationProblem, Plant, Site
from bilevel.location.market.demand import CURVES, Demand
from bilevel.location.market.period import Period, Supply
from bilevel.location.plans.rules import unit_costs
from reformulations.algebra import Vector


def plants_of(firm: Follower | Leader) -> Sequence[Plant | Site]:
    return firm.plants if isinstance(firm, Follower) else firm.sites


def periods_of(problem: LocationProblem, largest: Vector, price_unit: float, quantity_unit: float) -> Iterator[Period]:
    """`largest` gives the sites' capacities by period."""
    slope_unit, sites = price_unit / quantity_unit, problem.leader.sites
    intercepts, slopes, prices, quantities = _demand(problem)
    congestion = _table(problem, problem.congestion, "coefficient") / slope_unit
    rivals = _supplies(problem, problem.followers, price_unit, quantity_unit)
    leader = _supplies(problem, [problem.leader], price_unit, quantity_unit)
    cheapest = np.array([unit_costs(site, problem.periods).min(axis=1) for site in sites]).reshape(
        len(sites), problem.periods
    )
    above, savings = (_table(problem, problem.leader.volume_discounts, key) for key in ("above", "saving"))
    for t in range(problem.periods):
        kinds = np.array([list(CURVES).index(market.curve_in(t)) for market in problem.markets])
        falls = slopes[t] * quantities[t]
        demand = Demand(kinds, prices[t] / price_unit, quantities[t] / quantity_unit, falls / price_unit)
        own = replace(
            leader[t], capacity=largest[t], plant_linear=np.maximum(cheapest[:, t] - savings[t].sum(), 0) / price_unit
        )
        rates, charges = _tiers(above[t] / quantity_unit, savings[t] / price_unit, largest[t].sum())
        yield Period(
            intercepts[t] / price_unit, slopes[t] / slope_unit, congestion[t], rivals[t], own, demand, rates, charges
        )


def _demand(problem: LocationProblem) -> tuple[Vector, Vector, Vector, Vector]:
    """By period and market: the line or the tangent, and a point on it."""
    intercepts, slopes = _table(problem, problem.markets, "intercept"), _table(problem, problem.markets, "slope")
    by_point = np.array([market.intercept is None for market in problem.markets])
    quantities = np.where(by_point | (intercepts == 0), 1.0, abs(intercepts) / np.where(by_point, 1.0, 2 * slopes))
    prices = np.where(by_point, 0.0, intercepts) - np.where(by_point, 0.0, slopes) * quantities
    markets = [market for market in problem.markets if market.intercept is None]
    price, quantity, elasticity, growth = (
        _table(problem, markets, key) for key in ("price", "quantity", "elasticity", "growth")
    )
    quantity *= (1 + growth) ** np.arange(problem.periods)[:, None]
    prices[:, by_point], quantities[:, by_point] = price, quantity
    intercepts[:, by_point], slopes[:, by_point] = price + price / abs(elasticity), price / abs(elasticity) / quantity
    return intercepts, slopes, prices, quantities


def _tiers(above: Vector, savings: Vector, most: float) -> tuple[Vector, Vector]:
    """With the first k discounts reached, each unit forgoes the others, and the units below a threshold its saving."""
    order = np.argsort(above, kind="stable")
    above, savings = above[order], savings[order]
    rates, charges = np.r_[savings[::-1].cumsum()[::-1], 0.0], np.r_[0.0, (savings * above).cumsum()]
    starts, ends = np.r_[0.0, above], np.r_[above, np.inf]
    kept = (starts < ends) & (starts <= most)
    return rates[kept], charges[kept]


def _table(problem: LocationProblem, records: Sequence[object], key: str) -> Vector:
    """One field of the records, by period and record."""
    table = np.empty((problem.periods, len(records)))
    for k, record in enumerate(records):
        value = getattr(record, key, None)
        table[:, k] = value if isinstance(value, float) else [at(value, t) for t in range(problem.periods)]
    return table


def _supplies(
    problem: LocationProblem, firms: Sequence[Follower | Leader], price_unit: float, quantity_unit: float
) -> list[Supply]:
    plants = [(i, plant) for i, firm in enumerate(firms) for plant in plants_of(firm)]
    routes = [(i, route) for i, firm in enumerate(firms) for route in problem.routes_of(firm)]
    plant_index = {(i, plant.node): p for p, (i, plant) in enumerate(plants)}
    market_index = {market.node: m for m, market in enumerate(problem.markets)}
    lane_index = {(lane.origin, lane.destination): k for k, lane in enumerate(problem.congestion)}
    structure = {
        "plant_firm": [i for i, _ in plants],
        "route_plant": [plant_index[i, route.origin] for i, route in routes],
        "route_market": [market_index[route.destination] for _, route in routes],
        "route_lane": [lane_index.get((route.origin, route.destination), -1) for _, route in routes],
    }
    plant_records, route_records = [plant for _, plant in plants], [route for _, route in routes]
    slope_unit = price_unit / quantity_unit
    power_cost, power = (_table(problem, plant_records, key) for key in ("power_cost", "power"))
    is_square = (power == 2) | (power_cost == 0)
    power[is_square] = 2.0
    numbers = {
        "capacity": _table(problem, plant_records, "capacity") / (price_unit / slope_unit),
        "plant_linear": _table(problem, plant_records, "linear_cost") / price_unit,
        "plant_quadratic": (_table(problem, plant_records, "quadratic_cost") + power_cost * is_square) / slope_unit,
        "plant_power_cost": power_cost * ~is_square * quantity_unit ** (power - 1) / price_unit,
        "plant_power": power,
        "route_linear": _table(problem, route_records, "linear_cost") / price_unit,
        "route_quadratic": _table(problem, route_records, "quadratic_cost") / slope_unit,
    }
    shared: dict[str, np.ndarray] = {key: np.array(indices, dtype=int) for key, indices in structure.items()}
    return [Supply(**shared, **{key: table[t] for key, table in numbers.items()}) for t in range(problem.periods)]
