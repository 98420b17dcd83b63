"""Solves a general problem, and verifies a result for one."""

import math

import numpy as np

from bilevel.core.gap import verdict
from bilevel.core.records import show
from bilevel.errors import VerificationError
from bilevel.exact.verify import verify_point
from bilevel.general.attempts import Attempts
from bilevel.general.problem import GeneralProblem
from bilevel.general.program import general_program
from bilevel.monitor import Monitor
from bilevel.options import Options
from bilevel.result import Result
from reformulations.kkt import FollowerError, check_followers


def solve_general(problem: GeneralProblem, options: Options, monitor: Monitor) -> Result:
    program = general_program(problem)
    attempts = Attempts(program, options, monitor)
    statistics = attempts.first.statistics | {"searches": len(attempts)}
    result = Result(status="unknown", method="kkt", solver=attempts.first.solver, statistics=statistics)
    bound = attempts.bound * (-1 if program.maximise else 1) + 0.0 if math.isfinite(attempts.bound) else None
    if attempts.is_unbounded:
        return result.replace(status="unbounded")
    if attempts.best is None:
        return result.replace(status="infeasible" if attempts.bound == math.inf else "unknown", bound=bound)
    values, scale = attempts.best.x[: len(program.variables)], attempts.best.scale
    result = result.replace(
        **verdict(program.objective(values), bound, maximise=program.maximise, gap=options.gap, scale=scale),
        values=dict(zip(program.variables.names, values.tolist(), strict=True)),
    )
    verify_general(problem, result)
    if result.status == "feasible" and options.big_m is None and not monitor.should_stop:
        monitor.note(
            "The solver could not prove the gap within its tolerances. Bounds on the variables, and units in which "
            "the data are of like size, often let it."
        )
    return result


def verify_general(problem: GeneralProblem, result: Result) -> None:
    if result.values is None or result.objective is None:
        raise VerificationError("the result holds no values with their objective")
    if differing := set(result.values) ^ set(problem.variables):
        raise VerificationError(f"the result and the problem differ in the variables {show(sorted(differing))}")
    program = general_program(problem)
    x = np.array([result.values[name] for name in program.variables.names])
    try:
        check_followers(program)
    except FollowerError as error:
        raise VerificationError(str(error)) from None
    verify_point(program, x)
    objective = program.objective
    size = abs(objective.constant) + abs(objective.linear) @ abs(x) + abs(x) @ abs(objective.hessian) @ abs(x)
    if abs(objective(x) - result.objective) > 1e-9 * size:
        raise VerificationError(f"the objective is given as {result.objective:.10g}, but it is {objective(x):.10g}")
