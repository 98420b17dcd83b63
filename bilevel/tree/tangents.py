"""The squares of a convex objective in a warm LP: each has a variable, above a fixed number of tangents.

A new tangent takes the row of the one that is furthest from it. So the LP keeps its size, and any stored basis fits.
"""

import numpy as np
from scipy import sparse

from reformulations.algebra import Indices, Matrix, Vector, selection, widen

_SLOTS = 6
_KEPT = 2  # The outer tangents stay, so that the LP remains bounded.
_FIRST = np.array([-30.0, 30.0, -1.0, 1.0, -0.1, 0.0])


class TangentRows:
    """Adds columns for the forms and for their squares, rows that define the forms, and then the tangents."""

    def __init__(self, forms: Matrix, centre: Vector) -> None:
        (self.count, self._width), self._forms = forms.shape, forms
        count, width = self.count, self._width + 2 * self.count
        self._points = (forms @ centre)[:, None] + _FIRST
        square = np.repeat(np.arange(count), _SLOTS)
        columns = self._width + np.c_[square, count + square].ravel()
        values = np.c_[-2 * self._points.ravel(), np.ones(len(square))].ravel()
        self.tangents = sparse.csr_array((values, columns, 2 * np.arange(len(square) + 1)), (len(square), width))
        self.definitions = widen(forms, width) - selection(self._width + np.arange(count), width)

    @property
    def lower(self) -> Vector:
        return -(self._points.ravel() ** 2)

    def shortfall(self, x: Vector) -> Vector:
        """By how much the tangents understate each square at x."""
        return (((self._forms @ x)[:, None] - self._points) ** 2).min(axis=1)

    def touch(self, x: Vector, error: float) -> tuple[Indices, Vector]:
        """Move tangents to x until the shortfall there is at most `error`. Returns the entries that change."""
        shortfall = self.shortfall(x)
        order = shortfall.argsort()
        squares = order[shortfall[order].cumsum() > error]
        points = (self._forms @ x)[squares]
        slots = _KEPT + abs(self._points[squares, _KEPT:] - points[:, None]).argmax(axis=1)
        slots = np.where(points < self._points[squares, 0], 0, np.where(points > self._points[squares, 1], 1, slots))
        self._points[squares, slots] = points
        return 2 * (squares * _SLOTS + slots), -2 * points
