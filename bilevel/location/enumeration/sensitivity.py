"""Step 5: the derivatives of the followers' equilibrium, by sensitivity analysis of its variational inequality.

The equilibrium s satisfies F(s, X)·(s' - s) ≥ 0 for all feasible s'. F = Ms + UᵀBX + constant is each route's
marginal cost less its marginal revenue, where X holds the leader's quantities by market and lane, B their slopes,
and U adds up the followers' shipments there. While the same routes stay in use and the same plants full,

    [ M  Aᵀ ] [ ds/dX ]   [ -UᵀB ]
    [ A  0  ] [ dμ/dX ] = [   0  ]

on the routes in use, with A giving the outputs of the full plants and μ their rents.
"""

from dataclasses import dataclass

import numpy as np

from bilevel.location.market.crowding import crowding_of, production
from bilevel.location.market.firm import quantities
from bilevel.location.market.period import Period
from reformulations.algebra import Vector, diagonal

_ZERO = 1e-8  # Well above the error that the diagonalisation leaves.


@dataclass(frozen=True)
class Piece:
    """An active set. The reaction is linear while it holds, and has a kink where it changes."""

    used_routes: tuple[int, ...]
    full_plants: tuple[int, ...]


@dataclass(frozen=True)
class Derivatives:
    """With respect to the leader's quantities by market and lane."""

    shipments: Vector  # of the followers' shipments by route
    totals: Vector  # of their quantities: the paper's R by market, then T by lane


class Sensitivity:
    def __init__(self, period: Period) -> None:
        self._period, rivals, crowding = period, period.rivals, crowding_of(period)
        self._outputs, self._totals = production(rivals), crowding.pooling @ crowding.shares
        self._pressure = (diagonal(crowding.slope) @ self._totals).T.tocsr()
        self._jacobian = (
            diagonal(rivals.route_quadratic)
            + self._outputs.T @ diagonal(rivals.plant_quadratic) @ self._outputs
            + crowding.shares.T @ diagonal(crowding.slope[crowding.share_group]) @ crowding.shares
            + self._pressure @ self._totals
        ).tocsr()

    def piece(self, own: Vector, shipments: Vector) -> Piece:
        """The active set at an equilibrium.

        At a kink a route has no shipment and no reduced cost, or a full plant has no rent, and the derivative
        depends on the direction. The paper asks for the reaction to an increase in the leader's shipments, which
        presses the followers back: such a route stays unused, and such a plant is free to cut its output.
        """
        period, rivals = self._period, self._period.rivals
        margins = period.intercept[rivals.route_market] - rivals.unit_cost - self._jacobian @ shipments
        margins -= self._pressure @ quantities(period, period.leader, own)
        used = shipments > _ZERO * shipments.max(initial=1)
        has_rent = used & (margins > _ZERO * period.intercept.max(initial=1))
        is_full = rivals.output(shipments) >= rivals.capacity * (1 - _ZERO)
        full = np.intersect1d(rivals.route_plant[has_rent], np.flatnonzero(is_full))
        return Piece(tuple(np.flatnonzero(used).tolist()), tuple(full.tolist()))

    def derivatives(self, piece: Piece) -> Derivatives:
        """With linear costs the system is singular, but every solution gives the same totals; this is the least."""
        used, full = list(piece.used_routes), list(piece.full_plants)
        shipments = np.zeros(self._pressure.shape)
        if used:
            outputs = self._outputs[full][:, used].toarray()
            curvature = self._jacobian[used][:, used].toarray()
            # With a unit diagonal, a market much flatter than the others is not taken for a singularity.
            unit = 1 / np.sqrt(curvature.diagonal())[:, None]
            rows = outputs * unit.T / np.linalg.norm(outputs * unit.T, axis=1, keepdims=True)
            system = np.block([[unit * curvature * unit.T, rows.T], [rows, np.zeros((len(full), len(full)))]])
            inverse = np.linalg.pinv(system, rtol=1e-12, hermitian=True)[: len(used), : len(used)]
            shipments[used] = -(unit * inverse * unit.T) @ self._pressure[used]
        return Derivatives(shipments, self._totals @ shipments)
