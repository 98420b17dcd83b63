"""The best path through a list of layouts for each period, by dynamic programming (Sweeney and Tatham, 1976).

A period's list may end in a wildcard, which stands for every layout that is not listed. The moves to and from it
are valued at their Lagrangian prices, so the best path then bounds all plans.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bilevel.location.decomposition.coupling import Prices
from bilevel.location.decomposition.stages import Stages
from reformulations.algebra import Indices, Vector

_FORBIDDEN = -1e200  # Unlike minus infinity, it can be multiplied by zero.
_MOST_CELLS = 2_000_000


@dataclass(frozen=True)
class Paths:
    value: float
    best: list[int]  # each period's position in its list; one past the end for the wildcard
    through: list[Vector]  # by period and position, the best path that passes there


def best_paths(
    stages: Stages,
    layouts: Sequence[Indices],
    profits: Sequence[Vector],
    wildcards: tuple[Prices, Vector] | None = None,
    checkpoint: Callable[[], None] = lambda: None,
) -> Paths:
    """`profits` are discounted. A wildcard's value includes its prices. `checkpoint` may raise, to end a long run."""
    nothing = np.zeros(stages.permitted.shape)
    prices, wild = wildcards or (Prices(nothing, nothing), np.full(stages.periods, -np.inf))
    values = [np.maximum(np.append(profit, value), _FORBIDDEN) for profit, value in zip(profits, wild, strict=True)]
    moves = [
        _Moves(stages, prices, t, stages.initial[None] if t == 0 else layouts[t - 1], now)
        for t, now in enumerate(layouts)
    ]
    up_to, origins, reached = [], [], np.array([0.0, _FORBIDDEN])
    for move, value in zip(moves, values, strict=True):
        reached, origin = move.forwards(reached, checkpoint)
        up_to.append(reached := reached + value)
        origins.append(origin)
    best, through = [int(reached.argmax())], [reached]
    after: Vector = np.zeros(len(reached))
    for t in reversed(range(1, stages.periods)):
        after = moves[t].backwards(after + values[t], checkpoint)
        best.append(int(origins[t][best[-1]]))
        through.append(up_to[t - 1] + after)
    through = [np.where(each > _FORBIDDEN / 2, each, -np.inf) for each in reversed(through)]
    return Paths(float(through[-1].max()), best[::-1], through)


class _Moves:
    """The value of the move between any two positions, as a product of two thin matrices."""

    def __init__(self, stages: Stages, prices: Prices, t: int, before: Indices, now: Indices) -> None:
        gains = np.maximum(stages.moves[t], _FORBIDDEN)[np.arange(stages.sites), before]
        self._before = np.zeros((len(before) + 1, stages.sites * stages.states + 1))
        self._before[:-1, :-1] = gains.reshape(len(before), stages.sites * stages.states)
        self._before[-1, :-1] = prices.entering[t].ravel()
        # The first period's prices of entering are its moves, so there is nothing to leave.
        self._before[:-1, -1] = stages.total(prices.leaving[t - 1], before) if t else 0.0
        self._now = np.zeros((len(now) + 1, self._before.shape[1]))
        self._now[:-1, :-1], self._now[-1, -1] = stages.indicators(now), 1.0

    def forwards(self, values: Vector, checkpoint: Callable[[], None]) -> tuple[Vector, Indices]:
        return _best_steps(self._now, self._before, values, checkpoint)

    def backwards(self, values: Vector, checkpoint: Callable[[], None]) -> Vector:
        return _best_steps(self._before, self._now, values, checkpoint)[0]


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
