"""The followers' Cournot equilibrium for given shipments of the leader.

The game has a potential: the equilibrium minimises production and transport costs - αD plus, for each market
and lane, β(XD + D²/2 + Σ d_i²/2). Outputs and shares are variables of their own, which keeps the hessian diagonal
and each Newton step as sparse as the network. Each market and plant is measured in units of its own.
"""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from bilevel.backends.active_set import ActiveSet
from bilevel.backends.qp import QP, Box, InteriorPoint, Iterate, Scaling
from bilevel.location.market.crowding import production
from bilevel.location.market.game import ROUNDING, Game, Reaction
from bilevel.location.market.period import Period, maxima
from reformulations.algebra import Quadratic, Vector, blocks, diagonal, stack

_WARM_STEPS = 8
_FINISHING_STEPS = 8


class Equilibrium:
    def __init__(self, period: Period) -> None:
        self.game = game = Game(period)
        rivals, crowding, group = game.rivals, game.crowding, game.crowding.share_group
        if not game.can_ship.any():
            return
        groups = len(crowding.slope)
        shipped, made, share, self._pooled = blocks(rivals.routes, rivals.plants, len(group), groups)
        matrix = stack(
            [
                production(rivals) @ shipped - made,
                crowding.shares @ shipped - share,
                crowding.pooling @ share - self._pooled,
            ]
        )
        curvature = np.r_[rivals.route_quadratic, rivals.plant_quadratic, crowding.slope[group], crowding.slope]
        linear = ((rivals.unit_cost - period.intercept[rivals.route_market]) * game.can_ship) @ shipped
        lower = np.where(np.arange(len(linear)) < rivals.routes, 0.0, -np.inf)
        balanced = np.zeros(matrix.shape[0])

        route_units = 1 / np.sqrt(game.curvature)
        plant_units = maxima(rivals.route_plant, route_units, rivals.plants)
        share_units = crowding.shares.multiply(route_units).max(axis=1).toarray()
        units = np.r_[route_units, plant_units, share_units, maxima(group, share_units, groups)]
        units[units == 0] = 1 / np.sqrt(curvature.max())
        self._scaling = Scaling(units, units[rivals.routes :])
        qp = QP(
            Quadratic(0.0, linear, diagonal(curvature)),
            matrix,
            Box(lower, self._upper(len(linear)), balanced, balanced),
        )
        self._qp = self._scaling.apply(qp)
        self._newton = ActiveSet(self._qp)

    def with_capacities(self, capacities: Vector) -> Self:
        """For the same firms with no more capacity than before. It shares the factorisation."""
        period, smaller = self.game.period, copy.copy(self)
        smaller.__dict__.pop("before_entry", None)
        smaller.game = Game(replace(period, rivals=replace(period.rivals, capacity=capacities)), self.game.crowding)
        if smaller.game.can_ship.any():
            upper = smaller._upper(len(self._scaling.columns)) / self._scaling.columns
            smaller._qp = replace(self._qp, box=replace(self._qp.box, upper=upper))
        return smaller

    def _upper(self, width: int) -> Vector:
        """On shipments and outputs. A capacity that cannot bind would only spoil the interior point's scaling."""
        rivals = self.game.rivals
        most = rivals.output(self.game.period.monopoly(rivals, rivals.capacity)[0])
        outputs = np.where((rivals.capacity > most) | (most == 0), np.inf, rivals.capacity)
        limits = np.concatenate([np.where(self.game.can_ship, np.inf, 0.0), outputs])
        return np.pad(limits, (0, width - len(limits)), constant_values=np.inf)

    @cached_property
    def before_entry(self) -> Reaction:
        return self.at(np.zeros(self.game.period.leader.routes))

    def at(self, own: Vector, near: Reaction | None = None) -> Reaction:
        """The equilibrium, to rounding error. With linear costs its shipments need not be unique; its prices are."""
        game, crowding = self.game, self.game.crowding
        if not game.can_ship.any():
            return game.reaction(own, np.zeros(game.rivals.routes))
        crowded = (crowding.slope * (crowding.own @ own)) @ self._pooled
        linear = self._qp.objective.linear + crowded * self._scaling.columns
        qp = replace(self._qp, objective=replace(self._qp.objective, linear=linear))
        solution = self._newton.finish(qp, self._start(own, near), _WARM_STEPS) if near else None
        if solution is None or not solution.converged:
            solution = self._newton.finish(qp, InteriorPoint(qp).solve(qp), _FINISHING_STEPS)
        shipments = self._scaling.stated(solution).x[: game.rivals.routes]
        if solution.converged and (reaction := game.reaction(own, shipments)).residual <= ROUNDING:
            return reaction
        from bilevel.location.market.pivoting import pivot_to_equilibrium

        return game.reaction(own, pivot_to_equilibrium(game, own, self._without_noise(own, shipments)))

    def _without_noise(self, own: Vector, shipments: Vector) -> Vector:
        """An interior point ships a little everywhere, and each such route would take a pivot of its own."""
        game, plant = self.game, self.game.rivals.route_plant
        margins, _ = game.margins(own, shipments)
        reduced_costs = maxima(plant, margins, game.rivals.plants)[plant] - margins
        return np.where(shipments * game.curvature > reduced_costs, shipments, 0.0)

    def _start(self, own: Vector, near: Reaction) -> Iterate:
        """The outputs, shares and multipliers that go with some shipments and rents."""
        rivals, crowding, group = self.game.rivals, self.game.crowding, self.game.crowding.share_group
        output, shares = rivals.output(near.shipments), crowding.shares @ near.shipments
        pooled = np.bincount(group, shares, len(crowding.slope))
        crowded = crowding.slope * (crowding.own @ own + pooled)
        multipliers = [
            rivals.plant_quadratic * output + near.rents,
            crowding.slope[group] * shares + crowded[group],
            crowded,
        ]
        point: Vector = np.concatenate([near.shipments, output, shares, pooled])
        return self._scaling.scaled(Iterate(point, np.concatenate(multipliers), converged=False))
