"""The market once the followers have reacted to the leader's final shipments."""

from collections.abc import Sequence

from bilevel.location.horizon import Horizon, Solution
from bilevel.location.market.curved import equilibrium_of
from bilevel.location.plans.rules import Plan
from reformulations.algebra import Vector


def settle(horizon: Horizon, plan: Plan, own: Sequence[Vector]) -> Solution:
    """The followers' shipments are as precise as verification asks."""
    equilibria = {period: equilibrium_of(period) for period in horizon.distinct_periods}
    periods = zip(horizon.periods, own, strict=True)
    return Solution(plan, own, [equilibria[period].at(shipments).shipments for period, shipments in periods])
