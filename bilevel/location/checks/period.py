"""One period's reported shipments, with the prices, tolls and accounts that follow from them."""

import math
from collections import defaultdict

from bilevel.core.records import show
from bilevel.errors import VerificationError
from bilevel.location.checks.reading import Freight, Routes, as_changed, demand_at, factor_on, in_period, works_of
from bilevel.location.checks.response import Outlet, check_response
from bilevel.location.checks.tolerances import CAPACITY, require, require_equal
from bilevel.location.data.schema import Follower, Leader, Option, Plant, ProblemFields, Scenario, Site
from bilevel.result import PeriodResult

Quantities = dict[str, float]  # by market


class Period:
    def __init__(
        self, problem: ProblemFields, scenario: Scenario, t: int, reported: PeriodResult, standing: dict[str, Option]
    ) -> None:
        self.scenario, self.t, self.reported, self.standing = scenario, t, reported, standing
        firms = {problem.leader.name, *(firm.name for firm in problem.followers)}
        require(set(reported.firms) == firms, f"the firms should be {show(sorted(firms))}")
        self.congestion: dict[str, dict[str, float]] = defaultdict(dict)
        for lane in problem.congestion:
            self.congestion[lane.origin][lane.destination] = in_period(lane.coefficient, t)
        self.traffic: dict[tuple[str, str], float] = defaultdict(float)
        sales: Quantities = defaultdict(float)
        for firm in reported.firms.values():
            for shipment in firm.shipments:
                self.traffic[shipment.origin, shipment.destination] += shipment.quantity
                sales[shipment.destination] += shipment.quantity
        demand = {}
        for market in problem.markets:
            factor = factor_on(scenario, market.node, t)
            price, slope, size = demand_at(market, t, sales[market.node] / factor)
            demand[market.node] = price, slope / factor, size
        self.price, self.slope, self.size = ({node: each[k] for node, each in demand.items()} for k in range(3))
        require(set(reported.prices) == set(self.price), "there should be one price for each market")
        for node, price in self.price.items():
            claimed = reported.prices[node]
            require_equal(f"the price at {node}", math.inf if claimed is None else claimed, price, self.size[node])

    def check_firm(self, firm: Follower | Leader, routes: Routes, best_response: bool) -> tuple[float, float]:
        """The firm's profit, and the size of the terms that it is made of."""
        reported = self.reported.firms[firm.name]
        shipped, sold = self._shipments(firm.name, routes)
        require(set(reported.production) <= set(routes), f"{firm.name} produces without a plant")
        options = self.standing.values() if isinstance(firm, Leader) else []
        cost = fixed = math.fsum(in_period(option.fixed_cost, self.t) for option in options)
        saved, saving = self._savings(firm, math.fsum(sold.values()))
        for plant in (as_changed(self.scenario, firm.name, each) for each in works_of(firm)):
            who, flows = f"{firm.name} at {plant.node}", shipped[plant.node]
            output, capacity = math.fsum(flows.values()), self._capacity(plant)
            if output > capacity * (1 + CAPACITY):
                raise VerificationError(f"{who} makes {output:.13g}, over its capacity {capacity:.13g}")
            require_equal(f"the output of {who}", reported.production.get(plant.node, 0.0), output)
            cost += self._cost(plant, routes[plant.node], flows)
            if best_response and capacity > 0:
                check_response(who, self._outlets(plant, routes[plant.node], flows, sold, saving), capacity)
        # The field is optional in a file, but a zero that is written is a claim.
        if "fixed_cost" in reported.model_fields_set:
            require_equal(f"the fixed cost of {firm.name}", reported.fixed_cost, fixed)
        revenue = math.fsum(self.price[node] * quantity for node, quantity in sold.items()) + saved
        # A price is a difference, so revenue is only as precise as the intercepts allow.
        terms = cost + sum((self.size[node] + abs(self.price[node])) * quantity for node, quantity in sold.items())
        require_equal(f"the profit of {firm.name}", reported.profit, revenue - cost, terms)
        return revenue - cost, terms

    def _shipments(self, firm: str, routes: Routes) -> tuple[dict[str, Quantities], Quantities]:
        """What each of a firm's plants ships, and what the firm sells."""
        shipped: dict[str, Quantities] = {origin: defaultdict(float) for origin in routes}
        sold: Quantities = defaultdict(float)
        for shipment in self.reported.firms[firm].shipments:
            origin, node, quantity = shipment.origin, shipment.destination, shipment.quantity
            if node not in routes.get(origin, ()):
                raise VerificationError(f"{firm} has no route {origin} -> {node}")
            if quantity < 0:
                raise VerificationError(f"{firm} ships {quantity:g} on {origin} -> {node}")
            if quantity > 0:
                shipped[origin][node] += quantity
                sold[node] += quantity
        return shipped, sold

    def _capacity(self, plant: Plant | Site) -> float:
        if isinstance(plant, Plant):
            return in_period(plant.capacity, self.t)
        return in_period(self.standing[plant.node].capacity, self.t) if plant.node in self.standing else 0.0

    def _savings(self, firm: Follower | Leader, output: float) -> tuple[float, float]:
        """What volume discounts save in all, and on another unit."""
        discounts = firm.volume_discounts if isinstance(firm, Leader) else ()
        beyond = [(output - in_period(each.above, self.t), in_period(each.saving, self.t)) for each in discounts]
        return sum(units * saving for units, saving in beyond if units > 0), sum(
            saving for units, saving in beyond if units >= 0
        )

    def _making(self, plant: Plant | Site, output: float) -> tuple[float, float]:
        """The cost of this output, and its marginal cost."""
        option = self.standing.get(plant.node) if isinstance(plant, Site) else None
        first = in_period(
            plant.linear_cost if option is None or option.linear_cost is None else option.linear_cost, self.t
        )
        rise, factor, power = (
            in_period(each, self.t) for each in (plant.quadratic_cost, plant.power_cost, plant.power)
        )
        powered = factor * output ** (power - 1) if factor else 0.0
        return (first + rise * output / 2 + powered / power) * output, first + rise * output + powered

    def _cost(self, plant: Plant | Site, routes: dict[str, Freight], flows: Quantities) -> float:
        t, output, lanes = self.t, math.fsum(flows.values()), self.congestion[plant.node]
        cost, _ = self._making(plant, output)
        for node, quantity in flows.items():
            linear, quadratic, length = routes[node]
            freight = length * (in_period(linear, t) + in_period(quadratic, t) * quantity / 2)
            cost += (freight + lanes.get(node, 0.0) * self.traffic[plant.node, node]) * quantity
        return cost

    def _outlets(
        self, plant: Plant | Site, routes: dict[str, Freight], flows: Quantities, sold: Quantities, saving: float
    ) -> list[Outlet]:
        """The routes that are used or would pay. The others meet their condition at any rent."""
        t, lanes, outlets = self.t, self.congestion[plant.node], []
        rise = in_period(plant.quadratic_cost, t)
        making = self._making(plant, math.fsum(flows.values()))[1] - saving
        for node, (linear, quadratic, length) in routes.items():
            margin = self.price[node] - self.slope[node] * sold.get(node, 0.0) - making - length * in_period(linear, t)
            if margin > 0 or node in flows:
                quantity, crowding = flows.get(node, 0.0), lanes.get(node, 0.0)
                own = length * in_period(quadratic, t) + crowding
                margin -= own * quantity + crowding * self.traffic.get((plant.node, node), 0.0)
                curvature = 2 * self.slope[node] + rise + own + crowding
                outlets.append(Outlet(node, quantity, margin, curvature, self.size[node]))
        return outlets
