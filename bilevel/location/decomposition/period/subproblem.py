"""One period's concave relaxation, profit - λ × complementarity gap, stated in changes from the market before entry.

Stated in levels, the gap is a difference of terms as large as the rivals' whole turnover, and a village's profit is
lost in a metropolis's rounding. With s⁰, w⁰, μ⁰ and the spare capacities u⁰ before entry it is

    G = Σ (s⁰w + w⁰Δs + t₂Δs²) + Σ (μ⁰u + u⁰Δμ + c₂Δq²) + Σ β[ΔD(X + ΔD) + ΣΔd²],

in which only what the leader moves is not zero. This is an identity, so it does not rest on that equilibrium.

The pairs are the followers' routes (s ⊥ w) and then their plants (u ⊥ μ). Side k is the left side of pair k, and
side k + pairs its right side.
"""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from bilevel.location.market.crowding import crowding_of
from bilevel.location.market.equilibrium import Equilibrium
from bilevel.location.market.limits import limits_before_entry
from bilevel.location.market.period import Period
from reformulations.algebra import Mask, Vector


@dataclass(frozen=True)
class Opening:
    """How far each site is open, and its capacity. Fractions stand for a convex combination of plans.

    With `prices`, the sites are left out, and the leader can buy any quantity for each market at that much above
    its price before entry. What it then earns is the constant of a cut.
    """

    openness: Vector
    capacities: Vector
    surcharges: Vector  # on each unit that a site makes
    prices: Vector | None = None

    @classmethod
    def at_prices(cls, prices: Vector, sites: int) -> Self:
        # Purchases arrive by the sites' routes, whose curvature an infinite openness takes away.
        return cls(np.full(sites, np.inf), np.full(sites, np.inf), np.zeros(sites), prices)


@dataclass(frozen=True)
class States:
    """By site and state."""

    capacities: Vector
    surcharges: Vector

    def opening(self, shares: Vector) -> Opening:
        openness = (shares * (self.capacities > 0)).sum(axis=1).round(9)
        openness[openness < 1e-3] = 0.0
        weights = shares * self.capacities
        surcharges = (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-200) * self.surcharges).sum(axis=1)
        return Opening(openness, weights.sum(axis=1) * (openness > 0), surcharges)

    def matching(self, opening: Opening) -> Mask:
        return (self.capacities == opening.capacities[:, None]) & (self.surcharges == opening.surcharges[:, None])


@dataclass(frozen=True)
class Sides:
    """One number for each side of each pair."""

    shipments: Vector
    spare: Vector
    reduced_costs: Vector
    rents: Vector

    @classmethod
    def of(cls, values: Vector, routes: int) -> Self:
        pairs = len(values) // 2
        return cls(values[:routes], values[routes:pairs], values[pairs : pairs + routes], values[pairs + routes :])


@dataclass(frozen=True)
class Point:
    """A point of the relaxation with the duals that tie the markets together. Any point gives a valid bound."""

    own: Vector  # x
    shipments: Vector  # Δs
    outputs: Vector  # Δq
    rents: Vector  # Δμ
    route_duals: Vector  # σ, on the definition of each w
    plant_duals: Vector  # π, on the definition of each q
    site_duals: Vector  # ν, on the definition of each site's output


class Sellable(Protocol):
    """What cuts need of a period's subproblem, straight or curved."""

    period: Period
    own_limits: Vector


class Subproblem:
    def __init__(self, period: Period) -> None:
        self.period, self.crowding = period, crowding_of(period)
        self.equilibrium = Equilibrium(period)
        rivals, leader, before = period.rivals, period.leader, self.equilibrium.before_entry
        self.pairs = rivals.routes + rivals.plants
        limits = limits_before_entry(period, self.equilibrium)
        self.own_limits, self.rent_limits = limits.own, limits.rents
        self.is_limited: Mask = limits.rents > 0  # A capacity matters only where it can earn a rent.

        nothing, game = np.zeros(leader.routes), self.equilibrium.game
        margins, self.margin_sizes = game.margins(nothing, before.shipments)
        self.outputs = rivals.output(before.shipments)
        _, is_full = game.feasible(before.shipments)
        rents = np.minimum(before.rents, limits.rents)
        self.before = Sides(
            shipments=before.shipments,
            spare=np.where(self.is_limited & ~is_full, rivals.capacity - self.outputs, 0.0),
            reduced_costs=rents[rivals.route_plant] - margins,
            rents=rents,
        )
        tolls = np.append(period.congestion * period.traffic(rivals, before.shipments), 0.0)
        prices = period.prices(nothing, before.shipments)
        self.own_margins: Vector = prices[leader.route_market] - tolls[leader.route_lane] - leader.unit_cost
        self.best_margin = float(self.own_margins.max(initial=0))

    def usable(self, opening: Opening) -> Mask:
        """The leader's routes that can carry anything at an optimum."""
        leader = self.period.leader
        if opening.prices is None:
            return (self.own_limits > 0) & (opening.capacities > 0)[leader.route_plant]
        widest = np.argsort(-self.own_limits, kind="stable")  # Purchases need one route to each market.
        chosen = widest[np.unique(leader.route_market[widest], return_index=True)[1]]
        return (self.own_limits > 0) & np.isin(np.arange(leader.routes), chosen)
