"""Branch and bound on the pairs of one period at given capacities. It advances only when asked to."""

import heapq
import itertools
import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from bilevel.location.decomposition.cuts import Cut
from bilevel.location.decomposition.relaxation import Start
from bilevel.location.decomposition.subproblem import Opening
from bilevel.location.decomposition.tasks import Report, Sale, Task
from reformulations.algebra import Mask, Vector

# The first few branchings close most of the gap, and what they prove holds for other capacities too.
_NODES_WITH_CUTS = 24
_NODES_PER_POINT = 16
_MOST_WARM_STARTS = 2_000


@dataclass(order=True)
class _Leaf:
    priority: float
    number: int
    zeros: tuple[int, ...] = field(compare=False)
    split: tuple[int, ...] = field(compare=False)
    start: Start | None = field(compare=False)


class PeriodTree:
    """`lower` is earned by the shipments `own`, and `upper` is proven."""

    def __init__(self, period: int, capacities: Vector, states: Mask) -> None:
        """`states` marks, for each site, the states that have this capacity."""
        self.root = Task(period, Opening((capacities > 0).astype(float), capacities), point="quick")
        self.lower = -math.inf
        self.sale: Sale | None = None
        self.nodes = 0
        self._states = states
        self._open: list[_Leaf] = []
        self._closed = -math.inf
        self._parent_bounds: dict[tuple[int, ...], float] = {}
        self._cuts: dict[tuple[int, ...], Cut] = {}  # by the zeros of nodes that together cover the tree
        self._carrying: Cut | None = None
        self._told = math.inf
        self._numbers = itertools.count()

    @property
    def upper(self) -> float:
        return max(self._closed, self.lower, -self._open[0].priority if self._open else -math.inf)

    @property
    def can_advance(self) -> bool:
        return bool(self._open) and -self._open[0].priority > max(self.lower, self._closed)

    def next_tasks(self, count: int, enough: float, polish: bool) -> list[Task]:
        """The children of up to `count` leaves with bounds above `enough`. Record them all before reading `upper`."""
        tasks = []
        if self.nodes == 1 and polish:
            tasks.append(self._task((), self._open[0].start, wants_point=True))
        for k in range(count):
            if not self._open or -self._open[0].priority <= max(self.lower, enough if k else -math.inf):
                break
            leaf = heapq.heappop(self._open)
            for side in leaf.split:
                zeros, number = (*leaf.zeros, side), next(self._numbers) + 1
                self._parent_bounds[zeros] = -leaf.priority
                tasks.append(self._task(zeros, leaf.start, number % max(_NODES_PER_POINT, number // 64 * 8) == 0))
        return tasks

    def _task(self, zeros: tuple[int, ...], start: Start | None, wants_point: bool) -> Task:
        wants_cut = bool(zeros) and self.nodes < _NODES_WITH_CUTS and zeros[:-1] in self._cuts
        point: Literal["polished", "none"] = "polished" if wants_point else "none"
        return replace(self.root, zeros=zeros, start=start, wants_cut=wants_cut, point=point, to_beat=self.lower)

    def record(self, task: Task, report: Report) -> None:
        if report.sale and report.sale.profit > self.lower:
            self.lower, self.sale = report.sale.profit, report.sale
        if task.point == "polished" and not task.zeros:
            return  # The root again, for its point only.
        self.nodes += 1
        bound = min(report.bound, self._parent_bounds.pop(task.zeros, math.inf))
        if report.cut:
            self._cover(task.zeros, report.cut, True)
        if report.split and bound > self.lower:
            start = report.start if len(self._open) < _MOST_WARM_STARTS else None
            heapq.heappush(self._open, _Leaf(-bound, self.nodes, task.zeros, report.split, start))
        else:
            self._closed = max(self._closed, bound)

    def _cover(self, zeros: tuple[int, ...], cut: Cut, is_solved: bool) -> None:
        """A node's cut gives way to its children's. A child without a solution keeps the node's."""
        parent = zeros[:-1]
        self._cuts[zeros] = cut if is_solved or not zeros else self._cuts[parent]
        if zeros and not any(pending[:-1] == parent for pending in self._parent_bounds):
            del self._cuts[parent]
        self._carrying = None

    def new_cuts(self) -> list[Cut]:
        """What this tree has newly proven for all capacities: a cut that carries well, and one that is tight here."""
        cuts = []
        if self._carrying is None:
            self._carrying = _envelope(list(self._cuts.values()), self._states)
            self._told = self._carrying.constant
            cuts.append(self._carrying)
        if self.upper < self._told:
            self._told = self.upper
            cuts.append(Cut(self.upper, self._carrying.table + (self._carrying.constant - self.upper) * ~self._states))
        return cuts


def _envelope(cuts: list[Cut], states: Mask) -> Cut:
    """One cut above all of these, which equals their largest at the given states and has its table zero there.

    Each cut's slack at those states is shared among the sites, so that the largest can be taken site by site.
    """
    tables = np.array([cut.table for cut in cuts])
    here = tables[:, np.arange(len(states)), states.argmax(axis=1)]
    values = np.array([cut.constant for cut in cuts]) + here.sum(axis=1)
    slack = (values.max() - values) / max(len(states), 1)
    return Cut(values.max(), (tables - here[..., None] - slack[:, None, None]).max(axis=0))
