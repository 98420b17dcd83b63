"""When a mixed-integer solver's bound on the combined model can be believed.

Such a solver gives no certificate, and its tolerances are absolute. Its word is taken only on a model whose numbers
are of like size, and for a gap that is well above those tolerances.
"""

from bilevel.backends.protocol import FEASIBILITY
from bilevel.core.gap import allowance
from bilevel.exact.formulation import Found
from reformulations.model import Model
from reformulations.scaling import spread

_WIDEST_SPREAD = 1e5


def doubt_about_data(model: Model) -> str | None:
    if (ratio := spread(model)) > _WIDEST_SPREAD:
        return f"the model's numbers differ by a factor of {ratio:.0e}"
    return None


def doubt_about_bound(model: Model, found: Found, gap: float, is_finished: bool) -> str | None:
    """Why the bound that was found is not to be relied on, or does not do; None if it stands."""
    if (doubt := doubt_about_data(model)) or found.best is None:
        return doubt
    best = found.best
    allowed, distance = allowance(best.value, gap, best.scale), best.value - found.bound
    if is_finished and distance > allowed:
        return "its tolerances leave a gap"
    if max(allowed, distance) < 2 * FEASIBILITY * float(abs(model.objective.linear) @ abs(best.x)):
        return "the gap is finer than its tolerances, at this market's turnover"
    return None
