"""The followers' game in their shipments alone, and how far given shipments are from its equilibrium."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bilevel.location.market.crowding import Crowding, crowding_of, production
from bilevel.location.market.period import Period, maxima
from reformulations.algebra import Mask, Matrix, Vector, diagonal

EPSILON = float(np.finfo(float).eps)
# Margins that agree to this share of their terms are equal, as far as a sum of a few doubles can tell.
ROUNDING = 64 * EPSILON
# Well inside what verification accepts.
_VERIFIABLE = 1e-11


@dataclass(frozen=True)
class Reaction:
    """The followers' shipments s, with their reduced costs w by route and the least rents μ by plant.

    It is the exact equilibrium for route costs that differ from the true ones by `error` in all. `residual` is the
    largest such difference, as a share of the terms in that route's margin.
    """

    shipments: Vector
    reduced_costs: Vector
    rents: Vector
    error: float = 0.0
    residual: float = 0.0

    @property
    def is_equilibrium(self) -> bool:
        return self.residual <= _VERIFIABLE


class Game:
    def __init__(self, period: Period, crowding: Crowding | None = None) -> None:
        self.period, self.rivals, self.crowding = period, period.rivals, crowding or crowding_of(period)
        self.can_ship: Mask = period.monopoly(self.rivals, self.rivals.capacity)[0] > 0
        self._spread = self.crowding.spread

    @cached_property
    def curvature(self) -> Vector:
        """By route, how fast its margin falls with its own shipment."""
        crowding, rivals = self.crowding, self.rivals
        crowded = self._spread @ crowding.slope[crowding.share_group]
        return 2 * crowded + rivals.route_quadratic + rivals.plant_quadratic[rivals.route_plant]

    @cached_property
    def hessian(self) -> Matrix:
        """How fast each margin falls with each shipment."""
        crowding, rivals, made = self.crowding, self.rivals, production(self.rivals)
        pooled = crowding.pooling @ crowding.shares
        return (
            pooled.T @ diagonal(crowding.slope) @ pooled
            + self._spread @ diagonal(crowding.slope[crowding.share_group]) @ crowding.shares
            + made.T @ diagonal(rivals.plant_quadratic) @ made
            + diagonal(rivals.route_quadratic)
        ).tocsr()

    def margins(self, own: Vector, shipments: Vector) -> tuple[Vector, Vector]:
        """By route, marginal revenue less marginal cost, and the size of the terms in that difference."""
        rivals, crowding, group = self.rivals, self.crowding, self.crowding.share_group
        shares = crowding.shares @ shipments
        total = crowding.own @ own + np.bincount(group, shares, len(crowding.slope))
        losses = (
            self._spread @ (crowding.slope[group] * (total[group] + shares))
            + rivals.unit_cost
            + (rivals.plant_quadratic * rivals.output(shipments))[rivals.route_plant]
            + rivals.route_quadratic * shipments
        )
        intercept = self.period.intercept[rivals.route_market]
        return intercept - losses, abs(intercept) + losses

    def feasible(self, shipments: Vector) -> tuple[Vector, Mask]:
        """Shipments within all capacities, and the plants that they fill. A plant that is nearly full is filled."""
        rivals = self.rivals
        shipments = np.where(self.can_ship, np.maximum(shipments, 0.0), 0.0)
        output = rivals.output(shipments)
        is_full = output >= rivals.capacity * (1 - ROUNDING)
        fits = np.divide(rivals.capacity, output, out=np.ones(rivals.plants), where=is_full & (output > 0))
        return shipments * fits[rivals.route_plant], is_full

    def reaction(self, own: Vector, shipments: Vector) -> Reaction:
        """Any shipments, made feasible, with their measured distance from equilibrium."""
        plant = self.rivals.route_plant
        shipments, is_full = self.feasible(shipments)
        margins, sizes = self.margins(own, shipments)
        rents = maxima(plant, margins, self.rivals.plants) * is_full
        reduced_costs, is_used = rents[plant] - margins, shipments > 0
        # A rent is only as precise as the margins that set it.
        sizes = np.maximum(sizes, (maxima(plant, sizes * is_used, self.rivals.plants) * is_full)[plant])
        errors = np.where(is_used, abs(reduced_costs), np.maximum(-reduced_costs, 0.0))
        unseen = 8 * EPSILON * sizes[is_used | (reduced_costs <= ROUNDING * sizes)].sum()
        residual = np.divide(errors, sizes, out=np.zeros(len(sizes)), where=sizes > 0).max(initial=0.0)
        reduced_costs = np.where(is_used, 0.0, np.maximum(reduced_costs, 0.0))
        return Reaction(shipments, reduced_costs, rents, float(errors.sum() + unseen), float(residual))
