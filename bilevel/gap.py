"""The one definition of the gap, and the one place that says "optimal"."""

import math
from typing import Any

# No floating-point solver resolves an objective more finely than this share of its scale.
RESOLUTION = 1e-9


def allowance(objective: float, gap: float, scale: float) -> float:
    """How far a bound may lie from an objective that is called optimal."""
    return max(gap * abs(objective), RESOLUTION * max(scale, abs(objective)))


def relative_gap(objective: float, bound: float) -> float | None:
    if objective == bound:
        return 0.0
    return abs(bound - objective) / abs(objective) if objective else None


def verdict(objective: float, bound: float | None, *, maximise: bool, gap: float, scale: float) -> dict[str, Any]:
    """A result's status, objective, bound and gap, from a verified objective and a proven bound."""
    unproven = {"status": "feasible", "objective": objective, "bound": None, "gap": None}
    if bound is None or not math.isfinite(bound):
        return unproven
    distance = bound - objective if maximise else objective - bound
    if distance < -allowance(objective, 1e-6, scale):
        return unproven  # A verified point beats the bound, so the bound is false.
    if distance <= allowance(objective, 0.0, scale):
        bound = objective
    status = "optimal" if distance <= allowance(objective, gap, scale) else "feasible"
    return {"status": status, "objective": objective, "bound": bound, "gap": relative_gap(objective, bound)}
