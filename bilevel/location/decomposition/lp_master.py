"""The master for many sites: an LP that finds the best mixture of plans under the cuts.

The LP only proposes. Its multipliers price every state of every site, and a dynamic programme over each site's
states turns those prices into the bound, so the bound does not rest on the LP's tolerances.
"""

import numpy as np
from scipy import sparse

from bilevel.backends import highs
from bilevel.errors import SolveError
from bilevel.location.decomposition.cuts import CutPools, Proposal
from bilevel.location.horizon import Horizon
from bilevel.location.plans.rows import PlanModel
from bilevel.location.plans.rules import LIMIT_SLACK, PlanRules
from reformulations.algebra import Mask, Vector, stack

_ROWS_PER_PERIOD = 20


class LPMaster:
    """Columns: the plan's binaries, then each period's profit. Rows: capacity limits, openings, moves, then cuts."""

    def __init__(self, horizon: Horizon, pools: CutPools) -> None:
        self._horizon, self._pools = horizon, pools
        self._plans = plans = PlanModel(horizon)
        rules = horizon.rules
        self._shape = periods, sites, states = rules.capacity.shape
        self._binaries = len(plans.variables)
        # Each option's share of the capacity limit: none if there is no limit.
        limits = rules.limit[:, None, None] * LIMIT_SLACK
        self._usage = np.divide(rules.capacity, limits, out=np.zeros(self._shape), where=rules.permitted & (limits > 0))
        located = [sparse.csr_array(plans.by_site(t, self._usage[t]).sum(axis=0)[None]) for t in range(periods)]
        matrix = stack([*located, *(plans.is_open(t).matrix for t in range(periods)), plans.moves.matrix])
        self._first_cut = matrix.shape[0]
        self._row_period, self._row_cut = np.zeros(0, dtype=int), np.zeros((0, 1 + sites * states))
        self._lp = highs.load(
            np.r_[plans.cost, -horizon.discounts],
            np.r_[np.zeros(self._binaries), np.full(periods, -np.inf)],
            np.r_[np.ones(self._binaries), np.full(periods, np.inf)],
            matrix,
            np.full(self._first_cut, -np.inf),
            np.r_[np.ones(periods + periods * sites), plans.moves.upper],
            presolve="off",
            simplex_scale_strategy=0,
            simplex_dual_edge_weight_strategy=1,  # Devex: steepest-edge weights would be recomputed for every new row.
            primal_feasibility_tolerance=1e-8,
            dual_feasibility_tolerance=1e-8,
        )

    def solve(self, permitted: Mask) -> Proposal | None:
        lp, binaries, (periods, sites, _) = self._lp, self._binaries, self._shape
        allowed, may_close = permitted[self._plans.used].astype(float), permitted[..., 0].ravel()
        highs.checked(lp.changeColsBounds(binaries, np.arange(binaries), np.zeros(binaries), allowed))
        openings = periods + np.arange(periods * sites)
        highs.checked(lp.changeRowsBounds(len(openings), openings, 1.0 - may_close, np.ones(len(openings))))
        if not len(self._row_period):
            self._separate(np.zeros(self._shape), np.full(periods, np.inf))
        while True:
            if not self._run():
                return None
            solution = lp.getSolution()
            point = np.array(solution.col_value)
            shares = self._plans.shares(point[:binaries])
            if not self._separate(shares, point[binaries:]):
                break
        proposal = self._proven(permitted, np.maximum(-np.array(solution.row_dual), 0), shares)
        if len(self._row_period) > _ROWS_PER_PERIOD * periods:
            self._drop_slack_rows(np.array(solution.row_value))
        return proposal if proposal.bound > -np.inf else None

    def _run(self) -> bool:
        for _ in range(2):
            self._lp.run()
            if (status := self._lp.getModelStatus()) == highs.Status.kOptimal:
                return True
            self._lp.clearSolver()  # Anything else is believed only from a cold start.
        if status == highs.Status.kInfeasible:
            return False
        raise SolveError("the LP over plans failed; check the data for sizes that differ wildly")

    def _separate(self, shares: Vector, profits: Vector) -> bool:
        """Move each period's most violated cut from its pool into the LP."""
        found = {}
        for t, profit in enumerate(profits):
            values = self._pools.values(t, shares[t])
            best = values.argmin()
            if values[best] < profit - 1e-9 * (1 + abs(values[best])):
                cut = self._pools.rows(t)[best]
                if not (self._row_cut[self._row_period == t] == cut).all(axis=1).any():
                    found[t] = cut
        if found:
            periods, cuts = np.array(list(found)), np.array(list(found.values()))
            tables = np.zeros((len(found), *self._shape))
            tables[np.arange(len(found)), periods] = cuts[:, 1:].reshape(len(found), *self._shape[1:])
            rows = np.hstack([(tables[..., :1] - tables)[:, self._plans.used], np.eye(len(profits))[periods]])
            highs.add_rows(self._lp, rows, np.full(len(rows), -np.inf), self._when_closed(cuts))
            self._row_period, self._row_cut = np.append(self._row_period, periods), np.vstack([self._row_cut, cuts])
        return bool(found)

    def _when_closed(self, cuts: Vector) -> Vector:
        return cuts[:, 0] + cuts[:, 1 :: self._shape[2]].sum(axis=1)

    def _drop_slack_rows(self, activity: Vector) -> None:
        """Keep the LP small. A dropped cut stays in its pool, and returns when it is violated."""
        slack = self._when_closed(self._row_cut) - activity[self._first_cut :]
        dropped = np.flatnonzero(slack > max(np.median(slack), 1e-6))
        highs.checked(self._lp.deleteRows(len(dropped), self._first_cut + dropped))
        self._row_period, self._row_cut = np.delete(self._row_period, dropped), np.delete(self._row_cut, dropped, 0)

    def _proven(self, permitted: Mask, multipliers: Vector, shares: Vector) -> Proposal:
        rules, discounts, periods = self._horizon.rules, self._horizon.discounts, self._shape[0]
        # Any average of a period's cuts is a cut. The floor gives a period an average if its multipliers vanish.
        weights = (self._row_period == np.arange(periods)[:, None]) * (multipliers[self._first_cut :] + 1e-100)
        averages = weights / weights.sum(axis=1, keepdims=True) @ self._row_cut
        limit_prices = multipliers[:periods]
        values = discounts[:, None, None] * (averages[:, 1:].reshape(self._shape) - rules.fixed_cost)
        values -= limit_prices[:, None, None] * self._usage
        through = _best_through(rules, np.where(permitted, values, -np.inf))
        best = through[0].max(axis=1)
        bound = float(discounts @ averages[:, 0] + limit_prices.sum() + best.sum())
        return Proposal(bound, shares, bound + through - np.where(np.isfinite(best), best, 0.0)[:, None])


def _best_through(rules: PlanRules, values: Vector) -> Vector:
    """By period, site and state, the largest total value of a site's allowed paths through that state."""
    steps = np.where(rules.moves, 0.0, -np.inf)
    up_to, after = values.copy(), np.zeros_like(values)
    up_to[0] += steps[np.arange(len(steps)), rules.initial]
    for t in range(1, len(values)):
        up_to[t] += (up_to[t - 1, :, :, None] + steps).max(axis=1)
        after[-1 - t] = (steps + (values[-t] + after[-t])[:, None, :]).max(axis=2)
    return up_to + after
