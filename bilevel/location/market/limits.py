"""Proven limits on one period's variables at an optimum, whatever the plan. docs/reformulation.md has the proofs."""

from dataclasses import dataclass

import numpy as np

from bilevel.location.market.crowding import crowding_of
from bilevel.location.market.equilibrium import Equilibrium
from bilevel.location.market.period import Period, maxima, totals
from reformulations.algebra import Vector

# Equilibria are good to about 1e-11, so a value above this is truly positive.
_POSITIVE = 1e-7


@dataclass(frozen=True)
class Limits:
    """Upper limits: on the leader's shipments, and on the followers' s and w by route and μ and Q - q by plant."""

    own: Vector
    shipments: Vector
    reduced_costs: Vector
    rents: Vector
    spare_capacity: Vector


def limits_from_data(period: Period) -> Limits:
    """Closed forms, which hold with congestion too."""
    rivals, leader, crowding = period.rivals, period.leader, crowding_of(period)
    demand = np.maximum(period.intercept, 0) / period.slope
    own = np.minimum(demand[leader.route_market], leader.capacity[leader.route_plant])

    margins = np.maximum(period.intercept[rivals.route_market] - rivals.unit_cost, 0)
    crowded = crowding.slope[crowding.share_group] @ crowding.shares
    curvature = 2 * crowded + rivals.route_quadratic + rivals.plant_quadratic[rivals.route_plant]
    shipments = np.minimum(margins / curvature, rivals.capacity[rivals.route_plant])
    markup = maxima(rivals.route_plant, margins, rivals.plants)
    can_fill = rivals.output(shipments) >= rivals.capacity * (1 - 1e-9)
    rents = np.maximum(markup - rivals.plant_quadratic * np.where(can_fill, rivals.capacity, 0.0), 0) * can_fill

    tolls = period.congestion * (period.traffic(leader, own) + period.traffic(rivals, shipments))
    # Prices are not negative at an optimum, unless an intercept is.
    least_price = np.minimum(period.intercept, 0)[rivals.route_market]
    reduced_costs = (
        rivals.unit_cost + markup[rivals.route_plant] + np.append(tolls, 0.0)[rivals.route_lane] - least_price
    )
    return Limits(own, shipments, reduced_costs, rents, rivals.capacity)


def limits_from_equilibria(period: Period, equilibrium: Equilibrium) -> Limits:
    """Without congestion every price, marginal revenue and marginal cost falls as the leader sells more anywhere.

    So the equilibria with no sales and with the most sales enclose all others.
    """
    coarse, rivals, leader = limits_from_data(period), period.rivals, period.leader
    if period.congestion.any():
        return coarse
    high = _Levels.at(period, equilibrium, np.zeros(leader.routes))

    # The leader never sells below its marginal cost: selling less would raise every price.
    curvature = leader.route_quadratic + leader.plant_quadratic[leader.route_plant]
    room = np.maximum(period.intercept[leader.route_market] - leader.unit_cost, 0)
    best_room = np.maximum(high.prices[leader.route_market] - leader.unit_cost + _POSITIVE, 0)
    own = np.minimum(coarse.own, room / (period.slope[leader.route_market] + curvature))
    own = np.minimum(
        own, np.divide(best_room, curvature, out=np.where(best_room > 0, np.inf, 0.0), where=curvature > 0)
    )
    all_routes = period.sales(leader, own)
    sales = np.minimum(all_routes, maxima(leader.route_market, room, period.markets) / period.slope)
    low = _Levels.at(
        period, equilibrium, own * (sales / np.where(all_routes > 0, all_routes, 1.0))[leader.route_market]
    )

    plant, market = rivals.route_plant, rivals.route_market
    # On each route, marginal revenue - marginal cost - t1 = t2·s - w.
    most_gain = high.revenues - low.costs[plant] - rivals.route_linear
    least_gain = low.revenues - high.costs[plant] - rivals.route_linear
    headroom = high.prices[market] - low.costs[plant] - rivals.route_linear + _POSITIVE
    shipments = np.minimum(coarse.shipments, headroom / (period.slope[market] + rivals.route_quadratic))
    curved = rivals.route_quadratic > 0
    shipments[curved] = np.minimum(shipments[curved], (most_gain[curved] + _POSITIVE) / rivals.route_quadratic[curved])
    return Limits(
        own=own,
        shipments=np.where(most_gain < -_POSITIVE, 0.0, np.maximum(shipments, 0)),
        reduced_costs=np.maximum(_POSITIVE - least_gain, 0),
        rents=np.where(high.rents > 0, high.rents + _POSITIVE, 0.0),
        spare_capacity=np.where(
            low.rents > _POSITIVE,
            0.0,
            rivals.capacity - np.where(rivals.plant_quadratic > 0, low.output - _POSITIVE, 0),
        ),
    )


@dataclass(frozen=True)
class _Levels:
    """An equilibrium's prices by market, marginal revenues by route, and the rest by plant."""

    prices: Vector
    revenues: Vector
    costs: Vector  # marginal, with the rent
    rents: Vector
    output: Vector

    @classmethod
    def at(cls, period: Period, equilibrium: Equilibrium, own: Vector) -> "_Levels":
        rivals, reaction = period.rivals, equilibrium.at(own)
        prices, output = period.prices(own, reaction.shipments), rivals.output(reaction.shipments)
        share = rivals.route_firm * period.markets + rivals.route_market
        sold = totals(share, reaction.shipments, 0)[share]
        revenues = prices[rivals.route_market] - period.slope[rivals.route_market] * sold
        costs = rivals.plant_linear + rivals.plant_quadratic * output + reaction.rents
        return cls(prices, revenues, costs, reaction.rents, output)
