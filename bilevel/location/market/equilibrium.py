"""The followers' Cournot equilibrium for given shipments of the leader.

The game has a potential: the equilibrium minimises production and transport costs - αD plus, for each market
and lane, β(XD + D²/2 + Σ d_i²/2). Outputs and shares are variables of their own, which keeps the hessian diagonal
and each Newton step as sparse as the network.
"""

from dataclasses import dataclass, replace

import numpy as np

from bilevel.backends.active_set import ActiveSet
from bilevel.backends.qp import QP, Box, Iterate
from bilevel.errors import SolveError
from bilevel.location.market.crowding import crowding_of, production
from bilevel.location.market.period import Period, maxima
from reformulations.algebra import Quadratic, Vector, blocks, diagonal, stack


@dataclass(frozen=True)
class Reaction:
    """The followers' shipments s, with their reduced costs w by route and the least rents μ by plant."""

    shipments: Vector
    reduced_costs: Vector
    rents: Vector


class Equilibrium:
    def __init__(self, period: Period) -> None:
        self._period, rivals = period, period.rivals
        self._crowding = crowding = crowding_of(period)
        if not rivals.routes:
            return
        groups, shares = len(crowding.slope), len(crowding.share_group)
        shipped, made, share, self._pooled = blocks(rivals.routes, rivals.plants, shares, groups)
        matrix = stack(
            [
                production(rivals) @ shipped - made,
                crowding.shares @ shipped - share,
                crowding.pooling @ share - self._pooled,
            ]
        )
        curvature = [rivals.route_quadratic, rivals.plant_quadratic, crowding.slope[crowding.share_group]]
        linear = (rivals.unit_cost - period.intercept[rivals.route_market]) @ shipped
        lower, upper = np.full(len(linear), -np.inf), np.full(len(linear), np.inf)
        lower[shipped.indices] = 0.0
        # A capacity that cannot bind would only spoil the interior point's scaling.
        demand = np.maximum(period.intercept, 0) / period.slope
        upper[made.indices] = np.where(rivals.capacity > demand.sum(), np.inf, rivals.capacity)
        balanced = np.zeros(matrix.shape[0])
        objective = Quadratic(0.0, linear, diagonal(np.concatenate([*curvature, crowding.slope])))
        self._qp = QP(objective, matrix, Box(lower, upper, balanced, balanced))
        self._newton = ActiveSet(self._qp)

    def at(self, own: Vector, near: Reaction | None = None) -> Reaction:
        """The equilibrium, to rounding error. With linear costs its shipments need not be unique; its prices are."""
        rivals, crowding = self._period.rivals, self._crowding
        if not rivals.routes:
            return Reaction(np.zeros(0), np.zeros(0), np.zeros(rivals.plants))
        linear = self._qp.objective.linear + (crowding.slope * (crowding.own @ own)) @ self._pooled
        qp = replace(self._qp, objective=replace(self._qp.objective, linear=linear))
        solution = self._newton.solve(qp, self._start(own, near) if near else None, steps=6)
        if not solution.converged:
            raise SolveError("the followers' equilibrium did not converge; check the data for sizes that differ wildly")
        # Where nothing can be shipped, the solution holds only rounding error.
        can_ship = self._period.monopoly(rivals, rivals.capacity)[0] > 0
        shipments = np.where(can_ship, solution.x[: rivals.routes], 0.0)
        return self._reaction(own, shipments)

    def _start(self, own: Vector, near: Reaction) -> Iterate:
        """The outputs, shares and multipliers that go with some shipments and rents."""
        rivals, crowding, group = self._period.rivals, self._crowding, self._crowding.share_group
        output, shares = rivals.output(near.shipments), crowding.shares @ near.shipments
        pooled = np.bincount(group, shares, len(crowding.slope))
        crowded = crowding.slope * (crowding.own @ own + pooled)
        multipliers = [
            rivals.plant_quadratic * output + near.rents,
            crowding.slope[group] * shares + crowded[group],
            crowded,
        ]
        return Iterate(np.concatenate([near.shipments, output, shares, pooled]), np.concatenate(multipliers), False)

    def _reaction(self, own: Vector, shipments: Vector) -> Reaction:
        period, rivals, crowding = self._period, self._period.rivals, self._crowding
        shares, output = crowding.shares @ shipments, rivals.output(shipments)
        total = crowding.own @ own + np.bincount(crowding.share_group, shares, len(crowding.slope))
        margins = (
            period.intercept[rivals.route_market]
            - (crowding.slope[crowding.share_group] * (total[crowding.share_group] + shares)) @ crowding.shares
            - rivals.unit_cost
            - (rivals.plant_quadratic * output)[rivals.route_plant]
            - rivals.route_quadratic * shipments
        )
        rents = maxima(rivals.route_plant, margins, rivals.plants)
        rents[output < rivals.capacity * (1 - 1e-9)] = 0.0
        reduced_costs = np.where(shipments > 0, 0.0, np.maximum(rents[rivals.route_plant] - margins, 0.0))
        return Reaction(shipments, reduced_costs, rents)
