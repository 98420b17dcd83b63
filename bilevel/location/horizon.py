"""A location problem as arrays, in units that make its numbers of order one. Every method works on this."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bilevel.location.data.numbers import at
from bilevel.location.data.problem import Follower, Leader, LocationProblem, Plant, Site
from bilevel.location.market.period import Period, Supply
from bilevel.location.plans.rules import Plan, PlanRules, number_plan, plan_rules
from bilevel.options import NamedPlan
from bilevel.result import Statistics
from reformulations.algebra import Vector

# Equilibria and dual bounds are good to rounding error, which is this much finer than a solver's tolerances.
_SHARPNESS = 1e-3


@dataclass(frozen=True)
class Solution:
    """A plan with the leader's and the followers' shipments in each period, in the horizon's units."""

    plan: Plan
    own: Sequence[Vector]
    rivals: Sequence[Vector]


@dataclass(frozen=True)
class Outcome:
    """What a method found, not yet verified. `bound` is proven; minus infinity says that no plan is allowed."""

    method: str
    solver: str
    solution: Solution | None
    bound: float | None = None
    predicted: float | None = None
    statistics: Statistics = field(default_factory=dict)


@dataclass(frozen=True)
class Horizon:
    problem: LocationProblem
    periods: tuple[Period, ...]  # periods with equal data are the same object
    discounts: Vector
    rules: PlanRules
    price_unit: float
    quantity_unit: float

    @property
    def money_unit(self) -> float:
        return self.price_unit * self.quantity_unit

    @property
    def distinct_periods(self) -> list[Period]:
        return list(dict.fromkeys(self.periods))

    def scale(self, solution: Solution) -> float:
        """What a profit near zero is judged against: the leader's own takings and fixed costs in that solution.

        A price is a difference, so takings are only as precise as the intercepts allow.
        """
        periods = zip(self.periods, solution.own, strict=True)
        takings = [abs(period.intercept) @ period.sales(period.leader, own) for period, own in periods]
        return _SHARPNESS * float(self.discounts @ takings + self.fixed_cost(solution.plan)) or self.least_scale

    @cached_property
    def least_scale(self) -> float:
        """The scale of a solution that neither earns nor pays: that of the smallest step that the leader could take."""
        steps = [(self.discounts[:, None, None] * self.rules.fixed_cost).ravel()]
        for period, discount in zip(self.periods, self.discounts, strict=True):
            shipments, _ = period.monopoly(period.leader, period.leader.capacity)
            steps.append(discount * period.intercept[period.leader.route_market] * shipments)
        sizes = np.concatenate(steps)
        return _SHARPNESS * float(sizes[sizes > 0].min()) if sizes.any() else 0.0

    @property
    def stated_profit_scale(self) -> float:
        """For comparing results near zero, in the problem's units."""
        return self.least_scale / _SHARPNESS * self.money_unit

    def fixed_cost(self, plan: Plan) -> float:
        return float(self.discounts @ self.rules.fixed_costs(plan))

    def value(self, solution: Solution) -> float:
        """The leader's discounted profit, net of fixed costs."""
        profits = list(map(Period.profit, self.periods, solution.own, solution.rivals))
        return float(self.discounts @ profits) - self.fixed_cost(solution.plan)


def build_horizon(problem: LocationProblem, fix: NamedPlan | None = None) -> Horizon:
    """Units in which a typical intercept is 10, and a typical route would carry 3 if it had its market to itself."""
    stated = _in_units(problem, None, 1.0, 1.0).distinct_periods
    intercepts = np.concatenate([period.intercept for period in stated])
    price = float(np.median(intercepts[intercepts > 0])) if (intercepts > 0).any() else 10.0
    own = _typical([period.monopoly(period.leader, period.leader.capacity) for period in stated])
    rivals = _typical([period.monopoly(period.rivals, period.rivals.capacity) for period in stated])
    quantity = math.sqrt(own * rivals) or own or rivals or price / float(np.median(stated[0].slope))
    return _in_units(problem, fix, price / 10, quantity / 3)


