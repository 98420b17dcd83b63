"""One period's Cournot-Nash equilibrium among all firms, the leader playing like any other.

The game has a potential, so the firms ship what one owner of all plants would if its takings in each market and
on each lane were αD - β(D² + Σ d_i²)/2.
"""

from dataclasses import fields, replace

import numpy as np

from bilevel.location.market.crowding import crowding_of
from bilevel.location.market.firm import Decision, Firm
from bilevel.location.market.period import Period, Supply
from reformulations.algebra import Vector, diagonal, stack


class Nash:
    def __init__(self, period: Period) -> None:
        self._rivals = rivals = period.rivals
        leader = replace(
            period.leader,
            plant_firm=period.leader.plant_firm + rivals.plant_firm.max(initial=-1) + 1,
            route_plant=period.leader.route_plant + rivals.plants,
        )
        everyone = Supply(*(np.concatenate([getattr(rivals, f.name), getattr(leader, f.name)]) for f in fields(Supply)))
        crowding = crowding_of(replace(period, rivals=everyone))
        owner = Firm(everyone, stack([crowding.pooling @ crowding.shares, crowding.shares]))
        slopes = np.concatenate([crowding.slope, crowding.slope[crowding.share_group]])
        self._margins = np.pad(period.intercept, (0, len(slopes) - period.markets))
        self._decision = Decision(owner, diagonal(slopes / 2))

    def shipments(self, capacities: Vector) -> tuple[Vector, Vector]:
        """The leader's and the followers', when the leader's sites have these capacities."""
        shipments = self._decision.best(self._margins, np.concatenate([self._rivals.capacity, capacities]))
        return shipments[self._rivals.routes :], shipments[: self._rivals.routes]
