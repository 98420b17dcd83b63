"""From arrays of shipments to the prices, outputs and profits of a result, in the problem's units."""

from collections.abc import Sequence

from bilevel.location.data.problem import Follower, Leader
from bilevel.location.horizon import Horizon, Solution, plants_of
from bilevel.location.market.period import Supply, totals
from bilevel.result import FirmResult, PeriodResult, Shipment
from reformulations.algebra import Vector


def period_results(horizon: Horizon, solution: Solution) -> list[PeriodResult]:
    problem, results = horizon.problem, []
    fixed_costs = horizon.rules.fixed_costs(solution.plan)
    for period, own, rivals, fixed in zip(horizon.periods, solution.own, solution.rivals, fixed_costs, strict=True):
        prices = period.prices(own, rivals)
        tolls = period.congestion * (period.traffic(period.leader, own) + period.traffic(period.rivals, rivals))
        firms = _firm_results(horizon, problem.followers, period.rivals, rivals, prices, tolls, 0.0)
        firms |= _firm_results(horizon, [problem.leader], period.leader, own, prices, tolls, fixed)
        named = {market.node: price * horizon.price_unit for market, price in zip(problem.markets, prices, strict=True)}
        results.append(PeriodResult(prices=named, firms=firms))
    return results


def _firm_results(
    horizon: Horizon,
    firms: Sequence[Follower | Leader],
    supply: Supply,
    shipments: Vector,
    prices: Vector,
    tolls: Vector,
    fixed_cost: float,
) -> dict[str, FirmResult]:
    output = supply.output(shipments)
    margin = prices[supply.route_market] - supply.unit_cost - 0.5 * supply.route_quadratic * shipments
    margin -= 0.5 * (supply.plant_quadratic * output)[supply.route_plant]
    congested = supply.route_lane >= 0
    margin[congested] -= tolls[supply.route_lane[congested]]
    profits = totals(supply.route_firm, margin * shipments, len(firms)) - fixed_cost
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
