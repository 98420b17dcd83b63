"""Benders cuts at a fractional layout. Choosing X̂ well has the strength of the perspective of the revenue."""

import numpy as np

from bilevel.location.decomposition.cuts import Cut
from bilevel.location.decomposition.lagrangian import DualBound
from bilevel.location.decomposition.tune import P
from bilevel.location.decomposition.revenue import ABSENT
from bilevel.location.decomposition.relaxation import Relaxed
from bilevel.location.decomposition.offers import Offers
from bilevel.location.decomposition.subproblem import Subproblem
from bilevel.location.market.game import EPSILON
from bilevel.location.market.period import totals
from reformulations.algebra import Mask, Vector

_BISECTIONS = 11


def fractional_cuts(
    problem: Subproblem, relaxed: Relaxed, capacities: Vector, shares: Vector
) -> tuple[tuple[Cut, ...], float]:
    """Cuts that are low at a fractional layout, and the least of them there. X̂ and ν are improved in turn."""
    usable, is_used = problem.own_limits > 0, (shares > 1e-3) & (capacities > 0)
    duals = np.maximum(relaxed.point.site_duals, 0)[:, None] * np.ones(capacities.shape)
    cuts = []
    for _ in range(P['alt']):
        offers = Offers(problem, relaxed.dual, _served_once(problem, relaxed.dual, duals, shares * is_used), usable)
        duals = offers.clearing_duals(capacities)
        cuts.append(Cut(offers.constant, offers.values(capacities, duals)))
    if P.get('second',1):
        offers = Offers(problem, relaxed.dual, _served_once(problem, relaxed.dual, duals, 0.99 * shares * is_used), usable)
        cuts.append(Cut(offers.constant, offers.values(capacities, offers.clearing_duals(capacities))))
    if P.get('plain',0):
        offers = Offers(problem, relaxed.dual, relaxed.sales, usable)
        cuts.append(Cut(offers.constant, offers.values(capacities, offers.clearing_duals(capacities))))
    return tuple(cuts), min(cut.constant + float((cut.table * shares).sum()) for cut in cuts)


def _served_once(problem: Subproblem, dual: DualBound, duals: Vector, shares: Vector) -> Vector:
    """The best X̂ for given ν: that which the sites, each by its share, would just fill at the marginal revenue there."""
    leader, revenue = problem.period.leader, dual.revenue
    route, state = np.nonzero((shares > 0)[leader.route_plant] & (problem.own_limits > 0)[:, None])
    site, market = leader.route_plant[route], leader.route_market[route]
    margins, weights = dual.margins[route] - duals[site, state], shares[site, state]
    curvature = np.maximum(leader.route_quadratic[route], 1e-200)
    best_margins = np.full(problem.period.markets, -ABSENT)
    np.maximum.at(best_margins, market, margins)
    reach = ((revenue.intercepts + best_margins[:, None]) / np.maximum(revenue.slopes, 1e-100)).min(axis=1)
    step = np.clip(reach, 0, problem.period.sales(leader, problem.own_limits))
    sales = np.zeros(len(step))
    for _ in range(_BISECTIONS):
        step = step / 2
        trial = sales + step
        wanted = np.minimum(np.maximum(margins + revenue.at(trial)[market], 0) / curvature, trial[market])
        sales = np.where(totals(market, weights * wanted, len(sales)) >= (1 - 1e-6) * trial, trial, sales)
    return sales
