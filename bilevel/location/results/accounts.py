"""From arrays of shipments to the prices, outputs and profits of a result, in the problem's units."""

import math
from collections.abc import Sequence

import numpy as np

from bilevel.location.arrays import plants_of
from bilevel.location.data.numbers import at
from bilevel.location.data.problem import Follower, Leader
from bilevel.location.horizon import Horizon, Solution
from bilevel.location.market.period import Supply, totals
from bilevel.location.plans.rules import Plan, name_plan
from bilevel.result import FirmResult, Investments, PeriodResult, ScenarioResult, Shipment
from reformulations.algebra import Vector


def scenario_result(horizon: Horizon, solution: Solution, probability: float) -> ScenarioResult:
    return ScenarioResult(
        probability=probability,
        objective=horizon.value(solution) * horizon.money_unit,
        plan=name_plan(horizon.problem, solution.plan),
        periods=period_results(horizon, solution),
        investments=_investments(horizon, solution.plan) if horizon.problem.has_investments else None,
    )


def _investments(horizon: Horizon, plan: Plan) -> Investments:
    problem, left = horizon.problem, 0.0
    paid = [0.0] * problem.periods
    for t, j, state in np.argwhere(horizon.rules.entries(plan)).tolist():
        option = problem.leader.sites[j].options[state - 1]
        paid[t - option.lead_time] += (amount := at(option.investment, t - option.lead_time))
        left += amount * max(1 - (problem.periods - t) / option.life, 0) if option.life else 0.0
    return Investments(paid=paid, left=left)


def period_results(horizon: Horizon, solution: Solution) -> list[PeriodResult]:
    problem, results = horizon.problem, []
    fixed_costs, surcharges = horizon.rules.fixed_costs(solution.plan), horizon.rules.surcharges(solution.plan)
    for t, (period, own, rivals) in enumerate(zip(horizon.periods, solution.own, solution.rivals, strict=True)):
        prices = period.prices(own, rivals)
        tolls = period.congestion * (period.traffic(period.leader, own) + period.traffic(period.rivals, rivals))
        extra = surcharges[t] @ period.leader.output(own) + period.tier_cost(own)
        firms = _firm_results(horizon, problem.followers, period.rivals, rivals, prices, tolls)
        firms |= _firm_results(horizon, [problem.leader], period.leader, own, prices, tolls, fixed_costs[t], extra)
        stated = (price * horizon.price_unit if math.isfinite(price) else None for price in prices)
        named = {market.node: price for market, price in zip(problem.markets, stated, strict=True)}
        results.append(PeriodResult(prices=named, firms=firms))
    return results


def _firm_results(
    horizon: Horizon,
    firms: Sequence[Follower | Leader],
    supply: Supply,
    shipments: Vector,
    prices: Vector,
    tolls: Vector,
    fixed_cost: float = 0.0,
    extra_cost: float = 0.0,
) -> dict[str, FirmResult]:
    output = supply.output(shipments)
    margin = np.where(shipments > 0, prices[supply.route_market], 0.0) - supply.unit_cost
    margin -= 0.5 * supply.route_quadratic * shipments
    congested = supply.route_lane >= 0
    margin[congested] -= tolls[supply.route_lane[congested]]
    profits = totals(supply.route_firm, margin * shipments, len(firms)) - fixed_cost - extra_cost
    profits -= totals(supply.plant_firm, supply.rising_cost(output), len(firms))
    results = {}
    for i, firm in enumerate(firms):
        made = output[supply.plant_firm == i] * horizon.quantity_unit
        shipped = shipments[supply.route_firm == i] * horizon.quantity_unit
        results[firm.name] = FirmResult(
            profit=profits[i] * horizon.money_unit,
            fixed_cost=fixed_cost * horizon.money_unit,
            production={plant.node: quantity for plant, quantity in zip(plants_of(firm), made, strict=True)},
            shipments=[
                Shipment(origin=route.origin, destination=route.destination, quantity=quantity)
                for route, quantity in zip(horizon.problem.routes_of(firm), shipped, strict=True)
                if quantity > 0
            ],
        )
    return results
