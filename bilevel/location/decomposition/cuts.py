"""Upper bounds on a period's profit that are additive over the sites, and the masters' view of them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bilevel.location.horizon import Horizon
from bilevel.location.market.period import Period
from reformulations.algebra import Mask, Vector

_MOST_POOLED = 4_000  # for one period


@dataclass(frozen=True)
class Cut:
    """For any states of the sites, a period's profit is at most constant + Σ_sites table[site, state]."""

    constant: float
    table: Vector


class CutPools:
    """The newest cuts for each period, each a row: the constant, then the flattened table."""

    def __init__(self, horizon: Horizon) -> None:
        firsts: dict[tuple[Period, bytes], int] = {}
        keys = zip(horizon.periods, map(np.ndarray.tobytes, horizon.rules.capacity), strict=True)
        # For each period the first one with the same data. Twins share their cuts and their solves.
        self.twins = [firsts.setdefault(key, t) for t, key in enumerate(keys)]
        self._rows = {t: np.zeros((0, 1 + horizon.rules.capacity[0].size)) for t in firsts.values()}
        self._added = dict.fromkeys(self._rows, 0)

    @property
    def version(self) -> int:
        return sum(self._added.values())

    def add(self, t: int, cut: Cut) -> None:
        row, twin = np.append(cut.constant, cut.table), self.twins[t]
        if np.isfinite(row).all():
            self._rows[twin] = np.vstack([self._rows[twin][1 - _MOST_POOLED :], row])
            self._added[twin] += 1

    def added(self, t: int) -> int:
        return self._added[self.twins[t]]

    def rows(self, t: int, since: int = 0) -> Vector:
        """The period's cuts, without the first `since` that were ever added."""
        rows = self._rows[self.twins[t]]
        return rows[max(len(rows) - (self.added(t) - since), 0) :]

    def values(self, t: int, shares: Vector) -> Vector:
        """What each cut allows for these shares of each site's states."""
        return self._rows[self.twins[t]] @ np.append(1.0, shares)


@dataclass(frozen=True)
class Proposal:
    """A master's best plan, or mixture of plans, under the cuts. Arrays are by period, site and state."""

    bound: float
    shares: Vector
    bounds_if: Vector  # the bound on the plans that take each state


class Master(Protocol):
    def solve(self, permitted: Mask) -> Proposal | None:
        """None if the permitted states make no plan."""
