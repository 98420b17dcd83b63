"""The plans as paths: a state for every site in each period, with a cost on each move from one to the next.

Final options with the same capacities and unit costs are one state. A large plant and an expanded one differ only in
their fixed costs, and neither ever changes again. Charging all the remaining costs on entry makes them alike from then
on, which turns 4ⁿ combinations into 3ⁿ. A merged state has the number of its first member.
"""

import numpy as np

from bilevel.location.horizon import Horizon
from bilevel.location.plans.rules import LIMIT_SLACK, Plan
from reformulations.algebra import Indices, Mask, Vector


class Stages:
    """A *layout* is one period's merged state by site, and a *path* is a layout for each period."""

    def __init__(self, horizon: Horizon) -> None:
        self._rules = rules = horizon.rules
        self.discounts, self.capacity, self.limit = horizon.discounts, rules.capacity, rules.limit * LIMIT_SLACK
        self.periods, self.sites, self.states = rules.capacity.shape
        is_final = rules.moves.sum(axis=2) == 1
        alike = (rules.capacity[..., None] == rules.capacity[:, :, None]).all(axis=0)
        alike &= (rules.surcharge[..., None] == rules.surcharge[:, :, None]).all(axis=0)
        alike &= is_final[..., None] & is_final[:, None]
        self._merged = (alike | np.eye(self.states, dtype=bool)).argmax(axis=2)  # by site and state
        self.initial = self.merged(rules.initial)
        self._moves = self._unmerged_moves(is_final)

        # By period, site, state before and state now: minus the discounted cost, or minus infinity.
        self.moves = np.full(self._moves.shape, -np.inf)
        t, j, before, now = np.nonzero(self._moves > -np.inf)
        cells = np.ravel_multi_index((t, j, self._merged[j, before], self._merged[j, now]), self.moves.shape)
        np.maximum.at(self.moves.reshape(-1), cells, self._moves[t, j, before, now])
        self.permitted = self._on_some_path()
        # By period, site and state: the later costs that were charged on entry, at their least.
        later = (self.discounts[:, None, None] * rules.fixed_cost)[::-1].cumsum(axis=0)[::-1]
        members = (self._merged[..., None] == np.arange(self.states)) & rules.permitted[-1, :, :, None]
        least = np.where(members, later[1:, :, :, None], np.inf).min(axis=2)
        self.prepaid = np.zeros(rules.capacity.shape)
        self.prepaid[:-1] = np.where(is_final & np.isfinite(least), least, 0.0)

    def merged(self, plan: Plan) -> Indices:
        return self._merged[np.arange(self.sites), plan]

    def plan(self, path: Indices) -> Plan:
        """The cheapest plan along a path."""
        sites, before, plan = np.arange(self.sites), self._rules.initial, np.empty_like(path, dtype=int)
        for t, moves in enumerate(self._moves):
            plan[t] = before = np.where(self._merged == path[t, :, None], moves[sites, before], -np.inf).argmax(axis=1)
        return plan

    def indicators(self, layouts: Indices) -> Vector:
        """For each layout, a flat row with a 1 for each site's state."""
        return np.eye(self.states)[layouts].reshape(len(layouts), self.sites * self.states)

    def total(self, by_state: Vector, layouts: Indices) -> Vector:
        """For each layout, the sum of its sites' entries."""
        return by_state[np.arange(self.sites), layouts].sum(axis=-1)

    def are_allowed(self, t: int, layouts: Indices) -> Mask:
        is_permitted = self.permitted[t, np.arange(self.sites), layouts].all(axis=-1)
        return is_permitted & (self.total(self.capacity[t], layouts) <= self.limit[t])

    def _unmerged_moves(self, is_final: Mask) -> Vector:
        rules, states = self._rules, np.arange(self.states)
        gain = np.where(rules.permitted, -self.discounts[:, None, None] * rules.fixed_cost, -np.inf)
        on_entry = np.where(is_final, gain[::-1].cumsum(axis=0)[::-1], gain)
        moves = np.where(rules.moves, on_entry[:, :, None, :], -np.inf)
        moves[1:, :, states, states] = np.where(is_final, 0.0, moves[1:, :, states, states])
        moves[0][rules.initial[:, None] != states] = -np.inf
        return moves

    def _on_some_path(self) -> Mask:
        """The states that a site can reach and leave again. Moves to or from any other are struck out."""
        for t in range(1, self.periods):
            self.moves[t][(self.moves[t - 1] == -np.inf).all(axis=1)] = -np.inf
        for t in reversed(range(1, self.periods)):
            self.moves[t - 1].swapaxes(1, 2)[(self.moves[t] == -np.inf).all(axis=2)] = -np.inf
        return self.moves.max(axis=2, initial=-np.inf) > -np.inf
