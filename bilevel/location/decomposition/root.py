"""Rounds of Benders cuts for the master over all periods.

Cuts are taken at points that trail the master's optimum, which is in-out separation (Ben-Ameur and Neto, 2007). The
optimum itself jumps about, and takes far more rounds.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bilevel.location.decomposition.coupling import Prices, WholeHorizon
from bilevel.location.decomposition.period.tasks import Report
from bilevel.location.decomposition.stages import Stages
from bilevel.location.decomposition.valuation import Valuation

_MOST_ROUNDS = 10
_RACE = 3  # the round that tries both weights
_LEAST_FALL = 3e-3
_DEEP_ROUNDS = 3


class Root:
    def __init__(self, stages: Stages, valuation: Valuation) -> None:
        self._valuation, self._master = valuation, WholeHorizon(stages, valuation.pools)
        # Most sites stay as they are, so the first point leans that way.
        weights = np.where(np.arange(stages.states) == stages.initial[:, None], 3.0, 1.0) * stages.permitted
        self._centre = self.shares = weights / weights.sum(axis=2, keepdims=True)
        self.prices, self.bound = Prices.of(stages, stages.prepaid), math.inf
        self.has_raced = False

    def rounds(self, may_go_deep: bool) -> Iterator[None]:
        """Yields after each round, until the bound hardly falls, time runs out or the master fails."""
        for done in range(1, _MOST_ROUNDS + 1):
            before = self.bound
            if not self._round((True, False) if done == _RACE else (self._valuation.is_mild,)):
                return
            self.has_raced = done >= _RACE
            yield
            if done > _RACE and before - self.bound <= _LEAST_FALL * abs(self.bound):
                break
        # Where the strongest weight has won, fractional sites cost little, and the pairs are what is left.
        for _ in range(_DEEP_ROUNDS if may_go_deep and not self._valuation.is_mild else 0):
            if not self._round((False,), is_deep=True):
                return
            yield

    def _round(self, mildness: Sequence[bool], is_deep: bool = False) -> bool:
        """Of two weights, the one whose cuts are lower is kept. Curved costs mostly favour the strongest."""
        valuation, centre = self._valuation, self._centre
        periods = {(valuation.twins[t], point.tobytes()): t for t, point in enumerate(centre)}.values()
        reports: dict[bool, list[Report]] = {is_mild: [] for is_mild in mildness}
        jobs = [valuation.cut(t, centre[t], mild, reports[mild].append, is_deep) for mild in reports for t in periods]
        if not valuation.run(jobs) or (solved := self._master.solve()) is None:
            return False
        valuation.is_mild = min(reports, key=lambda mild: sum(report.bound for report in reports[mild]))
        self.shares, self.prices, bound = solved
        self.bound, self._centre = min(self.bound, bound), (centre + self.shares) / 2
        return True
