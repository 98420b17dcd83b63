"""Checks a point against a bilevel program. It shares nothing with the KKT builder and reads no multiplier of its.

A convex follower is at its optimum exactly when its gradient is a combination of the normals of the constraints
that are tight there. An LP looks for that combination, and plain arithmetic then checks it.
"""

import numpy as np
from scipy import sparse

from bilevel.backends import highs
from bilevel.errors import VerificationError
from reformulations.algebra import Affine, Mask, Matrix, Rows, Vector, diagonal, selection
from reformulations.program import BilevelProgram, Follower

# Each test is relative to the size of the terms in it, so that no choice of units can loosen it.
TOLERANCE = 1e-8


def verify_point(program: BilevelProgram, x: Vector) -> None:
    """Raise VerificationError unless x obeys every constraint and each follower plays a best response."""
    variables, pairs = program.variables, program.pairs
    _require(np.isfinite(x), variables.names, "is not a finite number")
    _require(~variables.integer | (x == np.round(x)), variables.names, "is not a whole number")
    bounds = Rows.of(variables.names, selection(np.arange(len(x)), len(x)), variables.lower, variables.upper)
    _check_rows(bounds, x, "is outside its bounds")
    for rows in (program.rows, *(follower.rows for follower in program.followers)):
        _check_rows(rows, x, "is violated")
    left, right = (side.within(pairs.names, lower=0.0) for side in (pairs.left, pairs.right))
    for side in (left, right):
        _check_rows(side, x, "has a negative side")
    _require(_tight(left, x, left.lower) | _tight(right, x, right.lower), pairs.names, "has two positive sides")
    for follower in program.followers:
        _check_best_response(follower, Rows.join([follower.rows, bounds.take(follower.variables)]), x)


def _require(holds: Mask, names: tuple[str, ...], complaint: str) -> None:
    if not holds.all():
        raise VerificationError(f'"{names[int(holds.argmin())]}" {complaint}')


def _sizes(matrix: Matrix, x: Vector) -> Vector:
    """The size of each row's terms. Where they all vanish, rounding error in x must still pass."""
    entries = abs(matrix).tocoo()
    least = np.full(matrix.shape[0], np.inf)
    np.minimum.at(least, entries.row[entries.data > 0], entries.data[entries.data > 0])
    return abs(matrix) @ abs(x) + np.where(np.isfinite(least), least, 0.0) * 1e-3 * min(1.0, abs(x).max())


def _tight(rows: Rows, x: Vector, side: Vector) -> Mask:
    return abs(rows.matrix @ x - side) <= TOLERANCE * _sizes(rows.matrix, x)


def _check_rows(rows: Rows, x: Vector, complaint: str) -> None:
    activity, slack = rows.matrix @ x, TOLERANCE * _sizes(rows.matrix, x)
    _require((activity >= rows.lower - slack) & (activity <= rows.upper + slack), rows.names, complaint)


def _check_best_response(follower: Follower, rows: Rows, x: Vector) -> None:
    own, objective = follower.variables, follower.objective * (-1 if follower.maximise else 1)
    gradient = Affine.of(objective.hessian[own], objective.linear[own])
    sizes = _sizes(gradient.matrix, x) + abs(gradient.offset)
    lower = np.where(_tight(rows, x, rows.upper), -np.inf, 0.0)
    upper = np.where(_tight(rows, x, rows.lower), np.inf, 0.0)
    for dual in follower.duals:
        stated = x[dual.variable] * (-1 if follower.maximise else 1)
        allowed = np.clip(stated, lower[dual.row], upper[dual.row])
        if abs(stated - allowed) * abs(rows.matrix[[dual.row]]).max() > TOLERANCE * sizes.max(initial=0):
            raise VerificationError(f'the dual of "{rows.names[dual.row]}" has a sign that its slack rules out')
        lower[dual.row] = upper[dual.row] = allowed
    normals = sparse.csr_array(rows.matrix[:, own].T)
    multipliers = _nearest_combination(normals, gradient(x), sizes, lower, upper)
    allowed_error = 10 * TOLERANCE * (sizes + abs(normals) @ abs(multipliers) + 1e-5 * sizes.max(initial=0))
    if (abs(gradient(x) - normals @ multipliers) > allowed_error).any():
        or_dual = ", or a declared dual is not its multiplier" if follower.duals else ""
        raise VerificationError(f'follower "{follower.name}" could do better{or_dual}')


def _nearest_combination(normals: Matrix, gradient: Vector, sizes: Vector, lower: Vector, upper: Vector) -> Vector:
    """Multipliers within their bounds that minimise the relative error in gradient = normals·multipliers."""
    if not len(gradient):
        return np.clip(0.0, lower, upper)
    weights = 1 / np.where(sizes > 0, np.maximum(sizes, 1e-4 * sizes.max()), sizes.max() or 1.0)
    matrix = diagonal(weights) @ normals
    largest = abs(matrix).max(axis=0).toarray()
    units = 1 / np.where(largest > 0, largest, 1.0)
    errors, count = sparse.eye_array(len(gradient)), 2 * len(gradient)
    lp = highs.load(
        np.r_[np.zeros(len(lower)), np.ones(count)],
        np.r_[lower / units, np.zeros(count)],
        np.r_[upper / units, np.full(count, np.inf)],
        sparse.hstack([matrix @ diagonal(units), errors, -errors]),
        weights * gradient,
        weights * gradient,
    )
    lp.run()
    return np.clip(np.array(lp.getSolution().col_value)[: len(lower)] * units, lower, upper)
