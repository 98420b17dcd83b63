"""The strengthening `revenue-perspective`: perspective cuts at the model's own λ, and at a milder one.

The largest λ leaves next to no curvature in the leader's sales, and so little to put in perspective. But the gap G is
never negative, so a period's objective is at least what it would be at any smaller λ, where the cuts are deep.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bilevel.location.combined.perspective import Perspective
from reformulations.algebra import Affine, Indices, Matrix, Vector, blocks, diagonal, selection
from reformulations.floors import Floors

# How far the milder λ lies along the way from 1 to the model's own.
_MILDER = 0.25


@dataclass(frozen=True)
class RevenueCuts:
    """The heights are each group's squares, each period's squares of rivals' costs, and the groups at the milder λ."""

    perspective: Perspective
    weight: float
    group_period: Indices
    square_part: Indices  # a group, or the number of groups plus a period; -1 for the leader's costs
    gaps: Affine  # by period, the linear part of G

    @cached_property
    def links(self) -> Floors:
        """For each period: the objective at λ, less that at the milder λ', is (λ - λ')G ≥ 0."""
        own, costs, mild = self._heights
        if self.weight <= 1:
            return Floors(self._parts, own[:0], self.gaps.take(np.arange(0)))
        weights = self._by_period @ (own - mild) + (1 - self._milder / self.weight) * costs
        return Floors(self._parts, weights, self.gaps.times(np.full(len(self.gaps), self._milder - self.weight)))

    def at(self, x: Vector, squares: Vector, error: float) -> tuple[Floors, float]:
        """The cuts that lift the objective at x by more than `error` above these squares, and how far they lift it."""
        (own, _, mild), heights = self._heights, self._parts @ squares
        levels = self.perspective.cuts(x, self.weight)
        excess = np.maximum(levels(x) - own @ heights, 0)
        found = Floors(self._parts, own, levels).take(np.flatnonzero(excess > error / len(excess)))
        gains = self._by_period @ excess
        if self.links:
            levels = self.perspective.cuts(x, self._milder)
            room = self.links.weights @ heights - self.links.levels(x)
            excess = self._by_period @ np.maximum(levels(x), 0) - room
            is_cut = (excess > error / len(excess))[self.group_period]
            found = Floors.join([found, Floors(self._parts, mild, levels).take(np.flatnonzero(is_cut))])
            gains = np.maximum(gains, excess)
        return found, float(gains.sum())

    @property
    def _milder(self) -> float:
        return 1 + _MILDER * (self.weight - 1)

    @cached_property
    def _heights(self) -> tuple[Matrix, Matrix, Matrix]:
        groups = len(self.group_period)
        own, costs, mild = blocks(groups, len(self.gaps), groups)
        # A part without squares is zero, and must not pass for an auxiliary variable.
        has_squares = diagonal(np.isin(np.arange(own.shape[1]), self.square_part))
        return own @ has_squares, costs @ has_squares, mild

    @cached_property
    def _parts(self) -> Matrix:
        return sparse.csr_array(selection(self.square_part, self._heights[0].shape[1]).T)

    @cached_property
    def _by_period(self) -> Matrix:
        return sparse.csr_array(selection(self.group_period, len(self.gaps)).T)
