"""Solves a subproblem's relaxation, at the root or on a branch.

Most routes are too long to be used, so the QP holds a working set of them and the others are priced. A branch does
not fix a side at zero but charges an exact penalty for it, so every QP has a solution, and with it a cut.
"""

from collections import OrderedDict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bilevel.backends.active_set import ActiveSet
from bilevel.backends.qp import QP, Box, InteriorPoint, Iterate
from bilevel.location.decomposition.benders import Offers
from bilevel.location.decomposition.lagrangian import DualBound, Lagrangian
from bilevel.location.decomposition.program import Program
from bilevel.location.decomposition.subproblem import Opening, Point, Subproblem
from bilevel.location.market.game import Reaction
from reformulations.algebra import Indices, Mask, Vector, diagonal

# Newton from the parent's solution mostly needs two or three steps. When it needs many it tends to cycle.
_WARM_STEPS = 7
_FINISHING_STEPS = 12
# Routes whose reduced cost is within this share of the leader's best margin join the working set.
_NEAR, _NEAR_BEFORE_ENTRY = 0.05, 0.25
_FEW_ROUTES = 150
_PRICING_ROUNDS = 6
_CACHED = 8
_ESCALATION = 100.0  # of a penalty, each time that its side is branched on again
_MOST_ESCALATIONS = 2
_RESOLVED = 1e-15  # A complementarity gap below this, in the QP's units, is rounding error.


@dataclass(frozen=True)
class Start:
    """A solution on its working set, in the QP's units, with the set that suits a nearby QP."""

    columns: Mask
    iterate: Iterate
    nearby: Mask


@dataclass(frozen=True)
class Relaxed:
    bound: float  # for the opening that was asked for, if it is a plan's
    dual: DualBound
    point: Point
    rivals: Reaction  # not quite an equilibrium, unless there are no violations
    violations: Vector  # by pair
    split: tuple[int, ...]  # The sides to branch on, one of which is zero at every true point; none if all is well.
    start: Start


class _Restricted:
    """The QP on one working set, with the factorisation that its branches share."""

    def __init__(self, program: Program, columns: Mask, opening: Opening) -> None:
        self.columns, self.rows = np.flatnonzero(columns), np.flatnonzero(columns[program.first_defined :])
        whole, kept = program.qp, self.columns
        hessian = whole.objective.hessian[kept][:, kept] + diagonal(program.curvature(opening)[kept])
        right_side = whole.box.row_lower[self.rows]
        box = Box(whole.box.lower[kept], whole.box.upper[kept], right_side, right_side)
        self._qp = QP(replace(whole.objective, linear=box.lower, hessian=hessian), whole.matrix[self.rows][:, kept], box)

    def qp(self, costs: Vector, upper: Vector) -> QP:
        objective = replace(self._qp.objective, linear=costs[self.columns])
        return QP(objective, self._qp.matrix, replace(self._qp.box, upper=upper[self.columns]))

    @cached_property
    def active_set(self) -> ActiveSet:
        return ActiveSet(self._qp)


