"""The products that vanish wherever the KKT conditions hold. Those of one follower add up to its duality gap."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from reformulations.algebra import Affine, Indices, Matrix, Quadratic, Vector, diagonal, selection
from reformulations.convexity import cancelled
from reformulations.kkt import KKT


@dataclass(frozen=True)
class Terms:
    """Several quadratics, one in each column. Row k of `products` is their coefficient of x[first[k]]·x[second[k]]."""

    first: Indices
    second: Indices
    products: Matrix
    linear: Matrix
    constant: Vector

    def combined(self, weights: Matrix) -> "Terms":
        """Weighted sums of the columns, without what rounding leaves of terms that cancel."""
        products, linear = (_sum_of(part, weights) for part in (self.products, self.linear))
        return Terms(self.first, self.second, products, linear, self.constant @ weights)

    def quadratic(self) -> Quadratic:
        """The first column."""
        width = self.linear.shape[0]
        half = sparse.csr_array((self.products[:, [0]].toarray()[:, 0], (self.first, self.second)), (width, width))
        half.eliminate_zeros()
        return Quadratic(float(self.constant[0]), self.linear[:, [0]].toarray()[:, 0], sparse.csr_array(half + half.T))


@dataclass(frozen=True)
class Identities:
    """left·right = 0, each with its follower or -1.

    They hold no fixed variable and no declared dual: `change` replaces these by what they equal.
    """

    left: Affine
    right: Affine
    owners: Indices
    change: Affine

    @classmethod
    def of(cls, kkt: KKT, units: Vector) -> Self:
        """For the model with its variables in these units."""
        variables, width = kkt.model.variables, kkt.model.width
        is_kept = variables.lower != variables.upper
        offset = np.where(is_kept, 0.0, variables.lower)
        is_kept[kkt.declared], offset[kkt.declared] = False, 0.0
        stated = (diagonal(is_kept) + selection(kkt.declared, width).T @ kkt.prices) @ diagonal(units)
        pairs = (kkt.model.pairs, kkt.equations)
        left, right = (
            Affine.of(side.matrix @ stated, side(offset))
            for side in (Affine.join([each.left for each in pairs]), Affine.join([each.right for each in pairs]))
        )
        return cls(left, right, kkt.owners, Affine.of(diagonal(1 / units) @ stated, offset / units))

    def beside(self, objective: Quadratic) -> Terms:
        """The objective in the first column, and the identities after it."""
        width, left, right = len(objective.linear), self.left, self.right
        objective = objective.after(self.change)
        entries = objective.hessian.tocoo()
        owner, first, second, values = self._multiplied_out
        first, second = np.r_[entries.row, first], np.r_[entries.col, second]
        keys = np.minimum(first, second).astype(np.int64) * width + np.maximum(first, second)
        keys, rows = np.unique(keys, return_inverse=True)
        columns = np.r_[np.zeros(entries.nnz, dtype=int), owner + 1]
        products = sparse.csr_array((np.r_[entries.data / 2, values], (rows, columns)), (len(keys), len(left) + 1))
        slopes = diagonal(right.offset) @ left.matrix + diagonal(left.offset) @ right.matrix
        linear = sparse.csr_array(sparse.vstack([sparse.csr_array(objective.linear[None]), slopes]).T)
        return Terms(
            keys // width, keys % width, products, linear, np.r_[objective.constant, left.offset * right.offset]
        )

    def gaps(self) -> Terms:
        """One column for each follower."""
        return self._alone.combined(selection(np.r_[-1, self.owners], self.owners.max(initial=-1) + 1))

    def total_gap(self) -> Terms:
        """One column for all followers, and for the pairs that are stated directly."""
        return self._alone.combined(selection(np.r_[-1, np.zeros(len(self.owners), dtype=int)], 1))

    @cached_property
    def _alone(self) -> Terms:
        return self.beside(Quadratic.of(np.zeros(len(self.change))))

    @cached_property
    def _multiplied_out(self) -> tuple[Indices, Indices, Indices, Vector]:
        """Each term's identity, its two variables, and its coefficient."""
        left, right = self.left.matrix.tocoo(), self.right.matrix
        partners = right[left.row].tocoo()
        entry = partners.row
        return left.row[entry], left.col[entry], partners.col, left.data[entry] * partners.data


def _sum_of(columns: Matrix, weights: Matrix) -> Matrix:
    total = sparse.coo_array(columns @ weights)
    if total.nnz:
        total.data = cancelled(total.data, (abs(columns) @ abs(weights))[total.row, total.col])
    total.eliminate_zeros()
    return sparse.csr_array(total)
