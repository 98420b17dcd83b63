"""Benders cuts: upper bounds on a period's profit that are additive over the sites."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bilevel.location.market.game import EPSILON
from reformulations.algebra import Vector

_MOST_POOLED = 3_000


@dataclass(frozen=True)
class Cut:
    """For any states of the sites, a period's profit is at most constant + Σ_sites table[site, state]."""

    constant: float
    table: Vector

    def at(self, shares: Vector) -> float:
        return self.constant + float((self.table * shares).sum())


class CutPool:
    """A period's newest cuts, each a row: the constant, then the flattened table."""

    def __init__(self, first: Cut) -> None:
        self._rows, self._count = np.empty((16, 1 + first.table.size)), 0
        self.added = 0
        self.add(first)

    def add(self, cut: Cut) -> None:
        rounding = 2 * EPSILON * (abs(cut.constant) + abs(cut.table).max(axis=1).sum())
        if not np.isfinite(rounding):
            return
        if self._count == len(self._rows):
            kept = self._rows[-_MOST_POOLED:]
            self._rows, self._count = np.vstack([kept, np.empty_like(kept[: _MOST_POOLED // 2])]), len(kept)
        self._rows[self._count] = np.append(cut.constant + rounding, cut.table)
        self._count, self.added = self._count + 1, self.added + 1

    def rows(self, since: int = 0) -> Vector:
        """The cuts, without the first `since` that were ever added."""
        return self._rows[max(self._count - (self.added - since), 0) : self._count]

    def lowest(self, shares: Vector, count: int) -> Vector:
        """The cuts that allow least for these shares of each site's states. If there are too few, some repeat."""
        order = np.argsort(self.rows() @ np.append(1.0, shares))[:count]
        return self.rows()[np.resize(order, count)]

    def bounds(self, indicators: Vector, since: int = 0) -> Vector:
        """The least that any cut allows, for each row of flattened indicators."""
        rows, least = self.rows(since), np.full(len(indicators), np.inf)
        for first in range(0, len(rows), size := max(1, 2_000_000 // max(len(indicators), 1))):
            some = rows[first : first + size]
            np.minimum(least, (some[:, 1:] @ indicators.T + some[:, :1]).min(axis=0), out=least)
        return least


@dataclass(frozen=True)
class ExpectedCuts:
    """Bounds a stage's expected profit. Any choice of one cut from each scenario's pool averages to a cut."""

    pools: dict[CutPool, float]  # with their shares

    @property
    def added(self) -> int:
        return sum(pool.added for pool in self.pools)

    def lowest(self, shares: Vector, count: int = 1) -> Vector:
        return np.sum([share * pool.lowest(shares, count) for pool, share in self.pools.items()], axis=0)

    def bounds(self, indicators: Vector, since: int = 0) -> Vector:
        """A single pool's may leave out the first `since` cuts."""
        since *= len(self.pools) == 1
        return np.sum([share * pool.bounds(indicators, since) for pool, share in self.pools.items()], axis=0)


def envelope(cuts: Sequence[Cut], shares: Vector) -> Cut:
    """One cut above all of these. At a whole layout's shares it equals their largest, and near others it is close.

    The largest is taken site by site, once each cut's slack is shared among the sites at which it is steeper.
    """
    tables, constants = np.array([cut.table for cut in cuts]), np.array([cut.constant for cut in cuts])
    here = (tables * shares).sum(axis=2)
    values = constants + here.sum(axis=1)
    tables = tables - here[..., None]
    excess = np.maximum(tables - tables[values.argmax()], 0).max(axis=2) + 1e-300
    slack = (values.max() - values)[:, None] * (excess / excess.sum(axis=1, keepdims=True))
    rounding = 4 * EPSILON * (abs(constants) + abs(here).sum(axis=1)).max()
    return Cut(values.max() + rounding, (tables - slack[..., None]).max(axis=0))
