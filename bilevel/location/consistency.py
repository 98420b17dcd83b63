"""The rules that tie the parts of a location problem together."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator
from typing import TYPE_CHECKING

from bilevel.errors import Location, Mistake
from bilevel.records import Record, show, suggest

if TYPE_CHECKING:
    from bilevel.location.problem import Follower, Leader, LocationProblem, Site

MOST_PERIODS = 1_000
MOST_OPTIONS = 100
MOST_ITEM_PERIODS = 5_000_000


def mistakes(problem: LocationProblem) -> Iterator[Mistake]:
    if too_large := list(_size(problem)):
        yield from too_large
        return
    yield from _list_lengths(problem, (), problem.periods)
    if not problem.markets:
        yield Mistake("is empty; give at least one market", location=("markets",))
    if abs(math.log1p(problem.discount_rate)) * (problem.periods - 1) > 200:
        yield Mistake(f"got {problem.discount_rate}; give a rate such as 0.08 for 8%", location=("discount_rate",))
    yield from _repeats((node.name for node in problem.nodes), ("nodes",), "node")
    yield from _repeats((market.node for market in problem.markets), ("markets",), "market")
    yield from _repeats((firm.name for firm in problem.followers), ("followers",), "firm")
    if any(firm.name == problem.leader.name for firm in problem.followers):
        yield Mistake(f"a follower is also named {show(problem.leader.name)}; rename one", location=("leader", "name"))

    markets = dict.fromkeys(market.node for market in problem.markets)
    origins = dict.fromkeys(site.node for site in problem.leader.sites)
    yield from _repeats((site.node for site in problem.leader.sites), ("leader", "sites"), "site")
    yield from _routes(problem.leader, ("leader",), "site", origins, markets)
    for index, site in enumerate(problem.leader.sites):
        yield from _options(site, ("leader", "sites", index))
    for index, firm in enumerate(problem.followers):
        plants = dict.fromkeys(plant.node for plant in firm.plants)
        yield from _repeats((plant.node for plant in firm.plants), ("followers", index, "plants"), "plant")
        yield from _routes(firm, ("followers", index), "plant", plants, markets)
        origins |= plants

    yield from _repeats(((lane.origin, lane.destination) for lane in problem.congestion), ("congestion",), "lane")
    nodes = origins | markets | dict.fromkeys(node.name for node in problem.nodes)
    for index, lane in enumerate(problem.congestion):
        yield from _known(lane.origin, nodes, ("congestion", index, "origin"), "there is no node")
        yield from _known(lane.destination, nodes, ("congestion", index, "destination"), "there is no node")


def _size(problem: LocationProblem) -> Iterator[Mistake]:
    sites = problem.leader.sites
    states = 1 + max((len(site.options) for site in sites), default=0)
    items = len(problem.markets) + len(problem.congestion) + len(problem.leader.routes) + len(sites) * states**2
    items += sum(len(firm.plants) + len(firm.routes) for firm in problem.followers)
    if problem.periods > MOST_PERIODS:
        yield Mistake(
            f"got {show(problem.periods)}, and the limit is {MOST_PERIODS:,}; use longer periods", location=("periods",)
        )
    elif states > 1 + MOST_OPTIONS:
        yield Mistake(
            f"a site has {states - 1} options, and the limit is {MOST_OPTIONS}; drop some", location=("leader", "sites")
        )
    elif items * problem.periods > MOST_ITEM_PERIODS:
        yield Mistake(
            f"{items:,} markets, plants, routes and moves between options over {problem.periods} periods exceed the "
            f"limit of {MOST_ITEM_PERIODS:,} in all; use longer periods or drop distant routes",
            location=("periods",),
        )


def _list_lengths(record: Record, location: Location, periods: int) -> Iterator[Mistake]:
    for key, value in record.__dict__.items():
        if isinstance(value, Record):
            yield from _list_lengths(value, (*location, key), periods)
        elif isinstance(value, tuple):
            if value and isinstance(value[0], Record):
                for index, item in enumerate(value):
                    yield from _list_lengths(item, (*location, key, index), periods)
            elif len(value) != periods and "float" in str(type(record).model_fields[key].annotation):
                yield Mistake(
                    f"got {len(value)} values {show(value)} for {periods} periods; give one value, or one a period",
                    location=(*location, key),
                )


def _repeats(keys: Iterable[Hashable], location: Location, kind: str) -> Iterator[Mistake]:
    seen = set()
    for index, key in enumerate(keys):
        if key in seen:
            label = " -> ".join(key) if isinstance(key, tuple) else key
            yield Mistake(f"duplicate {kind} {show(label)}; keep only one", location=(*location, index))
        seen.add(key)


def _known(name: str | None, known: dict[str, None], location: Location, complaint: str) -> Iterator[Mistake]:
    if name is not None and name not in known:
        yield Mistake(f"{complaint} {show(name)}; {suggest(name, known)}", location=location)


def _routes(
    firm: Follower | Leader, location: Location, kind: str, origins: dict[str, None], markets: dict[str, None]
) -> Iterator[Mistake]:
    location = (*location, "routes")
    yield from _repeats(((route.origin, route.destination) for route in firm.routes), location, "route")
    for index, route in enumerate(firm.routes):
        yield from _known(route.origin, origins, (*location, index, "origin"), f"{firm.name} has no {kind} at")
        yield from _known(route.destination, markets, (*location, index, "destination"), "there is no market at")


def _options(site: Site, location: Location) -> Iterator[Mistake]:
    parents = {option.name: option.expands for option in site.options}
    names = dict.fromkeys(parents)
    if not names:
        yield Mistake("is empty; give at least one option, or drop the site", location=(*location, "options"))
    yield from _repeats((option.name for option in site.options), (*location, "options"), "option")
    yield from _known(site.initial, names, (*location, "initial"), "the site has no option")
    in_reported_cycle: set[str] = set()
    for index, option in enumerate(site.options):
        place = (*location, "options", index, "expands")
        yield from _known(option.expands, names, place, "the site has no option")
        chain = [option.name]
        while (parent := parents.get(chain[-1])) is not None and parent not in chain:
            chain.append(parent)
        if parent == option.name and parent not in in_reported_cycle:
            in_reported_cycle.update(chain)
            cycle = " -> ".join([*chain, option.name])
            yield Mistake(f"the options expand each other in a cycle, {cycle}; remove one expands", location=place)
