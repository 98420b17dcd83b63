"""Checks a location result against its problem, from the records alone.

It shares no model, solver, route, distance or discount with the code that found the result.
"""

import math

from bilevel.core.records import show
from bilevel.errors import VerificationError
from bilevel.location.checks.period import Period
from bilevel.location.checks.plans import orders_of, plan_mistakes, standing
from bilevel.location.checks.reading import Routes, discounts, routes_by_firm
from bilevel.location.checks.tolerances import require, require_equal
from bilevel.location.data.problem import LocationProblem, Scenario
from bilevel.result import Result, ScenarioResult

_CERTAIN = Scenario.model_construct(name="", probability=1.0)


def verify_location(problem: LocationProblem, result: Result) -> None:
    """Raise VerificationError unless the plan is allowed, the rivals are in equilibrium and all figures add up."""
    if result.plan is None or result.periods is None or result.objective is None:
        raise VerificationError("the result holds no plan with its periods and objective")
    own = ScenarioResult(
        probability=1,
        objective=result.objective,
        plan=result.plan,
        periods=result.periods,
        investments=result.investments,
    )
    routes, futures, names = routes_by_firm(problem), result.scenarios or {}, [each.name for each in problem.scenarios]
    require(set(futures) == set(names), f"the scenarios should be {show(names)}")
    if not futures:
        _verify_future(problem, _CERTAIN, own, routes, result.behaviour == "cournot")
        return
    expected = all_terms = 0.0
    for scenario in problem.scenarios:
        try:
            require_equal("the probability", futures[scenario.name].probability, scenario.probability)
            value, terms = _verify_future(problem, scenario, futures[scenario.name], routes, False)
        except VerificationError as error:
            raise VerificationError(f"scenario {show(scenario.name)}: {error}") from None
        expected, all_terms = expected + scenario.probability * value, all_terms + scenario.probability * terms
    _verify_early_orders(problem, futures)
    require_equal("the expected objective", result.objective, expected, all_terms)
    most = max(each.probability for each in futures.values())
    likeliest = [(each.plan, each.periods, each.investments) for each in futures.values() if each.probability == most]
    require(
        (own.plan, own.periods, own.investments) in likeliest, "the plan and periods are not the likeliest scenario's"
    )


def _verify_future(
    problem: LocationProblem, scenario: Scenario, future: ScenarioResult, routes: dict[str, Routes], is_cournot: bool
) -> tuple[float, float]:
    """Its objective, and the size of that objective's terms."""
    if fault := next(plan_mistakes(problem, future.plan), None):
        raise VerificationError(fault)
    require(len(future.periods) == problem.periods, f"the result has {len(future.periods)} periods")
    leader, (*weights, last), orders = problem.leader, discounts(problem), list(orders_of(problem, future.plan))
    paid = [math.fsum(order.paid for order in orders if order.period == t) for t in range(problem.periods)]
    total = all_terms = last * (left := math.fsum(order.left for order in orders))
    for t, (reported, discount) in enumerate(zip(future.periods, weights, strict=True)):
        try:
            period = Period(problem, scenario, t, reported, standing(problem, future.plan, t))
            for follower in problem.followers:
                period.check_firm(follower, routes[follower.name], best_response=True)
            profit, terms = period.check_firm(leader, routes[leader.name], best_response=is_cournot)
        except VerificationError as error:
            raise VerificationError(f"period {t + 1}: {error}") from None
        total += discount * (profit - paid[t])
        all_terms += discount * (terms + paid[t])
    if future.investments:
        require(len(future.investments.paid) == len(paid), "the investments should be one amount a period")
        for t, claimed in enumerate(future.investments.paid):
            require_equal(f"the investment in period {t + 1}", claimed, paid[t])
        require_equal("what is left of the investments", future.investments.left, left, sum(paid))
    require_equal("the objective", future.objective, total, all_terms)
    return total, all_terms


def _verify_early_orders(problem: LocationProblem, futures: dict[str, ScenarioResult]) -> None:
    known_from = math.inf if problem.revealed is None else problem.revealed
    early = {
        name: {order for order in orders_of(problem, future.plan) if order.period + 1 < known_from}
        for name, future in futures.items()
    }
    for name, orders in early.items():
        if lacking := sorted(set().union(*early.values()) - orders):
            period, site, option, *_ = lacking[0]
            raise VerificationError(
                f"{show(option)} at {show(site)} is ordered in period {period + 1}, before the scenario is known, "
                f"but not in scenario {show(name)}"
            )
