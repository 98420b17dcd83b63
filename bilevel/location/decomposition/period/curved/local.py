"""A local optimum of a curved period's relaxation, by sequential quadratic programming on a working set of routes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bilevel.location.decomposition.period.curved.lagrangian import Duals, Lagrangian
from bilevel.location.decomposition.period.curved.program import Branch, Program, Step
from bilevel.location.decomposition.period.curved.subproblem import Centre, CurvedSubproblem
from bilevel.location.decomposition.period.subproblem import Opening
from bilevel.location.decomposition.period.working_set import FEW_ROUTES
from reformulations.algebra import Mask, Vector

_MOST_STEPS = 25
_TRUST = 3.0  # the factor by which a centre's sales may move in one step
_NEAR = 0.15  # After a step below this share of the sales, the point is worth a look.
_REACH = 0.04  # of a market's price: how near a route must be to entering


@dataclass(frozen=True)
class Iterate:
    step: Step
    centre: Centre  # the next one
    duals: Duals
    reduced_costs: Vector  # the true ones, where the step has their tangents
    drift: float  # what that difference is worth
    move: float  # of the sales, as a share
    violations: Vector  # by pair
    takings: float
    money: float
    nearby: Mask  # the routes that suit a nearby solve


class LocalSolver:
    def __init__(self, problem: CurvedSubproblem, weight: float) -> None:
        self._problem, self._weight, self._hessian = problem, weight, problem.hessian(weight)
        self.lagrangian, self.first = Lagrangian(problem, weight, self._hessian), problem.first_centre(weight)

    def iterates(
        self, opening: Opening, branch: Branch, centre: Centre, near: Mask | None, is_rough: bool
    ) -> Iterator[Iterate]:
        """Those that are near a local optimum, and the last one."""
        problem, period = self._problem, self._problem.period
        usable = problem.usable(opening)
        possible, near = np.r_[usable, problem.can_ship], self._first_routes() if near is None else near
        for steps_left in reversed(range(_MOST_STEPS)):
            routes = near & possible
            program = Program(problem, self._weight, self._hessian, opening, branch, centre, routes)
            step = program.solve(1e-5 if is_rough else 1e-9)
            sold = period.sales(period.leader, step.own)
            takings = max(float(period.price_sizes(step.own, step.shipments) @ sold), 1e-3 * program.money)
            if not is_rough and self._violations(step).sum() < 1e-5 * takings:
                step = program.finish()
            before, centre = centre, self._moved(centre, step, routes)
            duals = self.lagrangian.duals(step, branch, usable, centre)
            costs, distances = self._priced(step, duals, centre)
            move = float(abs(centre.sales / before.sales - 1).max())
            if is_short := (distances[~routes & possible] < -1e-9).any():
                near = routes | (distances < _REACH)
            if steps_left and step.is_solved and (is_short or move > _NEAR):
                continue
            drift = abs(step.route_duals) @ (abs(costs - step.reduced_costs) * routes[len(usable) :])
            nearby = np.where(possible, distances, self._idle_distances(centre)) < 2 * _REACH
            yield Iterate(
                step, centre, duals, costs, drift, move, self._violations(step), takings, program.money, nearby
            )
            if not step.is_solved:
                return

    def _moved(self, centre: Centre, step: Step, routes: Mask) -> Centre:
        """A market that nobody can serve keeps its centre, since its curve may have no end at zero."""
        problem, period = self._problem, self._problem.period
        sales = period.total_sales(step.own, step.shipments)
        is_served = period.total_sales(routes[: period.leader.routes] * 1.0, routes[period.leader.routes :] * 1.0) > 0
        is_bent = period.demand.is_bent
        kept = np.where(is_served & is_bent, np.clip(sales, centre.sales / _TRUST, centre.sales * _TRUST), centre.sales)
        kept = np.where(is_bent, kept, np.maximum(sales, 1e-3 * period.demand.quantity))
        shares = problem.by_share(step.shipments) * (kept / np.maximum(sales, kept))[problem.share_market]
        outputs, made = period.rivals.output(step.shipments), period.leader.output(step.own)
        floor = 1e-9 * kept.min()
        outputs = np.maximum(outputs, np.maximum(centre.outputs / 30, floor))
        made = np.where(
            period.leader.output(routes[: period.leader.routes] * 1.0) > 0,
            np.maximum(made, np.maximum(centre.made / 30, floor)),
            centre.made,
        )
        return Centre(
            kept, shares, outputs, made, problem.by_share(step.route_duals), period.rivals.output(step.route_duals)
        )

    def _priced(self, step: Step, duals: Duals, centre: Centre) -> tuple[Vector, Vector]:
        """The rivals' true reduced costs, and how far each route is from entering, as a share of its price."""
        problem, period = self._problem, self._problem.period
        rivals, leader = period.rivals, period.leader
        costs = step.rents[rivals.route_plant] - problem.equilibrium.game.margins(step.own, step.shipments)[0]
        own = (
            leader.unit_cost
            + duals.taxes
            + step.site_duals[leader.route_plant]
            + step.market_duals[leader.route_market]
        )
        theirs = np.minimum(costs, (duals.route_costs + step.share_duals[problem.share]) / self._weight)
        prices, slopes, *_ = period.demand.at(centre.sales)
        sizes = np.maximum(abs(prices), slopes * centre.sales)[np.r_[leader.route_market, rivals.route_market]]
        distances = np.where(
            np.r_[step.own, step.shipments] > 1e-6 * centre.sales.min(), 0.0, np.r_[own, theirs] / sizes
        )
        return costs, distances if len(distances) > FEW_ROUTES else 0 * distances

    def _idle_distances(self, centre: Centre) -> Vector:
        """For a site that is closed now, its routes count as near if the price covers their cost."""
        period = self._problem.period
        prices = period.demand.at(centre.sales)[0][period.leader.route_market]
        own = np.where(period.leader.unit_cost < prices, 0.0, np.inf)
        return np.r_[
            own if period.leader.routes + period.rivals.routes > FEW_ROUTES else 0 * prices,
            np.zeros(period.rivals.routes),
        ]

    def _first_routes(self) -> Mask:
        problem, period = self._problem, self._problem.period
        near = self._idle_distances(self.first) < _REACH
        if len(near) > FEW_ROUTES:
            prices = period.demand.at(self.first.sales)[0][period.rivals.route_market]
            near[period.leader.routes :] = problem.equilibrium.before_entry.reduced_costs < 3 * _REACH * abs(prices)
        return near

    def _violations(self, step: Step) -> Vector:
        problem, rivals = self._problem, self._problem.period.rivals
        spare = np.where(problem.is_limited, rivals.capacity, 0.0) - rivals.output(step.shipments)
        return abs(np.r_[step.shipments * step.reduced_costs, spare * step.rents])
