"""From a dual bound to a Benders cut, which is additive over the sites.

Choose sales X̂ for each market, where its marginal revenue is π. The market keeps the surplus above π, and each site
faces the lesser of π and the marginal revenue, as if it were alone there. So a site that is opened is not paid π for
all that it can make, as it would be by a tangent. Its own problem is then one-dimensional, in its capacity's dual ν.
"""

import numpy as np

from bilevel.location.decomposition.cuts import Cut
from bilevel.location.decomposition.lagrangian import DualBound
from bilevel.location.decomposition.subproblem import Subproblem
from bilevel.location.market.game import EPSILON
from bilevel.location.market.period import totals
from reformulations.algebra import Mask, Vector

_BISECTIONS = 14


class Offers:
    """What the markets offer the sites: lots, each with a margin that falls linearly from its first unit to its last."""

    def __init__(self, problem: Subproblem, dual: DualBound, sales: Vector, routes: Mask) -> None:
        leader, revenue = problem.period.leader, dual.revenue
        prices = revenue.at(sales)
        surplus = revenue.surplus(sales, prices)
        self.constant = dual.constant + float(surplus.sum() + 4 * EPSILON * abs(prices) @ sales)
        self._curvature = leader.plant_quadratic

        # The first lot is the market's X̂ at π, and the others follow the marginal revenue from there.
        nothing, floor = np.zeros((len(sales), 1)), sales[:, None]
        starts = np.hstack([nothing, np.maximum(revenue.starts, floor)])
        ends = np.hstack([floor, np.maximum(revenue.ends, floor)])
        intercepts, slopes = np.hstack([prices[:, None], revenue.intercepts]), np.hstack([nothing, revenue.slopes])
        route = np.flatnonzero(routes & (dual.margins + prices[leader.route_market] > 0))
        market, curvature = leader.route_market[route], leader.route_quadratic[route, None]
        starts, slopes = starts[market], slopes[market] + curvature
        sizes = np.minimum(ends[market], problem.own_limits[route, None]) - starts
        margins = dual.margins[route, None] + intercepts[market] - slopes * starts
        kept = (sizes > 0) & (margins > 0)
        self._site = leader.route_plant[route][np.nonzero(kept)[0]]
        self._sizes, self._margins, self._slopes = sizes[kept], margins[kept], np.maximum(slopes[kept], 1e-200)
        self._rounding = 8 * EPSILON * abs(problem.period.intercept[market])[np.nonzero(kept)[0]]

    def bound(self, capacities: Vector, duals: Vector) -> float:
        """On the profit with these capacities, by any duals."""
        return self.constant + float(self.values(capacities[:, None], np.maximum(duals, 0)[:, None]).sum())

    def cut(self, capacities: Vector, known: Mask, duals: Vector) -> Cut:
        """`capacities` are by site and state. Where a state is `known`, its site's dual is tried as well."""
        values = self.values(capacities, self.clearing_duals(capacities))
        if known.any():
            at_known = self.values((capacities * known).max(axis=1, keepdims=True), np.maximum(duals, 0)[:, None])
            values = np.where(known, np.minimum(values, at_known), values)
        return Cut(self.constant, values)

    def values(self, capacities: Vector, duals: Vector) -> Vector:
        """By site and state. Charging ν ≥ 0 a unit between a plant and its routes gives a bound for any ν."""
        gains = (self._margins + self._rounding)[:, None] - duals[self._site]
        taken, made = self._taken(gains), self._made(capacities, duals)
        routes = self._by_site((gains - self._slopes[:, None] * taken / 2) * taken, len(capacities))
        return np.where(capacities > 0, routes + (duals - self._curvature[:, None] * made / 2) * made, 0.0)

    def clearing_duals(self, capacities: Vector) -> Vector:
        """By bisection, the ν at which a plant makes what its routes take. The bound is exact there."""
        low, step = np.zeros(capacities.shape), np.zeros((len(capacities), 1))
        np.maximum.at(step[:, 0], self._site, self._margins)
        for _ in range(_BISECTIONS):
            step = step / 2
            trial = low + step
            taken = self._by_site(self._taken(self._margins[:, None] - trial[self._site]), len(capacities))
            low = np.where(taken > self._made(capacities, trial), trial, low)
        return low

    def _taken(self, gains: Vector) -> Vector:
        return np.minimum(np.maximum(gains, 0) / self._slopes[:, None], self._sizes[:, None])

    def _made(self, capacities: Vector, duals: Vector) -> Vector:
        return np.minimum(duals / np.maximum(self._curvature, 1e-200)[:, None], capacities)

    def _by_site(self, values: Vector, sites: int) -> Vector:
        states = values.shape[1]
        cells = self._site[:, None] * states + np.arange(states)
        return totals(cells.ravel(), values.ravel(), sites * states).reshape(sites, states)
