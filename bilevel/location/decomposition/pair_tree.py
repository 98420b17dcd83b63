"""Branch and bound on the pairs of one period at given capacities. It advances only when asked to."""

import heapq
import math
from dataclasses import dataclass, field, replace
from functools import partial

from bilevel.location.decomposition.cuts import Cut, CutPool, envelope
from bilevel.location.decomposition.period.relaxation import Start
from bilevel.location.decomposition.period.subproblem import Opening
from bilevel.location.decomposition.period.tasks import Job, Report, Sale, Task
from reformulations.algebra import Mask

# The first few branchings close most of the gap, and what they prove holds for other capacities too.
_NODES_WITH_CUTS = 24
_NODES_PER_SALE = 16
USUAL_FALL = 0.7  # A hopeful guess at the share of a tree's gap that its bound will lose.


@dataclass(order=True)
class _Leaf:
    priority: float  # minus the bound
    number: int
    zeros: tuple[int, ...] = field(compare=False)
    split: tuple[int, ...] = field(compare=False)
    start: Start = field(compare=False)


class PairTree:
    """`sale` is the incumbent, with the profit `lower`, and `upper` is proven."""

    def __init__(self, period: int, opening: Opening, states: Mask, pool: CutPool) -> None:
        """`states` marks, for each site, the states that have this capacity and surcharge."""
        self._root = Task(period, opening)
        self.period, self._pool = period, pool
        self.shares = (states.cumsum(axis=1) * states == 1) * 1.0  # as a fractional layout
        self._states = states / states.sum(axis=1, keepdims=True)
        self.sale: Sale | None = None
        self.nodes = self._issued = 0
        self.root_bound = math.inf
        self._root_gap, self._has_sought_sale = math.inf, False
        self._start: Start | None = None
        self._open: list[_Leaf] = []
        self._closed = -math.inf
        self._pending: dict[tuple[int, ...], float] = {}  # the parent's bound, by zeros
        self._cuts: dict[tuple[int, ...], Cut] = {}  # by the zeros of nodes that together cover the tree
        self._has_new_cut = False

    @property
    def lower(self) -> float:
        return self.sale.profit if self.sale else -math.inf

    @property
    def upper(self) -> float:
        if not self.nodes:
            return math.inf
        return max(self._closed, self.lower, -self._open[0].priority if self._open else -math.inf)

    @property
    def gap(self) -> float:
        """About how much further work can lower the bound, or raise the incumbent."""
        if self.nodes and not (self._open and -self._open[0].priority > max(self.lower, self._closed)):
            return 0.0
        return self.upper - self.lower if self.sale else 1.5 * self._root_gap

    def root_jobs(self, start: Start | None) -> list[Job]:
        return [] if self.nodes else [self._job(replace(self._root, start=start))]

    def sale_jobs(self, start: Start | None = None) -> list[Job]:
        """A true point near the root's, unless that has been looked for."""
        if self._has_sought_sale:
            return []
        self._has_sought_sale = True
        return [self._job(replace(self._root, start=self._start or start, wants_cut=not self.nodes, wants_sale=True))]

    def branch_jobs(self, count: int, enough: float) -> list[Job]:
        """The children of up to `count` leaves with bounds above `enough`. Run them all before reading `upper`."""
        tasks = []
        for k in range(count):
            if not self._open or -self._open[0].priority <= max(self.lower, enough if k else -math.inf):
                break
            leaf = heapq.heappop(self._open)
            wants_cut = self.nodes < _NODES_WITH_CUTS and leaf.zeros in self._cuts
            for side in leaf.split:
                zeros, self._issued = (*leaf.zeros, side), self._issued + 1
                self._pending[zeros] = -leaf.priority
                wants_sale = self._issued % max(_NODES_PER_SALE, self._issued // 64 * 16) == 0
                task = Task(self._root.period, self._root.opening, zeros, leaf.start, wants_cut, wants_sale, self.lower)
                tasks.append(task)
        return [self._job(task) for task in tasks]

    def _job(self, task: Task) -> Job:
        return task, partial(self._record, task)

    def _record(self, task: Task, report: Report) -> None:
        if report.sale and report.sale.profit > self.lower:
            self.sale = report.sale
        if self.nodes and not task.zeros:
            return  # The root again, for its point only.
        self.nodes += 1
        bound = report.bound
        if task.zeros:
            bound = min(bound, self._pending.pop(task.zeros))
        else:
            self.root_bound, self._root_gap, self._start = bound, report.violation, report.start.without_point()
        if report.cuts:
            self._cover(task.zeros, report.cuts[0])
        if report.split and bound > self.lower:
            heapq.heappush(self._open, _Leaf(-bound, self.nodes, task.zeros, report.split, report.start))
        else:
            self._closed = max(self._closed, bound)
        if self._has_new_cut and not self._pending:
            self._pool.add(envelope(list(self._cuts.values()), self._states))
            self._has_new_cut = False

    def _cover(self, zeros: tuple[int, ...], cut: Cut) -> None:
        """A node's cut gives way to its children's."""
        self._cuts[zeros], self._has_new_cut = cut, True
        if zeros and not any(pending[:-1] == zeros[:-1] for pending in self._pending):
            del self._cuts[zeros[:-1]]
