"""The master for few sites: a dynamic programme over a table of all combinations of their states.

It always proposes a single plan, and its bounds are exact for the cuts, so they soon rule most states out and the
table shrinks. A table is flat, with the first site's state varying slowest.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from bilevel.location.decomposition.cuts import CutPools, Proposal
from bilevel.location.horizon import Horizon
from bilevel.location.plans import LIMIT_SLACK, Plan
from reformulations.algebra import Indices, Mask, Vector

MOST_CELLS = 6_000_000

Axes = Sequence[Indices]  # each site's permitted states in one period


def cells(permitted: Mask) -> int:
    """The size of the tables, counting those that arise between two periods."""
    counts = permitted.sum(axis=2)
    return sum(map(math.prod, np.maximum(counts, np.vstack([counts[:1], counts[:-1]])).tolist()))


class TableMaster:
    def __init__(self, horizon: Horizon, pools: CutPools) -> None:
        self._horizon, self._pools = horizon, pools
        self._permitted = np.zeros_like(horizon.rules.permitted)
        # For each period: its discounted profit net of fixed costs by cell, and the number of cuts in that.
        self._tables: dict[int, tuple[Vector, int]] = {}

    def solve(self, permitted: Mask) -> Proposal | None:
        rules = self._horizon.rules
        if not permitted.any(axis=2).all():
            return None
        axes = [[np.flatnonzero(states) for states in period] for period in permitted]
        values = [self._values(t, permitted[t], axes[t]) for t in range(len(axes))]
        self._permitted = permitted

        up_to, reached, before = [], np.zeros(1), list(rules.initial[:, None])
        for value, now in zip(values, axes, strict=True):
            reached, before = _step(reached, before, now, rules.moves) + value, now
            up_to.append(reached)
        if (bound := reached.max()) == -np.inf:
            return None

        bounds_if = np.full(permitted.shape, -np.inf)
        after: Vector = np.zeros(1)
        for t in reversed(range(len(axes))):
            through = up_to[t] + after
            for j, states in enumerate(axes[t]):
                by_state = through.reshape(len(states), -1)
                bounds_if[t, j, states], through = by_state.max(axis=1), by_state.max(axis=0)
            if t:
                after = _step(values[t] + after, axes[t], axes[t - 1], rules.moves.swapaxes(1, 2))
        return Proposal(float(bound), rules.indicators(self._best_plan(up_to, axes)).astype(float), bounds_if)

    def _values(self, t: int, permitted: Mask, axes: Axes) -> Vector:
        rules, discount = self._horizon.rules, self._horizon.discounts[t]
        if t in self._tables and not (permitted & ~self._permitted[t]).any():
            table, cuts = self._tables[t]
            table = _restricted(table, self._permitted[t], permitted)
        else:
            table, cuts = (
                np.where(_sums(0.0, rules.capacity[t], axes) <= rules.limit[t] * LIMIT_SLACK, np.inf, -np.inf),
                0,
            )
        for row in self._pools.rows(t, since=cuts):
            net = discount * (row[1:].reshape(permitted.shape) - rules.fixed_cost[t])
            np.minimum(table, _sums(discount * row[0], net, axes), out=table)
        self._tables[t] = table, self._pools.added(t)
        return table

    def _best_plan(self, up_to: Sequence[Vector], axes: Sequence[Axes]) -> Plan:
        moves = self._horizon.rules.moves
        plan = np.zeros((len(axes), len(moves)), dtype=int)
        can_precede = np.ones(moves.shape[:2], dtype=bool)
        for t in reversed(range(len(axes))):
            cell = int((up_to[t] + _sums(0.0, np.where(can_precede, 0.0, -np.inf), axes[t])).argmax())
            for j in reversed(range(len(moves))):
                cell, position = divmod(cell, len(axes[t][j]))
                plan[t, j] = axes[t][j][position]
            can_precede = moves[np.arange(len(moves)), :, plan[t]]
        return plan


def _sums(constant: float, by_state: Vector, axes: Axes) -> Vector:
    """For each cell, the constant plus each site's entry."""
    total = np.array([constant])
    for entries, states in zip(by_state[::-1], axes[::-1], strict=True):
        total = (entries[states, None] + total).ravel()
    return total


def _restricted(table: Vector, held: Mask, kept: Mask) -> Vector:
    leading = 1
    for had, keeps in zip(held, kept, strict=True):
        if (had != keeps).any():
            table = table.reshape(leading, had.sum(), -1)[:, keeps[had]]
        leading *= keeps.sum()
    return table.ravel()


def _step(table: Vector, sources: Axes, targets: Axes, moves: Mask) -> Vector:
    """For each target cell the best source cell that can move to it. Sites move independently, so one at a time."""
    for allowed, source, target in zip(moves, sources, targets, strict=True):
        rows = table.reshape(len(source), -1)
        # The site that has moved becomes the last axis, which leaves the next one contiguous.
        table = np.empty((rows.shape[1], len(target)))
        for column, state in enumerate(target):
            origins = [rows[k] for k in np.flatnonzero(allowed[source, state])]
            table[:, column] = reduce(np.maximum, origins) if origins else -np.inf
    return table.ravel()
