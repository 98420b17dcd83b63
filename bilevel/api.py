"""Solving, verifying and saving, for every kind of problem."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from bilevel.errors import InputError, VerificationError
from bilevel.formats.problems import Problem, save_problem
from bilevel.formats.results import save_result
from bilevel.gap import relative_gap
from bilevel.general.problem import GeneralProblem
from bilevel.location.problem import LocationProblem
from bilevel.monitor import Monitor, Progress
from bilevel.options import Options
from bilevel.result import Result


def solve(problem: Problem, *, progress: Callable[[Progress], None] | None = None, **options: Any) -> Result:
    """Solve a problem and verify the answer. The keywords are the fields of `Options`.

    A time limit or Ctrl-C returns the best verified point with its bound; Ctrl-C also sets `interrupted`.
    """
    chosen = Options(**options)
    monitor = Monitor(chosen.time_limit, progress)
    with monitor.catching_interrupts():
        result = _solve(problem, chosen, monitor)
    return result.replace(seconds=monitor.seconds, interrupted=monitor.interrupted, notes=monitor.notes)


def _solve(problem: Problem, options: Options, monitor: Monitor) -> Result:
    if isinstance(problem, LocationProblem):
        from bilevel.location.solve import solve_location

        return solve_location(problem, options, monitor)
    if isinstance(problem, GeneralProblem):
        from bilevel.general.solve import solve_general

        return solve_general(problem, options, monitor)
    raise InputError(f"cannot solve a {type(problem).__name__}; read a file with bilevel.load first")


def verify(problem: Problem, result: Result) -> None:
    """Raise VerificationError unless the result's point is feasible and its figures agree with it.

    The bound is only checked against the objective and the gap: proving it again takes a solve.
    """
    if isinstance(problem, LocationProblem):
        from bilevel.location.verify import verify_location

        verify_location(problem, result)
    else:
        from bilevel.general.solve import verify_general

        verify_general(problem, result)
    _verify_claim(result, maximise=isinstance(problem, LocationProblem) or problem.leader.sense == "max")


def _verify_claim(result: Result, maximise: bool) -> None:
    objective, bound = result.objective, result.bound
    if objective is None or result.status not in ("optimal", "feasible"):
        raise VerificationError(f"the status is {result.status}, yet the result holds a point")
    if bound is None:
        if result.status == "optimal":
            raise VerificationError("the status is optimal, but there is no bound")
        return
    if (objective - bound if maximise else bound - objective) > 1e-6 * abs(objective):
        raise VerificationError(f"the objective {objective:.10g} is better than the bound {bound:.10g}")
    gap = relative_gap(objective, bound)
    if gap is None:
        if result.status == "optimal":
            raise VerificationError(f"the status is optimal, but the bound {bound:.10g} is not the objective, 0")
    elif result.gap is None or abs(gap - result.gap) > 1e-8 * (1 + gap):
        raise VerificationError(f"the gap is given as {result.gap}, but the objective and the bound make it {gap:.3g}")


def save(item: Problem | Result, path: str | PathLike[str]) -> None:
    """Write a problem or a result. If writing fails, a file that was there stays whole."""
    if isinstance(item, Result):
        save_result(item, Path(path))
    else:
        save_problem(item, Path(path))
