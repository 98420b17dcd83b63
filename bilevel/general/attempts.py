"""Solves a general program, and solves it again in other ways where one answer cannot be relied on.

A verified point is certain, but a bound is only as good as the solver's arithmetic. If the first search finds no
point, leaves a gap, or works on numbers that lie far apart in any units, plainer searches follow: no derived
bounds, branching for the pairs, tangents for the squares, and other units. A bound that any verified point beats
is dropped.
"""

import math
from dataclasses import dataclass, replace

from bilevel.backends import SOLVERS
from bilevel.backends.protocol import UnavailableError
from bilevel.core.gap import allowance
from bilevel.exact.formulation import Formulation
from bilevel.exact.solve import Found, solve_formulation, solve_on
from bilevel.general.formulate import formulate_general, plain_formulations
from bilevel.general.start import first_point
from bilevel.monitor import Monitor
from bilevel.options import Options
from reformulations.algebra import Vector
from reformulations.program import BilevelProgram

# Further searches get the first one's time again, but this many seconds at least; ten times that to close a gap.
_LEAST_PATIENCE = 3.0
# With so few pairs the search finds its own points at once. More followers make a first point dearer.
_FEW_PAIRS = 20


@dataclass(frozen=True)
class Point:
    """A verified point with its multipliers. All is in the user's units, and the value is to be minimised."""

    x: Vector
    value: float
    scale: float


def _first_formulation(program: BilevelProgram, options: Options, monitor: Monitor) -> Formulation:
    formulation = formulate_general(program, options, monitor)
    model = formulation.model
    if monitor.should_stop:
        # Nothing will be solved, and a convexification that was cut short is no reason to refuse a solver.
        return replace(formulation, model=model.with_linear_objective(model.objective.linear))
    if options.uses("start") and 0 < _FEW_PAIRS * len(program.followers) ** 2 < (~model.pairs.decided).sum():
        start = first_point(program, formulation, monitor)
        return replace(formulation, starts=() if start is None else (start,))
    return formulation


class Attempts:
    """What the searches have found between them."""

    def __init__(self, program: BilevelProgram, options: Options, monitor: Monitor) -> None:
        self._options, self._monitor = options, monitor
        self.best: Point | None = None
        self.is_unbounded = False
        self._bounds: list[float] = []
        formulation = _first_formulation(program, options, monitor)
        self.first = solve_formulation(formulation, options, monitor)
        self._record(formulation, self.first)
        if not formulation.is_exact:
            return
        started = monitor.seconds
        patience = max(_LEAST_PATIENCE, started)
        others = plain_formulations(program, "convex", monitor)
        while self._goes_on(formulation.is_delicate or self.best is None) and (other := next(others, None)):
            self._search(other, started + patience * (1 if self._is_conclusive else 10))
        if self._goes_on(is_doubted=False):
            # The added products cancel at feasible points, but their rounding errors can swamp a small objective.
            stated = next(plain_formulations(program, 0.0, monitor))
            if stated.model.squares is None and formulation.model.squares is not None:
                self._search(stated, started + 10 * patience)

    def __len__(self) -> int:
        return len(self._bounds)

    @property
    def bound(self) -> float:
        best = self.best
        most = best.value + allowance(best.value, 1e-6, best.scale) if best else math.inf
        return max((bound for bound in self._bounds if bound <= most), default=-math.inf)

    @property
    def _is_conclusive(self) -> bool:
        best = self.best
        return self.bound >= (best.value - allowance(best.value, self._options.gap, best.scale) if best else math.inf)

    def _goes_on(self, is_doubted: bool) -> bool:
        return not (self.is_unbounded or self._monitor.should_stop) and (is_doubted or not self._is_conclusive)

    def _search(self, formulation: Formulation, deadline: float) -> None:
        solver = SOLVERS[self.first.solver]
        if formulation.model.squares is None and "quadratic" not in solver.features:
            return
        starts = (self.best.x / formulation.units.variables,) if self.best else ()
        formulation = replace(formulation, starts=starts, is_delicate=True)
        options = self._options.replace(complementarity="branch")
        try:
            self._record(formulation, solve_on(solver, formulation, options, self._monitor, deadline))
        except UnavailableError:
            return  # The tangents have outgrown a size-limited licence, and the first answer stands.

    def _record(self, formulation: Formulation, found: Found) -> None:
        units = formulation.units
        self.is_unbounded |= found.is_unbounded
        self._bounds.append(found.bound * units.objective)
        if (best := found.best) and (self.best is None or best.value * units.objective < self.best.value):
            self.best = Point(best.x * units.variables, best.value * units.objective, best.scale * units.objective)
