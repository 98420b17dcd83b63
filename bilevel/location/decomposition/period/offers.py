"""From a dual bound to a Benders cut, which is additive over the sites.

Choose sales X̂ for each market, where its marginal revenue is π. The market keeps the surplus above π, and each site
faces the lesser of π and the marginal revenue, as if it were alone there. So a site that is opened is not paid π for
all that it can make, as it would be by a tangent. Its own problem is then one-dimensional, in its capacity's dual ν.
"""

import numpy as np

from bilevel.location.decomposition.cuts import Cut
from bilevel.location.decomposition.period.lagrangian import DualBound
from bilevel.location.decomposition.period.subproblem import Opening, Sellable, States
from bilevel.location.market.game import EPSILON
from bilevel.location.market.period import maxima, totals
from reformulations.algebra import Mask, Vector

_NARROWEST = 1e-7  # A flat lot is given this share of the best margin as its fall, to find ν.
_BISECTIONS = 14


class Offers:
    """What the markets offer the sites: lots, each with a margin that falls linearly from first unit to last."""

    def __init__(self, problem: Sellable, dual: DualBound, sales: Vector, routes: Mask) -> None:
        leader, revenue = problem.period.leader, dual.revenue
        prices = revenue.at(sales)
        surplus = revenue.surplus(sales, prices)
        self.constant = dual.constant + float(surplus.sum() + 4 * EPSILON * abs(prices) @ sales)
        self._leader, self._curvature = leader, leader.plant_quadratic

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

    def bound(self, opening: Opening, duals: Vector) -> float:
        """On the profit with these capacities, by any duals."""
        states = States(opening.capacities[:, None], opening.surcharges[:, None])
        return self.constant + float(self.values(states, np.maximum(duals, 0)[:, None]).sum())

    def cut(self, states: States, opening: Opening, duals: Vector) -> Cut:
        """Where a state is the opening's, its site's dual is tried as well."""
        values = self.values(states, self.clearing_duals(states))
        own = States(opening.capacities[:, None], opening.surcharges[:, None])
        known = np.minimum(values, self.values(own, np.maximum(duals, 0)[:, None]))
        return Cut(self.constant, np.where(states.matching(opening), known, values))

    def values(self, states: States, duals: Vector) -> Vector:
        """By site and state. Charging ν ≥ 0 a unit between a plant and its routes gives a bound for any ν."""
        values = np.zeros(duals.shape)
        for state in np.flatnonzero(states.capacities.any(axis=0)):
            dual, capacity = duals[:, state], states.capacities[:, state]
            gains = np.maximum(self._margins - dual[self._site], 0)
            taken = np.minimum(gains / self._slopes, self._sizes)
            routes = totals(self._site, (gains - self._slopes * taken / 2) * taken, len(capacity))
            values[:, state] = (routes + self._leader.most_gain(dual - states.surcharges[:, state], capacity)) * (
                capacity > 0
            )
        return values

    def clearing_duals(self, states: States) -> Vector:
        """The ν at which a plant makes what its routes take, where the bound is exact."""
        if self._leader.has_powers or (states.surcharges.any() and self._curvature.any()):
            return self._bisected_duals(states)
        return np.maximum(self._level_duals(states.capacities), states.surcharges)

    def _bisected_duals(self, states: States) -> Vector:
        leader, duals = self._leader, np.zeros(states.capacities.shape)
        for state in np.flatnonzero(states.capacities.any(axis=0)):
            step = maxima(self._site, self._margins, leader.plants)
            for _ in range(_BISECTIONS):
                trial = duals[:, state] + (step := step / 2)
                taken = np.clip((self._margins - trial[self._site]) / self._slopes, 0, self._sizes)
                taken = totals(self._site, taken, leader.plants)
                costs = leader.marginal_cost(taken) - leader.plant_linear + states.surcharges[:, state]
                duals[:, state] += step * ((taken > states.capacities[:, state]) | (costs > trial))
            duals[:, state] += step
        return duals

    def _level_duals(self, capacities: Vector) -> Vector:
        """As ν falls from a site's best margin to 0, its lots are taken at a rate that changes only at their ends."""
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
