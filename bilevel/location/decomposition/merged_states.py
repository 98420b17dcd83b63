"""Fewer states for the table: final options with the same capacities are one state.

A large plant and an expanded one differ only in their fixed costs, and neither ever changes again. Charging all
the remaining costs on entry makes them alike from then on, which turns 4ⁿ combinations into 3ⁿ.
"""

import numpy as np

from bilevel.location.horizon import Horizon
from bilevel.location.plans.rules import Plan
from reformulations.algebra import Mask, Vector


class MergedStates:
    """A merged state has the number of its first member."""

    def __init__(self, horizon: Horizon) -> None:
        self._rules = rules = horizon.rules
        self._cost = horizon.discounts[:, None, None] * rules.fixed_cost
        self._is_final = rules.moves.sum(axis=2) == 1
        alike = (rules.capacity[..., None] == rules.capacity[:, :, None]).all(axis=0)
        alike &= self._is_final[..., None] & self._is_final[:, None]
        states = np.arange(alike.shape[1])
        self.of = (alike | np.eye(len(states), dtype=bool)).argmax(axis=2)  # by site and state
        self.initial = self.of[np.arange(len(self.of)), rules.initial]
        self._members = self.of[..., None] == states  # by site, state and merged state

    def permitted(self, permitted: Mask) -> Mask:
        return (permitted[..., None] & self._members).any(axis=2)

    def steps(self, permitted: Mask) -> Vector:
        """By period, site, merged state before and merged state now: minus the cost, or minus infinity."""
        moves = self._moves(permitted)
        steps = np.full(moves.shape, -np.inf)
        t, j, before, now = np.nonzero(moves > -np.inf)
        cells = np.ravel_multi_index((t, j, self.of[j, before], self.of[j, now]), steps.shape)
        np.maximum.at(steps.reshape(-1), cells, moves[t, j, before, now])
        return steps

    def plan(self, merged: Plan, permitted: Mask) -> Plan:
        """The cheapest plan through these merged states."""
        sites, before, plan = np.arange(len(self.of)), self._rules.initial, np.empty_like(merged)
        for t, moves in enumerate(self._moves(permitted)):
            plan[t] = before = np.where(self.of == merged[t, :, None], moves[sites, before], -np.inf).argmax(axis=1)
        return plan

    def _moves(self, permitted: Mask) -> Vector:
        """As `steps`, between the original states."""
        rules, states = self._rules, np.arange(permitted.shape[2])
        gain = np.where(permitted, -self._cost, -np.inf)
        on_entry = np.where(self._is_final, gain[::-1].cumsum(axis=0)[::-1], gain)
        moves = np.where(rules.moves, on_entry[:, :, None, :], -np.inf)
        moves[1:, :, states, states] = np.where(self._is_final, 0.0, moves[1:, :, states, states])
        moves[0][rules.initial[:, None] != states] = -np.inf
        return moves
