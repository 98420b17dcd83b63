"""The weight λ of the complementarity gap in the leader's objective."""

from collections.abc import Iterable

from bilevel.location.market.crowding import crowding_of
from bilevel.location.market.period import Period
from bilevel.options import Options

# Of the way from 1 to the largest weight for straight demand. A curve needs some concavity to spare.
_CURVED_SHARE = 0.7


def chosen_weight(periods: Iterable[Period], options: Options) -> float:
    if options.weight is not None:
        return options.weight
    if options.objective == "strongest":
        return min(map(_strongest, periods))
    return 1.0 if options.objective == "convex" else 0.0


def _strongest(period: Period) -> float:
    largest = crowding_of(period).largest_weight
    return 1 + _CURVED_SHARE * (largest - 1) if period.is_curved else largest
