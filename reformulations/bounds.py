"""Proven bounds on both sides of every pair: the only source of big-M values.

A side is positive only while the other side is zero, so each side is bounded under that assumption. This is
what bounds a multiplier that the rows alone leave free to grow.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from reformulations.algebra import Affine, Mask, Matrix, Vector
from reformulations.model import Model

# The most that side k can be while the sides in a mask are zero and all lie below their bounds;
# minus infinity if that is impossible. Sides count the left ones first.
SideMaximiser = Callable[[int, Mask, Vector], float]

_PROPAGATION_ROUNDS = 8
_MOST_PROBED = 400


def padded(bound: Vector) -> Vector:
    """Room for rounding and for solvers' tolerances, in a model of order one. A zero stays a zero."""
    return np.where(bound > 0, bound * (1 + 1e-6) + 1e-4, 0.0)


class Intervals:
    """Interval propagation over a model's rows and the sides of its pairs."""

    def __init__(self, model: Model) -> None:
        self.sides = Affine.join([model.pairs.left, model.pairs.right])
        self.count = len(model.pairs)
        self._model = model
        rows = Affine.join([self.sides, Affine.of(model.rows.matrix)])
        self._entries = rows.matrix.tocoo()
        self._entries.eliminate_zeros()
        self._lower = np.r_[-self.sides.offset, model.rows.lower]

    def partner(self, side: Any) -> Any:
        return (side + self.count) % (2 * self.count)

    def side_limits(self, limits: Vector) -> Vector | None:
        """Tighter limits on the sides, with zeros where the partner must be positive; None if none can hold."""
        lower, upper = self._model.variables.lower.copy(), self._model.variables.upper.copy()
        limits = limits.copy()
        for _ in range(_PROPAGATION_ROUNDS):
            before = np.r_[lower, upper, limits]
            self._tighten(lower, upper, np.r_[limits - self.sides.offset, self._model.rows.upper])
            least, most = _range(self.sides.matrix, lower, upper)
            least, most = least + self.sides.offset, most + self.sides.offset
            doubt = 1e-7 * (1 + abs(self.sides.offset))
            if (lower > upper + 1e-7 * (1 + np.minimum(abs(lower), abs(upper)))).any() or (most < -doubt).any():
                return None
            limits = np.minimum(limits, np.maximum(most, 0.0))
            limits[self.partner(np.flatnonzero(least > doubt))] = 0.0
            if np.array_equal(before, np.r_[lower, upper, limits]):
                break
        return limits

    def _tighten(self, lower: Vector, upper: Vector, row_upper: Vector) -> None:
        row, column = self._entries.row, self._entries.col
        for value, limit in ((self._entries.data, row_upper), (-self._entries.data, -self._lower)):
            least = value * np.where(value > 0, lower[column], upper[column])
            infinite = np.isinf(least)
            least[infinite] = 0.0
            others = np.bincount(row, least, len(limit))[row] - least
            usable = (np.bincount(row, infinite, len(limit))[row] == infinite) & np.isfinite(limit[row])
            rounding = 1e-15 * np.bincount(row, abs(least), len(limit))[row]
            implied = (limit[row] - others + rounding) / value
            np.minimum.at(upper, column[usable & (value > 0)], implied[usable & (value > 0)])
            np.maximum.at(lower, column[usable & (value < 0)], implied[usable & (value < 0)])


def _range(matrix: Matrix, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    positive, negative = matrix.maximum(0), matrix.minimum(0)
    return positive @ lower + negative @ upper, positive @ upper + negative @ lower


def bounded(model: Model, maximise: SideMaximiser | None, should_stop: Callable[[], bool]) -> Model:
    """The model with bounds on its pairs: from intervals, and from LPs too if a maximiser is given."""
    if not len(model.pairs):
        return model
    intervals = Intervals(model)
    limits = intervals.side_limits(np.r_[model.pairs.left_max, model.pairs.right_max])
    if limits is None:
        return model  # Infeasible, which is for a solver to confirm.
    limits = padded(limits)
    pending = np.arange(len(limits))
    while len(pending):
        for side in pending:
            if limits[side] > 0 and limits[intervals.partner(side)] > 0 and not should_stop():
                limits[side] = min(limits[side], _probe(intervals, maximise, int(side), limits))
        # A new bound can make another one finite.
        unbounded = np.flatnonzero(np.isinf(limits))
        pending = unbounded if len(unbounded) < len(pending) else unbounded[:0]
    left_max, right_max = np.split(limits, 2)
    return replace(model, pairs=replace(model.pairs, left_max=left_max, right_max=right_max))


def _probe(intervals: Intervals, maximise: SideMaximiser | None, side: int, limits: Vector) -> float:
    probe = limits.copy()
    probe[intervals.partner(side)] = 0.0
    assumed = intervals.side_limits(probe) if intervals.count <= _MOST_PROBED or np.isinf(limits[side]) else probe
    if assumed is None:
        return 0.0
    most = assumed[side]
    if maximise and most > 0:
        most = min(most, maximise(side, assumed <= 0, limits))
    return float(padded(np.array(most)))
