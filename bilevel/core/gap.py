"""The one definition of the gap, and the one place that says "optimal"."""

import math
from typing import Any

# No floating-point solver resolves an objective more finely than this share of its scale.
RESOLUTION = 1e-9
UNRESOLVED = (
    "Floating point cannot prove the gap that was asked for: rounding error in the data's largest terms exceeds it. "
    "The bound still holds."
)


def allowance(objective: float, gap: float, scale: float) -> float:
    """How far a bound may lie from an objective that is called optimal. `scale` comes from that objective's terms."""
    return max(gap * abs(objective), RESOLUTION * max(scale, abs(objective)))


def relative_gap(objective: float, bound: float) -> float | None:
    if objective == bound:
        return 0.0
    return abs(bound - objective) / abs(objective) if objective else None


def stated_gap(objective: float, bound: float, limit: float, resolution: float) -> float | None:
    """The relative gap. Near an objective of zero that means nothing, so a distance within rounding is no gap."""
    distance = abs(bound - objective)
    return 0.0 if limit * abs(objective) < distance <= resolution else relative_gap(objective, bound)


def verdict(objective: float, bound: float | None, *, maximise: bool, gap: float, scale: float) -> dict[str, Any]:
    """A result's status, objective, bound, gap and resolution, from a verified objective and a proven bound."""
    resolution = allowance(objective, 0.0, scale)
    unproven = {"status": "feasible", "objective": objective, "bound": None, "gap": None, "resolution": resolution}
    if bound is None or not math.isfinite(bound):
        return unproven
    distance = bound - objective if maximise else objective - bound
    if distance < -allowance(objective, min(gap, 1e-6), scale):
        return unproven  # A verified point beats the bound, so the bound is false.
    bound = bound if distance > 0 else objective
    status = "optimal" if distance <= allowance(objective, gap, scale) else "feasible"
    return unproven | {"status": status, "bound": bound, "gap": stated_gap(objective, bound, gap, resolution)}
