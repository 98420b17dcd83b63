"""Chooses between the two exact methods."""

from bilevel.exact.solve import solve_formulation
from bilevel.location.combined import CombinedModel
from bilevel.location.horizon import Horizon, Outcome
from bilevel.monitor import Monitor
from bilevel.options import Options


def solve_exactly(horizon: Horizon, options: Options, monitor: Monitor) -> Outcome:
    combined = CombinedModel(horizon, options)
    return combined.outcome(solve_formulation(combined.formulation, options, monitor))
