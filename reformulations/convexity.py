"""Tests of convexity that do not depend on the variables' units."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from reformulations.algebra import Indices, Matrix, Vector

# A sum this small beside its terms is a cancellation, and an eigenvalue this small beside 1 is zero.
ROUNDING = 1e-11


def components(links: Matrix) -> Iterator[Indices]:
    """The groups of columns that rows tie together. Columns in no row are left out."""
    from scipy.sparse.csgraph import connected_components

    used = sparse.csr_array(links != 0, dtype=float)
    _, labels = connected_components(sparse.block_array([[None, used.T], [used, None]]), directed=False)
    columns = np.unique(used.indices)
    order = columns[np.argsort(labels[columns], kind="stable")]
    if len(order):
        yield from np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def coupling(hessian: Matrix) -> Matrix:
    """Rows that tie each variable to those that it is multiplied by."""
    return sparse.csr_array(abs(hessian) + sparse.diags_array(abs(hessian).sum(axis=1)))


def cancelled(matrix: Vector, sizes: Vector) -> Vector:
    """The matrix without entries that are only what rounding left of terms of the given sizes."""
    return np.where(abs(matrix) > ROUNDING * sizes, matrix, 0.0)


def square_root(hessian: Vector) -> Vector | None:
    """A matrix F with 2FᵀF = hessian, or None if the hessian is not positive semidefinite."""
    curved = np.diag(hessian) > 0
    if hessian[~curved].any():
        return None
    scale = np.sqrt(np.diag(hessian)[curved])
    forms = []
    unit = hessian[np.ix_(curved, curved)] / np.outer(scale, scale)
    for block in components(sparse.csr_array(unit)):
        values, vectors = np.linalg.eigh(unit[np.ix_(block, block)])
        if values[0] < -ROUNDING:
            return None
        for value, vector in zip(values[values > ROUNDING], vectors.T[values > ROUNDING], strict=True):
            form = np.zeros(len(hessian))
            form[np.flatnonzero(curved)[block]] = np.sqrt(value / 2) * cancelled(vector, np.array(1e-3)) * scale[block]
            forms.append(form)
    return np.array(forms).reshape(len(forms), len(hessian))


def eliminate(equalities: Vector, right_side: Vector) -> tuple[Indices, Vector, Vector]:
    """The variables left free, and the basis and origin with which every solution is origin + basis·x[free]."""
    rows, width = equalities.shape
    table = np.column_stack([equalities, right_side])
    pivots: dict[int, int] = {}
    for row in range(rows):
        if not table[row, :width].any():
            continue
        column = int(abs(table[row, :width]).argmax())
        table[row] /= table[row, column]
        others = np.setdiff1d(np.flatnonzero(table[:, column]), [row])
        update = np.outer(table[others, column], table[row])
        table[others] = cancelled(table[others] - update, abs(update))
        pivots[column] = row
    free = np.setdiff1d(np.arange(width), list(pivots))
    basis, origin = np.zeros((width, len(free))), np.zeros(width)
    basis[free, np.arange(len(free))] = 1.0
    basis[list(pivots)] = -table[np.ix_(np.array(list(pivots.values()), dtype=int), free)]
    origin[list(pivots)] = table[list(pivots.values()), width]
    return free, basis, origin


def restricted(hessian: Vector, basis: Vector) -> Vector:
    return cancelled(basis.T @ hessian @ basis, abs(basis).T @ abs(hessian) @ abs(basis))


def is_convex_on(hessian: Matrix, equalities: Matrix) -> bool:
    """Whether a quadratic is convex along every direction that the equalities leave open."""
    if (2 * hessian.diagonal() >= abs(hessian).sum(axis=1)).all():
        return True  # Diagonally dominant, as linear and separable objectives are.
    for block in components(sparse.vstack([coupling(hessian), equalities], format="csr")):
        local = hessian[block][:, block].toarray()
        if square_root(local) is None:
            rows = equalities[:, block].toarray()
            _, basis, _ = eliminate(rows, np.zeros(len(rows)))
            if square_root(restricted(local, basis)) is None:
                return False
    return True
