"""Reliability branching (Achterberg, Koch and Martin, 2005), on pairs and integer variables alike.

A choice is numbered by its pair, or by its integer after all the pairs. Its two `distances` say how far each child
moves the point: a pair's two sides, or an integer's way down and up.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bilevel.backends.simplex import Basis, Vertex
from bilevel.tree.domain import Domain, Space
from reformulations.algebra import Indices, Mask, Vector

ZERO = 1e-9  # A side or a fraction below this, in a model of order one.
_RELIABLE = 1
_MOST_TRIED = 20
_LOOKAHEAD = 4


@dataclass(frozen=True)
class Child:
    """One that is not solved yet has a `lesson`: its place among the pseudo-costs, its distance, its parent's value."""

    domain: Domain
    bound: float
    estimate: float
    basis: Basis | None = None
    lesson: tuple[tuple[int, int], float, float] | None = None


@dataclass(frozen=True)
class Choices:
    which: Indices
    distances: Vector

    def __len__(self) -> int:
        return len(self.which)


class Branching:
    def __init__(self, space: Space, first: Mask) -> None:
        """`first` marks the integers that are to be fixed before any pair is branched on."""
        self._space, self._first = space, first
        self._gains, self._counts = np.zeros((2, 2, space.pairs + len(space.integers)))
        self._on_integers = self._in_all = 0

    @property
    def is_about_integers(self) -> bool:
        """Whether it often chose fractional integers of its own accord, as it would in a plain MILP."""
        return not self._first.any() and self._on_integers > self._in_all / 5

    def choices(self, domain: Domain, x: Vector, zero: float = ZERO) -> Choices:
        space = self._space
        sides = space.sides(x).reshape(2, -1)
        violated = ((sides.min(axis=0) > zero) & space.undecided(domain)).nonzero()[0]
        if not len(space.integers):
            return Choices(violated, sides[:, violated])
        values = x[space.integers].clip(domain.lower, domain.upper)
        down = values - np.floor(values)
        distances = np.array([down, 1 - down])
        integers = (distances.min(axis=0) > zero).nonzero()[0]
        if (is_open := self._first & (domain.lower < domain.upper)).any() and (len(violated) or len(integers)):
            violated = violated[:0]
            if not len(integers):
                integers, distances = is_open.nonzero()[0], np.full_like(distances, 0.5)
        return Choices(np.r_[violated, space.pairs + integers], np.hstack([sides[:, violated], distances[:, integers]]))

    def split(self, domain: Domain, x: Vector, choice: int) -> tuple[Domain, Domain]:
        space, self._in_all = self._space, self._in_all + 1
        if choice < space.pairs:
            return space.with_zero(domain, choice), space.with_zero(domain, choice + space.pairs)
        self._on_integers += 1
        k, lower, upper = choice - space.pairs, domain.lower.copy(), domain.upper.copy()
        upper[k] = np.clip(np.floor(x[space.integers[k]] + 1e-15), lower[k], upper[k] - 1)
        lower[k] = upper[k] + 1
        return space.with_bounds(domain, domain.lower, upper), space.with_bounds(domain, lower, domain.upper)

    def learn(self, lesson: tuple[tuple[int, int], float, float], value: float, cutoff: float) -> None:
        place, distance, before = lesson
        if math.isfinite(gain := min(value, cutoff) - before):
            self._gains[place] += max(gain, 0.0) / distance
            self._counts[place] += 1

    def children(
        self, domain: Domain, vertex: Vertex, choices: Choices, cutoff: float, solve: Callable[[Domain], Vertex] | None
    ) -> list[Child]:
        """Of the best choice. Those without a record are tried by `solve`, which is strong branching."""
        assert vertex.x is not None
        counts, totals = self._counts[:, choices.which], self._counts.sum(axis=1, keepdims=True)
        usual = (self._gains.sum(axis=1, keepdims=True) + 1e-6) / (totals + 1e-6)
        rates = np.where(counts > 0, self._gains[:, choices.which] / np.maximum(counts, 1), usual)
        room = cutoff - vertex.value
        gains = np.minimum(rates * choices.distances, room)
        least = 1e-6 * min(room, 1 + abs(vertex.value))
        scores = np.maximum(gains, least).prod(axis=0) + 1e-3 * least**2 * choices.distances.min(axis=0).clip(max=1)
        is_known = (counts.min(axis=0) >= _RELIABLE) | (solve is None)
        best = int(np.where(is_known, scores, -1).argmax())
        best_score, found, misses = scores[best] if is_known[best] else -1, None, 0
        for k in [k for k in (-scores).argsort(kind="stable")[:_MOST_TRIED].tolist() if not is_known[k]]:
            assert solve is not None
            children = self._tried(domain, vertex, int(choices.which[k]), choices.distances[:, k], cutoff, solve)
            if any(child.bound >= cutoff for child in children):
                return children
            score = math.prod(max(child.estimate - vertex.value, least) for child in children)
            best_score, found, misses = (score, children, 0) if score > best_score else (best_score, found, misses + 1)
            if misses >= _LOOKAHEAD:
                break
        choice = int(choices.which[best])
        return found or [
            Child(each, vertex.bound, vertex.value + gain, vertex.basis, ((way, choice), distance, vertex.value))
            for way, (each, gain, distance) in enumerate(
                zip(self.split(domain, vertex.x, choice), gains[:, best], choices.distances[:, best], strict=True)
            )
        ]

    def _tried(
        self,
        domain: Domain,
        parent: Vertex,
        choice: int,
        distances: Vector,
        cutoff: float,
        solve: Callable[[Domain], Vertex],
    ) -> list[Child]:
        assert parent.x is not None
        children = []
        for way, each in enumerate(self.split(domain, parent.x, choice)):
            vertex = solve(each)
            value = max(vertex.value, vertex.bound, parent.value)
            self.learn(((way, choice), distances[way], parent.value), value, cutoff)
            children.append(Child(each, max(vertex.bound, parent.bound), value, vertex.basis or parent.basis))
        return children
