"""One period's concave relaxation: profit - λ × complementarity gap, with complementarity itself dropped.

Outputs, shares and totals are variables of their own, so the QP is as sparse as the network. Its pairs are the
followers' routes (s ⊥ w) and then their plants (Q - q ⊥ μ). Side k is the left side of pair k, and side
k + pairs its right side.

Many branches ask for lower prices than the leader's capacity can cause. So that they have a solution, and with
it a cut, the leader may also buy in a market at its intercept. That never pays without congestion. In case it
does with congestion, one last side stands for all purchases.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bilevel.backends.active_set import ActiveSet
from bilevel.backends.qp import QP, Box, InteriorPoint, Iterate, is_infeasible, lower_bound
from bilevel.location.decomposition.site_values import site_values
from bilevel.location.market.crowding import crowding_of, production
from bilevel.location.market.equilibrium import Reaction
from bilevel.location.market.limits import limits_from_data
from bilevel.location.market.period import Period
from reformulations.algebra import Indices, Quadratic, Vector, blocks, diagonal, stack

# Newton from the parent's solution mostly needs two or three steps. When it needs many it tends to cycle.
_WARM_STEPS = 7
_FINISHING_STEPS = 12


@dataclass(frozen=True)
class Sources:
    """Where the leader's goods come from. A site that is partly open has the perspective of its costs.

    With `worth`, any quantity may instead be bought for each market and lane, at that much above the intercept.
    """

    openness: Vector
    capacities: Vector
    worth: Vector | None = None


@dataclass(frozen=True)
class Relaxed:
    """`bound` holds for the sources that were asked for. `worth` is the multiplier on the leader's quantity in each
    market and lane. For any capacities, the profit is at most `rest` plus what the sites can earn at that worth.
    """

    bound: float
    rest: float
    worth: Vector
    own: Vector
    rivals: Reaction  # not quite an equilibrium, unless there is no violation
    violation: float
    split: tuple[int, ...]  # The sides to branch on, one of which is zero at every true point; none if all is well.
    iterate: Iterate


class _Opened:
    """The QP for one set of open sites, with the factorisation that its branches share."""

    def __init__(self, key: bytes, columns: Indices, qp: QP) -> None:
        self.key, self.columns, self.qp = key, columns, qp

    @cached_property
    def active_set(self) -> ActiveSet:
        return ActiveSet(self.qp)


class PeriodRelaxation:
    def __init__(self, period: Period, weight: float) -> None:
        rivals, leader, limits = period.rivals, period.leader, limits_from_data(period)
        self._leader, self._markets, self.pairs = leader, period.markets, rivals.routes + rivals.plants
        crowding = self._crowding = crowding_of(period)
        groups, group = len(crowding.slope), crowding.share_group
        rival_sizes = (rivals.routes, rivals.plants, rivals.plants, len(group), groups)
        picks = blocks(*rival_sizes, groups, groups, leader.plants, leader.routes)
        shipped, rent, made, share, pooled, sold, bought, output, own = picks
        self._shipped, self._rent, self._made = shipped.indices, rent.indices, made.indices
        self._bought, self._output, self._own = bought.indices, output.indices, own.indices
        self._capacity = np.where(limits.rents > 0, rivals.capacity, 0.0)  # It matters only where it can earn a rent.

        self._first_unit = rivals.unit_cost - period.intercept[rivals.route_market]
        crowded = diagonal(crowding.slope[group]) @ ((sold + pooled)[group] + share)
        marginal_cost = (diagonal(rivals.plant_quadratic) @ made + rent)[rivals.route_plant]
        reduced_costs = crowding.shares.T @ crowded + marginal_cost + diagonal(rivals.route_quadratic) @ shipped
        balances = [
            crowding.own @ own + bought - sold,
            production(leader) @ own - output,
            production(rivals) @ shipped - made,
            crowding.shares @ shipped - share,
            crowding.pooling @ share - pooled,
        ]
        self._matrix = stack([reduced_costs, *balances])
        self._sales_rows = rivals.routes + np.arange(groups)

        forms = crowding.squares(weight, sold, share, pooled)
        costs = rivals.route_quadratic @ shipped + rivals.plant_quadratic @ made
        self._hessian = (2 * forms.T @ forms + diagonal(2 * weight * costs)).tocsr()
        self._own_margins = period.intercept[leader.route_market] - leader.unit_cost
        self._linear = weight * (self._first_unit @ shipped + self._capacity @ rent) - self._own_margins @ own

        lower, upper = np.full(len(self._linear), -np.inf), np.full(len(self._linear), np.inf)
        lower[np.r_[self._shipped, self._rent, self._bought, self._own]] = 0.0
        upper[self._rent], upper[self._made] = limits.rents, np.where(limits.rents > 0, rivals.capacity, np.inf)
        balanced, unlimited = np.zeros(self._matrix.shape[0] - rivals.routes), np.full(rivals.routes, np.inf)
        self._box = Box(lower, upper, np.r_[-self._first_unit, balanced], np.r_[unlimited, balanced])

        # Every variable lies between zero and this at an optimum, which is what makes a bound from any iterate.
        shares = crowding.shares @ limits.shipments
        self._most = np.concatenate(
            [
                *(limits.shipments, limits.rents, rivals.output(limits.shipments), shares, crowding.pooling @ shares),
                *(crowding.own @ limits.own, crowding.own @ limits.own, leader.output(limits.own), limits.own),
            ]
        )
        self._last: _Opened | None = None

    def site_values(self, worth: Vector, capacity_by_state: Vector) -> Vector:
        margins = self._own_margins + self._crowding.own.T @ worth
        return site_values(self._leader, self._most[self._own], margins, capacity_by_state)

    def solve(self, sources: Sources, zeros: Indices, start: Iterate | None, precise: bool) -> Relaxed:
        """The relaxation with some sides at zero."""
        opened = self._opened(sources)
        qp = replace(opened.qp, box=self._restricted(opened.columns, sources, zeros))
        iterate = opened.active_set.finish(qp, start, _WARM_STEPS) if start else None
        if iterate is None or not iterate.converged:
            iterate = InteriorPoint(qp, 1e-8).solve(qp)  # A new one, so that no answer depends on earlier tasks.
            if precise and (fine := opened.active_set.finish(qp, iterate, _FINISHING_STEPS)).converged:
                iterate = fine

        least, most = np.maximum(qp.box.lower, 0), np.minimum(qp.box.upper, self._most[opened.columns])
        is_empty = not iterate.converged and is_infeasible(qp, iterate, least, most)
        bound = -np.inf if is_empty else -lower_bound(qp, iterate, least, most)
        others = opened.columns < self._bought[0]
        rest = -lower_bound(qp, replace(iterate, x=iterate.x * others), least * others, most * others)

        x = np.zeros(len(self._linear))
        x[opened.columns] = iterate.x
        reduced_costs = (qp.matrix @ iterate.x)[: len(self._shipped)] + self._first_unit
        products = abs(np.r_[x[self._shipped] * reduced_costs, (self._capacity - x[self._made]) * x[self._rent]])
        products[zeros[zeros < 2 * self.pairs] % max(self.pairs, 1)] = 0.0
        split: tuple[int, ...] = ()
        if products.max(initial=0) > (1e-12 * (1 + abs(bound)) if iterate.converged else 0):
            split = (int(products.argmax()), int(products.argmax()) + self.pairs)
        elif sources.worth is None and x[self._bought].max() > 1e-9 and 2 * self.pairs not in zeros:
            split = (2 * self.pairs,)
        rivals = Reaction(x[self._shipped], reduced_costs, x[self._rent])
        return Relaxed(bound, rest, -iterate.y[self._sales_rows], x[self._own], rivals, products.sum(), split, iterate)

    def _restricted(self, columns: Indices, sources: Sources, zeros: Indices) -> Box:
        capacities = sources.capacities
        lower, upper, row_upper = self._box.lower.copy(), self._box.upper.copy(), self._box.row_upper.copy()
        # A closed site has no routes, and a capacity far beyond any use would only spoil the scaling.
        upper[self._output] = np.where(capacities > 0, np.minimum(capacities, 1 + self._most[self._output]), np.inf)
        is_zero, routes = np.zeros(2 * self.pairs + 1, dtype=bool), len(self._shipped)
        is_zero[zeros] = True
        unused, full, used, rent_free = np.split(is_zero[:-1], [routes, self.pairs, self.pairs + routes])
        upper[self._shipped[unused]] = upper[self._rent[rent_free]] = 0.0
        upper[self._bought] = 0.0 if is_zero[-1] else np.inf if sources.worth is None else 1 + self._most[self._bought]
        lower[self._made[full]] = self._capacity[full]
        row_upper[:routes][used] = self._box.row_lower[:routes][used]
        return Box(lower[columns], upper[columns], self._box.row_lower, row_upper)

    def _opened(self, sources: Sources) -> _Opened:
        openness, worth = sources.openness, sources.worth
        key = openness.tobytes() + (b"" if worth is None else worth.tobytes())
        if self._last is None or self._last.key != key:
            leader, linear, kept = self._leader, self._linear.copy(), np.ones(len(self._linear), dtype=bool)
            if worth is None:
                kept[self._bought[self._markets :]] = False
            else:
                linear[self._bought] = worth
            kept[self._own] = openness[leader.route_plant] > 0
            columns, share = np.flatnonzero(kept), np.where(openness > 0, openness, 1.0)
            curvature = np.zeros(len(kept))
            curvature[self._own] = leader.route_quadratic / share[leader.route_plant]
            curvature[self._output] = leader.plant_quadratic / share
            hessian = (self._hessian + diagonal(curvature))[columns][:, columns]
            box = replace(self._box, lower=self._box.lower[columns], upper=self._box.upper[columns])
            qp = QP(Quadratic(0.0, linear[columns], hessian), self._matrix[:, columns], box)
            self._last = _Opened(key, columns, qp)
        return self._last
