"""A curved period's node: solved locally by a sequence of QPs, and bounded globally by its Lagrangian.

A node's decisions are numbers. Those below twice the pairs are sides, and each of the others narrows the range of a
market's sales or of a plant's output. That is the last resort, for a Lagrangian that is higher far from the point.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bilevel.location.decomposition.period.branching import escalation, most_violated
from bilevel.location.decomposition.period.curved.lagrangian import Duals, Lagrangian
from bilevel.location.decomposition.period.curved.program import Branch, Program, Step
from bilevel.location.decomposition.period.curved.subproblem import Centre, CurvedSubproblem
from bilevel.location.decomposition.period.lagrangian import DualBound
from bilevel.location.decomposition.period.offers import Offers
from bilevel.location.decomposition.period.relaxation import Relaxed, Start
from bilevel.location.decomposition.period.revenue import MarginalRevenue, SteppedRevenue
from bilevel.location.decomposition.period.subproblem import Opening, Sides
from bilevel.location.decomposition.period.working_set import FEW_ROUTES
from bilevel.location.market.game import Reaction
from reformulations.algebra import Indices, Mask, Vector

_MOST_STEPS = 25
_TRUST = 3.0  # the factor by which a centre's sales may move in one step
_NEAR = 0.15  # After a step below this share of the sales, the bound is worth working out.
# What a bound may lose: this share of its complementarity gap, and at least this share of the leader's takings.
_OF_GAP, _PRECISE, _ROUGH = 0.03, 2e-9, 1e-3
_MIXTURES = (0.3, 0.1, 0.02)  # of the way from the parent's duals
_MOST_NARROWINGS = 24
_POSITIONS = 2**20  # on a logarithmic scale from 1e-12 to 1e12
_REACH = 0.04  # of a market's price: how near a route must be to entering
_LADDER = np.array([-0.6, -0.35, -0.2, -0.1, -0.04, 0.04, 0.1, 0.2, 0.35, 1e6])[:, None]  # in markups βZ


@dataclass
class CurvedStart(Start):
    """`iterate` is kept only for a while. The centre suits other capacities too."""

    centre: Centre | None = None
    duals: Duals | None = None

    def without_point(self) -> "CurvedStart":
        return replace(self, duals=None)

    def forget_point(self) -> None:
        self.duals = None


@dataclass(frozen=True)
class _Proof:
    """`excess` is how far the Lagrangian rises above the centre, by market and plant, and `peaks` where."""

    bound: float
    duals: Duals
    constant: float
    surplus: Vector
    excess: Vector
    peaks: Vector


class CurvedRelaxation:
    def __init__(self, problem: CurvedSubproblem, weight: float) -> None:
        self.problem, self._weight, self._hessian = problem, weight, problem.hessian(weight)
        self._lagrangian, self._first = Lagrangian(problem, weight, self._hessian), problem.first_centre(weight)
        self._axes = problem.period.markets + problem.period.rivals.plants

    def solve(self, opening: Opening, zeros: Indices, start: Start | None, is_rough: bool = False) -> Relaxed:
        problem, period = self.problem, self.problem.period
        times = np.bincount(zeros[zeros < 2 * problem.pairs], minlength=2 * problem.pairs)
        branch, usable = self._branch(opening, times, zeros[zeros >= 2 * problem.pairs]), problem.usable(opening)
        warm = start if isinstance(start, CurvedStart) and start.centre else None
        centre = warm.centre if warm and warm.centre else self._first
        near = (
            np.unpackbits(np.frombuffer(warm.nearby, np.uint8), count=len(usable) + len(problem.can_ship)) > 0
            if warm
            else self._first_routes()
        )
        proof, last_gap = None, math.inf
        for steps_left in reversed(range(_MOST_STEPS)):
            routes = near & np.r_[usable, problem.can_ship]
            program = Program(problem, self._weight, self._hessian, opening, branch, centre, routes)
            step = program.solve(1e-5 if is_rough else 1e-9)
            takings = max(
                float(period.price_sizes(step.own, step.shipments) @ period.sales(period.leader, step.own)),
                1e-3 * program.money,
            )
            if not is_rough and self._violations(step).sum() < 1e-5 * takings:
                step = program.finish()
            violations = self._violations(step)
            tolerance = max(_OF_GAP * self._weight * violations.sum(), (_ROUGH if is_rough else _PRECISE) * takings)
            before, centre = centre, self._moved(centre, step, routes)
            duals = self._lagrangian.duals(step, branch, usable, centre)
            true_costs, distances = self._priced(step, duals, centre, usable)
            is_short = (distances[~routes & np.r_[usable, problem.can_ship]] < -1e-9).any()
            near = routes | (distances < _REACH) if is_short else near
            if steps_left and step.is_solved and (is_short or abs(centre.sales / before.sales - 1).max() > _NEAR):
                continue
            proof = min(
                filter(None, [self._proof(duals, opening, branch, centre, tolerance), proof]),
                key=lambda each: each.bound,
            )
            drift = abs(step.route_duals) @ (abs(true_costs - step.reduced_costs) * routes[len(usable) :])
            gap = -math.inf if is_rough else proof.bound - self._value(step, opening, branch, true_costs)
            is_exact = drift <= tolerance or violations.sum() > drift
            if not step.is_solved or (is_exact and (gap <= tolerance or gap > last_gap / 2)):
                break
            last_gap = gap

        assert proof
        if gap > 5 * tolerance and warm and warm.duals and len(zeros):
            value, proof = proof.bound - gap, self._mixed(proof, warm.duals, opening, branch, centre, tolerance)
            gap = proof.bound - value
        split = most_violated(violations / program.money, times)
        if gap > max(5 * tolerance, violations.sum() * bool(split)) and len(zeros) - times.sum() < _MOST_NARROWINGS:
            split = self._narrowings(proof, centre, tolerance) or split
        bits = np.packbits(
            np.where(np.r_[usable, problem.can_ship], distances, self._idle_distances(centre)) < 2 * _REACH
        ).tobytes()
        found = CurvedStart(bits, bits, None, centre if step.is_solved else self._first, proof.duals)
        certify = partial(self._for_cuts, proof, branch, centre, max(tolerance, 1e-4 * takings))
        rivals = Reaction(step.shipments, step.reduced_costs, step.rents)
        sales = period.sales(period.leader, step.own)
        return Relaxed(
            proof.bound, certify, step.own, proof.duals.site_duals, rivals, sales, float(violations.sum()), split, found
        )

    def _branch(self, opening: Opening, times: Indices, narrowings: Indices) -> Branch:
        period, first = self.problem.period, self._first
        slopes = period.demand.at(first.sales)[1]
        price, quantity = float((slopes * first.sales).max()), min(opening.capacities.sum(), first.sales.sum())
        sizes = np.r_[(slopes * first.sales)[period.rivals.route_market], np.full(period.rivals.plants, price)]
        sizes = np.r_[
            sizes, np.maximum(first.sales[period.rivals.route_market], quantity), np.maximum(first.outputs, quantity)
        ]
        low, high = np.zeros(self._axes), np.full(self._axes, np.inf)
        codes, axes = np.divmod(narrowings - 2 * self.problem.pairs, self._axes)
        values, is_upper = _value_at(codes // 2), codes % 2 == 0
        np.minimum.at(high, axes[is_upper], values[is_upper])
        np.maximum.at(low, axes[~is_upper], values[~is_upper])
        return Branch(Sides.of(2 * sizes * escalation(times), period.rivals.routes), low, high, bool(len(narrowings)))

    def _narrowings(self, proof: _Proof, centre: Centre, tolerance: float) -> tuple[int, ...]:
        """Between the point and the peak, where the Lagrangian is furthest above the point."""
        axis = int(proof.excess.argmax())
        if proof.excess[axis] <= tolerance:
            return ()
        ends = sorted([np.r_[centre.sales, centre.outputs][axis], proof.peaks[axis]])
        middle = math.sqrt(max(ends[0], ends[1] / 100) * ends[1])
        position = int(np.clip((math.log10(middle) + 12) / 24 * _POSITIONS, 0, _POSITIONS))
        return tuple(2 * self.problem.pairs + (2 * position + way) * self._axes + axis for way in (0, 1))

    def _moved(self, centre: Centre, step: Step, routes: Mask) -> Centre:
        """A market that nobody can serve keeps its centre, since its curve may have no end at zero."""
        problem, period = self.problem, self.problem.period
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

    def _priced(self, step: Step, duals: Duals, centre: Centre, usable: Mask) -> tuple[Vector, Vector]:
        """The rivals' true reduced costs, and how far each route is from entering, as a share of its price."""
        problem, period = self.problem, self.problem.period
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
        period = self.problem.period
        prices = period.demand.at(centre.sales)[0][period.leader.route_market]
        own = np.where(period.leader.unit_cost < prices, 0.0, np.inf)
        return np.r_[
            own if period.leader.routes + period.rivals.routes > FEW_ROUTES else 0 * prices,
            np.zeros(period.rivals.routes),
        ]

    def _first_routes(self) -> Mask:
        problem, period = self.problem, self.problem.period
        near = self._idle_distances(self._first) < _REACH
        if len(near) > FEW_ROUTES:
            prices = period.demand.at(self._first.sales)[0][period.rivals.route_market]
            near[period.leader.routes :] = problem.equilibrium.before_entry.reduced_costs < 3 * _REACH * abs(prices)
        return near

    def _violations(self, step: Step) -> Vector:
        problem, rivals = self.problem, self.problem.period.rivals
        spare = np.where(problem.is_limited, rivals.capacity, 0.0) - rivals.output(step.shipments)
        return abs(np.r_[step.shipments * step.reduced_costs, spare * step.rents])

    def _value(self, step: Step, opening: Opening, branch: Branch, costs: Vector) -> float:
        """The Lagrangian at the step's point, which a bound from its duals cannot be below."""
        problem, period, penalties = self.problem, self.problem.period, branch.penalties
        rivals = period.rivals
        spare = np.where(problem.is_limited, rivals.capacity - rivals.output(step.shipments), 0.0)
        charged = penalties.shipments @ step.shipments + penalties.spare @ spare + penalties.rents @ step.rents
        profit = (
            period.profit(step.own, step.shipments)
            + period.tier_cost(step.own)
            - opening.surcharges @ period.leader.output(step.own)
        )
        return float(
            profit
            + (step.route_duals - self._weight * step.shipments) @ costs
            - self._weight * spare @ step.rents
            - charged
        )

    def _proof(self, duals: Duals, opening: Opening, branch: Branch, centre: Centre, tolerance: float) -> _Proof:
        problem, count = self.problem, self.problem.period.markets
        constant, plants = self._lagrangian.plants(duals, branch, centre, tolerance / 5)
        markets = self._lagrangian.markets(
            duals, branch, centre, duals.prices[None], np.full((1, count), tolerance / 3 / count)
        )
        usable, leader = problem.usable(opening), problem.period.leader
        surplus = markets.bounds[0]
        tangent = DualBound(
            constant + float(surplus.sum()), MarginalRevenue.flat(duals.prices), -leader.unit_cost - duals.taxes
        )
        bound = Offers(problem, tangent, np.zeros(count), usable).bound(opening, duals.site_duals)
        excess = np.r_[surplus - markets.at_centre, plants.bounds[0] - plants.at_centre]
        return _Proof(
            bound if math.isfinite(bound) else math.inf,
            duals,
            constant,
            surplus,
            excess,
            np.r_[markets.peaks, plants.peaks],
        )

    def _mixed(
        self, proof: _Proof, parent: Duals, opening: Opening, branch: Branch, centre: Centre, tolerance: float
    ) -> _Proof:
        """Far below the optimum a branch has huge duals, at which the Lagrangian is far from concave."""
        own = proof.duals
        for share in _MIXTURES:
            mixed = self._proof(parent.towards(own, share), opening, branch, centre, tolerance)
            if mixed.bound >= proof.bound:
                break
            proof = mixed
        return proof

    def _for_cuts(self, proof: _Proof, branch: Branch, centre: Centre, tolerance: float) -> DualBound:
        """The markets at a ladder of other costs too. The least of those tangents is a concave revenue."""
        period, duals = self.problem.period, proof.duals
        prices, slopes, *_ = period.demand.at(centre.sales)
        markup = slopes * centre.sales
        ladder = np.minimum(duals.prices, prices + 0.2 * markup) + _LADDER * markup
        ladder = np.where(period.demand.is_bent, np.maximum(ladder, 0.05 * abs(prices)), ladder)
        tolerances = (
            np.full(ladder.shape, tolerance / period.markets)
            + 0.01 * np.minimum(_LADDER**2, 0.01) * markup * centre.sales
        )
        surplus = self._lagrangian.markets(duals, branch, centre, ladder, tolerances).bounds
        revenue = SteppedRevenue.below(np.vstack([duals.prices, ladder]).T, np.vstack([proof.surplus, surplus]).T)
        return DualBound(
            proof.constant + float(revenue.without_entry.sum()), revenue, -period.leader.unit_cost - duals.taxes
        )


def _value_at(positions: Indices) -> Vector:
    return 10.0 ** (24 * positions / _POSITIONS - 12)
