"""One period's concave relaxation: profit - λ × complementarity gap, with complementarity itself dropped.

Outputs, shares and totals are variables of their own, so the QP is as sparse as the network. Its pairs are the
followers' routes (s ⊥ w) and then their plants (Q - q ⊥ μ). Side k is the left side of pair k, and side
k + pairs its right side.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bilevel.backends import highs
from bilevel.backends.active_set import ActiveSet
from bilevel.backends.qp import QP, Box, InteriorPoint, Iterate, lower_bound
from bilevel.location.crowding import crowding_of, production
from bilevel.location.limits import limits_from_data
from bilevel.location.period import Period
from reformulations.algebra import Indices, Quadratic, Vector, blocks, diagonal, stack

_WARM_STEPS = 8


@dataclass(frozen=True)
class Relaxed:
    """`bound` holds for the capacities that were asked for. For any others the bound is `rest` plus the most that
    the sites can earn at these `margins` by route, since both come from the same multipliers on the leader's sales.
    """

    bound: float
    rest: float
    margins: Vector
    own: Vector
    violations: Vector
    iterate: Iterate


class _Opened:
    """The QP for one set of open sites, with its two solvers."""

    def __init__(self, key: bytes, columns: Indices, qp: QP) -> None:
        self.key, self.columns, self.qp = key, columns, qp

    @cached_property
    def interior_point(self) -> InteriorPoint:
        return InteriorPoint(self.qp, 1e-8)

    @cached_property
    def active_set(self) -> ActiveSet:
        return ActiveSet(self.qp)


class PeriodRelaxation:
    def __init__(self, period: Period, weight: float) -> None:
        self.period, self.limits = period, limits_from_data(period)
        rivals, leader, limits = period.rivals, period.leader, self.limits
        crowding = self._crowding = crowding_of(period)
        groups, group = len(crowding.slope), crowding.share_group
        self.pairs = rivals.routes + rivals.plants
        shipped, rent, made, share, pooled, sold, output, own = blocks(
            rivals.routes, rivals.plants, rivals.plants, len(group), groups, groups, leader.plants, leader.routes
        )
        self._shipped, self._rent, self._made = shipped.indices, rent.indices, made.indices
        self._output, self._own = output.indices, own.indices
        self._capacity = np.where(limits.rents > 0, rivals.capacity, 0.0)  # It matters only where it can earn a rent.

        self._first_unit = rivals.unit_cost - period.intercept[rivals.route_market]
        crowded = diagonal(crowding.slope[group]) @ ((sold + pooled)[group] + share)
        marginal_cost = (diagonal(rivals.plant_quadratic) @ made + rent)[rivals.route_plant]
        reduced_costs = crowding.shares.T @ crowded + marginal_cost + diagonal(rivals.route_quadratic) @ shipped
        balances = [
            crowding.own @ own - sold,
            production(leader) @ own - output,
            production(rivals) @ shipped - made,
            crowding.shares @ shipped - share,
            crowding.pooling @ share - pooled,
        ]
        self._matrix = stack([reduced_costs, *balances])
        self._sales_rows = rivals.routes + np.arange(groups)

        forms = stack(
            [
                crowding.squares(weight, sold, share, pooled),
                diagonal(np.sqrt(weight * rivals.route_quadratic)) @ shipped,
                diagonal(np.sqrt(weight * rivals.plant_quadratic)) @ made,
            ]
        )
        self._hessian = (2 * forms.T @ forms).tocsr()
        self._own_margins = period.intercept[leader.route_market] - leader.unit_cost
        self._linear = weight * (self._first_unit @ shipped + self._capacity @ rent) - self._own_margins @ own

        lower, upper = np.full(len(self._linear), -np.inf), np.full(len(self._linear), np.inf)
        lower[np.r_[self._shipped, self._rent, self._own]] = 0.0
        upper[self._rent], upper[self._made] = limits.rents, np.where(limits.rents > 0, rivals.capacity, np.inf)
        balanced = np.zeros(self._matrix.shape[0] - rivals.routes)
        self._box = Box(
            lower, upper, np.r_[-self._first_unit, balanced], np.r_[np.full(rivals.routes, np.inf), balanced]
        )
        shares = crowding.shares @ limits.shipments
        most_of_rivals = [
            limits.shipments,
            limits.rents,
            rivals.output(limits.shipments),
            shares,
            crowding.pooling @ shares,
        ]
        self._most = np.concatenate([*most_of_rivals, crowding.own @ limits.own, leader.output(limits.own), limits.own])
        self._last: _Opened | None = None

    def solve(self, openness: Vector, capacities: Vector, zeros: Indices, start: Iterate | None = None) -> Relaxed:
        """The relaxation with some sides at zero. A site that is partly open has the perspective of its costs."""
        opened = self._opened(openness)
        qp = replace(opened.qp, box=self._restricted(opened.columns, capacities, zeros))
        iterate = opened.active_set.finish(qp, start, _WARM_STEPS) if start else None
        if iterate is None or not iterate.converged:
            iterate = opened.interior_point.solve(qp)
            if np.isin(openness, (0, 1)).all() and (fine := opened.active_set.finish(qp, iterate, 12)).converged:
                iterate = fine

        least, most = np.maximum(qp.box.lower, 0), np.minimum(qp.box.upper, self._most[opened.columns])
        bound = -lower_bound(qp, iterate, least, most)
        if not iterate.converged and _is_infeasible(qp):
            bound = -np.inf
        others = opened.columns < len(self._linear) - len(self._output) - len(self._own)
        rest = -lower_bound(qp, replace(iterate, x=iterate.x * others), least * others, most * others)
        margins = self._own_margins - self._crowding.own.T @ iterate.y[self._sales_rows]

        x = np.zeros(len(self._linear))
        x[opened.columns] = iterate.x
        reduced_costs = (qp.matrix @ iterate.x)[: len(self._shipped)] + self._first_unit
        violations = np.r_[x[self._shipped] * reduced_costs, (self._capacity - x[self._made]) * x[self._rent]]
        violations[zeros % max(self.pairs, 1)] = 0.0
        return Relaxed(bound, rest, margins, x[self._own], violations, iterate)

    def _restricted(self, columns: Indices, capacities: Vector, zeros: Indices) -> Box:
        lower, upper, row_upper = self._box.lower.copy(), self._box.upper.copy(), self._box.row_upper.copy()
        can_bind = (capacities > 0) & (capacities < self._most[self._output] * (1 + 1e-9))
        upper[self._output] = np.where(capacities > 0, np.where(can_bind, capacities, self._most[self._output]), np.inf)
        is_zero, routes = np.zeros(2 * self.pairs, dtype=bool), len(self._shipped)
        is_zero[zeros] = True
        unused, full, used, rent_free = np.split(is_zero, [routes, self.pairs, self.pairs + routes])
        upper[self._shipped[unused]] = upper[self._rent[rent_free]] = 0.0
        lower[self._made[full]] = self._capacity[full]
        row_upper[:routes][used] = self._box.row_lower[:routes][used]
        return Box(lower[columns], upper[columns], self._box.row_lower, row_upper)

    def _opened(self, openness: Vector) -> _Opened:
        if self._last is None or self._last.key != openness.tobytes():
            leader = self.period.leader
            kept = np.ones(len(self._linear), dtype=bool)
            kept[self._own] = openness[leader.route_plant] > 0
            columns, share = np.flatnonzero(kept), np.where(openness > 0, openness, 1.0)
            curvature = np.zeros(len(kept))
            curvature[self._own] = leader.route_quadratic / share[leader.route_plant]
            curvature[self._output] = leader.plant_quadratic / share
            objective = Quadratic(
                0.0, self._linear[columns], (self._hessian + diagonal(curvature))[columns][:, columns]
            )
            box = replace(self._box, lower=self._box.lower[columns], upper=self._box.upper[columns])
            self._last = _Opened(openness.tobytes(), columns, QP(objective, self._matrix[:, columns], box))
        return self._last


def _is_infeasible(qp: QP) -> bool:
    """By the simplex method, with a tolerance that errs towards "feasible"."""
    box = qp.box
    lp = highs.load(
        *(np.zeros(len(box.lower)), box.lower, box.upper, qp.matrix, box.row_lower, box.row_upper),
        presolve="off",
        primal_feasibility_tolerance=1e-7,
    )
    lp.run()
    return bool(lp.getModelStatus() == highs.Status.kInfeasible)
