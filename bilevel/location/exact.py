"""Chooses between the two exact methods."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bilevel.backends import GUROBI, SOLVERS
from bilevel.backends.protocol import UnavailableError
from bilevel.errors import UnsupportedError
from bilevel.location.horizon import Horizon, Outcome
from bilevel.location.market.crowding import crowding_of
from bilevel.location.market.ranges import most_profits
from bilevel.location.market.weight import chosen_weight
from bilevel.monitor import Monitor
from bilevel.options import Options

if TYPE_CHECKING:
    from bilevel.location.combined.model import CombinedModel

# Up to this many variables, which its size-limited licence allows, Gurobi is quick on the combined model.
_SMALL = 160


def solve_exactly(horizon: Horizon, options: Options, monitor: Monitor) -> Outcome:
    only_combined = _choice_of_combined_model(horizon, options)
    if options.method == "decomposition" and only_combined:
        raise UnsupportedError(f"the decomposition cannot honour {only_combined}; leave that out, or use --method kkt")
    horizon = _without_ruinous_options(horizon)
    if options.method == "kkt" or only_combined:
        return _solve_combined(_combined(horizon, options), horizon, options, monitor)
    if (
        options.method == "auto"
        and options.solver == "auto"
        and not horizon.is_curved
        and _variables(horizon) <= _SMALL
    ):
        try:
            GUROBI.load()
            # On so small a model its own QP solves beat the tangents that the revenue's perspective needs.
            plain = options.replace(solver="gurobi", without=("revenue-perspective",))
            if (combined := _combined(horizon, plain)).is_well_scaled:
                return _solve_combined(combined, horizon, plain, monitor)
        except UnavailableError as error:
            monitor.note(f"Using the decomposition, on HiGHS: {error.reason}.")
    return _decompose(horizon, options, monitor)


def _decompose(horizon: Horizon, options: Options, monitor: Monitor) -> Outcome:
    from bilevel.location.decomposition.solve import solve_by_decomposition

    return solve_by_decomposition(horizon, chosen_weight(horizon.distinct_periods, options), options, monitor)


def _combined(horizon: Horizon, options: Options) -> "CombinedModel":
    from bilevel.location.combined.model import CombinedModel

    return CombinedModel(horizon, options)


def _solve_combined(combined: "CombinedModel", horizon: Horizon, options: Options, monitor: Monitor) -> Outcome:
    """Where the solver's own bound cannot be believed, the decomposition's dual certificates take its place."""
    outcome, doubt = combined.solve(options, monitor)
    if doubt is None:
        return outcome
    certified = _decompose(horizon, Options(gap=options.gap, threads=options.threads), monitor)
    solver = SOLVERS[outcome.solver].title
    monitor.notes.append(f"The bound rests on the decomposition's certificates, and not on {solver}: {doubt}.")
    solution = max(filter(None, [outcome.solution, certified.solution]), key=horizon.value, default=None)
    statistics = outcome.statistics | {"bound_from": "decomposition"}
    return replace(outcome, solution=solution, bound=certified.bound, statistics=statistics)


def _without_ruinous_options(horizon: Horizon) -> Horizon:
    """A fixed cost such as 1e12 means "forbidden". No solver should see it."""
    rules = horizon.rules
    if (plan := rules.first_plan()) is None:
        return horizon
    most = [
        most_profits(period).sum()
        if period.is_curved
        else (np.maximum(period.intercept, 0) ** 2 / period.slope).sum() / 4
        for period in horizon.periods
    ]
    # Any option beyond the sum itself loses to that plan. Merely dear ones stay, so that models keep their shape.
    ruinous = 10 * (horizon.discounts @ most + horizon.fixed_cost(plan))
    affordable = horizon.discounts[:, None, None] * rules.fixed_cost <= ruinous
    return replace(horizon, rules=replace(rules, permitted=rules.permitted & affordable))


def _choice_of_combined_model(horizon: Horizon, options: Options) -> str | None:
    """The first option that means something only in the combined model."""
    weight = chosen_weight(horizon.distinct_periods, options)
    is_concave = all(crowding_of(period).is_concave_at(weight) for period in horizon.distinct_periods)
    choices = {
        f"--solver {options.solver}": options.solver in ("gurobi", "scip"),
        f"--complementarity {options.complementarity}": options.complementarity not in ("auto", "branch"),
        f"a weight of {weight:g}, at which the objective is not concave": not is_concave,
        "--expansion paper": options.expansion == "paper",
        "--big-m": options.big_m is not None,
        "--bounds proven": options.bounds == "proven",
        "--without": bool(set(options.without) - {"strong-duality"}),
        "cuts": bool(options.cuts),
    }
    return next((choice for choice, is_made in choices.items() if is_made), None)


def _variables(horizon: Horizon) -> int:
    shipments = sum(period.leader.routes + period.rivals.routes + period.rivals.plants for period in horizon.periods)
    return shipments + int(horizon.rules.permitted[..., 1:].sum())
