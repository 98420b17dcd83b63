"""The linearised model: each square z² of a convex objective is replaced by the largest of some tangents.

Tangents lie below a square, so this is a relaxation, exact at every point where each square has one. With a
switch y the tangent at a is 2az - a²y: the same where y = 1, zero where y = z = 0, and stronger in between.
"""

import numpy as np

from reformulations.algebra import Affine, Rows, Variables, Vector, blocks, diagonal, widen
from reformulations.model import Extension, Model, Squares

# Solvers cannot resolve a tangent at a, whose constant is a², much beyond this.
_FURTHEST = 1e6


class Tangents:
    """A growing set of tangent points for each square."""

    def __init__(self, squares: Squares) -> None:
        self.squares = squares
        self._square = np.zeros(0, dtype=int)
        self._point = np.zeros(0)

    def __len__(self) -> int:
        return len(self._point)

    def points_at(self, x: Vector) -> Vector:
        """Where the tangents touch that are exact at x."""
        switches = self.squares.switches(x)
        return np.where(switches > 1e-6, self.squares.forms @ x / np.maximum(switches, 1e-6), 0.0)

    def add(self, points: Vector, error: float) -> int:
        """Add tangents at one point a square, until the squares there are underestimated by at most `error` in all."""
        shortfall = points**2  # The bound 0 on each square is its tangent at 0.
        np.minimum.at(shortfall, self._square, (points[self._square] - self._point) ** 2)
        order = np.argsort(shortfall, kind="stable")
        needed = np.sort(order[np.cumsum(shortfall[order]) > error])
        self._square, self._point = np.r_[self._square, needed], np.r_[self._point, points[needed]]
        return len(needed)

    def widen(self) -> bool:
        """Add tangents far out on both sides, for a linearisation that is unbounded where the squares are not."""
        reach = min(30 * abs(self._point).max(initial=1.0), _FURTHEST)
        return sum(self.add(np.full(len(self.squares), side), 0.0) for side in (reach, -reach)) > 0

    def linearised(self, model: Model, factor: float = 1.0) -> Model:
        """A model with these squares as an LP or MILP. Its own variables come first.

        The objective is multiplied by `factor` inside the squares, so a solver's tolerance on each counts for less.
        """
        count, square, point = len(self.squares), self._square, self._point * np.sqrt(factor)
        _, forms, heights = blocks(model.width, count, count)
        width = forms.shape[1]
        defined = widen(self.squares.forms * np.sqrt(factor), width) - forms
        switches = self.squares.switches.widened(width).take(square).times(point**2)
        tangents = Affine.of(heights[square] - diagonal(2 * point) @ forms[square] + switches.matrix, switches.offset)
        extension = Extension(
            Variables.join(
                [
                    Variables.of([f"form[{k}]" for k in range(count)], lower=-np.inf),
                    Variables.of([f"square[{k}]" for k in range(count)]),
                ]
            ),
            Rows.join(
                [
                    Rows.of([f"defines_form[{k}]" for k in range(count)], defined, 0, 0),
                    tangents.within([f"tangent[{k},{n}]" for n, k in enumerate(square)], lower=0.0),
                ]
            ),
        )
        linear = np.r_[factor * model.objective.linear, np.zeros(count), np.ones(count)]
        constant = factor * model.objective.constant
        return (
            model.with_linear_objective(model.objective.linear)
            .extended(extension)
            .with_linear_objective(linear, constant)
        )
