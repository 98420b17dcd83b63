"""Picks the method for a location problem, and turns what it found into a verified result."""

import math

from bilevel.core.gap import UNRESOLVED, verdict
from bilevel.errors import InputError, Mistake
from bilevel.location.checks.verify import plan_mistakes, verify_location
from bilevel.location.data.doubts import doubts
from bilevel.location.data.problem import LocationProblem
from bilevel.location.existence import require_equilibria
from bilevel.location.horizon import Horizon, Outcome, build_horizon
from bilevel.location.plans.rules import name_plan
from bilevel.location.results.accounts import period_results
from bilevel.monitor import Monitor
from bilevel.options import Options
from bilevel.result import Result

_NO_PLAN_YET = (
    "No plan that builds and pays was examined before the search stopped, so this result is no advice against "
    "building. Allow more time."
)


def solve_location(problem: LocationProblem, options: Options, monitor: Monitor) -> Result:
    horizon = checked_horizon(problem, options)
    # They were logged when the routes were found, but a result travels without its log.
    routes = {firm.name: problem.routes_of(firm) for firm in problem.firms}
    monitor.notes += [f"Warning: {doubt}" for doubt in doubts(problem, routes)]
    result = conclude(horizon, _run(horizon, options, monitor), options)
    if result.status != "feasible":
        return result
    if not monitor.should_stop:
        if result.bound is not None:
            monitor.note(UNRESOLVED)
    elif options.fix is None and result.plan == name_plan(problem, horizon.rules.idle_plan()):
        monitor.note(_NO_PLAN_YET)
        return result.replace(statistics=result.statistics | {"plan": "none found"})
    return result


def checked_horizon(problem: LocationProblem, options: Options) -> Horizon:
    if options.fix is not None and (faults := list(plan_mistakes(problem, options.fix))):
        raise InputError(*(Mistake(fault, "the fixed plan") for fault in faults))
    horizon = build_horizon(problem, options.fix)
    require_equilibria(horizon)
    return horizon


def _run(horizon: Horizon, options: Options, monitor: Monitor) -> Outcome:
    if options.behaviour != "stackelberg":
        from bilevel.location.naive.behaviours import solve_behaviour

        return solve_behaviour(horizon, options, monitor)
    if options.method == "enumeration":
        from bilevel.location.enumeration import solve_by_enumeration

        return solve_by_enumeration(horizon, options, monitor)
    from bilevel.location.exact import solve_exactly

    return solve_exactly(horizon, options, monitor)


def conclude(horizon: Horizon, outcome: Outcome, options: Options) -> Result:
    """The result for an outcome. Raises VerificationError rather than report a point that is wrong."""
    problem, money = horizon.problem, horizon.money_unit
    result = Result(
        status="infeasible" if outcome.bound == -math.inf else "unknown",
        bound=outcome.bound * money if outcome.bound is not None and math.isfinite(outcome.bound) else None,
        method=outcome.method,
        solver=outcome.solver,
        behaviour=options.behaviour,
        statistics=outcome.statistics if options.fix is None else {**outcome.statistics, "plan": "fixed"},
    )
    if outcome.solution is None:
        return result
    objective = horizon.value(outcome.solution) * money
    scale = horizon.scale(outcome.solution) * money
    result = result.replace(
        **verdict(objective, result.bound, maximise=True, gap=options.gap, scale=scale),
        predicted_objective=None if outcome.predicted is None else outcome.predicted * money,
        plan=name_plan(problem, outcome.solution.plan),
        periods=period_results(horizon, outcome.solution),
    )
    verify_location(problem, result)
    return result
