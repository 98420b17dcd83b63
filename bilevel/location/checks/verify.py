"""Checks a location result against its problem, from the records alone.

It shares no model, solver, route, distance or discount with the code that found the result.
"""

from collections.abc import Iterator

from bilevel.core.records import show, suggest
from bilevel.errors import VerificationError
from bilevel.location.checks.period import Period
from bilevel.location.checks.reading import discounts, in_period, routes_by_firm
from bilevel.location.checks.tolerances import require, require_equal
from bilevel.location.data.problem import LocationProblem, Option, Site
from bilevel.options import NamedPlan
from bilevel.result import Result


def verify_location(problem: LocationProblem, result: Result) -> None:
    """Raise VerificationError unless the plan is allowed, the rivals are in equilibrium and all figures add up."""
    if result.plan is None or result.periods is None or result.objective is None:
        raise VerificationError("the result holds no plan with its periods and objective")
    if fault := next(plan_mistakes(problem, result.plan), None):
        raise VerificationError(fault)
    require(len(result.periods) == problem.periods, f"the result has {len(result.periods)} periods")
    routes, leader = routes_by_firm(problem), problem.leader
    total = all_terms = 0.0
    for t, (reported, discount) in enumerate(zip(result.periods, discounts(problem), strict=True)):
        try:
            period = Period(problem, t, reported, _standing(problem, result.plan, t))
            for follower in problem.followers:
                period.check_firm(follower, routes[follower.name], best_response=True)
            profit, terms = period.check_firm(leader, routes[leader.name], best_response=result.behaviour == "cournot")
        except VerificationError as error:
            raise VerificationError(f"period {t + 1}: {error}") from None
        total += discount * profit
        all_terms += discount * terms
    require_equal("the objective", result.objective, total, all_terms)


def plan_mistakes(problem: LocationProblem, plan: NamedPlan) -> Iterator[str]:
    """Every way in which a plan breaks the rules."""
    nodes = [site.node for site in problem.leader.sites]
    faults = [f"there is no site {show(node)}; {suggest(node, nodes)}" for node in plan if node not in nodes]
    for site in problem.leader.sites:
        states = plan.get(site.node, [None] * problem.periods)
        faults += [f"site {show(site.node)}: {fault}" for fault in _site_mistakes(site, states, problem.periods)]
    yield from faults
    for t in range(0 if faults else problem.periods):
        located = sum(in_period(option.capacity, t) for option in _standing(problem, plan, t).values())
        if located > (limit := in_period(problem.leader.capacity_limit, t)) * (1 + 2e-12):
            yield f"period {t + 1}: a capacity of {located:.13g} stands, over the limit of {limit:.13g}; build less"


def _site_mistakes(site: Site, states: list[str | None], periods: int) -> Iterator[str]:
    if len(states) != periods:
        yield f"got {len(states)} entries for {periods} periods; give an option or null for each"
        return
    expands = {option.name: option.expands for option in site.options}
    for t, (before, now) in enumerate(zip([site.initial, *states], states, strict=False), start=1):
        if now is None:
            if before is not None:
                yield f"it closes in period {t}; an open site stays open, so keep {show(before)}"
        elif now not in expands:
            yield f"there is no option {show(now)}; {suggest(now, expands)}"
        elif before not in (now, expands[now]):
            yield f"{show(now)} cannot follow {show(before)} in period {t}; it can follow {show(expands[now])}"


def _standing(problem: LocationProblem, plan: NamedPlan, t: int) -> dict[str, Option]:
    sites = [site for site in problem.leader.sites if site.node in plan]
    return {site.node: option for site in sites for option in site.options if option.name == plan[site.node][t]}
