"""Each stage's expected profit at the layouts that a search has seen, and that search's incumbent."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bilevel.location.decomposition.cuts import ExpectedCuts
from bilevel.location.decomposition.pair_tree import PairTree
from bilevel.location.decomposition.period.tasks import Job, Report
from bilevel.location.decomposition.periods import Periods
from bilevel.location.decomposition.policies import good_path
from bilevel.location.decomposition.stages import Stages
from bilevel.location.horizon import Solution
from bilevel.location.outlook import Outlook, Policy
from reformulations.algebra import Indices, Vector


@dataclass(frozen=True)
class Trees:
    """One layout at one stage: its tree in each distinct scenario, with that one's share."""

    shares: dict[PairTree, float]

    def mean(self, figure: Callable[[PairTree], float]) -> float:
        return sum(share * figure(tree) for tree, share in self.shares.items())

    @property
    def is_relaxed(self) -> bool:
        return all(tree.nodes for tree in self.shares)

    @property
    def lower(self) -> float:
        return self.mean(lambda tree: tree.lower)

    @property
    def upper(self) -> float:
        return self.mean(lambda tree: tree.upper)

    @property
    def gap(self) -> float:
        return self.mean(lambda tree: tree.gap)


class Valuation:
    def __init__(self, outlook: Outlook, stages: Stages, periods: Periods) -> None:
        self._stages, self.periods = stages, periods
        self._members: list[dict[int, float]] = [{} for _ in range(stages.count)]  # by stage, each twin's share
        for (scenario, t), n in np.ndenumerate(stages.of_scenario):
            twin, share = int(periods.twins[scenario, t]), outlook.probabilities[scenario] / stages.chances[n]
            self._members[n][twin] = self._members[n].get(twin, 0.0) + float(share)
        self.pools = [ExpectedCuts({periods.pools[k]: share for k, share in each.items()}) for each in self._members]
        self.subproblems = sum(map(len, self._members))
        self.seen: list[dict[bytes, Trees]] = [{} for _ in self._members]  # by stage and layout
        self._joined, self._has_new_layout = periods.sales, False
        self.incumbent: Policy = ()
        self.path: Indices | None = None
        self.value = -math.inf

    def trees(self, n: int, layout: Indices) -> Trees:
        if (key := layout.astype(np.int16).tobytes()) not in self.seen[n]:
            found = Trees({self.periods.tree(twin, layout): share for twin, share in self._members[n].items()})
            self.seen[n][key] = found
            self._has_new_layout |= found.lower > -math.inf
        return self.seen[n][key]

    def examine(self, layouts: Iterable[Trees]) -> list[Job]:
        return [job for tree in distinct(layouts) for job in self.periods.examine(tree)]

    def sale_jobs(self, layouts: Iterable[Trees]) -> list[Job]:
        return [job for tree in distinct(layouts) for job in tree.sale_jobs(self.periods.starts.get(tree.period))]

    def cut_key(self, n: int, shares: Vector) -> tuple[object, ...]:
        """Equal for two stages if cuts at these shares would be the same work."""
        return (*self._members[n], shares.tobytes())

    def cuts(
        self, n: int, shares: Vector, is_mild: bool, then: Callable[[float, float], None], is_deep: bool = False
    ) -> list[Job]:
        """The jobs that add cuts at a fractional layout. `then` gets their expected value, and the mild advantage."""
        members, reports = self._members[n], list[Report]()

        def record(report: Report) -> None:
            reports.append(report)
            if len(reports) == len(members):
                then(*np.array(list(members.values())) @ [(each.bound, each.mild_advantage) for each in reports])

        return [self.periods.cut(twin, shares, is_mild, record, is_deep) for twin in members]

    def run(self, jobs: Sequence[Job]) -> bool:
        """False if time ran out, after which the trees' bounds must not be read."""
        is_done = self.periods.run(jobs)
        if self._has_new_layout or self._joined < self.periods.sales:
            self._join_sales()
        return is_done

    def offer(self, path: Indices) -> None:
        """A path that keeps all rules becomes the incumbent, if it has true profits and they are better."""
        stages = self._stages
        moves = stages.moves[np.arange(stages.count)[:, None], np.arange(stages.sites), stages.before(path), path]
        value = stages.weights @ [self.trees(n, layout).lower for n, layout in enumerate(path)] + moves.sum()
        if value <= self.value:
            return
        policy = []
        for plan, line, twins in zip(stages.plans(path), stages.of_scenario, self.periods.twins, strict=True):
            sales = [
                sale for n, twin in zip(line, twins, strict=True) if (sale := self.periods.tree(twin, path[n]).sale)
            ]
            policy.append(Solution(plan, [sale.own for sale in sales], [sale.rivals for sale in sales]))
        self.incumbent, self.path, self.value = policy, path, float(value)

    def _join_sales(self) -> None:
        """The best path through all layouts with a true profit."""
        stages, self._joined, self._has_new_layout = self._stages, self.periods.sales, False
        known = [{key: lower for key, each in seen.items() if (lower := each.lower) > -math.inf} for seen in self.seen]
        if all(known):
            layouts = [np.frombuffer(b"".join(each), np.int16).reshape(len(each), stages.sites) for each in known]
            profits = [
                weight * np.array(list(each.values())) for weight, each in zip(stages.weights, known, strict=True)
            ]
            if paths := good_path(stages, layouts, profits, self.value):
                self.offer(paths.layouts)


def distinct(layouts: Iterable[Trees]) -> list[PairTree]:
    return list(dict.fromkeys(tree for each in layouts for tree in each.shares))
