"""The master for few sites: a dynamic programme over a table of all combinations of their states.

It always proposes a single plan, and its bounds are exact for the cuts, so they soon rule most states out and the
table shrinks. A table is flat, with the first site's state varying slowest.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from bilevel.location.decomposition.cuts import CutPools, Proposal
from bilevel.location.decomposition.merged_states import MergedStates
from bilevel.location.horizon import Horizon
from bilevel.location.plans.rules import LIMIT_SLACK, Plan
from reformulations.algebra import Indices, Mask, Vector

# Two numbers are kept for each cell, so this is about 400 MB.
MOST_CELLS = 25_000_000

Axes = Sequence[Indices]  # each site's permitted states in one period


class TableMaster:
    def __init__(self, horizon: Horizon, pools: CutPools) -> None:
        self._horizon, self._pools, self._states = horizon, pools, MergedStates(horizon)
        self._held = np.zeros_like(horizon.rules.permitted)
        # For each period: its discounted profit by cell, and the number of cuts that went into that.
        self._tables: dict[int, tuple[Vector, int]] = {}

    def cells(self, permitted: Mask) -> int:
        """The size of the tables. Between two periods, one may have each site's states from either."""
        counts = self._states.permitted(permitted).sum(axis=2)
        return sum(map(math.prod, np.maximum(counts, np.vstack([counts[:1], counts[:-1]])).tolist()))

    def fits(self, permitted: Mask) -> bool:
        return self.cells(permitted) <= MOST_CELLS

    def solve(self, permitted: Mask) -> Proposal | None:
        merged, steps = self._states.permitted(permitted), self._states.steps(permitted)
        if not merged.any(axis=2).all():
            return None
        axes = [[np.flatnonzero(states) for states in period] for period in merged]
        profits = [self._profits(t, merged[t], axes[t]) for t in range(len(axes))]
        self._held = merged

        up_to, reached, before = [], np.zeros(1), list(self._states.initial[:, None])
        for profit, now, step in zip(profits, axes, steps, strict=True):
            reached, before = _stepped(reached, before, now, step) + profit, now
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
                after = _stepped(profits[t] + after, axes[t], axes[t - 1], steps[t].swapaxes(1, 2))
        plan = self._states.plan(_best_path(up_to, axes, steps), permitted)
        bounds_if = np.where(permitted, np.take_along_axis(bounds_if, self._states.of[None], axis=2), -np.inf)
        return Proposal(float(bound), self._horizon.rules.indicators(plan).astype(float), bounds_if)

    def _profits(self, t: int, permitted: Mask, axes: Axes) -> Vector:
        rules = self._horizon.rules
        if t in self._tables and not (permitted & ~self._held[t]).any():
            table, cuts = self._tables[t]
            table = _restricted(table, self._held[t], permitted)
        else:
            is_within_limit = _sums(0.0, rules.capacity[t], axes) <= rules.limit[t] * LIMIT_SLACK
            table, cuts = np.where(is_within_limit, np.inf, -np.inf), 0
        for row in self._horizon.discounts[t] * self._pools.rows(t, since=cuts):
            np.minimum(table, _sums(row[0], row[1:].reshape(permitted.shape), axes), out=table)
        self._tables[t] = table, self._pools.added(t)
        return table


def _best_path(up_to: Sequence[Vector], axes: Sequence[Axes], steps: Vector) -> Plan:
    path, sites = np.zeros(steps.shape[:2], dtype=int), np.arange(steps.shape[1])
    onwards: Vector = np.zeros(steps.shape[1:3])
    for t in reversed(range(len(axes))):
        cell = int((up_to[t] + _sums(0.0, onwards, axes[t])).argmax())
        for j in reversed(sites):
            cell, position = divmod(cell, len(axes[t][j]))
            path[t, j] = axes[t][j][position]
        onwards = steps[t, sites, :, path[t]]
    return path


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


def _stepped(table: Vector, sources: Axes, targets: Axes, steps: Vector) -> Vector:
    """For each target cell, the best source cell plus the step from it. Sites move independently, so one at a time."""
    for step, source, target in zip(steps, sources, targets, strict=True):
        rows = table.reshape(len(source), -1)
        # The site that has moved becomes the last axis, which leaves the next one contiguous.
        table = np.empty((rows.shape[1], len(target)))
        for column, gains in enumerate(step[source][:, target].T.tolist()):
            origins = [row + gain if gain else row for row, gain in zip(rows, gains, strict=True) if gain > -math.inf]
            table[:, column] = reduce(np.maximum, origins) if origins else -np.inf
    return table.ravel()
