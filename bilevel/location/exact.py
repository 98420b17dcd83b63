"""Chooses between the two exact methods."""

from bilevel.backends import GUROBI
from bilevel.backends.protocol import UnavailableError
from bilevel.errors import UnsupportedError
from bilevel.location.horizon import Horizon, Outcome
from bilevel.location.market.crowding import crowding_of
from bilevel.location.weight import chosen_weight
from bilevel.monitor import Monitor
from bilevel.options import Options

# Up to this many variables, which its size-limited licence allows, Gurobi is quick on the combined model.
_SMALL = 160


def solve_exactly(horizon: Horizon, options: Options, monitor: Monitor) -> Outcome:
    only_combined = _choice_of_combined_model(horizon, options)
    if options.method == "decomposition" and only_combined:
        raise UnsupportedError(f"the decomposition cannot honour {only_combined}; leave that out, or use --method kkt")
    if options.method == "kkt" or only_combined:
        return _combined(horizon, options, monitor)
    if options.method == "auto" and options.solver == "auto" and _variables(horizon) <= _SMALL:
        try:
            GUROBI.load()
            return _combined(horizon, options.replace(solver="gurobi"), monitor)
        except UnavailableError as error:
            monitor.note(f"Using the decomposition, on HiGHS: {error.reason}.")
    from bilevel.location.decomposition.solve import solve_by_decomposition

    return solve_by_decomposition(horizon, chosen_weight(horizon, options), options, monitor)


def _combined(horizon: Horizon, options: Options, monitor: Monitor) -> Outcome:
    from bilevel.exact.solve import solve_formulation
    from bilevel.location.combined.model import CombinedModel

    combined = CombinedModel(horizon, options)
    return combined.outcome(solve_formulation(combined.formulation, options, monitor))


def _choice_of_combined_model(horizon: Horizon, options: Options) -> str | None:
    """The first option that means something only in the combined model."""
    weight = chosen_weight(horizon, options)
    is_concave = all(crowding_of(period).is_concave_at(weight) for period in horizon.distinct_periods)
    choices = {
        f"--solver {options.solver}": options.solver in ("gurobi", "scip"),
        f"--complementarity {options.complementarity}": options.complementarity not in ("auto", "branch"),
        f"a weight of {weight:g}, at which the objective is not concave": not is_concave,
        "--expansion paper": options.expansion == "paper",
        "--big-m": options.big_m is not None,
        "--bounds proven": options.bounds == "proven",
        "--without": bool(options.without),
        "cuts": bool(options.cuts),
    }
    return next((choice for choice, is_made in choices.items() if is_made), None)


def _variables(horizon: Horizon) -> int:
    shipments = sum(period.leader.routes + period.rivals.routes + period.rivals.plants for period in horizon.periods)
    return shipments + int(horizon.rules.permitted[..., 1:].sum())
