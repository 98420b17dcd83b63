"""Model 1: the entrant plans as if the prices and its rivals' shipments before entry would last.

Its sites then do not affect each other, so one QP for each period and option prices them all, and only the
capacity limit makes the choice of a plan a MILP.
"""

import math

import numpy as np

from bilevel.backends import HIGHS
from bilevel.backends.protocol import Request
from bilevel.errors import SolveError
from bilevel.location.horizon import Horizon, Outcome
from bilevel.location.market.firm import Decision, Firm
from bilevel.location.market.period import Period, totals
from bilevel.location.naive.before_entry import incumbents_equilibrium
from bilevel.location.plans.rows import PlanModel
from bilevel.location.plans.rules import Plan
from bilevel.location.results.settlement import settle
from bilevel.monitor import Monitor
from reformulations.algebra import Pairs, Quadratic, Rows, Vector, diagonal
from reformulations.model import Model


def take_prices(horizon: Horizon, threads: int | None, monitor: Monitor) -> Outcome:
    """The entrant ships what it planned, and the followers then react. No bound applies to what it really earns."""
    rules, before = horizon.rules, incumbents_equilibrium(horizon)
    capacity = np.where(rules.permitted, rules.capacity, 0.0)
    forecasts = list(map(_forecast, horizon.periods, before.own, before.rivals, capacity))
    profits = np.array([profit for _, profit in forecasts])
    plan, is_settled = _best_plan(horizon, profits, threads, monitor)
    if plan is None:
        return Outcome("fixed-prices", "highs", None, -math.inf if is_settled else None)
    if not is_settled:
        monitor.note("Stopped before the price-taker's plan was proven to be its best.")
    own = [
        shipments[np.arange(period.leader.routes), states[period.leader.route_plant]]
        for period, (shipments, _), states in zip(horizon.periods, forecasts, plan, strict=True)
    ]
    predicted = horizon.discounts @ (profits * rules.indicators(plan)).sum(axis=(1, 2)) - horizon.fixed_cost(plan)
    return Outcome("fixed-prices", "highs", settle(horizon, plan, own), predicted=float(predicted))


def _forecast(period: Period, own: Vector, rivals: Vector, capacity: Vector) -> tuple[Vector, Vector]:
    """The planned shipments by route and state, and the expected profit by site and state.

    Congestion is part of the firm's own cost function, so it does allow for the tolls that it causes itself.
    """
    leader = period.leader
    prices, tolls = period.prices(own, rivals), period.congestion * period.traffic(period.rivals, rivals)
    decision = Decision(Firm(period, leader), diagonal(np.concatenate([np.zeros(period.markets), period.congestion])))
    # A lane has one origin, so the leader uses it on one route at most. Index -1 picks the appended zero.
    margin = prices[leader.route_market] - leader.unit_cost - np.append(tolls, 0.0)[leader.route_lane]
    curvature = leader.route_quadratic / 2 + np.append(period.congestion, 0.0)[leader.route_lane]
    shipments, profits = np.zeros((leader.routes, capacity.shape[1])), np.zeros(capacity.shape)
    for state in range(1, capacity.shape[1]):
        shipments[:, state] = planned = decision.best(np.concatenate([prices, -tolls]), capacity[:, state])
        profits[:, state] = totals(leader.route_plant, (margin - curvature * planned) * planned, leader.plants)
        profits[:, state] -= leader.plant_quadratic / 2 * leader.output(planned) ** 2
    return shipments, profits


def _best_plan(horizon: Horizon, profits: Vector, threads: int | None, monitor: Monitor) -> tuple[Plan | None, bool]:
    """The plan with the highest expected profit, and whether the search for it finished."""
    rules, plans = horizon.rules, PlanModel(horizon)
    if (rules.permitted.sum(axis=2) <= 1).all():
        return rules.first_plan(), True
    cost = plans.cost - (horizon.discounts[:, None, None] * profits)[plans.used]
    model = Model(plans.variables, plans.rows, Quadratic.of(cost), Pairs.none(len(cost)))
    while True:
        answer = HIGHS.load().solve(model, Request(monitor, threads=threads))
        if answer.status == "failed":
            raise SolveError("HiGHS failed on the price-taker's plan; price one plan with --fix PLAN.json")
        if not answer.points:
            return (rules.first_plan(), False) if answer.status == "stopped" else (None, True)
        plan = plans.plan(answer.points[0])
        if rules.allows(plan):
            return plan, answer.status == "solved"
        # The plan is over the capacity limit by less than the solver's tolerance: rule it out.
        chosen = plans.point(plan)
        model = model.with_rows(Rows.of(["other_plan"], (2 * chosen - 1)[None], upper=chosen.sum() - 1))
