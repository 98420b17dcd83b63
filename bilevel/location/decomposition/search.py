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
from bilevel.location.horizon import Horizon
from bilevel.location.plans.rules import Plan
from bilevel.monitor import Monitor
from reformulations.algebra import Mask, Vector

_ROOT_GAP = 1e-3
_ROOT_ROUNDS = 6
_FURTHER_ROOT_ROUNDS = 4  # with the LP master: once before its first dive, and once with deep cuts after it
_CUT_DEPTH = 6
_NEIGHBOURHOOD_CELLS = 500_000
_NEIGHBOURHOOD_STEPS = 15
_NODES_PER_ROUND = 600
_BATCHES_FOR_RECORD = 6
_BATCHES = 2


class PlanSearch:
    def __init__(self, horizon: Horizon, pools: CutPools, valuation: Valuation, gap: float, monitor: Monitor) -> None:
        self._horizon, self._pools, self._valuation, self._gap, self._monitor = horizon, pools, valuation, gap, monitor
        self._master: Master = LPMaster(horizon, pools)
        self._brancher, self._frontier = Brancher(horizon.rules), Frontier()
        self._closed = self._best_relaxed = -math.inf
        permitted = horizon.rules.permitted
        self._centre = permitted / np.maximum(permitted.sum(axis=2, keepdims=True), 1)
        self.root_bound, self.nodes = math.inf, 0

    def run(self) -> float:
        """The proven bound: minus infinity if no plan is allowed."""
        permitted, table = self._horizon.rules.permitted, TableMaster(self._horizon, self._pools)
        self._cut_root(_ROOT_ROUNDS, depth=0)
        if not table.fits(permitted):
            self._cut_root(_FURTHER_ROOT_ROUNDS, depth=0)
            self._dive_for_first_plan()
            self._search_neighbourhood(self._centre, self.root_bound)
            self._cut_root(_FURTHER_ROOT_ROUNDS, _CUT_DEPTH)
        if self._monitor.should_stop or self.root_bound <= self._threshold:
            return self.root_bound
        roots = self._bounded(permitted, self.root_bound)
        if roots and table.fits(roots[0].permitted):
            self._master = table
            roots = self._bounded(roots[0].permitted, roots[0].bound)
        self._frontier.add(roots)
        self._search(is_mixing=self._master is not table)
        return self._bound

    def _dive_for_first_plan(self) -> None:
        """The dive's nodes are thrown away, since the deep cuts that follow would outdate them."""
        if not self._monitor.should_stop:
            self._frontier.is_diving = True
            self._frontier.add(self._bounded(self._horizon.rules.permitted, self.root_bound))
        while self._frontier.is_diving and not self._monitor.should_stop:
            self._report(self.root_bound)
            self._frontier.add(self._children(self._frontier.take()))
        self._frontier, self._closed = Frontier(), -math.inf

    def _search(self, is_mixing: bool) -> None:
        rounds, next_round = 0, self.nodes + _NODES_PER_ROUND
        while self._frontier.bound > self._threshold and not self._monitor.should_stop:
            self._report(self._bound)
            node = self._frontier.take()
            if is_mixing and self.nodes >= next_round:
                rounds, next_round = rounds + 1, self.nodes + _NODES_PER_ROUND
                self._valuation.cut_at(node.shares, _CUT_DEPTH, self._monitor)
                self._frontier.is_diving |= rounds % 4 == 0
                if rounds % 4 == 2:
                    self._search_neighbourhood(node.shares, max(self._bound, node.bound))
            self._frontier.add(self._children(node))

    def _search_neighbourhood(self, shares: Vector, bound: float) -> None:
        """Look for a better plan by table, freeing only the sites at which the best plan is furthest from a mixture."""
        if self._valuation.plan is None:
            return
        rules, table = self._horizon.rules, TableMaster(self._horizon, self._pools)
        permitted = rules.indicators(self._valuation.plan)
        for site in np.argsort((shares * permitted).sum(axis=(0, 2)), kind="stable"):
            wider = np.where(np.arange(len(rules.initial))[:, None] == site, rules.permitted, permitted)
            permitted = wider if table.cells(wider) <= _NEIGHBOURHOOD_CELLS else permitted
        for _ in range(_NEIGHBOURHOOD_STEPS):
            if self._monitor.should_stop or bound <= self._threshold:
                return
            if (proposal := table.solve(permitted)) is None or proposal.bound <= self._threshold:
                return
            self._examine(proposal.shares.argmax(axis=2))
            self._report(bound)

    @property
    def _bound(self) -> float:
        return max(self._closed, self._frontier.bound)

    @property
    def _threshold(self) -> float:
        """Plans bounded by this are of no interest."""
        value = self._valuation.value
        return value + 0.95 * allowance(value, self._gap, self._valuation.scale) if value > -math.inf else value

    def _report(self, bound: float) -> None:
        money = self._horizon.money_unit
        self._monitor.report("nodes", self._valuation.value * money, bound * money, self.nodes)

    def _cut_root(self, rounds: int, depth: int) -> None:
        """Cut at mixtures that trail the LP's. Cutting at the LP's own, which jump about, takes far more rounds."""
        for _ in range(rounds):
            if self._monitor.should_stop or self.root_bound <= self._threshold:
                return
            value = self._valuation.cut_at(self._centre, depth, self._monitor)
            if value is None or (proposal := self._master.solve(self._horizon.rules.permitted)) is None:
                return
            self.root_bound = min(self.root_bound, proposal.bound)
            self._report(self.root_bound)
            self._centre = (self._centre + proposal.shares) / 2
            if proposal.bound <= value + _ROOT_GAP * abs(value) / (1 + depth):
                return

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
