"""The single-level model, which every later step takes and returns."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from reformulations.algebra import Affine, Indices, Matrix, Pairs, Quadratic, Rows, Variables, Vector, widen


@dataclass(frozen=True)
class Squares:
    """The quadratic part of a convex objective, as Σ (forms·x)².

    A form is zero whenever its switch is, and every switch is 0 or 1 at integer points, so a square may be
    replaced by its perspective form² / switch. A form without a switch has the constant 1.
    """

    forms: Matrix
    switches: Affine

    @classmethod
    def of(cls, forms: Matrix, switches: Affine | None = None) -> Self:
        forms = sparse.csr_array(forms, copy=True)
        forms.eliminate_zeros()
        used = np.flatnonzero(np.diff(forms.indptr))
        return cls(forms[used], (Affine.of(forms.shape, 1.0) if switches is None else switches).take(used))

    def __len__(self) -> int:
        return len(self.switches)

    @property
    def hessian(self) -> Matrix:
        return sparse.csr_array(2 * self.forms.T @ self.forms)


@dataclass(frozen=True)
class Indicator:
    """If the binary `switch` takes `value`, then `variable` is zero."""

    switch: int
    value: bool
    variable: int


@dataclass(frozen=True)
class Extension:
    """Variables to append to a model, and constraints over the old variables and the new."""

    variables: Variables
    rows: Rows
    sos1: tuple[tuple[int, int], ...] = ()
    indicators: tuple[Indicator, ...] = ()


@dataclass(frozen=True)
class Model:
    """Minimise the objective. `squares` is there exactly when the objective is known to be convex.

    Solvers take a model without pairs: `relaxed` drops their complementarity, and an encoding restates it.
    """

    variables: Variables
    rows: Rows
    objective: Quadratic
    pairs: Pairs
    squares: Squares | None = None
    sos1: tuple[tuple[int, int], ...] = ()
    indicators: tuple[Indicator, ...] = ()

    @property
    def width(self) -> int:
        return len(self.variables)

    def relaxed(self) -> "Model":
        """Both sides of each pair stay within their bounds, but need not be complementary."""
        pairs, lower, upper = self.pairs, self.variables.lower.copy(), self.variables.upper.copy()
        names = [f"{name}.{side}" for side in ("slack", "multiplier") for name in pairs.names]
        sides = Affine.join([pairs.left, pairs.right]).within(names, 0.0, np.r_[pairs.left_max, pairs.right_max])
        is_bound = np.diff(sides.matrix.indptr) == 1
        bounds = sides.take(np.flatnonzero(is_bound))
        ends = np.sort([bounds.lower / bounds.matrix.data, bounds.upper / bounds.matrix.data], axis=0)
        np.maximum.at(lower, bounds.matrix.indices, ends[0])
        np.minimum.at(upper, bounds.matrix.indices, ends[1])
        # Bounds that should meet may cross by a rounding error.
        upper = np.where(np.isclose(lower, upper, rtol=1e-13, atol=0), lower, upper)
        return replace(
            self,
            variables=replace(self.variables, lower=lower, upper=upper),
            rows=Rows.join([self.rows, sides.take(np.flatnonzero(~is_bound))]),
            pairs=Pairs.none(self.width),
        )

    def extended(self, extension: Extension) -> "Model":
        width, squares = self.width + len(extension.variables), self.squares
        return Model(
            Variables.join([self.variables, extension.variables]),
            Rows.join([self.rows, extension.rows]).widened(width),
            self.objective.widened(width),
            self.pairs.widened(width),
            None if squares is None else Squares(widen(squares.forms, width), squares.switches.widened(width)),
            self.sos1 + extension.sos1,
            self.indicators + extension.indicators,
        )

    def with_rows(self, rows: Rows) -> "Model":
        return replace(self, rows=Rows.join([self.rows, rows]))

    def with_bounds(self, lower: Vector, upper: Vector) -> "Model":
        return replace(self, variables=replace(self.variables, lower=lower, upper=upper))

    def with_linear_objective(self, linear: Vector, constant: float = 0.0) -> "Model":
        squares = Squares.of(sparse.csr_array((0, self.width)))
        return replace(self, objective=Quadratic.of(linear, constant), squares=squares)

    def with_zero_sides(self, which: Indices, left: np.ndarray | bool) -> "Model":
        """Decide some pairs: the left side is zero where `left` holds, and the right side elsewhere."""
        left_max, right_max = self.pairs.left_max.copy(), self.pairs.right_max.copy()
        left_max[which] = np.where(left, 0.0, left_max[which])
        right_max[which] = np.where(left, right_max[which], 0.0)
        return replace(self, pairs=replace(self.pairs, left_max=left_max, right_max=right_max))

    def continuous(self) -> "Model":
        """The continuous relaxation of an encoded model."""
        variables = replace(self.variables, integer=np.zeros(self.width, dtype=bool))
        return replace(self, variables=variables, sos1=(), indicators=())
