"""What is known of each period's profit at the layouts seen so far, the work that improves it, and the incumbent."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from bilevel.location.decomposition.cuts import Cut, CutPool
from bilevel.location.decomposition.pair_tree import PairTree
from bilevel.location.decomposition.paths import best_paths
from bilevel.location.decomposition.period.relaxation import Start
from bilevel.location.decomposition.period.subproblem import Opening, States
from bilevel.location.decomposition.period.tasks import Job, PeriodSolver, Report, Task
from bilevel.location.decomposition.stages import Stages
from bilevel.location.decomposition.workers import Workers
from bilevel.location.horizon import Horizon, Solution
from bilevel.location.market.limits import limits_from_data
from bilevel.location.market.period import Period
from bilevel.location.market.ranges import most_profits
from bilevel.monitor import Monitor
from reformulations.algebra import Indices, Vector

_MOST_WARM_STARTS = 2_000
_MOST_UNSETTLED = 0.6  # Screening stops while more than this share of the screened layouts need their root as well.


class Valuation:
    def __init__(self, horizon: Horizon, stages: Stages, weight: float, cores: int, monitor: Monitor) -> None:
        self._stages, self._monitor = stages, monitor
        # Capacities beyond what a site's routes can carry are all alike.
        most = {period: _most_output(period) for period in horizon.distinct_periods}
        self._states = [
            States(np.minimum(capacities, most[period][:, None]), surcharges)
            for period, capacities, surcharges in zip(
                horizon.periods, stages.capacity, horizon.rules.surcharge, strict=True
            )
        ]
        firsts: dict[tuple[Period, bytes], int] = {}
        keys = zip(
            horizon.periods,
            (each.capacities.tobytes() + each.surcharges.tobytes() for each in self._states),
            strict=True,
        )
        # For each period the first one with the same data. Twins share their cuts and their trees.
        self.twins = [firsts.setdefault(key, t) for t, key in enumerate(keys)]
        pools = {t: CutPool(_monopoly_cut(horizon.periods[t], self._states[t].capacities)) for t in firsts.values()}
        self.pools = [pools[twin] for twin in self.twins]
        self.workers = Workers({t: PeriodSolver(horizon.periods[t], self._states[t], weight) for t in pools}, cores)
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
            states, twin, chosen = self._states[t], self.twins[t], (np.arange(len(layout)), layout)
            opening = Opening(
                (states.capacities[chosen] > 0) * 1.0, states.capacities[chosen], states.surcharges[chosen]
            )
            tree = PairTree(twin, opening, states.matching(opening), self.pools[t])
            self.seen[t][key] = self.trees.setdefault(
                (twin, opening.capacities.tobytes() + opening.surcharges.tobytes()), tree
            )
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
        opening, twin = self._states[t].opening(shares), self.twins[t]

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
            self._warm.popleft().forget_point()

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
    return Cut(0.0, period.leader.output(most_profits(period))[:, None] * (1 + 1e-12) * (capacity > 0))


def _most_output(period: Period) -> Vector:
    leader = period.leader
    return leader.output(leader.capacity[leader.route_plant] if period.is_curved else limits_from_data(period).own)
