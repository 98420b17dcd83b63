"""A second reading of what a problem implies: values by period, discounts, distances and routes.

The repetition of `location.data` is deliberate. A mistake there would otherwise pass its own check.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bilevel.location.data.schema import Follower, Leader, Market, Plant, ProblemFields, Scenario, Site

ByPeriod = float | Sequence[float | None] | None
Lengths = dict[str, dict[str, float]]

_EARTH_DIAMETER_KM = 12742.0176


class Freight(NamedTuple):
    """A route's two costs are these rates times `length`, which is 1 for a listed route."""

    linear: ByPeriod
    quadratic: ByPeriod
    length: float


Routes = dict[str, dict[str, Freight]]  # by origin, then by destination


def in_period(value: ByPeriod, t: int) -> float:
    """No limit is infinity."""
    if value is not None and not isinstance(value, (float, int)):
        value = value[t]
    return math.inf if value is None else value


def discounts(problem: ProblemFields) -> list[float]:
    """With one more, for the moment after the last period."""
    weights = [1.0]
    while len(weights) <= problem.periods:
        weights.append(weights[-1] / (1 + problem.discount_rate))
    return weights


def demand_at(market: Market, t: int, sales: float) -> tuple[float, float, float]:
    """The price, its fall with each further unit, and the size of its terms. A curve without sales has none."""
    if market.intercept is not None:
        intercept, slope = in_period(market.intercept, t), in_period(market.slope, t)
        return intercept - slope * sales, slope, abs(intercept)
    known, elasticity = in_period(market.price, t), abs(in_period(market.elasticity, t))
    quantity = in_period(market.quantity, t) * (1 + in_period(market.growth, t)) ** t
    curve = market.curve if isinstance(market.curve, str) else market.curve[t]
    if curve == "linear":
        return (
            known * (1 + (1 - sales / quantity) / elasticity),
            known / elasticity / quantity,
            known + known / elasticity,
        )
    if sales <= 0:
        return math.inf, 0.0, 0.0
    if curve == "exponential":
        price, markup = known * (1 - math.log(sales / quantity) / elasticity), known / elasticity
    else:
        price = known * (sales / quantity) ** (-1 / elasticity)
        markup = price / elasticity
    return price, markup / sales, abs(price) + markup


def factor_on(scenario: Scenario, node: str, t: int) -> float:
    return in_period(next((each.demand for each in scenario.markets if each.node == node), scenario.demand), t)


def as_changed(scenario: Scenario, firm: str, plant: Plant | Site) -> Plant | Site:
    for change in scenario.plants:
        if (change.firm, change.node) == (firm, plant.node):
            return plant.model_copy(
                update={k: v for k, v in change if v != type(change).model_fields[k].default and k != "firm"}
            )
    return plant


def works_of(firm: Follower | Leader) -> Sequence[Plant | Site]:
    return firm.plants if isinstance(firm, Follower) else firm.sites


def routes_by_firm(problem: ProblemFields) -> dict[str, Routes]:
    """A cost per length opens every market within reach. A listed route replaces the one that distance gives."""
    firms: list[Follower | Leader] = [*problem.followers, problem.leader]
    rates = {firm.name: (firm.linear_cost_per_length, firm.quadratic_cost_per_length) for firm in firms}
    rates = {name: pair for name, pair in rates.items() if pair != (None, None)}
    origins = sorted({plant.node for firm in firms if firm.name in rates for plant in works_of(firm)})
    lengths = _over_links(problem, origins) if origins and problem.links else _direct(problem, origins)
    found = {}
    for firm in firms:
        routes: Routes = {plant.node: {} for plant in works_of(firm)}
        if firm.name in rates:
            linear, quadratic = (rate or 0.0 for rate in rates[firm.name])
            for origin in routes:
                routes[origin] = {node: Freight(linear, quadratic, far) for node, far in lengths[origin].items()}
        for route in firm.routes:
            routes[route.origin][route.destination] = Freight(route.linear_cost, route.quadratic_cost, 1.0)
        found[firm.name] = routes
    return found


def _over_links(problem: ProblemFields, origins: list[str]) -> Lengths:
    # A road network can have 100,000 junctions, which is too many for a search in Python.
    import numpy as np
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    markets = [market.node for market in problem.markets]
    number = {node: k for k, node in enumerate(dict.fromkeys(markets + origins))}
    shortest = {}
    # Longest first, so that the shortest of parallel links is the one that stays.
    for link in sorted(problem.links, key=lambda link: -link.length):
        start, end = number.setdefault(link.origin, len(number)), number.setdefault(link.destination, len(number))
        shortest[start, end] = link.length
        if not link.directed:
            shortest[end, start] = link.length
    ends = np.array(list(shortest), dtype=np.int32)
    roads = coo_array((list(shortest.values()), (ends[:, 0], ends[:, 1])), shape=(len(number),) * 2).tocsr()
    rows = (dijkstra(roads, indices=number[origin])[: len(markets)].tolist() for origin in origins)
    return {
        origin: {node: far for node, far in zip(markets, row, strict=True) if math.isfinite(far)}
        for origin, row in zip(origins, rows, strict=True)
    }


def _direct(problem: ProblemFields, origins: list[str]) -> Lengths:
    place = {node.name: (node.x, node.y) for node in problem.nodes if node.x is not None and node.y is not None}
    measure = _on_the_globe if problem.coordinates == "degrees" else _on_the_plane
    return {
        origin: {market.node: measure(*place[origin], *place[market.node]) for market in problem.markets}
        for origin in origins
    }


def _on_the_plane(x: float, y: float, to_x: float, to_y: float) -> float:
    return math.hypot(to_x - x, to_y - y)


def _on_the_globe(x: float, y: float, to_x: float, to_y: float) -> float:
    """The arc over the chord between two points, whose square is a sum without cancellation."""
    north, to_north = math.radians(y), math.radians(to_y)
    along, across = math.sin((to_north - north) / 2), math.sin((math.radians(to_x) - math.radians(x)) / 2)
    half_chord = math.sqrt(along**2 + math.cos(north) * math.cos(to_north) * across**2)
    return _EARTH_DIAMETER_KM * math.asin(min(half_chord, 1.0))
