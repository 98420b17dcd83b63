"""Benders cuts at a fractional layout. Choosing X̂ well has the strength of the perspective of the revenue."""

import heapq

import numpy as np

from bilevel.location.decomposition.cuts import Cut
from bilevel.location.decomposition.period.lagrangian import DualBound
from bilevel.location.decomposition.period.offers import Offers
from bilevel.location.decomposition.period.relaxation import Relaxation, Relaxed
from bilevel.location.decomposition.period.revenue import ABSENT, MarginalRevenue
from bilevel.location.decomposition.period.subproblem import Opening, Sellable, States
from bilevel.location.market.period import totals
from reformulations.algebra import Vector

_BISECTIONS = 11
_DEPTH = 6
_WORTH_BRANCHING = 0.2  # of the first complementarity gap


def fractional_cuts(problem: Sellable, relaxed: Relaxed, states: States, shares: Vector) -> tuple[Cut, ...]:
    """Cuts that are low at a fractional layout. X̂ and ν are improved in turn.

    Where a whole site serves a market, X̂ may be its sales or the runner-up's. The third cut takes the runner-up's,
    and so tells what closing a site would lose, where the others tell what opening one would gain.
    """
    shares = shares * ((shares > 1e-3) & (states.capacities > 0))
    duals: Vector = np.maximum(relaxed.site_duals, 0)[:, None] * np.ones(shares.shape)
    cuts = []
    for factor in (1.0, 1.0, 0.99):
        sales = _served_once(problem, relaxed.dual, duals, factor * shares)
        offers = Offers(problem, relaxed.dual, sales, problem.own_limits > 0)
        duals = offers.clearing_duals(states)
        cuts.append(Cut(offers.constant, offers.values(states, duals)))
    return tuple(cuts)


def _served_once(problem: Sellable, dual: DualBound, duals: Vector, shares: Vector) -> Vector:
    """The best X̂ for given ν: what the sites, each by its share, would just fill at the marginal revenue there."""
    leader, revenue = problem.period.leader, dual.revenue
    route, state = np.nonzero((shares > 0)[leader.route_plant] & (problem.own_limits > 0)[:, None])
    site, market = leader.route_plant[route], leader.route_market[route]
    margins, weights = dual.margins[route] - duals[site, state], shares[site, state]
    curvature = np.maximum(leader.route_quadratic[route], 1e-200)
    best_margins = np.full(problem.period.markets, -ABSENT)
    np.maximum.at(best_margins, market, margins)
    step = revenue.demand(-best_margins, problem.period.sales(leader, problem.own_limits))
    sales = np.zeros(len(step))
    for _ in range(_BISECTIONS):
        step = step / 2
        trial = sales + step
        wanted = np.minimum(np.maximum(margins + revenue.at(trial)[market], 0) / curvature, trial[market])
        sales = np.where(totals(market, weights * wanted, len(sales)) >= (1 - 1e-6) * trial, trial, sales)
    return sales


def disjunctive_cut(relaxation: Relaxation, root: Relaxed, states: States) -> Cut:
    """The tangent cut at a relaxation's prices, with its constant lowered by branching on pairs.

    With the prices fixed, the constant is itself the relaxation of a bilevel problem, in which no site takes part.
    """
    problem, prices = relaxation.problem, root.dual.revenue.at(root.sales)
    market = Opening.at_prices(prices, len(states.capacities))
    first = relaxation.solve(market, np.zeros(0, dtype=int), root.start.without_point())
    leaves: list[tuple[float, tuple[int, ...], Relaxed]] = [(-first.bound, (), first)]
    for _ in range(_DEPTH):
        priority, zeros, top = leaves[0]
        if not top.split or top.violation < _WORTH_BRANCHING * first.violation:
            break
        heapq.heappop(leaves)
        for side in top.split:
            child = relaxation.solve(market, np.array([*zeros, side]), top.start)
            heapq.heappush(leaves, (max(-child.bound, priority), (*zeros, side), child))
    tangent = DualBound(-leaves[0][0], MarginalRevenue.flat(prices), root.dual.margins)
    offers = Offers(problem, tangent, np.zeros(len(prices)), problem.own_limits > 0)
    return Cut(offers.constant, offers.values(states, offers.clearing_duals(states)))
