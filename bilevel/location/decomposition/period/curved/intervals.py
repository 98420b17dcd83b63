"""The global maxima of many functions of one variable at once, by branch and bound on intervals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reformulations.algebra import Indices, Vector

# For intervals of the functions with these numbers: values at their left ends, and upper bounds on them.
# Each has one row for every variant of the functions.
Enclosure = Callable[[Indices, Vector, Vector], tuple[Vector, Vector]]

_FINE_STEPS = 2.0 ** np.arange(-12, 4)
_EVEN_STEPS = np.r_[np.arange(1, 5) / 16, 0.5, 1, 2, 4, 8]
_PARTS = np.linspace(0, 1, 6)
_MOST_ROUNDS = 9
_MOST_INTERVALS = 400  # for each function


@dataclass(frozen=True)
class Maxima:
    """`bounds` are proven, by variant and function. The first variant is `at_centre` there, and highest at `peaks`."""

    bounds: Vector
    at_centre: Vector
    peaks: Vector


def maximise(enclose: Enclosure, low: Vector, centre: Vector, high: Vector, tolerances: Vector) -> Maxima:
    """Intervals are finest around the centres, which are positive and where the maxima are expected.

    Several variants have their maxima at different places, so their first intervals are more even.
    """
    steps = _FINE_STEPS if len(tolerances) == 1 else _EVEN_STEPS
    count, centre = len(centre), np.clip(centre, low, high)
    grid = centre[:, None] * np.exp(np.r_[-steps[::-1], 0.0, steps])
    grid = np.c_[low, np.clip(grid, low[:, None], high[:, None]), high]
    is_kept = grid[:, 1:] > grid[:, :-1]
    is_kept[:, len(steps) + 1] = True
    which: Indices
    which, place = np.nonzero(is_kept)
    left, right = grid[which, place], grid[which, place + 1]
    values, bounds = enclose(which, left, right)
    at_centre = values[0, place == len(steps) + 1]
    best, proven, peaks = np.full((len(values), count), -np.inf), np.full((len(values), count), -np.inf), centre.copy()
    for rounds in range(_MOST_ROUNDS + 1):
        starts = np.flatnonzero(np.diff(which, prepend=-1))
        present = which[starts]
        best[:, present] = np.maximum(best[:, present], np.maximum.reduceat(values, starts, axis=1))
        is_peak = values[0] == best[0, which]
        peaks[which[is_peak]] = left[is_peak]
        is_open = (bounds > (best + tolerances)[:, which]).any(axis=0)
        is_open &= (np.bincount(which, is_open, count) <= _MOST_INTERVALS)[which] & (rounds < _MOST_ROUNDS)
        closed = np.maximum.reduceat(np.where(is_open, -np.inf, bounds), starts, axis=1)
        proven[:, present] = np.maximum(proven[:, present], closed)
        if not is_open.any():
            break
        which, left, right = _divided(which[is_open], left[is_open], right[is_open])
        values, bounds = enclose(which, left, right)
    return Maxima(np.where(np.isnan(proven), np.inf, proven), at_centre, peaks)


def _divided(which: Indices, left: Vector, right: Vector) -> tuple[Indices, Vector, Vector]:
    """In equal ratios. An interval from zero leaves a far smaller one there."""
    start = np.where(left > 0, left, 1e-4 * right)
    points = start[:, None] * (right / start)[:, None] ** _PARTS
    points[:, 0], points[:, -1] = left, right
    return which.repeat(len(_PARTS) - 1), points[:, :-1].ravel(), points[:, 1:].ravel()
