"""The best path through a list of layouts for each stage, by dynamic programming (Sweeney and Tatham, 1976).

A stage's list may end in a wildcard, which stands for every layout that is not listed. The moves to and from it
are valued at their Lagrangian prices, so the best path then bounds all plans.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from bilevel.location.decomposition.coupling import Prices
from bilevel.location.decomposition.stages import Stages
from reformulations.algebra import Indices, Vector

_FORBIDDEN = -1e200  # Unlike minus infinity, it can be multiplied by zero.
_MOST_CELLS = 2_000_000


class Paths:
    """`best` has each stage's position in its list: one past the end for the wildcard."""

    def __init__(self, stages: Stages, lists: Sequence[Indices], moves: list["_Moves"], values: list[Vector]) -> None:
        self._stages, self._lists, self._moves, self._values = stages, lists, moves, values
        # By stage: the best of its subtree from each of its positions, and from each of its parent's.
        self._onwards, self._offered, choices = values.copy(), values.copy(), {}
        for n, parent in reversed(list(enumerate(stages.parent))):
            self._offered[n], choices[n] = moves[n].backwards(self._onwards[n])
            if parent >= 0:
                self._onwards[parent] = self._onwards[parent] + self._offered[n]
        self._roots = np.flatnonzero(stages.parent < 0).tolist()
        self.value = float(_restored(np.sum([self._offered[n][0] for n in self._roots])))
        self.best: list[int] = []
        for n, parent in enumerate(stages.parent):
            self.best.append(int(choices[n][self.best[parent] if parent >= 0 else 0]))

    @cached_property
    def layouts(self) -> Indices:
        """By stage and site; -1 at a wildcard."""
        path = np.full((self._stages.count, self._stages.sites), -1)
        for n, (listed, k) in enumerate(zip(self._lists, self.best, strict=True)):
            path[n] = listed[k] if k < len(listed) else -1
        return path

    @cached_property
    def through(self) -> list[Vector]:
        """By stage and position, the best path that passes there."""
        through, families = self._values.copy(), [(np.array([0.0, _FORBIDDEN]), self._roots)]
        while families:
            above, children = families.pop()
            for n in children:
                beside = sum(self._offered[other] for other in children if other != n)
                reached = self._moves[n].forwards(above + beside)
                through[n] = _restored(reached + self._onwards[n])
                families.append((reached + self._values[n], self._stages.children[n]))
        return through


def best_paths(
    stages: Stages,
    layouts: Sequence[Indices],
    profits: Sequence[Vector],
    wildcards: tuple[Prices, Vector] | None = None,
    checkpoint: Callable[[], None] = lambda: None,
) -> Paths:
    """`profits` are weighted. A wildcard's value includes its prices. `checkpoint` may raise, to end a long run."""
    nothing = np.zeros(stages.permitted.shape)
    prices, wild = wildcards or (Prices(nothing, nothing, nothing), np.full(stages.count, -np.inf))
    values, moves = [], []
    for n, (now, parent) in enumerate(zip(layouts, stages.parent, strict=True)):
        values.append(
            np.maximum(np.append(np.where(stages.are_allowed(n, now), profits[n], -np.inf), wild[n]), _FORBIDDEN)
        )
        moves.append(
            _Moves(stages, prices, n, stages.initial[None] if parent < 0 else layouts[parent], now, checkpoint)
        )
    return Paths(stages, layouts, moves, values)


def _restored(values: Vector) -> Vector:
    return np.where(values > _FORBIDDEN / 2, values, -np.inf)


class _Moves:
    """The value of the move between any two positions, as a product of two thin matrices."""

    def __init__(
        self, stages: Stages, prices: Prices, n: int, before: Indices, now: Indices, checkpoint: Callable[[], None]
    ) -> None:
        self._checkpoint, gains = checkpoint, np.maximum(stages.moves[n], _FORBIDDEN)[np.arange(stages.sites), before]
        self._before = np.zeros((len(before) + 1, stages.sites * stages.states + 1))
        self._before[:-1, :-1] = gains.reshape(len(before), stages.sites * stages.states)
        self._before[-1, :-1] = prices.entering[n].ravel()
        self._before[:-1, -1] = stages.total(prices.leaving[n], before)
        self._now = np.zeros((len(now) + 1, self._before.shape[1]))
        self._now[:-1, :-1], self._now[-1, -1] = stages.indicators(now), 1.0

    def forwards(self, values: Vector) -> Vector:
        return _best_steps(self._now, self._before, values, self._checkpoint)[0]

    def backwards(self, values: Vector) -> tuple[Vector, Indices]:
        return _best_steps(self._before, self._now, values, self._checkpoint)


def _best_steps(
    targets: Vector, sources: Vector, values: Vector, checkpoint: Callable[[], None]
) -> tuple[Vector, Indices]:
    """For each target, the best source's value with the step between them, and that source."""
    best, origins = np.empty(len(targets)), np.empty(len(targets), dtype=int)
    for first in range(0, len(targets), size := max(1, _MOST_CELLS // len(sources))):
        checkpoint()
        steps = targets[first : first + size] @ sources.T
        steps += values
        origins[first : first + size] = chosen = steps.argmax(axis=1)
        best[first : first + size] = steps[np.arange(len(steps)), chosen]
    return best, origins
