"""Whether a plant's shipments are part of its firm's best response.

A firm's own problem is concave, so its shipments are a best response exactly when each plant has a rent
that no route's margin exceeds, that every used route earns, and that is zero unless the plant is full.
Testing margins is sharper than comparing profits, which a wrong shipment changes only to second order.
"""

from collections.abc import Sequence
from typing import NamedTuple

from bilevel.errors import VerificationError
from bilevel.location.checks.tolerances import CAPACITY, MARGIN, RENT, ROUNDING


class Outlet(NamedTuple):
    """One route of a plant."""

    market: str
    quantity: float
    margin: float  # what another unit would earn
    curvature: float  # how fast the margin falls with the quantity
    intercept: float  # in size


def check_response(who: str, outlets: Sequence[Outlet], capacity: float) -> None:
    used = [outlet for outlet in outlets if outlet.quantity > 0]
    output = sum(outlet.quantity for outlet in used)
    turnover = sum(outlet.quantity * outlet.intercept for outlet in used)
    largest = max((outlet.intercept for outlet in used), default=0.0)

    def allowance(outlet: Outlet) -> float:
        return max(MARGIN * outlet.intercept, RENT * largest)

    rent = 0.0  # The least that no margin exceeds
    for outlet in outlets:
        if outlet.margin > rent:
            rent = max(rent, outlet.margin - allowance(outlet))
            if rent > 0 and output < capacity * (1 - CAPACITY):
                raise VerificationError(
                    f"{who} would gain {outlet.margin:g} on another unit to {outlet.market}, "
                    "so it is not in equilibrium"
                )
    for outlet in used:
        loss = rent - outlet.margin
        # A trace of rounding is nothing to the plant's output, to its money, and to the market's price.
        is_trace = (
            outlet.quantity <= ROUNDING * output
            and outlet.quantity * loss <= ROUNDING * turnover
            and outlet.quantity * outlet.curvature <= ROUNDING * outlet.intercept
        )
        if loss > allowance(outlet) and not is_trace:
            raise VerificationError(f"{who} would ship less to {outlet.market}, so it is not in equilibrium")
