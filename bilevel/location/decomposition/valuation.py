"""What is known of each period's profit at the capacities seen so far, and the work that improves it."""

import math
from collections import OrderedDict
from collections.abc import Sequence

import numpy as np

from bilevel.location.data.consistency import MOST_PERIODS
from bilevel.location.decomposition.cuts import CutPools
from bilevel.location.decomposition.period_tree import PeriodTree
from bilevel.location.decomposition.subproblem import Opening
from bilevel.location.decomposition.tasks import Task
from bilevel.location.decomposition.workers import Workers
from bilevel.location.horizon import Horizon, Solution
from bilevel.location.plans.rules import Plan
from bilevel.location.settlement import settle
from bilevel.monitor import Monitor
from reformulations.algebra import Vector

_MOST_TREES = 2 * MOST_PERIODS  # A plan must never push its own trees out.
_LARGEST_BATCH = 16


class Valuation:
    """Values plans period by period, feeds the cut pools, and keeps the best `plan` with its true `value`."""

    def __init__(self, horizon: Horizon, pools: CutPools, workers: Workers) -> None:
        self._horizon, self._pools, self._workers = horizon, pools, workers
        self._trees: OrderedDict[tuple[int, bytes], PeriodTree] = OrderedDict()
        self.relaxed_periods = self.branched_periods = 0
        self.plan = horizon.rules.first_plan()
        self._solution: Solution | None = None
        self.scale = 0.0
        self.value = -math.inf if self.plan is None else -horizon.fixed_cost(self.plan)

    def solution(self) -> Solution | None:
        if self._solution or self.plan is None:
            return self._solution
        return settle(self._horizon, self.plan, [np.zeros(period.leader.routes) for period in self._horizon.periods])

    def cut_at(self, shares: Vector, depth: int, monitor: Monitor) -> float | None:
        """Add cuts for a mixture of plans. Returns its value under the cuts, or None if time ran out."""
        rules, tasks = self._horizon.rules, {}
        for twin, mixture, capacity in zip(self._pools.twins, shares, rules.capacity, strict=True):
            openness = (mixture * (capacity > 0)).sum(axis=1).round(9)
            openness[openness < 1e-4] = 0.0
            capacities = (mixture * capacity).sum(axis=1) * (openness > 0)
            tasks[twin, capacities.tobytes()] = Task(twin, Opening(openness, capacities))
        reports = self._workers.run_in_turns(list(tasks.values()), lambda: monitor.should_stop)
        if len(reports) < len(tasks):
            return None
        for task, report in zip(tasks.values(), reports, strict=True):
            assert report.cut
            self._pools.add(task.period, report.cut)
        profits = np.array([self._pools.values(t, mixture).min() for t, mixture in enumerate(shares)])
        return float(self._horizon.discounts @ (profits - (shares * rules.fixed_cost).sum(axis=(1, 2))))

    def upper(self, plan: Plan) -> float:
        """A bound on the plan's value. Periods whose capacities are new are relaxed first."""
        uppers = [tree.upper for tree in self._trees_of(plan)]
        return float(self._horizon.discounts @ uppers) - self._horizon.fixed_cost(plan)

    def refine(self, plan: Plan, target: float, polish: bool) -> bool:
        """One batch of branching, in the periods with the widest gaps; False if none can advance.

        No leaf is split that is already low enough for the plan's bound to reach the target. `polish` spends
        more on a good true value.
        """
        excess, trees = self.upper(plan) - target, self._trees_of(plan)
        weights: dict[PeriodTree, float] = {}
        for tree, discount in zip(trees, self._horizon.discounts, strict=True):
            if tree.can_advance:
                weights[tree] = weights.get(tree, 0.0) + discount
        gaps = {tree: weight * (tree.upper - tree.lower) for tree, weight in weights.items()}
        widest = [tree for tree, gap in gaps.items() if gap >= 0.25 * max(gaps.values())]
        work = []
        for tree in widest:
            self.branched_periods += tree.nodes == 1
            count = 1 + min(tree.nodes // 12, _LARGEST_BATCH // len(widest))
            work += [(tree, task) for task in tree.next_tasks(count, tree.upper - excess / weights[tree], polish)]
        self._advance(work)
        self._offer(plan, trees)
        return bool(work)

    def _trees_of(self, plan: Plan) -> list[PeriodTree]:
        rules, trees, new = self._horizon.rules, [], []
        for twin, capacities, by_state in zip(self._pools.twins, rules.capacities(plan), rules.capacity, strict=True):
            key = twin, capacities.tobytes()
            if key not in self._trees:
                self._trees[key] = PeriodTree(twin, capacities, by_state == capacities[:, None])
                new.append(self._trees[key])
            self._trees.move_to_end(key)
            trees.append(self._trees[key])
        while len(self._trees) > _MOST_TREES:
            self._trees.popitem(last=False)
        self.relaxed_periods += len(new)
        self._advance([(tree, tree.root) for tree in new])
        self._offer(plan, trees)
        return trees

    def _advance(self, work: Sequence[tuple[PeriodTree, Task]]) -> None:
        for (tree, task), report in zip(work, self._workers.run([task for _, task in work]), strict=True):
            tree.record(task, report)
        for tree in dict.fromkeys(tree for tree, _ in work):
            for cut in tree.new_cuts():
                self._pools.add(tree.root.period, cut)

    def _offer(self, plan: Plan, trees: Sequence[PeriodTree]) -> None:
        value = float(self._horizon.discounts @ [tree.lower for tree in trees]) - self._horizon.fixed_cost(plan)
        if value > self.value:
            sales = [tree.sale for tree in trees if tree.sale]
            self._solution = Solution(plan, [sale.own for sale in sales], [sale.rivals for sale in sales])
            self.value, self.plan, self.scale = value, plan, self._horizon.scale(self._solution)
