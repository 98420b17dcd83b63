"""Checks a location result against its problem, from the records alone: no arrays, no model, no solver.

A firm's own problem is concave, so its shipments are a best response exactly when each plant has a rent
that no route's margin exceeds, that every used route earns, and that is zero unless the plant is full.
Testing margins is sharper than comparing profits, which a wrong shipment changes only to second order.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

from bilevel.errors import VerificationError
from bilevel.location.data.numbers import at
from bilevel.location.data.problem import Follower, Leader, LocationProblem, Option, Plant, Route, Site
from bilevel.options import NamedPlan
from bilevel.records import show, suggest
from bilevel.result import PeriodResult, Result

TOLERANCE = 1e-8


def verify_location(problem: LocationProblem, result: Result) -> None:
    """Raise VerificationError unless the plan is allowed, the rivals are in equilibrium and all figures add up."""
    if result.plan is None or result.periods is None or result.objective is None:
        raise VerificationError("the result holds no plan with its periods and objective")
    if fault := next(plan_mistakes(problem, result.plan), None):
        raise VerificationError(fault)
    _require(len(result.periods) == problem.periods, f"the result has {len(result.periods)} periods")
    total = size = 0.0
    for t, reported in enumerate(result.periods):
        try:
            market = _Market(problem, t, reported, _standing(problem, result.plan, t))
            for follower in problem.followers:
                market.check_firm(follower, best_response=True)
            profit, turnover = market.check_firm(problem.leader, best_response=result.behaviour == "cournot")
        except VerificationError as error:
            raise VerificationError(f"period {t + 1}: {error}") from None
        total += problem.discount(t) * profit
        size += problem.discount(t) * turnover
    _require_equal("the objective", result.objective, total, size)


def plan_mistakes(problem: LocationProblem, plan: NamedPlan) -> Iterator[str]:
    """Every way in which a plan breaks the rules."""
    nodes = [site.node for site in problem.leader.sites]
    faults = [f"there is no site {show(node)}; {suggest(node, nodes)}" for node in plan if node not in nodes]
    for site in problem.leader.sites:
        states = plan.get(site.node, [None] * problem.periods)
        faults += [f"site {show(site.node)}: {fault}" for fault in _site_mistakes(site, states, problem.periods)]
    yield from faults
    for t in range(0 if faults else problem.periods):
        located = sum(at(option.capacity, t) for option in _standing(problem, plan, t).values())
        if located > (limit := at(problem.leader.capacity_limit, t)) * (1 + 2e-12):
            yield f"period {t + 1}: a capacity of {located:.13g} stands, over the limit of {limit:.13g}; build less"


def _site_mistakes(site: Site, states: list[str | None], periods: int) -> Iterator[str]:
    if len(states) != periods:
        yield f"got {len(states)} entries for {periods} periods; give an option or null for each"
        return
    expands = {option.name: option.expands for option in site.options}
    for t, (before, now) in enumerate(zip([site.initial, *states], states, strict=False), start=1):
        if now is None:
            if before is not None:
                yield f"it closes in period {t}; an open site stays open, so keep {show(before)}"
        elif now not in expands:
            yield f"there is no option {show(now)}; {suggest(now, expands)}"
        elif before not in (now, expands[now]):
            yield f"{show(now)} cannot follow {show(before)} in period {t}; it can follow {show(expands[now])}"


def _standing(problem: LocationProblem, plan: NamedPlan, t: int) -> dict[str, Option]:
    sites = [site for site in problem.leader.sites if site.node in plan]
    return {site.node: option for site in sites for option in site.options if option.name == plan[site.node][t]}


class _Market:
    """One period's reported shipments, with the prices and tolls that follow from them."""

    def __init__(self, problem: LocationProblem, t: int, reported: PeriodResult, standing: dict[str, Option]) -> None:
        self.problem, self.t, self.reported, self.standing = problem, t, reported, standing
        firms = {problem.leader.name, *(firm.name for firm in problem.followers)}
        _require(set(reported.firms) == firms, f"the firms should be {show(sorted(firms))}")
        self.congestion = {(lane.origin, lane.destination): at(lane.coefficient, t) for lane in problem.congestion}
        self.traffic: dict[tuple[str, str], float] = defaultdict(float)
        sales: dict[str, float] = defaultdict(float)
        for firm in reported.firms.values():
            for shipment in firm.shipments:
                self.traffic[shipment.origin, shipment.destination] += shipment.quantity
                sales[shipment.destination] += shipment.quantity
        self.slope = {market.node: at(market.slope, t) for market in problem.markets}
        self.intercept = {market.node: at(market.intercept, t) for market in problem.markets}
        self.price = {node: self.intercept[node] - slope * sales[node] for node, slope in self.slope.items()}
        _require(set(reported.prices) == set(self.price), "there should be one price for each market")
        for node, price in self.price.items():
            _require_equal(f"the price at {node}", reported.prices[node], price, abs(self.intercept[node]))

    def check_firm(self, firm: Follower | Leader, best_response: bool) -> tuple[float, float]:
        """The firm's profit, and the size of the terms that it is made of."""
        reported = self.reported.firms[firm.name]
        routes = {(route.origin, route.destination): route for route in self.problem.routes_of(firm)}
        flow = dict.fromkeys(routes, 0.0)
        sold: dict[str, float] = defaultdict(float)
        for shipment in reported.shipments:
            lane = (shipment.origin, shipment.destination)
            _require(lane in routes, f"{firm.name} has no route {' -> '.join(lane)}")
            _require(shipment.quantity >= 0, f"{firm.name} ships {shipment.quantity:g} on {' -> '.join(lane)}")
            flow[lane] += shipment.quantity
            sold[shipment.destination] += shipment.quantity
        revenue = sum(self.price[node] * quantity for node, quantity in sold.items())
        fixed = 0.0 if isinstance(firm, Follower) else sum(at(o.fixed_cost, self.t) for o in self.standing.values())
        cost = fixed + sum(self._cost(routes[lane], q) + self._toll(lane, 0) * q for lane, q in flow.items() if q)

        plants = firm.plants if isinstance(firm, Follower) else firm.sites
        _require(set(reported.production) <= {plant.node for plant in plants}, f"{firm.name} produces without a plant")
        for plant in plants:
            served = [(routes[lane], quantity) for lane, quantity in flow.items() if lane[0] == plant.node]
            output, capacity = sum(quantity for _, quantity in served), self._capacity(plant)
            who = f"{firm.name} at {plant.node}"
            _require(output <= capacity * (1 + TOLERANCE), f"{who} makes {output:g}, over its capacity {capacity:g}")
            _require_equal(f"the output of {who}", reported.production.get(plant.node, 0.0), output, output)
            cost += self._cost(plant, output)
            if best_response and served:
                self._check_best_response(who, plant, output, served, sold)
        _require_equal(f"the fixed cost of {firm.name}", reported.fixed_cost or fixed, fixed, fixed)
        # A price is a difference, so revenue is only as precise as the intercepts allow.
        size = cost + abs(revenue) + sum(abs(self.intercept[node]) * quantity for node, quantity in sold.items())
        _require_equal(f"the profit of {firm.name}", reported.profit, revenue - cost, size)
        return revenue - cost, size

    def _check_best_response(
        self, who: str, plant: Plant | Site, output: float, served: list[tuple[Route, float]], sold: dict[str, float]
    ) -> None:
        margins = [
            self.price[route.destination]
            - self.slope[route.destination] * sold[route.destination]
            - self._marginal_cost(plant, output)
            - self._marginal_cost(route, quantity)
            - self._toll((route.origin, route.destination), quantity)
            for route, quantity in served
        ]
        money = TOLERANCE * max(abs(self.intercept[route.destination]) for route, _ in served)
        rent = max(0.0, *margins)
        is_full = output >= self._capacity(plant) * (1 - TOLERANCE)
        _require(rent <= money or is_full, f"{who} would gain {rent:g} on another unit, so it is not in equilibrium")
        for (route, quantity), margin in zip(served, margins, strict=True):
            is_unused = self.slope[route.destination] * quantity <= TOLERANCE * abs(self.intercept[route.destination])
            _require(
                is_unused or margin >= rent - money,
                f"{who} would ship less to {route.destination}, so it is not in equilibrium",
            )

    def _capacity(self, plant: Plant | Site) -> float:
        if isinstance(plant, Plant):
            return at(plant.capacity, self.t)
        return at(self.standing[plant.node].capacity, self.t) if plant.node in self.standing else 0.0

    def _toll(self, lane: tuple[str, str], extra: float) -> float:
        return self.congestion.get(lane, 0.0) * (self.traffic.get(lane, 0.0) + extra)

    def _cost(self, item: Plant | Site | Route, quantity: float) -> float:
        return self._marginal_cost(item, quantity / 2) * quantity

    def _marginal_cost(self, item: Plant | Site | Route, quantity: float) -> float:
        return at(item.linear_cost, self.t) + at(item.quadratic_cost, self.t) * quantity


def _require(holds: bool, complaint: str) -> None:
    if not holds:
        raise VerificationError(complaint)


def _require_equal(what: str, claimed: float, computed: float, size: float) -> None:
    agree = math.isclose(claimed, computed, rel_tol=TOLERANCE, abs_tol=TOLERANCE * size)
    _require(agree, f"{what} is given as {claimed:.10g}, but the shipments make it {computed:.10g}")
