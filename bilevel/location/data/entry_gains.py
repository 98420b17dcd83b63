"""A rough estimate of what each further plant earns the leader, from which the generator sets fixed costs.

It uses no solver, so a seed's market does not depend on one. Given the rivals' capacity rents, each market is a Cournot
game with a closed form; a fixed number of steps moves the rents towards those that clear the capacities.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

_STEPS = 150
# A rival splits a market between plants whose costs differ by about this much. A sharp choice would never settle.
_BLUR = 1.5


class Rivalry(NamedTuple):
    """`costs` are delivered costs by rival, plant and market; `capacities` are by rival and plant."""

    intercept: float
    slopes: Array
    costs: Array
    capacities: Array

    def residual_demand(self, entered: Array, rents: Array) -> tuple[Array, Array, Array]:
        """The prices once the leader has sold `entered`, the slopes that the rivals leave it, and their rents."""
        ceiling = self.intercept - self.slopes * entered
        for _ in range(_STEPS):
            costs = self.costs + rents[:, :, None]
            least = costs.min(axis=1)
            shares = np.exp((least[:, None] - costs) / _BLUR)
            shares /= shares.sum(axis=1, keepdims=True)
            # With the k cheapest rivals selling, the price is (ceiling + their costs) / (k + 1). The least is right.
            totals = np.vstack([ceiling, np.sort(least, axis=0)]).cumsum(axis=0)
            prices = (totals / np.arange(1, len(totals) + 1)[:, None]).min(axis=0)
            shipped = shares * (np.maximum(prices - least, 0) / self.slopes)[:, None]
            response = (shares / self.slopes + shipped * (1 - shares) / _BLUR).sum(axis=2)
            step = 0.6 * (shipped.sum(axis=2) - self.capacities) / (response + 1e-9)
            rents = np.maximum(rents + step.clip(-_BLUR, _BLUR), 0)
        return prices, self.slopes / (1 + (least < prices).sum(axis=0)), rents


def entry_gains(rivalry: Rivalry, site_costs: ArrayLike, capacity: float) -> Iterator[float]:
    """The gross profit that each plant adds, best site first. `site_costs` are delivered costs by site and market."""
    closed, sold = np.array(site_costs), np.zeros_like(rivalry.slopes)
    prices, slopes, rents = rivalry.residual_demand(sold, np.zeros_like(rivalry.capacities))
    profit = spent = 0.0
    while len(closed):
        margins = prices - slopes * sold - closed
        sales = _best_sales(margins, slopes, capacity)
        best = (sales * (margins - slopes * sales)).sum(axis=1).argmax()
        sold, spent = sold + sales[best], spent + sales[best] @ closed[best]
        closed = np.delete(closed, best, axis=0)
        prices, slopes, rents = rivalry.residual_demand(sold, rents)
        before, profit = profit, float(prices @ sold - spent)
        yield profit - before


def _best_sales(margins: Array, slopes: Array, capacity: float) -> Array:
    """Each site fills its best markets until their marginal profits are level."""
    order = np.argsort(-margins, axis=1)
    depth = (0.5 / slopes)[order]
    volumes = (np.take_along_axis(margins, order, axis=1) * depth).cumsum(axis=1)
    level = ((volumes - capacity) / depth.cumsum(axis=1)).max(axis=1, initial=0, keepdims=True)
    return np.maximum(margins - level, 0) / (2 * slopes)
