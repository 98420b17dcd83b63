"""Chooses the search for a general program: our tree, whose bounds are certified, or a solver's own.

A solver gives no certificate. Its word stands if it settles a model whose numbers are of like size. Otherwise one
second opinion is taken on the plain model, and a bound that any verified point beats is dropped.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bilevel.backends import GUROBI, HIGHS, SCIP, Solver
from bilevel.backends.protocol import UnavailableError
from bilevel.core.gap import allowance
from bilevel.errors import UnsupportedError
from bilevel.exact.choice import first_that_runs
from bilevel.exact.formulation import Formulation, Found
from bilevel.exact.incumbent import Incumbent
from bilevel.exact.solve import as_proven, solve_on
from bilevel.general.formulate import Formulator
from bilevel.monitor import Monitor
from bilevel.options import Options
from bilevel.tree.solve import TreeSolve, first_points
from reformulations.algebra import Vector
from reformulations.encodings import BIG_M
from reformulations.program import BilevelProgram
from reformulations.scaling import Units

# A second opinion gets the first search's time again, but this many seconds at least; ten times that to close a gap.
_LEAST_PATIENCE = 3.0
_FEW_PAIRS = 20  # With so few, a solver finds its own points at once.


class GeneralSearch:
    def __init__(self, program: BilevelProgram, start: Vector | None, options: Options, monitor: Monitor) -> None:
        """`start` has NaN for values that are not given."""
        self._options, self._monitor = options, monitor
        self._formulator = Formulator(program, options, monitor)
        self._formulation = formulation = self._formulator.strengthened()
        model = formulation.model
        if monitor.should_stop:  # A convexification that was cut short is no reason to refuse a solver.
            self._formulation = replace(formulation, model=model.with_linear_objective(model.objective.linear))
        self._incumbent, self._given = Incumbent(formulation, options.gap), list[Vector]()
        self._successor: Solver | None = None
        if start is not None:
            self._given.append(_in_model_units(start, formulation))
            self._incumbent.offer(None if np.isnan(start).any() else np.nan_to_num(self._given[0]))

    def run(self) -> Found:
        """Its point and bound are in the user's units, and are to be minimised."""
        model, monitor, units = self._formulation.model, self._monitor, self._formulation.units
        found = first_that_runs(model, self._options, monitor, self._on, self._formulator.why_not_convex)
        found = as_proven(found, self._formulation, self._incumbent, monitor)
        return _in_stated_units(replace(found, statistics={"searches": 1} | found.statistics), units)

    def _on(self, solver: Solver) -> Found:
        formulation, options, monitor = self._formulation, self._options, self._monitor
        is_free = options.solver == options.complementarity == "auto" and formulation.model.squares is not None
        if solver is GUROBI and is_free and formulation.followers and formulation.followers.gaps:
            raise UnavailableError("only our own tree tightens strong duality as the leader's integers are fixed")
        if solver is HIGHS and options.complementarity in ("auto", "branch"):
            hands_over = self._finds_successor if options.complementarity == "auto" else None
            found = TreeSolve(formulation, self._incumbent, options, monitor).run(self._given, hands_over)
            return _joined(self._handed_to(self._successor), found) if self._successor else found
        if self._given or (options.uses("start") and (~formulation.model.pairs.decided).sum() > _FEW_PAIRS):
            first_points(formulation, self._incumbent, self._given, monitor)
        return self._handed_to(solver)

    def _finds_successor(self) -> bool:
        """A solver with cuts and heuristics for integers, if it can take every pair."""
        if self._options.solver == "auto":
            with suppress(UnavailableError):
                SCIP.load()
                self._monitor.note("Using SCIP: much of the search is for whole numbers, at which it is faster.")
                self._successor = SCIP
                return True
        model = self._formulator.probed(self._formulation.model)
        if (model.pairs.decided | BIG_M.accepts(model.pairs)).all():
            self._formulation, self._successor = replace(self._formulation, model=model), HIGHS
        return self._successor is not None

    def _handed_to(self, solver: Solver) -> Found:
        formulation, monitor = self._formulation, self._monitor
        found = solve_on(solver, formulation, self._incumbent, self._options, monitor)
        is_settled = found.is_unbounded or (found.best is not None and found.bound >= self._incumbent.threshold)
        if (is_settled and not formulation.is_delicate) or not formulation.is_exact or monitor.should_stop:
            return found
        patience = max(_LEAST_PATIENCE, monitor.seconds) * (1 if is_settled or found.bound == math.inf else 10)
        with suppress(UnavailableError):  # The model may outgrow a size-limited licence.
            return _joined(found, self._second_opinion(self._formulator.plain(), solver, monitor.aside(patience)))
        return found

    def _second_opinion(self, plain: Formulation, solver: Solver, monitor: Monitor) -> Found:
        """From our tree; for an objective that is not convex, from the solver with no presolve and no encoding."""
        options, best = self._options.replace(complementarity="branch"), self._incumbent.best
        incumbent = Incumbent(plain, options.gap)
        incumbent.offer(best.x[: plain.model.width] if best else None)
        if plain.model.squares is not None:
            return TreeSolve(plain, incumbent, options, monitor).run()
        if "quadratic" not in solver.features:
            raise UnavailableError("the plain model is not convex")
        return solve_on(solver, plain, incumbent, options, monitor, presolve=False)


def search_with_integer_followers(
    program: BilevelProgram, start: Vector | None, options: Options, monitor: Monitor
) -> Found:
    from bilevel.integer.followers import integer_followers, without_big_ms
    from bilevel.integer.solve import solve_with_integer_followers

    if options.method == "kkt":
        raise UnsupportedError("KKT conditions do not describe an integer follower's optimum; use --method auto")
    followers = integer_followers(program := without_big_ms(program))
    formulation = Formulator(program.without_integer_followers(), options, monitor).strengthened()
    if monitor.should_stop:
        return Found(None, -math.inf, False, "highs", {})
    given = None if start is None else _in_model_units(start, formulation)
    return _in_stated_units(
        solve_with_integer_followers(formulation, followers, given, options, monitor), formulation.units
    )


def _in_model_units(start: Vector, formulation: Formulation) -> Vector:
    return (
        np.pad(start, (0, formulation.model.width - len(start)), constant_values=np.nan) / formulation.units.variables
    )


def _in_stated_units(found: Found, units: Units) -> Found:
    if best := found.best:
        x = best.x * units.variables[: len(best.x)]
        best = replace(best, x=x, value=best.value * units.objective, scale=best.scale * units.objective)
    return replace(found, best=best, bound=found.bound * units.objective)


def _joined(main: Found, other: Found) -> Found:
    best = min(filter(None, [main.best, other.best]), key=lambda each: each.value, default=None)
    most = best.value + allowance(best.value, 1e-6, best.scale) if best else math.inf
    bound = max((each for each in (main.bound, other.bound) if each <= most), default=-math.inf)
    searches = sum(int(each.statistics.get("searches") or 1) for each in (main, other))
    return Found(
        best, bound, main.is_unbounded or other.is_unbounded, main.solver, main.statistics | {"searches": searches}
    )