def _typical(monopolies: Sequence[tuple[Vector, Vector]]) -> float:
    """The geometric mean of the shipments, weighted by profit so that tiny routes have no say; 0 if none earns."""
    shipments, profits = np.hstack(monopolies)
    earning = profits > 0
    return math.exp(np.average(np.log(shipments[earning]), weights=profits[earning])) if earning.any() else 0.0


def _in_units(problem: LocationProblem, fix: NamedPlan | None, price_unit: float, quantity_unit: float) -> Horizon:
    slope_unit = price_unit / quantity_unit
    intercepts, slopes = _table(problem, problem.markets, "intercept"), _table(problem, problem.markets, "slope")
    rules = plan_rules(problem, quantity_unit, price_unit * quantity_unit)
    if fix is not None:
        rules = rules.only(number_plan(problem, fix))
    largest = rules.capacity.max(axis=2)
    congestion = _table(problem, problem.congestion, "coefficient") / slope_unit
    rivals = _supplies(problem, problem.followers, price_unit, slope_unit)
    leader = _supplies(problem, [problem.leader], price_unit, slope_unit)
    distinct: dict[bytes, Period] = {}
    periods = []
    for t in range(problem.periods):
        sites = replace(leader[t], capacity=largest[t])
        period = Period(intercepts[t] / price_unit, slopes[t] / slope_unit, congestion[t], rivals[t], sites)
        periods.append(distinct.setdefault(period.fingerprint(), period))
    discounts = np.array([problem.discount(t) for t in range(problem.periods)])
    return Horizon(problem, tuple(periods), discounts, rules, price_unit, quantity_unit)


def plants_of(firm: Follower | Leader) -> Sequence[Plant | Site]:
    return firm.plants if isinstance(firm, Follower) else firm.sites


def _table(problem: LocationProblem, records: Sequence[object], key: str) -> Vector:
    """One field of the records, by period and record."""
    table = np.empty((problem.periods, len(records)))
    for k, record in enumerate(records):
        value = getattr(record, key, None)
        table[:, k] = value if isinstance(value, float) else [at(value, t) for t in range(problem.periods)]
    return table


def _supplies(
    problem: LocationProblem, firms: Sequence[Follower | Leader], price_unit: float, slope_unit: float
) -> list[Supply]:
    plants = [(i, plant) for i, firm in enumerate(firms) for plant in plants_of(firm)]
    routes = [(i, route) for i, firm in enumerate(firms) for route in problem.routes_of(firm)]
    plant_index = {(i, plant.node): p for p, (i, plant) in enumerate(plants)}
    market_index = {market.node: m for m, market in enumerate(problem.markets)}
    lane_index = {(lane.origin, lane.destination): k for k, lane in enumerate(problem.congestion)}
    structure = {
        "plant_firm": [i for i, _ in plants],
        "route_plant": [plant_index[i, route.origin] for i, route in routes],
        "route_market": [market_index[route.destination] for _, route in routes],
        "route_lane": [lane_index.get((route.origin, route.destination), -1) for _, route in routes],
    }
    plant_records, route_records = [plant for _, plant in plants], [route for _, route in routes]
    numbers = {
        "capacity": _table(problem, plant_records, "capacity") / (price_unit / slope_unit),
        "plant_linear": _table(problem, plant_records, "linear_cost") / price_unit,
        "plant_quadratic": _table(problem, plant_records, "quadratic_cost") / slope_unit,
        "route_linear": _table(problem, route_records, "linear_cost") / price_unit,
        "route_quadratic": _table(problem, route_records, "quadratic_cost") / slope_unit,
    }
    shared: dict[str, np.ndarray] = {key: np.array(indices, dtype=int) for key, indices in structure.items()}
    return [Supply(**shared, **{key: table[t] for key, table in numbers.items()}) for t in range(problem.periods)]
