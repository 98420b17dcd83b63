"""A location problem as arrays, in units that make its numbers of order one. Every method works on this."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bilevel.location.data.numbers import at
from bilevel.location.data.problem import Follower, Leader, LocationProblem, Plant, Site
from bilevel.location.market.period import Period, Supply
from bilevel.location.plans.rules import Plan, PlanRules, number_plan, plan_rules
from bilevel.options import NamedPlan
from bilevel.result import Statistics
from reformulations.algebra import Vector

# What a profit near zero is judged against: the monopoly revenue α²/4β of a typical market, in these units.
PROFIT_SCALE = 25.0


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

    def fixed_cost(self, plan: Plan) -> float:
        return float(self.discounts @ self.rules.fixed_costs(plan))

    def value(self, solution: Solution) -> float:
        """The leader's discounted profit, net of fixed costs."""
        profits = list(map(Period.profit, self.periods, solution.own, solution.rivals))
        return float(self.discounts @ profits) - self.fixed_cost(solution.plan)


def build_horizon(problem: LocationProblem, fix: NamedPlan | None = None) -> Horizon:
    """Units are chosen so that the typical intercept is 10 and the typical slope is 1."""
    intercepts = _table(problem, problem.markets, "intercept")
    slopes = _table(problem, problem.markets, "slope")
    price_unit = float(np.median(intercepts[intercepts > 0])) / 10 if (intercepts > 0).any() else 1.0
    slope_unit = float(np.median(slopes))
    quantity_unit = price_unit / slope_unit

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
