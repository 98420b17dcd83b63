"""Checks a point against a bilevel program. It shares nothing with the KKT builder and reads no multiplier of its.

A convex follower is at its optimum exactly when its gradient is a combination of the normals of the constraints
that are tight there. An LP looks for that combination, and plain arithmetic then checks it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bilevel.backends import highs
from bilevel.errors import VerificationError
from reformulations.algebra import Affine, Mask, Matrix, Rows, Vector, diagonal, selection
from reformulations.program import BilevelProgram, Follower

# Each test is relative to the size of the terms in it, so that no choice of units can loosen it.
TOLERANCE = 1e-8


def verify_point(program: BilevelProgram, x: Vector, usual: Vector | None = None) -> None:
    """Raise VerificationError unless x obeys every constraint and each follower plays a best response.

    `usual` gives each variable's usual size, and makes the test stricter where x is far larger or smaller than 1.
    """
    variables, pairs, point = program.variables, program.pairs, _Point(x, usual)
    _require(np.isfinite(x), variables.names, "is not a finite number")
    _require(~variables.integer | (x == np.round(x)), variables.names, "is not a whole number")
    bounds = Rows.of(variables.names, selection(np.arange(len(x)), len(x)), variables.lower, variables.upper)
    point.check(bounds, "is outside its bounds")
    for rows in (program.rows, *(follower.rows for follower in program.followers)):
        point.check(rows, "is violated")
    if len(pairs):
        left, right = (side.within(pairs.names, lower=0.0) for side in (pairs.left, pairs.right))
        for side in (left, right):
            point.check(side, "has a negative side")
        _require(point.tight(left)[0] | point.tight(right)[0], pairs.names, "has two positive sides")
    for follower in program.followers:
        _check_best_response(follower, Rows.join([follower.rows, bounds.take(follower.variables)]), point)


def _require(holds: Mask, names: tuple[str, ...], complaint: str) -> None:
    if not holds.all():
        raise VerificationError(f'"{names[int(holds.argmin())]}" {complaint}')


@dataclass(frozen=True)
class _Point:
    x: Vector
    usual: Vector | None

    def sizes(self, matrix: Matrix) -> Vector:
        """The size of each row's terms. Where they all vanish, rounding error in x must still pass."""
        entries, count = abs(matrix.data), matrix.shape[0]
        row = np.repeat(np.arange(count), np.diff(matrix.indptr))
        least = np.full(count, np.inf)
        np.minimum.at(least, row[entries > 0], entries[entries > 0])
        terms = np.bincount(row, entries * abs(self.x)[matrix.indices], count).astype(float)
        sizes = terms + np.where(np.isfinite(least), least, 0.0) * 1e-3 * min(1.0, abs(self.x).max())
        if self.usual is None:
            return sizes
        return np.minimum(sizes, np.bincount(row, entries * self.usual[matrix.indices], count) + 1e-4 * terms)

    def tight(self, rows: Rows) -> tuple[Mask, Mask]:
        """The rows that are at their lower bound, and those at their upper bound."""
        activity, slack = rows.matrix @ self.x, TOLERANCE * self.sizes(rows.matrix)
        return abs(activity - rows.lower) <= slack, abs(activity - rows.upper) <= slack

    def check(self, rows: Rows, complaint: str) -> None:
        activity, slack = rows.matrix @ self.x, TOLERANCE * self.sizes(rows.matrix)
        _require((activity >= rows.lower - slack) & (activity <= rows.upper + slack), rows.names, complaint)


def _check_best_response(follower: Follower, rows: Rows, point: _Point) -> None:
    x, own, sense = point.x, follower.variables, -1 if follower.maximise else 1
    gradient = Affine.of(sense * follower.objective.hessian[own], sense * follower.objective.linear[own])
    sizes = point.sizes(gradient.matrix) + abs(gradient.offset)
    at_lower, at_upper = point.tight(rows)
    lower, upper = np.where(at_upper, -np.inf, 0.0), np.where(at_lower, np.inf, 0.0)
    normals = sparse.csr_array(rows.matrix[:, own].T)
    if follower.duals:
        priced = np.array([dual.row for dual in follower.duals])
        picks = selection([dual.variable for dual in follower.duals], len(x))
        stated = sense * (picks @ x)
        allowed = np.clip(stated, lower[priced], upper[priced])
        # A wrong sign must be a rounding error, by itself or in every part of the gradient that it enters.
        shares = (diagonal(1 / np.where(sizes > 0, sizes, np.inf)) @ abs(normals[:, priced])).sum(axis=0)
        room = np.maximum(point.sizes(picks), 1 / np.where(shares > 0, shares, np.inf))
        names = tuple(rows.names[k] for k in priced)
        _require(abs(stated - allowed) <= TOLERANCE * room, names, "has a dual with a sign that its slack rules out")
        lower[priced] = upper[priced] = allowed
    largest = sizes.max(initial=0) or 1.0
    # Parts of the gradient have units of their own. Only one without any terms borrows its size from the others.
    sizes = np.where(sizes > 0, sizes, 1e-5 * largest)
    for weights in (1 / np.maximum(sizes, 1e-4 * largest), 1 / sizes):
        multipliers = _nearest_combination(normals, gradient(x), weights, lower, upper)
        error = abs(gradient(x) - normals @ multipliers)
        if (error <= 10 * TOLERANCE * (sizes + abs(normals) @ abs(multipliers))).all():
            return
        if sizes.min() >= 1e-4 * largest:
            break
    or_dual = ", or a declared dual is not its multiplier" if follower.duals else ""
    raise VerificationError(f'follower "{follower.name}" could do better{or_dual}')


def _nearest_combination(normals: Matrix, gradient: Vector, weights: Vector, lower: Vector, upper: Vector) -> Vector:
    """Multipliers within their bounds that minimise the weighted error in gradient = normals·multipliers."""
    if not len(gradient):
        return np.clip(0.0, lower, upper)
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
