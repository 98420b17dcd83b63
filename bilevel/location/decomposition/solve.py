"""Puts the parts of the decomposition together."""

import math
from contextlib import closing

import numpy as np

from bilevel.location.decomposition.periods import Periods
from bilevel.location.decomposition.search import PlanSearch
from bilevel.location.horizon import Outcome
from bilevel.location.market.weight import chosen_weight
from bilevel.location.outlook import Outlook
from bilevel.location.results.settlement import settle
from bilevel.monitor import Monitor
from bilevel.options import Options
from bilevel.result import Statistics


def solve_by_decomposition(outlook: Outlook, options: Options, monitor: Monitor) -> Outcome:
    with closing(periods_for(outlook, options, monitor)) as periods:
        return search_plans(outlook, periods, options, monitor)


def periods_for(outlook: Outlook, options: Options, monitor: Monitor) -> Periods:
    return Periods(outlook, chosen_weight(outlook.distinct_periods, options), options.cores, monitor)


def search_plans(
    outlook: Outlook, periods: Periods, options: Options, monitor: Monitor, until: float = math.inf
) -> Outcome:
    started, search = monitor.seconds, PlanSearch(outlook, periods, options.gap, monitor)
    bound, money = search.run(until=until), outlook.first.money_unit
    statistics: Statistics = {
        "weight": periods.weight,
        "root_bound": search.root_bound * money if math.isfinite(search.root_bound) else None,
        "nodes": search.nodes,
        "qps": periods.workers.done,
        "relaxed_periods": sum(tree.nodes > 0 for tree in periods.trees.values()),
        "branched_periods": sum(tree.nodes > 1 for tree in periods.trees.values()),
        "build_seconds": started,
        "solve_seconds": monitor.seconds - started,
    }
    policy, plan = search.incumbent, outlook.first.rules.first_plan()
    if plan is not None and search.value < -outlook.first.fixed_cost(plan) * outlook.probabilities.sum():
        # The search was stopped early.
        nothing = [np.zeros(period.leader.routes) for period in outlook.first.periods]
        policy = [settle(horizon, plan, nothing) for horizon in outlook.horizons]
    return Outcome("decomposition", "highs", policy, bound, statistics=statistics)
