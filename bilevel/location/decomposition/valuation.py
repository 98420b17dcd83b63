"""What is known of each period's profit at the layouts seen so far, the work that improves it, and the incumbent."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from bilevel.location.decomposition.cuts import Cut, CutPool
from bilevel.location.decomposition.pair_tree import PairTree
from bilevel.location.decomposition.paths import best_paths
from bilevel.location.decomposition.period.relaxation import Start
from bilevel.location.decomposition.period.subproblem import Opening
from bilevel.location.decomposition.period.tasks import Job, PeriodSolver, Report, Task
from bilevel.location.decomposition.stages import Stages
from bilevel.location.decomposition.workers import Workers
from bilevel.location.horizon import Horizon, Solution
from bilevel.location.market.limits import limits_from_data
from bilevel.location.market.period import Period
from bilevel.monitor import Monitor
from reformulations.algebra import Indices, Vector

_MOST_WARM_STARTS = 2_000
_MOST_UNSETTLED = 0.6  # Screening stops while more than this share of the screened layouts need their root as well.


class Valuation:
    def __init__(self, horizon: Horizon, stages: Stages, weight: float, cores: int, monitor: Monitor) -> None:
        self._stages, self._monitor = stages, monitor
        # Capacities beyond what a site's routes can carry are all alike.
        most = {period: period.leader.output(limits_from_data(period).own) for period in horizon.distinct_periods}
        self._capacity = np.minimum(stages.capacity, np.array([most[period] for period in horizon.periods])[..., None])
        firsts: dict[tuple[Period, bytes], int] = {}
        keys = zip(horizon.periods, map(np.ndarray.tobytes, self._capacity), strict=True)
        # For each period the first one with the same data. Twins share their cuts and their trees.
        self.twins = [firsts.setdefault(key, t) for t, key in enumerate(keys)]
        pools = {t: CutPool(_monopoly_cut(horizon.periods[t], self._capacity[t])) for t in firsts.values()}
        self.pools = [pools[twin] for twin in self.twins]
        self.workers = Workers({t: PeriodSolver(horizon.periods[t], self._capacity[t], weight) for t in pools}, cores)
        self._starts: dict[int, Start] = {}
        self._warm: deque[Start] = deque()
        self.trees: dict[tuple[int, bytes], PairTree] = {}
        self.seen: list[dict[bytes, PairTree]] = [{} for _ in self.twins]  # by period and layout
        self._screened: set[PairTree] = set()
        self._unsettled = 0  # screened layouts that had to be relaxed all the same
        self.is_mild = self.may_screen = True
        self._has_new_sale = False
        self.incumbent: Solution | None = None
        self.value = -math.inf

    def tree(self, t: int, layout: Indices) -> PairTree:
        if (key := layout.astype(np.int16).tobytes()) not in self.seen[t]:
            by_state, twin = self._capacity[t], self.twins[t]
            capacities = by_state[np.arange(len(layout)), layout]
            tree = PairTree(twin, capacities, by_state == capacities[:, None], self.pools[t])
            self.seen[t][key] = self.trees.setdefault((twin, capacities.tobytes()), tree)
            self._has_new_sale |= self.seen[t][key].sale is not None
        return self.seen[t][key]

    def start(self, t: int) -> Start | None:
        return self._starts.get(self.twins[t])

    def examine(self, t: int, layout: Indices) -> list[Job]:
        """For a layout that is new: first mild cuts, which also tell much about its neighbours, and then its root."""
        tree = self.tree(t, layout)
        if tree.nodes:
            return []
        if tree in self._screened:
            self._unsettled += 1
        elif self.is_mild and self.may_screen and self._unsettled <= _MOST_UNSETTLED * len(self._screened) + 5:
            self._screened.add(tree)
            return [self.cut(t, np.eye(self._stages.states)[layout], is_mild=True)]
        return tree.root_jobs(self.start(t))

    def cut(
        self,
        t: int,
        shares: Vector,
        is_mild: bool,
        then: Callable[[Report], None] = lambda _: None,
        is_deep: bool = False,
    ) -> Job:
        """The job that adds cuts at a fractional layout."""
        capacity, twin = self._capacity[t], self.twins[t]
        openness = (shares * (capacity > 0)).sum(axis=1).round(9)
        openness[openness < 1e-3] = 0.0
        opening = Opening(openness, (shares * capacity).sum(axis=1) * (openness > 0))

        def record(report: Report) -> None:
            for cut in report.cuts:
                self.pools[t].add(cut)
            then(report)

        return Task(
            twin, opening, start=self._starts.get(twin), shares=shares, is_deep=is_deep, is_mild=is_mild
        ), record

    def run(self, jobs: Sequence[Job]) -> bool:
        """False if time ran out, after which the trees' bounds must not be read."""
        reports = self.workers.run([task for task, _ in jobs], lambda: self._monitor.should_stop)
        for (task, record), report in zip(jobs, reports, strict=True):
            if report is not None:
                record(report)
                self._has_new_sale |= report.sale is not None
                self._keep(task, report.start)
        if self._has_new_sale:
            self._join_sales()
        return None not in reports

    def _keep(self, task: Task, start: Start) -> None:
        if not task.zeros:
            self._starts[task.period] = start.without_point()
        self._warm.append(start)
        if len(self._warm) > _MOST_WARM_STARTS:
            self._warm.popleft().iterate = None

    def _join_sales(self) -> None:
        """The best path through all layouts with a true profit."""
        stages, self._has_new_sale = self._stages, False
        known = [
            [(np.frombuffer(key, np.int16), tree.sale) for key, tree in seen.items() if tree.sale] for seen in self.seen
        ]
        if not all(known):
            return
        layouts = [np.array([layout for layout, _ in period]).reshape(len(period), stages.sites) for period in known]
        profits = [
            d * np.array([sale.profit for _, sale in period]) for d, period in zip(stages.discounts, known, strict=True)
        ]
        if (paths := best_paths(stages, layouts, profits)).value > self.value:
            chosen = [period[k] for period, k in zip(known, paths.best, strict=True)]
            plan = stages.plan(np.array([layout for layout, _ in chosen]).reshape(stages.periods, stages.sites))
            self.incumbent = Solution(plan, [sale.own for _, sale in chosen], [sale.rivals for _, sale in chosen])
            self.value = paths.value


def _monopoly_cut(period: Period, capacity: Vector) -> Cut:
    """No site earns more than it would on each of its routes with no other seller anywhere."""
    _, profits = period.monopoly(period.leader, period.leader.capacity)
    return Cut(0.0, period.leader.output(profits)[:, None] * (1 + 1e-12) * (capacity > 0))
