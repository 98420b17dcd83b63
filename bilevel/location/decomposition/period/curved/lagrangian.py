"""The certificate for a curved period: its Lagrangian falls into a search in one variable for each market and plant.

It takes any duals, so a local solve that errs, or ends in the wrong valley, can only weaken a bound.
"""

from dataclasses import dataclass, fields
from functools import partial
from typing import Self

import numpy as np

from bilevel.location.decomposition.period.curved.intervals import Maxima, maximise
from bilevel.location.decomposition.period.curved.program import Branch, Step
from bilevel.location.decomposition.period.curved.subproblem import Centre, CurvedSubproblem
from bilevel.location.decomposition.period.revenue import ABSENT
from bilevel.location.market.game import EPSILON
from bilevel.location.market.ranges import monopoly_surplus
from reformulations.algebra import Indices, Matrix, Vector

_ROUNDING = 16 * EPSILON
_PROHIBITIVE = 1e6  # times a market's price


@dataclass(frozen=True)
class Duals:
    """The Lagrangian's coefficients. It is linear in them, so any mixture of two sets gives a bound as well."""

    constant: Vector
    route_costs: Vector  # on s
    rent_costs: Vector  # on μ
    output_costs: Vector  # on q
    by_plant: Vector  # Σσ
    by_share: Vector  # Σσ
    taxes: Vector  # on x
    prices: Vector  # what the leader's last unit costs in each market
    site_duals: Vector

    def towards(self, other: Self, share: float) -> "Duals":
        return Duals(*((1 - share) * getattr(self, f.name) + share * getattr(other, f.name) for f in fields(self)))


