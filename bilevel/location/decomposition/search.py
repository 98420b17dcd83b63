"""Best-first search over plans.

A node is a set of permitted states, bounded by a master. Where the master picks a single plan, its periods are
relaxed, which gives cuts. Only a plan that is still the best after that has its periods branched on, and only
until it is no longer the best.
"""

import math

import numpy as np

from bilevel.gap import allowance
from bilevel.location.decomposition.branching import Branch, Brancher, set_apart
from bilevel.location.decomposition.cuts import CutPools, Master
from bilevel.location.decomposition.frontier import Frontier, Node
from bilevel.location.decomposition.lp_master import LPMaster
from bilevel.location.decomposition.table_master import TableMaster
from bilevel.location.decomposition.valuation import Valuation
from bilevel.location.horizon import PROFIT_SCALE, Horizon
from bilevel.location.plans import Plan
from bilevel.monitor import Monitor
from reformulations.algebra import Mask

_ROOT_ROUNDS = 25
_ROOT_GAP = 2e-3
_ROOT_ROUNDS_FOR_TABLE = 6
_NODES_PER_CUT_ROUND = 150
_NODES_PER_DIVE = 500
_BATCHES_FOR_RECORD = 6
_BATCHES = 2


class PlanSearch:
    def __init__(self, horizon: Horizon, pools: CutPools, valuation: Valuation, gap: float, monitor: Monitor) -> None:
        self._horizon, self._pools, self._valuation, self._gap, self._monitor = horizon, pools, valuation, gap, monitor
        self._master: Master = LPMaster(horizon, pools)
        self._brancher, self._frontier = Brancher(horizon.rules), Frontier()
        self._closed = self._best_relaxed = -math.inf
        self.root_bound, self.nodes = math.inf, 0

    def run(self) -> float:
        """The proven bound: minus infinity if no plan is allowed."""
        permitted = self._horizon.rules.permitted
        table = TableMaster(self._horizon, self._pools)
        has_table = table.fits(permitted)
        self._cut_root(_ROOT_ROUNDS_FOR_TABLE if has_table else _ROOT_ROUNDS)
        if self._monitor.should_stop:
            return self.root_bound
        if has_table:
            self._master = table
        self._frontier.add(self._bounded(permitted, self.root_bound))
        next_dive, next_cuts = 0.0, _NODES_PER_CUT_ROUND
        while self._frontier.bound > self._threshold and not self._monitor.should_stop:
            self._report(self._bound)
            node = self._frontier.take()
            if self.nodes >= next_dive and not has_table:
                next_dive, self._frontier.is_diving = self.nodes + _NODES_PER_DIVE, True
            if self.nodes >= next_cuts and not has_table:
                next_cuts = self.nodes + _NODES_PER_CUT_ROUND
                self._valuation.cut_at(node.shares)
            self._frontier.add(self._children(node))
        return self._bound

    @property
    def _bound(self) -> float:
        return max(self._closed, self._frontier.bound)

    @property
    def _threshold(self) -> float:
        """Plans bounded by this are of no interest."""
        value = self._valuation.value
        return value + 0.95 * allowance(value, self._gap, PROFIT_SCALE) if math.isfinite(value) else value

    def _report(self, bound: float) -> None:
        money = self._horizon.money_unit
        self._monitor.report("nodes", self._valuation.value * money, bound * money, self.nodes)

    def _cut_root(self, rounds: int) -> None:
        """Cut at mixtures that trail the LP's. Cutting at the LP's own, which jump about, takes far more rounds."""
        permitted = self._horizon.rules.permitted
        centre = permitted / np.maximum(permitted.sum(axis=2, keepdims=True), 1)
        for _ in range(rounds):
            if self._monitor.should_stop:
                return
            value = self._valuation.cut_at(centre)
            if (proposal := self._master.solve(permitted)) is None:
                return
            self.root_bound = min(self.root_bound, proposal.bound)
            self._report(self.root_bound)
            if proposal.bound <= max(value + _ROOT_GAP * abs(value), self._threshold):
                return
            centre = (centre + proposal.shares) / 2

    def _bounded(self, permitted: Mask, ceiling: float, branch: Branch | None = None) -> list[Node]:
        """The node for these states, less those that cannot win; no node if none can."""
        self.nodes += 1
        if (proposal := self._master.solve(permitted)) is None:
            return []
        if branch:
            self._brancher.learn(branch, ceiling - proposal.bound)
        bound = min(proposal.bound, ceiling)
        if bound <= self._threshold:
            return self._close(bound)
        hopeless = proposal.bounds_if <= self._threshold
        self._close(proposal.bounds_if[hopeless].max(initial=-math.inf))
        return [Node(bound, permitted & ~hopeless, proposal.shares, self._pools.version)]

    def _close(self, bound: float) -> list[Node]:
        self._closed = max(self._closed, float(bound))
        return []

    def _children(self, node: Node) -> list[Node]:
        rules, permitted, shares = self._horizon.rules, node.permitted, node.shares
        if node.bound <= self._threshold:
            return self._close(node.bound)
        if branches := self._brancher.split(permitted, shares):
            return [child for branch in branches for child in self._bounded(branch.permitted, node.bound, branch)]
        plan = shares.argmax(axis=2)
        if node.version == self._pools.version and rules.allows(plan):
            self._examine(plan)
        if node.version < self._pools.version:
            return self._bounded(permitted, node.bound)
        # Nothing more can be learnt of this plan, yet the master still proposes it: a matter of tolerances.
        if parts := set_apart(permitted, rules.indicators(plan)):
            return [child for part in parts for child in self._bounded(part, node.bound)]
        return self._close(min(node.bound, self._valuation.upper(plan))) if rules.allows(plan) else []

    def _examine(self, plan: Plan) -> None:
        """Add cuts at a plan: by relaxing its periods if any is new, and otherwise by branching in them."""
        valuation, version = self._valuation, self._pools.version
        upper = valuation.upper(plan)
        if self._pools.version > version:
            return
        self._frontier.is_diving = False
        # The most promising plan so far is worth a good true value, which is what prunes the others.
        is_record = upper > self._best_relaxed
        batches = _BATCHES_FOR_RECORD if is_record else _BATCHES
        self._best_relaxed = max(self._best_relaxed, upper)
        while valuation.upper(plan) > self._threshold and (batches > 0 or self._pools.version == version):
            if self._monitor.should_stop or not valuation.refine(plan, self._threshold, is_record):
                return
            batches -= 1
