"""Proven bounds on both sides of every pair: the only source of big-M values.

A side is positive only while the other side is zero, so each side is bounded under that assumption. This is
what bounds a multiplier that the rows alone leave free to grow.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from reformulations.algebra import Affine, Mask, Vector
from reformulations.model import Model

# The most that side k can be while the sides in a mask are zero and all lie below their bounds;
# minus infinity if that is impossible. Sides count the left ones first.
SideMaximiser = Callable[[int, Mask, Vector], float]

_PROPAGATION_ROUNDS = 8
# With more pairs than these, a side that has a bound already gets no LP, and then no propagation of its own either.
_MOST_FOR_LPS = 200
_MOST_PROBED = 400
_ROUNDING = 1e-14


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
        self._positive, self._negative = self.sides.matrix.maximum(0), self.sides.matrix.minimum(0)
        self._lower = np.r_[-self.sides.offset, model.rows.lower]

    def partner(self, side: Any) -> Any:
        return (side + self.count) % (2 * self.count)

    def side_limits(self, limits: Vector, positive: int | None = None) -> tuple[Vector, bool]:
        """Tighter limits on the sides, with zeros where the partner must be positive, and whether they can hold.

        The side `positive` is assumed to be at least 1.
        """
        lower, upper = self._model.variables.lower.copy(), self._model.variables.upper.copy()
        row_lower, offset = self._lower.copy(), self.sides.offset
        if positive is not None:
            row_lower[positive] += 1.0
        doubt = 1e-7 * (1 + abs(offset))
        for _ in range(_PROPAGATION_ROUNDS):
            before = np.concatenate([lower, upper, limits])
            self._tighten(lower, upper, row_lower, np.concatenate([limits - offset, self._model.rows.upper]))
            if (lower > upper + 1e-7 * (1 + np.minimum(abs(lower), abs(upper)))).any():
                return limits, False
            # Bounds that cross by a rounding error would drive each other apart, round after round.
            lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
            least = self._positive @ lower + self._negative @ upper + offset
            most = self._positive @ upper + self._negative @ lower + offset
            if (most < -doubt).any():
                return limits, False
            limits = np.minimum(limits, np.where(most > 0, most + _ROUNDING * (most + abs(offset)), 0.0))
            limits[self.partner(np.flatnonzero(least > doubt))] = 0.0
            if np.array_equal(before, np.concatenate([lower, upper, limits])):
                break
        return limits, True

    def _tighten(self, lower: Vector, upper: Vector, row_lower: Vector, row_upper: Vector) -> None:
        row, column = self._entries.row, self._entries.col
        for value, limit in ((self._entries.data, row_upper), (-self._entries.data, -row_lower)):
            least = value * np.where(value > 0, lower[column], upper[column])
            infinite = np.isinf(least)
            least[infinite] = 0.0
            others = np.bincount(row, least, len(limit))[row] - least
            usable = (np.bincount(row, infinite, len(limit))[row] == infinite) & np.isfinite(limit[row])
            rounding = _ROUNDING * np.bincount(row, abs(least), len(limit))[row]
            implied = (limit[row] - others + rounding) / value
            np.minimum.at(upper, column[usable & (value > 0)], implied[usable & (value > 0)])
            np.maximum.at(lower, column[usable & (value < 0)], implied[usable & (value < 0)])


def bounded(model: Model, maximise: SideMaximiser | None, should_stop: Callable[[], bool]) -> Model:
    """The model with bounds on its pairs: from intervals, and from LPs too if a maximiser is given."""
    if not len(model.pairs):
        return model
    intervals = Intervals(model)
    limits, can_hold = intervals.side_limits(np.r_[model.pairs.left_max, model.pairs.right_max])
    limits = padded(limits)
    pending = np.arange(len(limits) if can_hold else 0)  # Infeasibility is for a solver to confirm.
    while len(pending):
        for side in pending:
            if limits[side] > 0 and limits[intervals.partner(side)] > 0 and not should_stop():
                limits[side] = min(limits[side], _probe(intervals, maximise, int(side), limits))
        # A new bound can make another one finite. Another pass is worth its time while that happens often.
        unbounded = np.flatnonzero(np.isinf(limits))
        pending = unbounded if len(unbounded) < 0.9 * len(pending) else unbounded[:0]
    left_max, right_max = np.split(limits, 2)
    return replace(model, pairs=replace(model.pairs, left_max=left_max, right_max=right_max))


def _probe(intervals: Intervals, maximise: SideMaximiser | None, side: int, limits: Vector) -> float:
    if intervals.count > _MOST_PROBED and np.isfinite(limits[side]):
        return float(limits[side])
    probe = limits.copy()
    probe[intervals.partner(side)] = 0.0
    assumed, can_hold = intervals.side_limits(probe)
    if not can_hold:
        return 0.0
    needs_lp = intervals.count <= _MOST_FOR_LPS or np.isinf(assumed[side])
    most = _maximum(maximise if needs_lp else None, side, assumed, limits)
    if np.isinf(most):
        # Either the side is below 1, or it is positive enough to decide other pairs.
        deeper, can_hold = intervals.side_limits(assumed, positive=side)
        if not can_hold:
            most = 1.0
        elif np.isfinite(deeper[side]) or (deeper <= 0).sum() > (assumed <= 0).sum():
            most = max(1.0, _maximum(maximise, side, deeper, limits))
    return float(padded(np.array(most)))


def _maximum(maximise: SideMaximiser | None, side: int, assumed: Vector, limits: Vector) -> float:
    most = float(assumed[side])
    return max(0.0, min(most, maximise(side, assumed <= 0, limits))) if maximise and most > 0 else most
