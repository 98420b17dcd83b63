"""Cuts on a convex objective: linear expressions that sums of its squares never fall below at an integer point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from scipy import sparse

from reformulations.algebra import (
    Affine,
    Indices,
    Matrix,
    Rows,
    Variables,
    Vector,
    selection,
    stack,
    widen,
)
from reformulations.model import Extension


@dataclass(frozen=True)
class Floors:
    """The cuts weights·h ≥ levels(x), on heights h ≥ 0.

    Each row of `parts` marks some squares, whose sum is that height; no square is in two. A height whose row is
    empty is an auxiliary variable, which only the cuts hold.
    """

    parts: Matrix
    weights: Matrix
    levels: Affine

    @classmethod
    def join(cls, many: Sequence["Floors"]) -> Self:
        weights, levels = stack([each.weights for each in many]), Affine.join([each.levels for each in many])
        return cls(many[0].parts, weights, levels)

    def __len__(self) -> int:
        return len(self.levels)

    def take(self, which: Indices) -> Self:
        return replace(self, weights=self.weights[which], levels=self.levels.take(which))

    @property
    def auxiliary(self) -> Indices:
        return np.flatnonzero(np.diff(self.parts.indptr) == 0)

    def compact(self) -> Self:
        """Without the heights that no cut needs. An auxiliary one is needed only if some cut holds it up."""
        is_needed = abs(self.weights).sum(axis=0) > 0
        is_needed[self.auxiliary] = self.weights.maximum(0).sum(axis=0)[self.auxiliary] > 0
        needed = np.flatnonzero(is_needed)
        return replace(self, parts=self.parts[needed], weights=self.weights[:, needed])

    def rows(self, heights: Matrix) -> Rows:
        """`heights` gives h in the variables of some model."""
        matrix = self.weights @ heights - widen(self.levels.matrix, heights.shape[1])
        return Rows.of([f"perspective_cut[{n}]" for n in range(len(self))], matrix, lower=self.levels.offset)

    def heights(self, squares: Matrix) -> Matrix:
        """h, in a model where `squares` gives the squares and the auxiliary heights are appended."""
        width, columns = squares.shape[1] + len(self.auxiliary), np.full(self.parts.shape[0], -1)
        columns[self.auxiliary] = np.arange(squares.shape[1], width)
        return widen(sparse.csr_array(self.parts @ squares), width) + selection(columns, width)

    def on_linearised(self, squares: Matrix) -> Extension:
        """For a model in whose variables `squares` gives the squares."""
        auxiliary = Variables.of([f"height[{k}]" for k in range(len(self.auxiliary))])
        return Extension(auxiliary, self.rows(self.heights(squares)))


class Separator(Protocol):
    """Finds cuts. They all have the heights of `links`."""

    @property
    def links(self) -> Floors:
        """The cuts that tie the auxiliary heights to the squares."""

    def at(self, x: Vector, squares: Vector, error: float) -> tuple[Floors, float]:
        """The cuts that lift the objective at x by more than `error` above these squares, and how far they lift it."""
