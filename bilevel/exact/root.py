"""The continuous relaxation as an LP of tangents and cuts, which a cutting-plane loop tightens."""

import math

import numpy as np

from bilevel.backends import highs
from bilevel.core.guard import inside_solver
from bilevel.monitor import Monitor
from reformulations.algebra import Rows, Vector
from reformulations.floors import Floors, Separator
from reformulations.linearise import Tangents
from reformulations.model import Model, Squares


class RootLP:
    """Its optimum is a bound wherever the tangents and the cuts touch. `model` is continuous and has no pairs.

    The relaxation's own optimum lies between `bound` and `reached`, which are to meet within the share `precision`.
    """

    def __init__(self, model: Model, squares: Squares, separator: Separator | None, precision: float) -> None:
        self._model, self._squares, self._separator, self._precision = model, squares, separator, precision
        self.bound, self.reached = -math.inf, math.inf
        self._tangents, self._floors = Tangents(squares), list[Floors]()
        self._is_cut = np.zeros(0, dtype=bool)  # by added row; the others are tangents
        self._binds = np.zeros(0, dtype=bool)
        self._solution: Vector | None = None
        none = separator.links.take(np.arange(0)) if separator else None
        linear = self._tangents.linearised(model, floors=none)
        variables, rows = linear.variables, linear.rows
        self._first_added = len(rows)
        self._lp = highs.load(
            linear.objective.linear, variables.lower, variables.upper, rows.matrix, rows.lower, rows.upper
        )
        if separator:
            self._heights = separator.links.heights(self._tangents.heights(model.width))
            self._add_cuts(separator.links)

    @property
    def is_converged(self) -> bool:
        return self.reached - self.bound <= self._precision * max(1.0, abs(self.reached)) < math.inf

    def touch(self, x: Vector) -> None:
        """Add the tangents and the cuts at a feasible point."""
        objective, known = self._model.objective, len(self._tangents)
        points = self._tangents.points_at(x)
        squares = points**2 * self._squares.switches(x)
        value = float(objective.constant + objective.linear @ x + squares.sum())
        error = 0.1 * self._precision * max(1.0, abs(value))
        self._tangents.add(points, error)
        self._add(self._tangents.rows(self._model.width, first=known), is_cut=False)
        if self._separator:
            x = x[: self._separator.links.levels.matrix.shape[1]]  # An encoding may have added variables.
            floors, gain = self._separator.at(x, squares, error)
            if self._solution is not None:
                violations = floors.levels(x) - floors.weights @ (self._heights @ self._solution)
                floors = floors.take(np.flatnonzero(violations > error / max(len(floors), 1)))
            self._add_cuts(floors)
            value += gain
        self.reached = min(self.reached, value)

    def improve(self, monitor: Monitor) -> bool:
        """Solve the LP from its last basis, and cut its point off. False if nothing more can be done."""
        lp, known, size = self._lp, len(self._tangents), len(self._is_cut)
        highs.checked(lp.setOptionValue("time_limit", lp.getRunTime() + monitor.seconds_left))
        lp.cbSimplexInterrupt.clear()
        lp.cbSimplexInterrupt.subscribe(lambda event: monitor.is_cancelled and event.interrupt())
        with inside_solver():
            lp.run()
        if lp.getModelStatus() == highs.Status.kUnbounded and self._tangents.widen():
            self._add(self._tangents.rows(self._model.width, first=known), is_cut=False)
            return True
        if lp.getModelStatus() != highs.Status.kOptimal or monitor.should_stop:
            return False
        self.bound = float(lp.getInfo().objective_function_value + self._model.objective.constant)
        solution = lp.getSolution()
        self._binds = np.array(solution.row_dual)[self._first_added :] != 0
        self._solution = np.array(solution.col_value)
        self.touch(self._solution[: self._model.width])
        return len(self._is_cut) > size

    def binding(self) -> tuple[Tangents, Floors]:
        """The tangents and the cuts that carry the bound."""
        is_cut = self._is_cut[: len(self._binds)]
        floors = Floors.join(self._floors).take(np.flatnonzero(self._binds[is_cut]))
        return self._tangents.take(np.flatnonzero(self._binds[~is_cut])), floors.compact()

    def _add_cuts(self, floors: Floors) -> None:
        self._floors.append(floors)
        self._add(floors.rows(self._heights), is_cut=True)

    def _add(self, rows: Rows, is_cut: bool) -> None:
        highs.add_rows(self._lp, rows.matrix, rows.lower, rows.upper)
        self._is_cut = np.r_[self._is_cut, np.full(len(rows), is_cut)]
