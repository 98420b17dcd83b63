"""Lagrangian relaxation of the moves between periods, which lets each period be searched by itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bilevel.location.decomposition.cuts import CutPool
from bilevel.location.decomposition.master import Fractional, Master
from bilevel.location.decomposition.stages import Stages
from reformulations.algebra import Rows, Vector, blocks, selection

_LEAK = 0.02


@dataclass(frozen=True)
class Prices:
    """By period, site and state: no move gains more than `leaving` one state plus `entering` the next.

    So no path is worth more than the sum of its periods' profits and prices, whatever the prices came from.
    """

    entering: Vector
    leaving: Vector

    @classmethod
    def of(cls, stages: Stages, leaving: Vector) -> Self:
        """The least prices that go with a guess at those of leaving."""
        before = np.concatenate([np.zeros_like(leaving[:1]), leaving[:-1]])
        entering = np.where(stages.permitted, (stages.moves - before[..., None]).max(axis=2), 0.0)
        leaving = np.zeros_like(entering)
        leaving[:-1] = np.where(stages.permitted[:-1], (stages.moves - entering[:, :, None])[1:].max(axis=3), 0.0)
        return cls(entering, leaving)

    @property
    def total(self) -> Vector:
        return self.entering + self.leaving


class WholeHorizon:
    """The master over all periods, with each site a flow along its moves. Its duals are the prices."""

    def __init__(self, stages: Stages, pools: Sequence[CutPool]) -> None:
        self._stages, cells, per_period = stages, stages.permitted.size, stages.permitted[0].size
        t, j, before, now = np.nonzero(stages.moves > -np.inf)
        linked = cells - per_period  # No move leaves the last period.
        shares, _, flows, leaks = blocks(cells, stages.periods, len(t), linked)
        first = t * per_period + j * stages.states
        inflow = selection(first + now, cells).T @ flows
        outflow = selection(first + before - per_period, cells).T @ flows
        # Most duals are not unique, and a vertex makes every site marginal in some period. Letting a little flow leak
        # at the natural prices penalises their distance from those (a box step), which keeps the periods' trees small.
        links = Rows.join(
            [
                Rows.of(["in"] * cells, inflow - shares, 0.0, 0.0),
                Rows.of(["out"] * linked, (outflow - shares)[:linked] + leaks, _LEAK, _LEAK),
                Rows.of(["leak"] * linked, leaks, upper=2 * _LEAK),
            ]
        )
        gains = np.r_[np.zeros(cells), stages.moves[t, j, before, now], stages.prepaid.ravel()[:linked]]
        self._master = Master(stages, list(range(stages.periods)), pools, gains, links)

    def solve(self) -> tuple[Vector, Prices, float] | None:
        """The best fractional plan, the prices, and the bound that they prove."""
        stages = self._stages
        if (fractional := self._master.solve(stages.permitted)) is None:
            return None
        cells, per_period = stages.permitted.size, stages.permitted[0].size
        leaving = np.pad(fractional.link_duals[cells : 2 * cells - per_period], (0, per_period))
        prices = Prices.of(stages, leaving.reshape(stages.permitted.shape))
        return fractional.shares, prices, self._bound(fractional, prices)

    def _bound(self, fractional: Fractional, prices: Prices) -> float:
        best = np.where(self._stages.permitted, fractional.tables + prices.total, -np.inf).max(axis=2)
        sizes = abs(fractional.constants).sum() + abs(fractional.tables).sum() + abs(prices.total).sum()
        return float(fractional.constants.sum() + best.sum() + 1e-15 * sizes)
