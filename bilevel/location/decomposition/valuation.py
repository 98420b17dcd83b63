"""What is known of each period's profit at the layouts seen so far, the work that improves it, and the incumbent."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bilevel.location.decomposition.cuts import Cut, CutPool
from bilevel.location.decomposition.paths import best_paths
from bilevel.location.decomposition.period_tree import PeriodTree
from bilevel.location.decomposition.pseudocosts import PseudoCosts
from bilevel.location.decomposition.relaxation import Start
from bilevel.location.decomposition.stages import Stages
from bilevel.location.decomposition.subproblem import Opening
from bilevel.location.decomposition.tasks import Job, PeriodSolver, Report, Task
from bilevel.location.decomposition.workers import Workers
from bilevel.location.horizon import Horizon, Solution
from bilevel.location.market.period import Period
from bilevel.monitor import Monitor
from reformulations.algebra import Indices, Vector

from bilevel.location.decomposition.tune import P


class Valuation:
    def __init__(self, horizon: Horizon, stages: Stages, weight: float, cores: int, monitor: Monitor) -> None:
        self._horizon, self._stages, self._monitor = horizon, stages, monitor
        firsts: dict[tuple[Period, bytes], int] = {}
        keys = zip(horizon.periods, map(np.ndarray.tobytes, stages.capacity), strict=True)
        # For each period the first one with the same data. Twins share their cuts and their trees.
        self.twins = [firsts.setdefault(key, t) for t, key in enumerate(keys)]
        pools = {t: CutPool(_monopoly_cut(horizon.periods[t], stages.capacity[t])) for t in firsts.values()}
        self.pools = [pools[twin] for twin in self.twins]
        self.workers = Workers({t: PeriodSolver(horizon.periods[t], stages.capacity[t], weight) for t in pools}, cores)
        self._starts: dict[int, Start] = {}
        self._costs = PseudoCosts()
        self.trees: dict[tuple[int, bytes], PeriodTree] = {}
        self.seen: list[dict[bytes, PeriodTree]] = [{} for _ in self.twins]  # by period and layout
        self._screened: set[PeriodTree] = set()
        self.is_mild = True
        self._has_new_sale = False
        self.incumbent: Solution | None = None
        self.value = -math.inf

    def tree(self, t: int, layout: Indices) -> PeriodTree:
        if (key := layout.astype(np.int16).tobytes()) not in self.seen[t]:
            by_state, twin = self._stages.capacity[t], self.twins[t]
            capacities = by_state[np.arange(len(layout)), layout]
            tree = PeriodTree(twin, capacities, by_state == capacities[:, None], self.pools[t], self._costs)
            self.seen[t][key] = self.trees.setdefault((twin, capacities.tobytes()), tree)
            self._has_new_sale |= self.seen[t][key].sale is not None
        return self.seen[t][key]

    def start(self, t: int) -> Start | None:
        return self._starts.get(self.twins[t])

    def examine(self, t: int, layout: Indices) -> list[Job]:
        """For a layout that is new: first mild cuts, which also tell much about its neighbours, and then its root."""
        tree = self.tree(t, layout)
        if self.is_mild and P.get('screen',1) and not tree.nodes and tree not in self._screened:
            self._screened.add(tree)
            return [self.cut(t, np.eye(self._stages.states)[layout], is_mild=True)]
        return tree.root_jobs(self.start(t))

    def cut(self, t: int, shares: Vector, is_mild: bool, then: Callable[[Report], None] = lambda _: None) -> Job:
        """The job that adds cuts at a fractional layout."""
        capacity, twin = self._stages.capacity[t], self.twins[t]
        openness = (shares * (capacity > 0)).sum(axis=1).round(9)
        openness[openness < 1e-3] = 0.0
        opening = Opening(openness, (shares * capacity).sum(axis=1) * (openness > 0))

        def record(report: Report) -> None:
            for cut in report.cuts:
                self.pools[t].add(cut)
            then(report)

        return Task(twin, opening, start=self._starts.get(twin), shares=shares, is_mild=is_mild), record

    def run(self, jobs: Sequence[Job]) -> bool:
        """False if time ran out, after which the trees' bounds must not be read."""
        reports = self.workers.run([task for task, _ in jobs], lambda: self._monitor.should_stop)
        for (task, record), report in zip(jobs, reports, strict=True):
            if report is not None:
                record(report)
                self._has_new_sale |= report.sale is not None
                if not task.zeros:
                    self._starts[task.period] = report.start.without_point()
        if self._has_new_sale:
            self._join_sales()
        return None not in reports

    def _join_sales(self) -> None:
        """The best path through all layouts with a true profit."""
        stages, self._has_new_sale = self._stages, False
        known = [[(np.frombuffer(key, np.int16), tree.sale) for key, tree in seen.items() if tree.sale] for seen in self.seen]
        if not all(known):
            return
        layouts = [np.array([layout for layout, _ in period]).reshape(len(period), stages.sites) for period in known]
        profits = [d * np.array([sale.profit for _, sale in period]) for d, period in zip(stages.discounts, known, strict=True)]
        if (paths := best_paths(stages, layouts, profits)).value > self.value:
            chosen = [period[k] for period, k in zip(known, paths.best, strict=True)]
            plan = stages.plan(np.array([layout for layout, _ in chosen]).reshape(stages.periods, stages.sites))
            self.incumbent = Solution(plan, [sale.own for _, sale in chosen], [sale.rivals for _, sale in chosen])
            self.value = paths.value


def _monopoly_cut(period: Period, capacity: Vector) -> Cut:
    """No site earns more than it would on each of its routes with no other seller anywhere."""
    _, profits = period.monopoly(period.leader, period.leader.capacity)
    return Cut(0.0, period.leader.output(profits)[:, None] * (1 + 1e-12) * (capacity > 0))
