"""Puts the parts of the decomposition together."""

import math
from contextlib import closing

import numpy as np

from bilevel.location.decomposition.search import PlanSearch
from bilevel.location.decomposition.stages import Stages
from bilevel.location.decomposition.valuation import Valuation
from bilevel.location.horizon import Horizon, Outcome
from bilevel.location.results.settlement import settle
from bilevel.monitor import Monitor
from bilevel.options import Options
from bilevel.result import Statistics


def solve_by_decomposition(horizon: Horizon, weight: float, options: Options, monitor: Monitor) -> Outcome:
    started, stages = monitor.seconds, Stages(horizon)
    valuation = Valuation(horizon, stages, weight, options.cores, monitor)
    search = PlanSearch(horizon, stages, valuation, options.gap, monitor)
    with closing(valuation.workers):
        bound = search.run()
    statistics: Statistics = {
        "weight": weight,
        "root_bound": search.root_bound * horizon.money_unit if math.isfinite(search.root_bound) else None,
        "nodes": search.nodes,
        "qps": valuation.workers.done,
        "relaxed_periods": sum(tree.nodes > 0 for tree in valuation.trees.values()),
        "branched_periods": sum(tree.nodes > 1 for tree in valuation.trees.values()),
        "build_seconds": started,
        "solve_seconds": monitor.seconds - started,
    }
    solution = valuation.incumbent
    plan = horizon.rules.first_plan()
    if plan is not None and valuation.value < -horizon.fixed_cost(plan):  # The search was stopped early.
        solution = settle(horizon, plan, [np.zeros(period.leader.routes) for period in horizon.periods])
    return Outcome("decomposition", "highs", solution, bound, statistics=statistics)
