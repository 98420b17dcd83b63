"""The weight λ of the complementarity gap in the leader's objective."""

from collections.abc import Iterable

from bilevel.location.market.crowding import crowding_of
from bilevel.location.market.period import Period
from bilevel.options import Options


def chosen_weight(periods: Iterable[Period], options: Options) -> float:
    if options.weight is not None:
        return options.weight
    if options.objective == "strongest":
        return min(crowding_of(period).largest_weight for period in periods)
    return 1.0 if options.objective == "convex" else 0.0
