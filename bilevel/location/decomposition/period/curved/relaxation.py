"""A curved period's node: solved locally, and bounded globally by its Lagrangian.

A node's decisions are numbers. Those below twice the pairs are sides. Each of the others narrows the range of a
market's sales or of a plant's output. That is the last resort, for a Lagrangian that is higher far from the point.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bilevel.location.decomposition.period.branching import escalation, most_violated
from bilevel.location.decomposition.period.curved.lagrangian import Duals
from bilevel.location.decomposition.period.curved.local import Iterate, LocalSolver
from bilevel.location.decomposition.period.curved.program import Branch
from bilevel.location.decomposition.period.curved.subproblem import Centre, CurvedSubproblem
from bilevel.location.decomposition.period.lagrangian import DualBound
from bilevel.location.decomposition.period.offers import Offers
from bilevel.location.decomposition.period.relaxation import Relaxed, Start
from bilevel.location.decomposition.period.revenue import MarginalRevenue, SteppedRevenue
from bilevel.location.decomposition.period.subproblem import Opening, Sides
from bilevel.location.market.game import Reaction
from reformulations.algebra import Indices, Mask, Vector

# What a bound may lose: this share of its complementarity gap, and at least this share of the leader's takings.
_OF_GAP, _PRECISE, _ROUGH = 0.03, 2e-9, 1e-3
_SETTLED = 1e-4  # Steps converge quadratically, so after one of this size the point is as good as any.
_MIXTURES = (0.3, 0.1, 0.02)  # of the way from the parent's duals
_MOST_NARROWINGS = 40
_POSITIONS = 2**40  # on a logarithmic scale from 1e-12 to 1e12
_LADDER = np.array([-0.6, -0.35, -0.2, -0.1, -0.04, 0.04, 0.1, 0.2, 0.35, 1e6])[:, None]  # in markups βZ


@dataclass
class CurvedStart(Start):
    """The duals are kept only for a while. The centre suits other capacities too."""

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
        self.problem, self._weight, self._local = problem, weight, LocalSolver(problem, weight)
        self._lagrangian, self._sides = self._local.lagrangian, 2 * problem.pairs
        self._axes = problem.period.markets + problem.period.rivals.plants

    def solve(self, opening: Opening, zeros: Indices, start: Start | None, is_rough: bool = False) -> Relaxed:
        times, branch = self._branch(opening, zeros)
        proof, last_gap = None, math.inf
        for at in self._local.iterates(opening, branch, *self._warm(start), is_rough):
            violation = float(at.violations.sum())
            tolerance = max(_OF_GAP * self._weight * violation, (_ROUGH if is_rough else _PRECISE) * at.takings)
            newest = self._proof(at.duals, opening, branch, at.centre, tolerance)
            proof = newest if proof is None or newest.bound <= proof.bound else proof
            gap = -math.inf if is_rough else proof.bound - self._value(at, opening, branch)
            if at.drift <= max(tolerance, violation) and (gap <= tolerance or gap > last_gap / 2):
                break
            last_gap = gap

        assert proof
        if gap > 5 * tolerance and isinstance(start, CurvedStart) and start.duals and len(zeros):
            value, proof = proof.bound - gap, self._mixed(proof, start.duals, opening, branch, at.centre, tolerance)
            gap = proof.bound - value
        split, step, duals = most_violated(at.violations / at.money, times), at.step, proof.duals
        if gap > max(5 * tolerance, violation * bool(split)) and len(zeros) - times.sum() < _MOST_NARROWINGS:
            split = self._narrowings(proof, at.centre, tolerance) or split
        bits, centre = np.packbits(at.nearby).tobytes(), at.centre if step.is_solved else self._local.first
        found = CurvedStart(bits, bits, None, centre, duals)
        certify = partial(self._for_cuts, proof, branch, at.centre, max(tolerance, 1e-4 * at.takings))
        rivals = Reaction(step.shipments, step.reduced_costs, step.rents)
        sales = self.problem.period.sales(self.problem.period.leader, step.own)
        return Relaxed(proof.bound, certify, step.own, duals.site_duals, rivals, sales, violation, split, found)

    def best_on_pattern(self, opening: Opening, zeros: Indices, relaxed: Relaxed) -> Vector:
        """The leader's shipments at a local optimum with these sides at zero. No bound is worked out."""
        if not relaxed.violation:
            return relaxed.own
        for at in self._local.iterates(opening, self._branch(opening, zeros)[1], *self._warm(relaxed.start), False):
            if at.move <= _SETTLED and at.drift <= _SETTLED**2 * at.takings:
                break
        return at.step.own

    def _warm(self, start: Start | None) -> tuple[Centre, Mask | None]:
        if not isinstance(start, CurvedStart) or start.centre is None:
            return self._local.first, None
        routes = self.problem.period.leader.routes + self.problem.period.rivals.routes
        return start.centre, np.unpackbits(np.frombuffer(start.nearby, np.uint8), count=routes) > 0

    def _branch(self, opening: Opening, zeros: Indices) -> tuple[Indices, Branch]:
        """With how often each side was branched on."""
        period, first, narrowings = self.problem.period, self._local.first, zeros[zeros >= self._sides]
        times = np.bincount(zeros[zeros < self._sides], minlength=self._sides)
        slopes = period.demand.at(first.sales)[1]
        price, quantity = float((slopes * first.sales).max()), min(opening.capacities.sum(), first.sales.sum())
        sizes = np.r_[(slopes * first.sales)[period.rivals.route_market], np.full(period.rivals.plants, price)]
        sizes = np.r_[
            sizes, np.maximum(first.sales[period.rivals.route_market], quantity), np.maximum(first.outputs, quantity)
        ]
        low, high = np.zeros(self._axes), np.full(self._axes, np.inf)
        codes, axes = np.divmod(narrowings - self._sides, self._axes)
        values, is_upper = _value_at(codes // 2), codes % 2 == 0
        np.minimum.at(high, axes[is_upper], values[is_upper])
        np.maximum.at(low, axes[~is_upper], values[~is_upper])
        penalties = Sides.of(2 * sizes * escalation(times), period.rivals.routes)
        return times, Branch(penalties, low, high, bool(len(narrowings)))

    def _narrowings(self, proof: _Proof, centre: Centre, tolerance: float) -> tuple[int, ...]:
        """Between the point and the peak, where the Lagrangian is furthest above the point."""
        axis = int(proof.excess.argmax())
        if proof.excess[axis] <= tolerance:
            return ()
        ends = sorted([np.r_[centre.sales, centre.outputs][axis], proof.peaks[axis]])
        middle = math.sqrt(max(ends[0], ends[1] / 100) * ends[1])
        position = int(np.clip((math.log10(middle) + 12) / 24 * _POSITIONS, 0, _POSITIONS))
        return tuple(self._sides + (2 * position + way) * self._axes + axis for way in (0, 1))

    def _value(self, at: Iterate, opening: Opening, branch: Branch) -> float:
        """The Lagrangian at the step's point, which a bound from its duals cannot be below."""
        problem, period, penalties = self.problem, self.problem.period, branch.penalties
        rivals, step, costs = period.rivals, at.step, at.reduced_costs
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
