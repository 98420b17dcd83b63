"""The rules for building, and a plan's orders."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from bilevel.core.records import show, suggest
from bilevel.location.checks.reading import in_period
from bilevel.location.data.problem import LocationProblem, Option, Site
from bilevel.options import NamedPlan


class Order(NamedTuple):
    period: int
    site: str
    option: str
    paid: float
    left: float  # after the last period


def orders_of(problem: LocationProblem, plan: NamedPlan) -> Iterator[Order]:
    for t in range(problem.periods):
        for node, option in standing(problem, plan, t).items():
            before = plan[node][t - 1] if t else next(s.initial for s in problem.leader.sites if s.node == node)
            if option.name != before:
                paid = in_period(option.investment, t - option.lead_time)
                used_up = min((problem.periods - t) / option.life, 1.0) if option.life else 1.0
                yield Order(t - option.lead_time, node, option.name, paid, paid - used_up * paid)


def plan_mistakes(problem: LocationProblem, plan: NamedPlan) -> Iterator[str]:
    """Every way in which a plan breaks the rules."""
    nodes = [site.node for site in problem.leader.sites]
    faults = [f"there is no site {show(node)}; {suggest(node, nodes)}" for node in plan if node not in nodes]
    for site in problem.leader.sites:
        states = plan.get(site.node, [None] * problem.periods)
        faults += [f"site {show(site.node)}: {fault}" for fault in _site_mistakes(site, states, problem.periods)]
    yield from faults
    for t in range(0 if faults else problem.periods):
        located = sum(in_period(option.capacity, t) for option in standing(problem, plan, t).values())
        if located > (limit := in_period(problem.leader.capacity_limit, t)) * (1 + 2e-12):
            yield f"period {t + 1}: a capacity of {located:.13g} stands, over the limit of {limit:.13g}; build less"
    if not faults and (budget := problem.leader.budget) is not None:
        invested = math.fsum(order.paid for order in orders_of(problem, plan))
        if invested > budget * (1 + 2e-12):
            yield f"the investments add up to {invested:.13g}, over the budget of {budget:.13g}; build less"


def _site_mistakes(site: Site, states: list[str | None], periods: int) -> Iterator[str]:
    if len(states) != periods:
        yield f"got {len(states)} entries for {periods} periods; give an option or null for each"
        return
    expands = {option.name: option.expands for option in site.options}
    lead_times = {option.name: option.lead_time for option in site.options}
    for t, (before, now) in enumerate(zip([site.initial, *states], states, strict=False), start=1):
        if now is None:
            if before is not None:
                yield f"it closes in period {t}; an open site stays open, so keep {show(before)}"
        elif now not in expands:
            yield f"there is no option {show(now)}; {suggest(now, expands)}"
        elif before not in (now, expands[now]):
            yield f"{show(now)} cannot follow {show(before)} in period {t}; it can follow {show(expands[now])}"
        elif before != now and t <= lead_times[now]:
            yield f"{show(now)} cannot stand in period {t}, since its lead time is {lead_times[now]}"


def standing(problem: LocationProblem, plan: NamedPlan, t: int) -> dict[str, Option]:
    sites = [site for site in problem.leader.sites if site.node in plan]
    return {site.node: option for site in sites for option in site.options if option.name == plan[site.node][t]}