class Relaxation:
    def __init__(self, problem: Subproblem) -> None:
        self.problem, self._program, self._lagrangian = problem, Program(problem), Lagrangian(problem)
        self._transposed = self._program.qp.matrix.T.tocsr()
        self._restrictions: OrderedDict[bytes, _Restricted] = OrderedDict()
        self._margin = float(np.maximum(problem.own_margins, 0).max(initial=0))

    def solve(self, opening: Opening, zeros: Indices, start: Start | None, precise: bool = False) -> Relaxed:
        """With the sides `zeros` penalised. Unless it is `precise`, it stops once errors are small beside its gap."""
        problem, program = self.problem, self._program
        times = np.bincount(zeros, minlength=2 * problem.pairs)
        penalties = problem.sides(self._penalties(opening) * np.where(times > 0, _ESCALATION ** (times - 1.0), 0.0))
        costs, upper, usable = program.costs(penalties), program.upper(opening), problem.usable(opening)
        columns = self._working_set(start, usable, is_branch=bool(len(zeros)))
        whole = self._expanded(start.columns, start.iterate) if start else None
        for _ in range(_PRICING_ROUNDS):
            restricted = self._restricted(columns, opening)
            qp, solved_on = restricted.qp(costs, upper), columns
            iterate = None
            if whole is not None and (len(zeros) or precise):
                near = Iterate(whole.x[restricted.columns], whole.y[restricted.rows], converged=False)
                iterate = restricted.active_set.finish(qp, near, _WARM_STEPS)
            is_exact = iterate is not None and iterate.converged
            if iterate is None or not is_exact:
                iterate = InteriorPoint(qp, 1e-8).solve(qp)  # A new one, so that no answer depends on earlier tasks.
            whole = self._expanded(columns, iterate)
            gap = self._violations(whole).sum() / program.scaling.objective
            if not is_exact and (precise or gap < 1e-4 or not iterate.converged):
                fine = restricted.active_set.finish(qp, iterate, _FINISHING_STEPS)
                iterate = fine if fine.converged else iterate
                whole = self._expanded(columns, iterate)
            prices = self._reduced_costs(whole, costs, usable)
            if (np.minimum(prices[~columns], 0) ** 2).sum() <= _RESOLVED**2 + 0.01 * gap * (not precise):
                break
            columns = columns | self._close_to_entering(prices, _NEAR)

        point, violations = program.point(whole), self._violations(whole)
        dual = self._lagrangian.bound(point, penalties)
        sales = problem.period.sales(problem.period.leader, np.maximum(point.own, 0))
        bound = Offers(problem, dual, sales, usable).bound(opening.capacities, point.site_duals)
        before = problem.before
        reduced_costs = whole.x[program.at.reduced_costs] * program.units.reduced_costs
        rivals = Reaction(before.shipments + point.shipments, reduced_costs, before.rents + point.rents)
        nearby = self._close_to_entering(prices, _NEAR)
        split = self._split(violations, times)
        return Relaxed(bound, dual, point, rivals, violations, split, Start(solved_on, iterate, nearby))

    def _penalties(self, opening: Opening) -> Vector:
        """By side. A rival's cost moves no price by more than itself, and its shipment no market's sales by more."""
        problem, units, money = self.problem, self._program.units, self._program.scaling.objective
        most = np.minimum(problem.period.leader.output(problem.own_limits), opening.capacities).sum()
        quantities = np.r_[units.shipments, units.outputs]
        return 2 * np.r_[np.maximum(self._margin, money / quantities), np.maximum(most, quantities)]

    def _split(self, violations: Vector, times: Indices) -> tuple[int, ...]:
        """The most violated pair. If one of its sides is penalised already, that side again."""
        left, right = times.reshape(2, -1)
        violations = violations * (np.maximum(left, right) <= _MOST_ESCALATIONS)
        if violations.max(initial=0) <= _RESOLVED * self._program.scaling.objective:
            return ()
        pair = int(violations.argmax())
        sides = (pair, pair + self.problem.pairs)
        return tuple(side for side in sides if times[side]) or sides

    def _violations(self, whole: Iterate) -> Vector:
        before, at, x = self.problem.before, self._program.at, whole.x * self._program.scaling.columns
        routes = (before.shipments + x[at.shipments]) * x[at.reduced_costs]
        return abs(np.concatenate([routes, (before.spare - x[at.outputs]) * (before.rents + x[at.rents])]))

    def _working_set(self, start: Start | None, usable: Mask, is_branch: bool) -> Mask:
        program, before = self._program, self.problem.before
        if start is None:
            prices = np.zeros(len(program.scaling.columns))
            prices[program.at.shipments] = before.reduced_costs / program.units.reduced_costs
            columns = self._close_to_entering(prices, _NEAR_BEFORE_ENTRY)
        else:
            columns = (start.columns if is_branch else start.nearby).copy()
        columns[program.at.own] &= usable
        return columns

    def _reduced_costs(self, whole: Iterate, costs: Vector, usable: Mask) -> Vector:
        """By column, how far it is from entering: for a rival's route, by its w or by its dual."""
        program, at = self._program, self._program.at
        slopes, prices = costs + self._transposed @ whole.y, np.zeros(len(costs))
        rows = at.reduced_costs - program.first_defined
        reduced_costs = (program.qp.matrix @ whole.x - program.qp.box.row_lower)[rows] + whole.x[at.reduced_costs]
        is_used = whole.x[at.shipments] > 1e-6
        prices[at.shipments] = np.where(is_used, 0.0, np.minimum(reduced_costs, slopes[at.shipments]))
        prices[at.own] = np.where(usable, slopes[at.own], np.maximum(slopes[at.own], 0))
        return prices

    def _close_to_entering(self, prices: Vector, share: float) -> Mask:
        """The working set of all routes whose price, in the QP's units, is small."""
        problem, program, at = self.problem, self._program, self._program.at
        is_small = len(at.shipments) + len(at.own) <= _FEW_ROUTES
        reach = (2.0 if is_small else share) * self._margin * program.scaling.columns / program.scaling.objective
        columns = prices <= reach
        columns[at.shipments] |= problem.before.shipments > 0
        columns[at.reduced_costs] = columns[at.shipments]
        columns[at.rents] = problem.rent_limits > 1e-10 * program.units.rents
        return columns

    def _restricted(self, columns: Mask, opening: Opening) -> _Restricted:
        key = columns.tobytes() + opening.openness.tobytes()
        if key not in self._restrictions:
            self._restrictions[key] = _Restricted(self._program, columns, opening)
            if len(self._restrictions) > _CACHED:
                self._restrictions.popitem(last=False)
        self._restrictions.move_to_end(key)
        return self._restrictions[key]

    def _expanded(self, columns: Mask, iterate: Iterate) -> Iterate:
        rows = columns[self._program.first_defined :]
        x, y = np.zeros(len(columns)), np.zeros(len(rows))
        x[columns], y[rows] = iterate.x, iterate.y
        return Iterate(x, y, iterate.converged)
