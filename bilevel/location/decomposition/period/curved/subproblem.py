"""A curved period's relaxation: profit - λ × complementarity gap, with every reduced cost w not negative.

With each rival's marginal revenue r = p(Z) - β(Z)·d in a market, and its plants' marginal costs c′,

    w = c′(q) + μ + t₁ + t₂s + tolls - r          G = Σ (q·c′(q) + μQ) + Σ (t₁s + t₂s²) + tolls - Σ r·d

The pairs and their sides are numbered as in a linear period.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bilevel.location.decomposition.period.subproblem import Opening
from bilevel.location.market.crowding import crowding_of
from bilevel.location.market.curved import CurvedEquilibrium
from bilevel.location.market.period import Period, totals
from bilevel.location.market.ranges import Ranges
from reformulations.algebra import Mask, Matrix, Vector, diagonal


@dataclass(frozen=True)
class Centre:
    """Where the functions are expanded. The duals σ, summed by share and by plant, weigh the curvature of w."""

    sales: Vector
    shares: Vector
    outputs: Vector
    made: Vector
    share_duals: Vector
    plant_duals: Vector


class CurvedSubproblem:
    def __init__(self, period: Period) -> None:
        self.period, self.ranges, self.equilibrium = period, Ranges.of(period), CurvedEquilibrium(period)
        rivals, leader = period.rivals, period.leader
        self.pairs, self.can_ship = rivals.routes + rivals.plants, self.equilibrium.game.can_ship
        self.own_limits = leader.capacity[leader.route_plant]
        self.is_limited: Mask = self.ranges.rents > 0
        # A share is one rival's sales in one market, with its place in a table by market.
        keys, self.share = np.unique(
            rivals.route_market * max(rivals.plants, 1) + rivals.route_firm, return_inverse=True
        )
        self.share_market = keys // max(rivals.plants, 1)
        self.share_rank = np.arange(len(keys)) - np.searchsorted(self.share_market, self.share_market)

        # Like a market with straight demand, each lane is shared by the leader's shipments and then the rivals'.
        lanes = crowding_of(period).own[period.markets :]
        on_lane = sparse.csr_array(rivals.route_lane[None] == np.arange(period.lanes)[:, None], dtype=float)
        self._own_traffic = sparse.hstack([lanes, 0 * on_lane], format="csr")
        self._traffic = sparse.hstack([0 * lanes, on_lane], format="csr")
        crowded = diagonal(period.congestion) @ (self._own_traffic + self._traffic)
        own_rise = rivals.route_quadratic + period.congestion @ on_lane
        self.rises: Matrix = sparse.csr_array(
            on_lane.T @ crowded
            + sparse.diags_array(own_rise, offsets=leader.routes, shape=(rivals.routes, leader.routes + rivals.routes))
        )
        self._own_tolls = self._own_traffic.T @ crowded

    def hessian(self, weight: float) -> Matrix:
        """Of the leader's tolls, and of λ times the rivals' tolls and rising freight, in x and s."""
        routes = self.period.leader.routes
        half = self._own_tolls + weight * sparse.vstack([sparse.csr_array((routes, self.rises.shape[1])), self.rises])
        hessian = sparse.csr_array(half + half.T)
        hessian.eliminate_zeros()
        return hessian

    def usable(self, opening: Opening) -> Mask:
        return (opening.capacities > 0)[self.period.leader.route_plant]

    def by_share(self, values: Vector) -> Vector:
        return totals(self.share, values, len(self.share_market))

    def first_centre(self, weight: float) -> Centre:
        """The market before entry. One that no rival serves starts where the price is twice the leader's cost."""
        period, shipments = self.period, self.equilibrium.before_entry.shipments
        rivals, leader, costs = period.rivals, period.leader, np.full(period.markets, np.inf)
        np.minimum.at(costs, leader.route_market, leader.unit_cost)
        guess = np.minimum(period.demand.sales_at(2 * costs), period.sales(leader, self.own_limits))
        sales = period.sales(rivals, shipments)
        sales = np.where(sales > 0, sales, np.where(guess > 0, guess, period.demand.quantity))
        shares, outputs = self.by_share(shipments), rivals.output(shipments)
        made = np.minimum(leader.capacity, sales.sum() / (1 + leader.plants)) / 2
        return Centre(sales, shares, np.maximum(outputs, 1e-3 * sales.min()), made, weight * shares, weight * outputs)
