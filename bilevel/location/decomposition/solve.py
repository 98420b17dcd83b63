"""Puts the parts of the decomposition together."""

import math
from contextlib import closing

from bilevel.location.decomposition.cuts import CutPools
from bilevel.location.decomposition.search import PlanSearch
from bilevel.location.decomposition.tasks import PeriodSolver
from bilevel.location.decomposition.valuation import Valuation
from bilevel.location.decomposition.workers import Workers
from bilevel.location.horizon import Horizon, Outcome
from bilevel.monitor import Monitor
from bilevel.options import Options
from bilevel.result import Statistics


def solve_by_decomposition(horizon: Horizon, weight: float, options: Options, monitor: Monitor) -> Outcome:
    started, pools = monitor.seconds, CutPools(horizon)
    solvers = {t: PeriodSolver(horizon.periods[t], horizon.rules.capacity[t], weight) for t in pools.twins}
    with closing(Workers(solvers, options.cores)) as workers:
        valuation = Valuation(horizon, pools, workers)
        search = PlanSearch(horizon, pools, valuation, options.gap, monitor)
        bound = search.run()
    statistics: Statistics = {
        "weight": weight,
        "root_bound": search.root_bound * horizon.money_unit if math.isfinite(search.root_bound) else None,
        "nodes": search.nodes,
        "qps": workers.done,
        "relaxed_periods": valuation.relaxed_periods,
        "branched_periods": valuation.branched_periods,
        "build_seconds": started,
        "solve_seconds": monitor.seconds - started,
    }
    return Outcome("decomposition", "highs", valuation.solution(), bound, statistics=statistics)
