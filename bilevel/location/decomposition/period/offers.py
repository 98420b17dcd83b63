"""From a dual bound to a Benders cut, which is additive over the sites.

Choose sales X̂ for each market, where its marginal revenue is π. The market keeps the surplus above π, and each site
faces the lesser of π and the marginal revenue, as if it were alone there. So a site that is opened is not paid π for
all that it can make, as it would be by a tangent. Its own problem is then one-dimensional, in its capacity's dual ν.
"""

import numpy as np

from bilevel.location.decomposition.cuts import Cut
from bilevel.location.decomposition.period.lagrangian import DualBound
from bilevel.location.decomposition.period.subproblem import Subproblem
from bilevel.location.market.game import EPSILON
from bilevel.location.market.period import maxima, totals
from reformulations.algebra import Mask, Vector

_NARROWEST = 1e-7  # A flat lot is given this share of the best margin as its fall, to find ν.


class Offers:
    """What the markets offer the sites: lots, each with a margin that falls linearly from first unit to last."""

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
        values = np.zeros(capacities.shape)
        for state in np.flatnonzero(capacities.any(axis=0)):
            dual, capacity = duals[:, state], capacities[:, state]
            gains = np.maximum(self._margins - dual[self._site], 0)
            taken = np.minimum(gains / self._slopes, self._sizes)
            made = np.minimum(dual / np.maximum(self._curvature, 1e-200), capacity)
            routes = totals(self._site, (gains - self._slopes * taken / 2) * taken, len(capacity))
            values[:, state] = (routes + (dual - self._curvature * made / 2) * made) * (capacity > 0)
        return values

    def clearing_duals(self, capacities: Vector) -> Vector:
        """The ν at which a plant makes what its routes take, where the bound is exact.

        As ν falls from a site's best margin to zero, its lots are taken at a rate that changes only at their ends.
        """
        sites, site = np.arange(len(capacities)), self._site
        if not len(site):
            return np.zeros(capacities.shape)
        best = maxima(site, self._margins, len(sites))
        # Depth runs from 2j to 2j + 1 as site j's ν falls, and quantities are shares of all that the site may sell.
        starts = 1 - self._margins / best[site]
        widths = np.maximum(self._slopes * self._sizes / best[site], _NARROWEST)
        sizes = np.minimum(self._sizes, self._margins / self._slopes)
        whole = np.maximum(totals(site, sizes, len(sites)), 1e-200)
        ends = np.minimum(starts + widths, 1 + _NARROWEST)
        rates = sizes / whole[site] / (ends - starts)
        depths: Vector = np.concatenate([2 * site + starts, 2 * site + ends, 2 * sites, 2 * sites + 1.5])
        order = np.argsort(depths)
        depths, changes = depths[order], np.concatenate([rates, -rates, np.zeros(2 * len(sites))])[order]
        taken = np.append(0.0, np.maximum(changes.cumsum()[:-1], 0) * np.diff(depths)).cumsum()
        before = np.interp(2 * sites, depths, taken)

        full = np.interp(before[:, None] + capacities / whole[:, None], taken, depths) - 2 * sites[:, None]
        duals = best[:, None] * np.clip(1 - full, 0, 1)
        if not self._curvature.any():
            return duals
        # With rising costs a plant may stop short of its capacity: where its marginal cost has risen to ν.
        of = (depths // 2).astype(int)
        marginal_costs = (self._curvature * whole / np.maximum(best, 1e-200))[of] * (taken - before[of])
        excess = marginal_costs + depths - 2 * of - 1
        span = excess.max() + 2
        level = 2 * sites + 1 - np.interp(span * sites, span * of + excess, depths)
        return np.maximum(duals, (best * np.clip(level, 0, 1))[:, None])
