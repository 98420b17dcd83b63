"""Steps 3 to 7 for straight demand and quadratic costs, where the reaction is linear on each piece."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from bilevel.location.enumeration.diagonalisation import Diagonalisation
from bilevel.location.enumeration.sensitivity import Derivatives, Piece, Sensitivity
from bilevel.location.market.firm import Decision, Firm, margins, quantities, slopes
from bilevel.location.market.period import Period
from bilevel.monitor import Monitor
from reformulations.algebra import Vector


class StraightSteps(Diagonalisation):
    def __init__(self, period: Period, monitor: Monitor) -> None:
        super().__init__(period, monitor)
        self._leader, self._sensitivity = Firm(period, period.leader), Sensitivity(period)
        self._linearised = lru_cache(maxsize=16)(self._linearise)

    def step(self, own: Vector, rivals: Vector, capacities: Vector, surcharges: Vector) -> tuple[Vector, Vector]:
        """With the line D = D₀ + J(X - X₀), the takings are (α - B(X + D))·X."""
        period = self._period
        derivatives, decision = self._linearised(self._sensitivity.piece(own, rivals))
        placed = quantities(period, period.leader, own)
        without_leader = quantities(period, period.rivals, rivals) - derivatives.totals @ placed
        own = decision.best(margins(period, without_leader), capacities, surcharges)
        return own, rivals + derivatives.shipments @ (quantities(period, period.leader, own) - placed)

    def _linearise(self, piece: Piece) -> tuple[Derivatives, Decision]:
        """B(1 + J) is symmetric and positive semidefinite, as the followers never give up more than the leader adds."""
        derivatives = self._sensitivity.derivatives(piece)
        curvature = slopes(self._period)[:, None] * (np.eye(len(derivatives.totals)) + derivatives.totals)
        return derivatives, Decision(self._leader, sparse.csr_array((curvature + curvature.T) / 2))
