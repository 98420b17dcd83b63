"""One period's Cournot-Nash equilibrium among all firms, the leader playing like any other."""

from dataclasses import fields, replace

import numpy as np

from bilevel.location.equilibrium import Equilibrium
from bilevel.location.period import Period, Supply
from reformulations.algebra import Vector


def nash_shipments(period: Period, capacities: Vector) -> tuple[Vector, Vector]:
    """The leader's and the followers' shipments, when the leader's sites have these capacities."""
    rivals, leader = period.rivals, period.leader
    joined = replace(
        leader,
        capacity=capacities,
        plant_firm=leader.plant_firm + rivals.plant_firm.max(initial=-1) + 1,
        route_plant=leader.route_plant + rivals.plants,
    )
    everyone = Supply(*(np.concatenate([getattr(rivals, f.name), getattr(joined, f.name)]) for f in fields(Supply)))
    shipments = Equilibrium(replace(period, rivals=everyone)).at(np.zeros(leader.routes)).shipments
    return leader.within(capacities, shipments[rivals.routes :]), shipments[: rivals.routes]
