"""One period's Cournot-Nash equilibrium among all firms, the leader playing like any other."""

from dataclasses import fields, replace

import numpy as np

from bilevel.errors import SolveError
from bilevel.location.market.equilibrium import Equilibrium
from bilevel.location.market.game import Reaction
from bilevel.location.market.period import Period, Supply
from reformulations.algebra import Vector


class Nash:
    def __init__(self, period: Period) -> None:
        self._rivals = rivals = period.rivals
        leader = replace(
            period.leader,
            plant_firm=period.leader.plant_firm + rivals.plant_firm.max(initial=-1) + 1,
            route_plant=period.leader.route_plant + rivals.plants,
        )
        everyone = Supply(*(np.concatenate([getattr(rivals, f.name), getattr(leader, f.name)]) for f in fields(Supply)))
        self._equilibrium = Equilibrium(replace(period, rivals=everyone))
        self._no_leader = np.zeros(leader.routes)
        self._last: Reaction | None = None

    def shipments(self, capacities: Vector) -> tuple[Vector, Vector]:
        """The leader's and the followers', when the leader's sites have these capacities."""
        equilibrium = self._equilibrium.with_capacities(np.concatenate([self._rivals.capacity, capacities]))
        self._last = equilibrium.at(self._no_leader, near=self._last)
        if not self._last.is_equilibrium:
            raise SolveError("floating point cannot resolve the firms' equilibrium; bring the data's sizes closer")
        return self._last.shipments[self._rivals.routes :], self._last.shipments[: self._rivals.routes]
