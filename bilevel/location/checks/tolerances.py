"""How close is close enough. Each tolerance is a share of the thing judged, never of the whole problem."""

import math

from bilevel.errors import VerificationError

# A route's margin may be off by a share of its own market's intercept. It is compared with the plant's rent, which
# is only as precise as the largest intercept that the plant ships to allows.
MARGIN = 1e-8
RENT = 2e-10
# Of a plant's capacity.
CAPACITY = 1e-8
# A reported figure may be off by a share of itself, and by the rounding of the terms that cancel in it.
FIGURE = 1e-8
ROUNDING = 1e-12


def require(holds: bool, complaint: str) -> None:
    if not holds:
        raise VerificationError(complaint)


def require_equal(what: str, claimed: float, computed: float, terms: float = 0.0) -> None:
    if not math.isclose(claimed, computed, rel_tol=FIGURE, abs_tol=ROUNDING * terms):
        raise VerificationError(
            f"{what} is given as {claimed:.10g}, but the plan and shipments make it {computed:.10g}"
        )
