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
from bilevel.exact.formulation import Formulation
from bilevel.exact.solve import Found, solve_formulation, solve_on
from bilevel.gap import allowance
from bilevel.general.formulate import formulate_general, plain_formulations
from bilevel.monitor import Monitor
from bilevel.options import Options
from reformulations.algebra import Vector
from reformulations.program import BilevelProgram

# Further searches get the first one's time again, but this many seconds at least; ten times that to close a gap.
_LEAST_PATIENCE = 3.0


@dataclass(frozen=True)
class Point:
    """A verified point with its multipliers. All is in the user's units, and the value is to be minimised."""

    x: Vector
    value: float
    scale: float


class Attempts:
    """What the searches have found between them."""

    def __init__(self, program: BilevelProgram, options: Options, monitor: Monitor) -> None:
        self._options, self._monitor = options, monitor
        self.best: Point | None = None
        self.is_unbounded = False
        self._bounds: list[float] = []
        formulation = formulate_general(program, options, monitor)
        self.first = solve_formulation(formulation, options, monitor)
        self._record(formulation, self.first)
        started, others = monitor.seconds, plain_formulations(program)
        patience = max(_LEAST_PATIENCE, started)
        while self._needs_more(formulation) and (other := next(others, None)):
            self._search(other, started + patience * (1 if self._is_conclusive else 10))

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

    def _needs_more(self, first: Formulation) -> bool:
        if self.is_unbounded or self._monitor.should_stop or not first.is_exact:
            return False
        return first.is_delicate or self.best is None or not self._is_conclusive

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
