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
from reformulations.program import BilevelProgram

# Each test is relative to the size of the terms in it, so that no choice of units can loosen it.
TOLERANCE = 1e-8


class Verifier:
    """`usual` gives each variable's usual size, and makes the test stricter where x is far larger or smaller than 1."""

    def __init__(self, program: BilevelProgram, usual: Vector | None = None) -> None:
        self._program, self._usual, variables, pairs = program, usual, program.variables, program.pairs
        width = len(variables)
        self._bounds = Rows.of(variables.names, selection(np.arange(width), width), variables.lower, variables.upper)
        self._rows = Rows.join([program.rows, *(follower.rows for follower in program.followers)])
        self._sides = [side.within(pairs.names, lower=0.0) for side in (pairs.left, pairs.right)]
        self._followers = _Followers(program, self._bounds) if program.followers else None

    def __call__(self, x: Vector) -> Vector:
        """Raise VerificationError unless x obeys every constraint and each follower plays a best response.

        Returns the derivative of each follower's value in its rows' bounds, and then in those of their variables.
        """
        variables, names, point = self._program.variables, self._program.pairs.names, _Point(x, self._usual)
        _require(np.isfinite(x), variables.names, "is not a finite number")
        _require(~variables.integer | (x == np.round(x)), variables.names, "is not a whole number")
        point.check(self._bounds, "is outside its bounds")
        point.check(self._rows, "is violated")
        if names:
            for side in self._sides:
                point.check(side, "has a negative side")
            _require(point.tight(self._sides[0])[0] | point.tight(self._sides[1])[0], names, "has two positive sides")
        return self._followers.multipliers(point) if self._followers else np.zeros(0)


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


class _Followers:
    """All followers' tests side by side, so that one LP serves them."""

    def __init__(self, program: BilevelProgram, bounds: Rows) -> None:
        self._followers = followers = program.followers
        own, numbers = np.concatenate([each.variables for each in followers]), np.arange(len(followers))
        senses = np.array([-1.0 if each.maximise else 1.0 for each in followers])
        heights = [len(each.rows) for each in followers]
        self._owners = np.repeat(numbers, [len(each.variables) for each in followers])
        self._row_owners = np.r_[np.repeat(numbers, heights), self._owners]
        self._senses = senses[self._row_owners]
        self._rows = Rows.join([*(each.rows for each in followers), bounds.take(own)])
        self._gradient = Affine.join(
            [
                Affine.of(each.objective.hessian[each.variables], each.objective.linear[each.variables])
                for each in followers
            ]
        ).times(senses[self._owners])
        normals = self._rows.matrix[:, own].T.tocoo()
        normals.data *= self._owners[normals.row] == self._row_owners[normals.col]
        normals.eliminate_zeros()
        self._normals = sparse.csr_array(normals)
        starts = np.cumsum([0, *heights])
        duals = [
            (start + dual.row, dual.variable)
            for start, each in zip(starts, followers, strict=False)
            for dual in each.duals
        ]
        self._priced, declared = np.array(duals, dtype=int).reshape(-1, 2).T
        self._picks = selection(declared, len(bounds))

    def multipliers(self, point: _Point) -> Vector:
        normals, owners, gradient = self._normals, self._owners, self._gradient(point.x)
        sizes = point.sizes(self._gradient.matrix) + abs(self._gradient.offset)
        lower, upper = self._ranges(point, sizes)
        largest = np.zeros(len(self._followers))
        np.maximum.at(largest, owners, sizes)
        largest = np.where(largest > 0, largest, 1.0)[owners]
        # Parts of the gradient have units of their own. Only one without any terms borrows its size from the others.
        sizes = np.where(sizes > 0, sizes, 1e-5 * largest)
        found, fails = np.zeros(len(lower)), np.ones(len(self._followers), dtype=bool)
        for weights in (1 / np.maximum(sizes, 1e-4 * largest), 1 / sizes):
            found = np.where(
                fails[self._row_owners], _nearest_combination(normals, gradient, weights, lower, upper), found
            )
            is_off = abs(gradient - normals @ found) > 10 * TOLERANCE * (sizes + abs(normals) @ abs(found))
            if not (fails := np.bincount(owners[is_off], minlength=len(fails)) > 0).any():
                return self._senses * found + 0.0
            if (sizes >= 1e-4 * largest).all():
                break
        follower = self._followers[int(fails.argmax())]
        or_dual = ", or a declared dual is not its multiplier" if follower.duals else ""
        raise VerificationError(f'follower "{follower.name}" could do better{or_dual}')

    def _ranges(self, point: _Point, sizes: Vector) -> tuple[Vector, Vector]:
        """The multipliers that the slacks allow. A declared dual must be among them, and is then the only one."""
        at_lower, at_upper = point.tight(self._rows)
        lower, upper = np.where(at_upper, -np.inf, 0.0), np.where(at_lower, np.inf, 0.0)
        if len(priced := self._priced):
            stated = self._senses[priced] * (self._picks @ point.x)
            allowed = np.clip(stated, lower[priced], upper[priced])
            # A wrong sign must be a rounding error, by itself or in every part of the gradient that it enters.
            shares = ((1 / np.where(sizes > 0, sizes, np.inf)) @ abs(self._normals))[priced]
            room = np.maximum(point.sizes(self._picks), 1 / np.where(shares > 0, shares, np.inf))
            names = tuple(self._rows.names[k] for k in priced)
            _require(
                abs(stated - allowed) <= TOLERANCE * room, names, "has a dual with a sign that its slack rules out"
            )
            lower[priced] = upper[priced] = allowed
        return lower, upper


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
