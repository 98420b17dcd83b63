"""One period's Cournot-Nash equilibrium among all firms, the leader playing like any other."""

from dataclasses import fields, replace
from functools import lru_cache

import numpy as np

from bilevel.errors import SolveError
from bilevel.location.market.curved import CurvedEquilibrium, equilibrium_of
from bilevel.location.market.equilibrium import Equilibrium
from bilevel.location.market.game import Reaction
from bilevel.location.market.period import Period, Supply
from reformulations.algebra import Vector


class Nash:
    def __init__(self, period: Period) -> None:
        self._period, self._no_leader = period, np.zeros(period.leader.routes)
        self._game = lru_cache(maxsize=8)(self._game_with)
        self._last: Reaction | None = None

    def shipments(self, capacities: Vector, surcharges: Vector) -> tuple[Vector, Vector]:
        """The leader's and the followers'. With volume discounts, for the best tier that its own output confirms.

        A cheaper tier raises that output, so there is one.
        """
        period = self._period
        found = [self._solved(capacities, surcharges + rate) for rate in period.tier_rates]

        def merit(tier: int) -> tuple[bool, float]:
            own, rivals = found[tier]
            paid = period.tier_rates[tier] * own.sum() + period.tier_charges[tier]
            return paid <= period.tier_cost(own), period.profit(own, rivals) - float(
                surcharges @ period.leader.output(own)
            )

        return found[max(range(len(found)), key=merit) if len(found) > 1 else 0]

    def _solved(self, capacities: Vector, surcharges: Vector) -> tuple[Vector, Vector]:
        rivals = self._period.rivals
        equilibrium = self._game(tuple(surcharges)).with_capacities(np.concatenate([rivals.capacity, capacities]))
        self._last = equilibrium.at(self._no_leader, near=self._last)
        if not self._last.is_equilibrium:
            raise SolveError("floating point cannot resolve the firms' equilibrium; bring the data's sizes closer")
        return self._last.shipments[rivals.routes :], self._last.shipments[: rivals.routes]

    def _game_with(self, surcharges: tuple[float, ...]) -> Equilibrium | CurvedEquilibrium:
        period, rivals = self._period, self._period.rivals
        leader = replace(
            period.leader,
            plant_firm=period.leader.plant_firm + rivals.plant_firm.max(initial=-1) + 1,
            plant_linear=period.leader.plant_linear + surcharges,
            route_plant=period.leader.route_plant + rivals.plants,
        )
        everyone = Supply(*(np.concatenate([getattr(rivals, f.name), getattr(leader, f.name)]) for f in fields(Supply)))
        return equilibrium_of(replace(period, rivals=everyone))
