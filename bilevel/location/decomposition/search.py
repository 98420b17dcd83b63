"""The search over plans: Benders cuts at the root, and then each period's own branch and bound, beside a local search.

The best path through the periods' shortlists and wildcards is the bound. Each round works on that path: a box of
layouts gets a cut or is split, a new layout is relaxed, and a relaxed one has its pairs branched on. So the periods'
trees add up, where one tree over whole plans would multiply them.
"""

import math
from contextlib import suppress

import numpy as np

from bilevel.core.gap import allowance
from bilevel.location.decomposition.agenda import Agenda
from bilevel.location.decomposition.boxes import Boxes, size_of
from bilevel.location.decomposition.coupling import Prices
from bilevel.location.decomposition.frontier import Frontier
from bilevel.location.decomposition.local_search import LocalSearch, rounded
from bilevel.location.decomposition.paths import best_paths
from bilevel.location.decomposition.root import Root
from bilevel.location.decomposition.stages import Stages
from bilevel.location.decomposition.valuation import Valuation
from bilevel.location.horizon import Horizon
from bilevel.monitor import Monitor
from reformulations.algebra import Indices

MOST_LISTED_AT_ONCE = 60_000  # layouts of one period
_FEW_LAYOUTS = 9
_LEAST_SCREENED = 10_000  # layouts. With fewer, the root's cuts already tell them apart.
_LOCAL_SHARE = 0.2  # of all QPs
_LOCAL_HEAD_START = 12  # QPs for each period


class _OutOfTimeError(Exception):
    pass


class PlanSearch:
    def __init__(self, horizon: Horizon, stages: Stages, valuation: Valuation, gap: float, monitor: Monitor) -> None:
        self._horizon, self._stages, self._valuation = horizon, stages, valuation
        self._gap, self._monitor = gap, monitor
        self._prices = Prices.of(stages, stages.prepaid)
        self._frontiers: list[Frontier] = []
        self._seeds: Indices | None = None
        self._local_qps = self._local_due = self._rounds = 0
        self._pruned = -math.inf
        self.bound = self.root_bound = math.inf

    @property
    def nodes(self) -> int:
        return self._rounds + sum(frontier.boxes.solves for frontier in self._frontiers)

    def run(self) -> float:
        """The proven bound: minus infinity if no plan is allowed."""
        stages, valuation = self._stages, self._valuation
        if not stages.permitted.any(axis=2).all():
            return -math.inf
        largest = max(map(size_of, stages.permitted))
        valuation.may_screen = largest >= _LEAST_SCREENED
        with suppress(_OutOfTimeError):
            if largest > _FEW_LAYOUTS:
                self._cut_root(is_large=largest > MOST_LISTED_AT_ONCE)
            for t, prices in enumerate(self._prices.total):
                self._check_time()
                boxes = Boxes(stages, t, valuation.pools, prices, valuation.is_mild)
                boxes.start(list_all=largest <= MOST_LISTED_AT_ONCE)
                self._frontiers.append(Frontier(stages, t, valuation.pools[t], prices, boxes))
            while self._goes_on and self._search_locally() and self._round():
                pass
        return self.bound

    def _check_time(self) -> None:
        if self._monitor.should_stop:
            raise _OutOfTimeError

    @property
    def _goes_on(self) -> bool:
        return not self._monitor.should_stop and self.bound > self._threshold

    @property
    def _threshold(self) -> float:
        """Plans bounded by this are of no interest."""
        value, incumbent = self._valuation.value, self._valuation.incumbent
        if incumbent is None:
            return value
        # Staying out has no terms to judge it by, so any plan that may pay is looked at.
        return value + (0.95 if value else 0.01) * allowance(value, self._gap, self._horizon.scale(incumbent))

    def _report(self) -> None:
        money = self._horizon.money_unit
        self._monitor.report("nodes", self._valuation.value * money, self.bound * money, self.nodes)

    def _cut_root(self, is_large: bool) -> None:
        stages, valuation = self._stages, self._valuation
        root = Root(stages, valuation)
        for _ in root.rounds(may_go_deep=is_large):
            self._prices, self._seeds = root.prices, rounded(stages, root.shares)
            self.bound = self.root_bound = root.bound
            if root.has_raced and valuation.incumbent is None:  # A first plan, in case time is short.
                valuation.run(LocalSearch(stages, valuation, self._prices.total).jobs(self._seeds))
            self._report()
            if not self._goes_on:
                return

    def _search_locally(self) -> bool:
        """Up to its share of the work, and after a local optimum only once the bound's search has moved on."""
        valuation, workers = self._valuation, self._valuation.workers
        if self._seeds is None or workers.done < self._local_due:
            return True
        search = LocalSearch(self._stages, valuation, self._prices.total)
        seeds = np.vstack([self._seeds, *(frontier.shortlist[:5] for frontier in self._frontiers)])
        while (
            self._goes_on and self._local_qps <= _LOCAL_SHARE * workers.done + _LOCAL_HEAD_START * self._stages.periods
        ):
            if not (jobs := search.jobs(seeds)):
                self._local_due = workers.done * 5 // 4
                break
            self._local_qps += len(jobs)
            valuation.run(jobs)
            self._report()
        return self._goes_on

    def _round(self) -> bool:
        """Find the bound, work on the best path, and drop what cannot win. False once nothing more can be learnt."""
        stages, frontiers, threshold = self._stages, self._frontiers, self._threshold
        self._rounds += 1
        for frontier in frontiers:
            self._check_time()
            frontier.refresh()
        wildcards = np.array([frontier.wildcard for frontier in frontiers])
        uppers = [discount * frontier.uppers for discount, frontier in zip(stages.discounts, frontiers, strict=True)]
        paths = best_paths(
            stages, [frontier.shortlist for frontier in frontiers], uppers, (self._prices, wildcards), self._check_time
        )
        self.bound = min(self.bound, max(paths.value, self._pruned))
        if self._rounds <= 2 and self._seeds is None:  # With too few layouts for a root, their first relaxations.
            self.root_bound = self.bound
        self._report()
        if paths.value <= threshold:
            return False
        agenda = Agenda(frontiers, self._valuation, stages.discounts, paths, threshold)
        if not self._valuation.run(agenda.jobs):
            return False
        agenda.copy_bounds()
        for frontier, through, wildcard in zip(frontiers, paths.through, wildcards, strict=True):
            self._pruned = max(self._pruned, frontier.prune(through, wildcard, threshold))
        return agenda.has_progressed
