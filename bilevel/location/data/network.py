"""Routes from distances: shortest paths over the links, or else straight lines and great circles."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from bilevel.core.records import show
from bilevel.errors import InputError
from bilevel.location.data.numbers import LARGEST
from bilevel.location.data.schema import Follower, Leader, Link, ProblemFields

Distances = dict[str, dict[str, float]]
Point = tuple[float, float]

EARTH_RADIUS_KM = 6371.0088


def origins_shipping_by_distance(problem: ProblemFields) -> list[str]:
    return list(dict.fromkeys(origin for firm in problem.firms if firm.ships_by_distance for origin in firm.origins))


def points(problem: ProblemFields) -> dict[str, Point]:
    return {node.name: (node.x, node.y) for node in problem.nodes if node.x is not None and node.y is not None}


def distances(problem: ProblemFields) -> Distances:
    """From each origin that needs them to each market that it can reach, in the order of the markets."""
    origins = origins_shipping_by_distance(problem)
    markets = [market.node for market in problem.markets]
    if origins and problem.links:
        return _shortest_paths(problem.links, origins, markets)
    between = _great_circle if problem.coordinates == "degrees" else math.dist
    point = points(problem)
    return {origin: {market: between(point[origin], point[market]) for market in markets} for origin in origins}


def implied_routes(firm: Follower | Leader, lengths: Distances) -> Iterator[dict[str, Any]]:
    """The fields of each route that the firm's costs per length give it, and that it does not list itself."""
    if not firm.ships_by_distance:
        return
    listed = {(route.origin, route.destination) for route in firm.routes}
    rates = {"linear_cost": firm.linear_cost_per_length, "quadratic_cost": firm.quadratic_cost_per_length}
    for origin in firm.origins:
        for market, length in lengths[origin].items():
            if (origin, market) not in listed:
                costs = {cost: _times(rate, length, firm.name) for cost, rate in rates.items() if rate is not None}
                yield {"origin": origin, "destination": market, **costs}


def _times(rate: float | Sequence[float], length: float, firm: str) -> Any:
    if isinstance(rate, Sequence):
        return [_times(each, length, firm) for each in rate]
    if rate * length > LARGEST:
        raise InputError(f"{show(firm)} pays {rate:g} per length over {length:g}, above {LARGEST:g}; use larger units")
    return rate * length


def _shortest_paths(links: Sequence[Link], origins: list[str], markets: list[str]) -> Distances:
    import numpy as np
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    names = dict.fromkeys([*markets, *origins, *(end for link in links for end in (link.origin, link.destination))])
    index = {name: k for k, name in enumerate(names)}
    # A sparse matrix would add parallel links up, so keep the shortest of them first.
    arcs: dict[tuple[int, int], float] = {}
    for link in links:
        forward = index[link.origin], index[link.destination]
        for arc in [forward] if link.directed else [forward, (forward[1], forward[0])]:
            arcs[arc] = min(link.length, arcs.get(arc, math.inf))
    tails, heads = np.array(list(arcs), dtype=np.int32).T
    graph = csr_array((list(arcs.values()), (tails, heads)), shape=(len(index), len(index)))
    found = {}
    for origin in origins:
        lengths = dijkstra(graph, indices=index[origin])[: len(markets)].tolist()
        found[origin] = {market: length for market, length in zip(markets, lengths, strict=True) if length < math.inf}
    return found


def _great_circle(first: Point, second: Point) -> float:
    """Kilometres between two points of longitude and latitude, by the haversine formula."""
    lon1, lat1, lon2, lat2 = map(math.radians, (*first, *second))
    haversine = math.sin((lat2 - lat1) / 2) ** 2 + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))