class Lagrangian:
    def __init__(self, problem: CurvedSubproblem, weight: float, hessian: Matrix) -> None:
        self._problem, self._weight, self._hessian, self._rises = problem, weight, hessian, problem.rises.T.tocsr()
        period = problem.period
        self._shape = (problem.share_rank.max(initial=0) + 1, period.markets)
        self._is_alone = period.demand.is_bent & (problem.ranges.rivals == 0)
        self._powered = np.flatnonzero((period.rivals.plant_power_cost > 0) & (problem.ranges.outputs > 0))

    def duals(self, step: Step, branch: Branch, usable: np.ndarray, centre: Centre) -> Duals:
        """The convex terms in x and s give way to their tangents at the step's point."""
        problem, weight, penalties = self._problem, self._weight, branch.penalties
        rivals, leader = problem.period.rivals, problem.period.leader
        duals = np.maximum(step.route_duals, -penalties.reduced_costs) * problem.can_ship
        point, by_plant = np.r_[step.own, step.shipments], rivals.output(duals)
        pull = self._hessian @ point
        taxes, rises = np.split(pull - self._rises @ duals, [leader.routes])
        # Noise in the dual of a plant with a constant cost would be multiplied by its whole range.
        outputs, capacity = rivals.output(step.shipments), np.where(problem.is_limited, rivals.capacity, 0.0)
        free = weight * rivals.plant_linear - penalties.spare
        is_exact = (rivals.plant_quadratic + rivals.plant_power_cost == 0) & (not branch.is_narrowed)
        is_full = problem.is_limited & (outputs >= 0.999 * capacity)
        plant_duals = np.where(is_exact, free + np.maximum(step.plant_duals - free, 0) * is_full, step.plant_duals)
        site_duals = np.maximum(step.site_duals, 0)
        delivered = leader.unit_cost + taxes + leader.route_quadratic * step.own + site_duals[leader.route_plant]
        curve = problem.period.demand.at(centre.sales)
        prices = _PROHIBITIVE * (abs(curve[0]) + curve[1] * centre.sales)
        np.minimum.at(prices, leader.route_market[usable], delivered[usable])
        return Duals(
            constant=np.array([penalties.spare @ capacity, -duals @ rivals.route_linear, -pull @ point / 2]),
            route_costs=weight * rivals.route_linear + penalties.shipments + rises + plant_duals[rivals.route_plant],
            rent_costs=weight * capacity + penalties.rents - by_plant,
            output_costs=-plant_duals - penalties.spare,
            by_plant=by_plant,
            by_share=problem.by_share(duals),
            taxes=taxes,
            prices=prices,
            site_duals=site_duals,
        )

    def plants(self, duals: Duals, branch: Branch, centre: Centre, tolerance: float) -> tuple[float, Maxima]:
        """The most that everything but the markets and the leader's sites can give, and each plant's part in q."""
        problem, weight, rivals = self._problem, self._weight, self._problem.period.rivals
        markets, powered = problem.period.markets, self._powered
        low, high = branch.low[markets:], np.minimum(branch.high[markets:], problem.ranges.outputs)
        low = np.minimum(low, high)
        slope = duals.by_plant * rivals.plant_quadratic - weight * rivals.plant_linear - duals.output_costs
        curvature = 2 * weight * rivals.plant_quadratic
        best = np.clip(np.clip(slope, -1e100, 1e100) / np.maximum(curvature, 1e-200), low, high)
        values = duals.by_plant * rivals.plant_linear + (slope - curvature * best / 2) * best
        found = Maxima(values[None].copy(), values, centre.outputs.copy())
        if len(powered):
            enclose = partial(self._enclose_plants, duals, slope)
            searched = maximise(
                enclose, low[powered], centre.outputs[powered], high[powered], np.full((1, 1), tolerance / len(powered))
            )
            found.bounds[:, powered], found.at_centre[powered], found.peaks[powered] = (
                searched.bounds,
                searched.at_centre,
                searched.peaks,
            )
        terms = np.r_[-duals.constant, found.bounds[0], np.maximum(-duals.rent_costs, 0) * problem.ranges.rents]
        return float(terms.sum() + _ROUNDING * (abs(terms).sum() + abs(duals.output_costs) @ centre.outputs)), found

    def markets(self, duals: Duals, branch: Branch, centre: Centre, prices: Vector, tolerances: Vector) -> Maxima:
        """For each row of prices and each market, the most that it can give if the leader's units cost that much."""
        problem, period = self._problem, self._problem.period
        costs, weights = np.full(self._shape, ABSENT), np.zeros(self._shape)
        cells = (problem.share_rank, problem.share_market)
        share, can_ship = problem.share[problem.can_ship], problem.can_ship
        np.minimum.at(costs, (cells[0][share], cells[1][share]), duals.route_costs[can_ship])
        weights[cells] = duals.by_share
        high = np.minimum(branch.high[: period.markets], problem.ranges.most)
        low = np.minimum(np.maximum(branch.low[: period.markets], problem.ranges.least), high)
        found = Maxima(np.zeros(prices.shape), np.zeros(period.markets), centre.sales.copy())
        if len(shared := np.flatnonzero(~self._is_alone)):
            enclose = partial(self._enclose_markets, shared, costs, weights, prices)
            searched = maximise(enclose, low[shared], centre.sales[shared], high[shared], tolerances[:, shared])
            found.bounds[:, shared], found.at_centre[shared], found.peaks[shared] = (
                searched.bounds,
                searched.at_centre,
                searched.peaks,
            )
        if len(alone := np.flatnonzero(self._is_alone)):
            each = np.tile(alone, len(prices))
            found.bounds[:, alone] = monopoly_surplus(period, each, prices[:, alone].ravel(), high[each]).reshape(
                len(prices), -1
            )
            found.at_centre[alone] = found.bounds[0, alone]
        return found

    @np.errstate(over="ignore", invalid="ignore")  # Where a range reaches zero, the bound is infinite.
    def _enclose_markets(
        self,
        markets: Indices,
        costs: Vector,
        duals: Vector,
        prices: Vector,
        which: Indices,
        left: Vector,
        right: Vector,
    ) -> tuple[Vector, Vector]:
        """For fixed Z, φ = (Z - D)(p - π) + Σ (λd - σ)·r - Σ b·d has its maximum over d ≥ 0 in closed form.

        D ≤ Z is dualised by lowering π. For fixed d, φ lies below its chord plus a bound on its curvature.
        """
        weight, market = self._weight, markets[which]
        demand = self._problem.period.demand.take(market)
        costs, duals, prices = (each.take(market, axis=1) for each in (costs, duals, prices))
        dual, counts = duals.sum(axis=0), np.arange(1, len(costs) + 1)[:, None]
        ends = []
        for sales in (left, right):
            price, slope, bend, twist = demand.at(sales)
            gains = weight * price + duals * slope - costs
            levels = (np.sort(gains, axis=0)[::-1].cumsum(axis=0) - 2 * weight * slope * sales) / counts
            ends.append((sales, price, slope, bend, twist, gains, price - levels.max(axis=0)))

        def value(end: tuple[Vector, ...], highest: Vector) -> Vector:
            sales, price, slope, _, _, gains, _ = end
            margin = price - np.minimum(prices, highest)
            excess = np.maximum(gains[:, None] - margin, 0)
            shared = np.einsum("ijk,ijk->jk", excess, excess) * ((1 + _ROUNDING) / (4 * weight * slope))
            margin *= sales
            return margin + shared + _ROUNDING * abs(margin) + (_ROUNDING * abs(price * dual) - price * dual)

        highest = (ends[0][-1] + ends[1][-1]) / 2
        slope, bend, twist = (np.maximum(ends[0][k], ends[1][k]) for k in (2, 3, 4))
        curvature = (
            2 * slope
            + bend * np.maximum(dual - left + max(1 - weight, 0) * right, 0)
            + twist * right * (weight * right + np.maximum(-duals, 0).max(axis=0))
        )
        chord = np.maximum(value(ends[0], highest), value(ends[1], highest))
        return value(ends[0], ends[0][-1]), chord + curvature * (right - left) ** 2 / 8

    @np.errstate(divide="ignore", invalid="ignore")
    def _enclose_plants(
        self, duals: Duals, slopes: Vector, which: Indices, left: Vector, right: Vector
    ) -> tuple[Vector, Vector]:
        """Of (Σσ - λq)·c′(q) - cost × q, a sum of powers of q. Each, and its second derivative, is monotone."""
        rivals, weight, plant = self._problem.period.rivals, self._weight, self._powered[which]
        factor, power, dual = rivals.plant_power_cost[plant], rivals.plant_power[plant], duals.by_plant[plant]
        factors = np.array([slopes[plant], -weight * rivals.plant_quadratic[plant], -weight * factor, dual * factor])
        powers = np.array([1 + 0 * power, 2 + 0 * power, power, power - 1])
        terms = np.array([factors * end**powers for end in (left, right)])
        bends = np.nan_to_num(
            [-factors * powers * (powers - 1) * end ** (powers - 2) for end in (left, right)], posinf=np.inf
        )
        curved = terms.sum(axis=1).max(axis=0) + np.maximum(bends.max(axis=0).sum(axis=0), 0) * (right - left) ** 2 / 8
        constant = dual * rivals.plant_linear[plant]
        bound = np.fmin(curved, terms.max(axis=0).sum(axis=0)) + _ROUNDING * abs(terms[1]).sum(axis=0)
        return (constant + terms[0].sum(axis=0))[None], (constant + bound)[None]
