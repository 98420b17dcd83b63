"""Refuses curved markets that have no equilibrium."""

import numpy as np

from bilevel.core.records import describe
from bilevel.errors import InputError, Mistake
from bilevel.location.horizon import Horizon
from bilevel.location.market.ranges import Ranges


def require_equilibria(horizon: Horizon) -> None:
    complaints: dict[int, str] = {}
    for period in (period for period in horizon.distinct_periods if period.is_curved):
        ranges, demand, when = Ranges.of(period), period.demand, f"in period {horizon.periods.index(period) + 1}"
        # Its elasticity where hardly anything is sold. Only a constant one can be 1 or less there.
        prices, slopes, *_ = demand.at(trace := 1e-30 * demand.quantity)
        elasticity = prices / slopes / trace
        is_served = (ranges.rivals > 0) | (
            period.sales(period.leader, period.leader.capacity[period.leader.route_plant]) > 0
        )
        for m in np.flatnonzero(is_served & demand.is_bent & (np.maximum(ranges.rivals, 1) * elasticity <= 1 + 1e-9)):
            needed = int(1 / elasticity[m] + 1e-9) + 1
            complaints.setdefault(
                int(m),
                f"has no equilibrium {when}: with a constant elasticity of {elasticity[m]:.6g}, every seller gains by "
                f"selling less unless there are {needed} rivals, and {ranges.rivals[m]} can sell there; give an "
                "elasticity above 1, another curve, or more rivals",
            )
        for m in np.flatnonzero(np.isinf(ranges.most)):
            complaints.setdefault(
                int(m),
                f"has no equilibrium {when}: its price never falls to zero, and rivals supply it at no cost and "
                "without limit; give them a cost or a capacity",
            )
    if complaints:
        places = {m: ("markets", m) for m in complaints}
        raise InputError(
            *(Mistake(complaints[m], describe(horizon.problem, place), place) for m, place in places.items())
        )
