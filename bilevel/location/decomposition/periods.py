"""What is known of each distinct period's profit, and the work that adds to it. It holds whatever the plans' rules."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from bilevel.location.decomposition.cuts import Cut, CutPool
from bilevel.location.decomposition.pair_tree import PairTree
from bilevel.location.decomposition.period.relaxation import Start
from bilevel.location.decomposition.period.subproblem import Opening, States
from bilevel.location.decomposition.period.tasks import Job, PeriodSolver, Report, Task
from bilevel.location.decomposition.workers import Workers
from bilevel.location.market.limits import limits_from_data
from bilevel.location.market.period import Period
from bilevel.location.market.ranges import most_profits
from bilevel.location.outlook import Outlook
from bilevel.monitor import Monitor
from reformulations.algebra import Indices, Vector

_MOST_WARM_STARTS = 2_000
_MOST_UNSETTLED = 0.6  # Screening stops while more than this share of the screened layouts need their root as well.


class Periods:
    """Periods with the same data are twins, in whichever scenario. They have one number, and share cuts and trees."""

    def __init__(self, outlook: Outlook, weight: float, cores: int, monitor: Monitor) -> None:
        self.weight, self._monitor, rules = weight, monitor, outlook.first.rules
        # Capacities beyond what a site's routes can carry are all alike.
        most = {period: _most_output(period) for period in outlook.distinct_periods}
        numbers: dict[tuple[Period, bytes], int] = {}
        self._states: list[States] = []
        self.twins = np.zeros((len(outlook.horizons), outlook.problem.periods), dtype=int)  # by scenario and period
        for t, scenario in np.ndindex(self.twins.T.shape):
            period = outlook.horizons[scenario].periods[t]
            states = States(np.minimum(rules.capacity[t], most[period][:, None]), rules.surcharge[t])
            key = (period, states.capacities.tobytes() + states.surcharges.tobytes())
            self.twins[scenario, t] = numbers.setdefault(key, len(numbers))
            self._states += [states] * (len(numbers) - len(self._states))
        distinct = [(period, states) for (period, _), states in zip(numbers, self._states, strict=True)]
        self.pools = [CutPool(_monopoly_cut(period, states.capacities)) for period, states in distinct]
        self.workers = Workers({k: PeriodSolver(*each, weight) for k, each in enumerate(distinct)}, cores)
        self.starts: dict[int, Start] = {}
        self._warm: deque[Start] = deque()
        self.trees: dict[tuple[int, bytes], PairTree] = {}
        self._screened: set[PairTree] = set()
        self._unsettled = 0  # screened layouts that had to be relaxed all the same
        self.is_mild = self.may_screen = True
        self.has_raced = False  # whether `is_mild` has been measured
        self.sales = 0

    def tree(self, twin: int, layout: Indices) -> PairTree:
        states, chosen = self._states[twin], (np.arange(len(layout)), layout)
        opening = Opening((states.capacities[chosen] > 0) * 1.0, states.capacities[chosen], states.surcharges[chosen])
        if (key := (twin, opening.capacities.tobytes() + opening.surcharges.tobytes())) not in self.trees:
            self.trees[key] = PairTree(twin, opening, states.matching(opening), self.pools[twin])
        return self.trees[key]

    def examine(self, tree: PairTree) -> list[Job]:
        """For a layout that is new: first mild cuts, which also tell much about its neighbours, and then its root."""
        if tree.nodes:
            return []
        if tree in self._screened:
            self._unsettled += 1
        elif self.is_mild and self.may_screen and self._unsettled <= _MOST_UNSETTLED * len(self._screened) + 5:
            self._screened.add(tree)
            return [self.cut(tree.period, tree.shares, is_mild=True)]
        return tree.root_jobs(self.starts.get(tree.period))

    def cut(
        self,
        twin: int,
        shares: Vector,
        is_mild: bool,
        then: Callable[[Report], None] = lambda _: None,
        is_deep: bool = False,
    ) -> Job:
        """The job that adds cuts at a fractional layout."""

        def record(report: Report) -> None:
            for cut in report.cuts:
                self.pools[twin].add(cut)
            then(report)

        opening, start = self._states[twin].opening(shares), self.starts.get(twin)
        return Task(twin, opening, start=start, shares=shares, is_deep=is_deep, is_mild=is_mild), record

    def run(self, jobs: Sequence[Job]) -> bool:
        """False if time ran out, after which the trees' bounds must not be read."""
        reports = self.workers.run([task for task, _ in jobs], lambda: self._monitor.should_stop)
        for (task, record), report in zip(jobs, reports, strict=True):
            if report is not None:
                record(report)
                self.sales += report.sale is not None
                self._keep(task, report.start)
        return None not in reports

    def close(self) -> None:
        self.workers.close()

    def _keep(self, task: Task, start: Start) -> None:
        if not task.zeros:
            self.starts[task.period] = start.without_point()
        self._warm.append(start)
        if len(self._warm) > _MOST_WARM_STARTS:
            self._warm.popleft().forget_point()


def _monopoly_cut(period: Period, capacity: Vector) -> Cut:
    """No site earns more than it would on each of its routes with no other seller anywhere."""
    return Cut(0.0, period.leader.output(most_profits(period))[:, None] * (1 + 1e-12) * (capacity > 0))


def _most_output(period: Period) -> Vector:
    leader = period.leader
    return leader.output(leader.capacity[leader.route_plant] if period.is_curved else limits_from_data(period).own)
