"""The followers' equilibrium where demand or costs are curved.

The game then has no potential. Newton's method on the routes in use solves it from a nearby point. Such a point comes
from the linear game of the tangents, taken again nearer to its own outcome.
"""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from bilevel.location.market.equilibrium import Equilibrium
from bilevel.location.market.game import ROUNDING, Game, Reaction
from bilevel.location.market.period import Period, maxima
from reformulations.algebra import Indices, Vector

_NEWTON_STEPS = 25
_TANGENT_ROUNDS = 60
_PROXIMAL = 1e-9  # With constant costs, shipments are not unique.
_FASTEST = 50.0  # times a round's own step
_LARGEST_STEP = 4.0  # a factor on a market's sales


class CurvedGame(Game):
    def __init__(self, period: Period) -> None:
        super().__init__(period)
        self.can_ship = self.rivals.capacity[self.rivals.route_plant] > 0
        self._share = self.rivals.route_firm * period.markets + self.rivals.route_market

    def margins(self, own: Vector, shipments: Vector) -> tuple[Vector, Vector]:
        period, rivals, market, lane = self.period, self.rivals, self.rivals.route_market, self.rivals.route_lane
        sales = self._sales(own, shipments)
        prices, slopes, *_ = period.demand.at(sales)
        traffic = np.append(period.traffic(period.leader, own) + period.traffic(rivals, shipments), 0.0)
        costs = (
            rivals.marginal_cost(rivals.output(shipments))[rivals.route_plant]
            + rivals.route_linear
            + rivals.route_quadratic * shipments
            + np.append(period.congestion, 0.0)[lane] * (traffic[lane] + shipments)
        )
        margins = prices[market] - slopes[market] * self._sold(shipments) - costs
        return np.where(self.can_ship, margins, 0.0), (abs(prices) + slopes * sales)[market] + costs

    def derivatives(self, own: Vector, shipments: Vector, used: Indices) -> tuple[Vector, Vector]:
        """How fast the margins of these routes fall with their shipments, and with the leader's sales and traffic."""
        period, rivals = self.period, self.rivals
        market, lane, plant = rivals.route_market[used], rivals.route_lane[used], rivals.route_plant[used]
        _, slopes, bends, _ = period.demand.at(self._sales(own, shipments))
        by_market, by_lane = (
            slopes[market] - bends[market] * self._sold(shipments)[used],
            np.append(period.congestion, 0.0)[lane],
        )
        share, rise = self._share[used], rivals.tangent(rivals.output(shipments)).plant_quadratic[plant]
        jacobian = (
            (market[:, None] == market) * by_market[:, None]
            + (share[:, None] == share) * slopes[market, None]
            + (lane[:, None] == lane) * by_lane[:, None]
            + (plant[:, None] == plant) * rise[:, None]
            + np.diag(rivals.route_quadratic[used] + by_lane)
        )
        pressure = [(market[:, None] == np.arange(period.markets)) * by_market[:, None]]
        return jacobian, np.hstack([*pressure, (lane[:, None] == np.arange(period.lanes)) * by_lane[:, None]])

    def _sold(self, shipments: Vector) -> Vector:
        return np.bincount(self._share, shipments)[self._share] if len(shipments) else shipments

    def _sales(self, own: Vector, shipments: Vector) -> Vector:
        """An empty market is given a trace, at whose price any rival wants to enter."""
        period = self.period
        return np.maximum(period.total_sales(own, shipments), 1e-30 * period.demand.quantity)


class CurvedEquilibrium:
    def __init__(self, period: Period) -> None:
        self.game = CurvedGame(period)

    def with_capacities(self, capacities: Vector) -> Self:
        period = self.game.period
        return type(self)(replace(period, rivals=replace(period.rivals, capacity=capacities)))

    @cached_property
    def before_entry(self) -> Reaction:
        return self.at(np.zeros(self.game.period.leader.routes))

    def at(self, own: Vector, near: Reaction | None = None) -> Reaction:
        """An equilibrium, or the nearest to one that was found. If there are several, mostly the one near `near`."""
        period, rivals = self.game.period, self.game.rivals
        best = None if near is None else self._newton(own, near.shipments)
        sales = period.demand.quantity if near is None else period.total_sales(own, np.maximum(near.shipments, 0))
        sales = np.where(sales > 0, sales, period.demand.quantity)
        outputs = np.minimum(rivals.capacity, sales.sum() / max(rivals.plants, 1))
        step, last = np.zeros((2, len(sales)))
        for rounds in range(_TANGENT_ROUNDS):
            if best and best.is_equilibrium:
                break
            shipments = Equilibrium(period.tangent(sales, outputs)).at(own).shipments
            found = self._newton(own, shipments)
            best = min(best or found, found, key=lambda each: each.residual)
            # With inelastic demand the rounds creep, so each market's step is the secant's on its logarithm.
            shortfall = np.log(np.maximum(period.total_sales(own, shipments) / sales, 1 / _LARGEST_STEP))
            fall = np.divide(last - shortfall, step, out=np.ones(len(sales)), where=abs(step) > 1e-12)
            factor = np.where(fall > 0, 1 / fall.clip(1 / _FASTEST, 3), 2.0)
            step, last = (factor * shortfall).clip(-np.log(_LARGEST_STEP), np.log(_LARGEST_STEP)), shortfall
            damping = 1.0 if rounds < 10 else 0.5
            sales = sales * np.exp(step)
            outputs = outputs + damping * (np.maximum(rivals.output(shipments), outputs / 20) - outputs)
        assert best
        return best

    def _newton(self, own: Vector, shipments: Vector) -> Reaction:
        """The primal-dual active-set method, which is Newton's on min(s, w) = 0 and min(Q - q, μ) = 0."""
        game, rivals, plant = self.game, self.game.rivals, self.game.rivals.route_plant
        best = game.reaction(own, shipments)
        shipments = best.shipments
        margins, sizes = game.margins(own, shipments)
        # A point that is only near has routes in use that should not be, and plants that are not quite full.
        rate = sizes / np.maximum(game.period.total_sales(own, shipments)[rivals.route_market], 1e-30)
        rents = maxima(plant, margins, rivals.plants) * (rivals.output(shipments) > 0.99 * rivals.capacity)
        plant_rate = 1 / np.maximum(rivals.output(1 / rate), 1e-100)
        for _ in range(_NEWTON_STEPS):
            if best.residual <= ROUNDING:
                break
            used = np.flatnonzero(game.can_ship & (rate * shipments + margins - rents[plant] > 0))
            excess = rivals.output(shipments) - rivals.capacity
            full = np.intersect1d(np.flatnonzero(rents + plant_rate * excess > 0), plant[used])
            if (stepped := self._step(own, shipments, margins, used, full)) is None:
                break
            shipments, rents = stepped
            margins, _ = game.margins(own, np.maximum(shipments, 0))
            found = game.reaction(own, shipments)
            if found.residual >= best.residual and best.is_equilibrium:
                break
            best = min(best, found, key=lambda each: each.residual)
        return best

    def _step(
        self, own: Vector, shipments: Vector, margins: Vector, used: Indices, full: Indices
    ) -> tuple[Vector, Vector] | None:
        from scipy.sparse.linalg import splu  # Slow to load, and only curves need it.

        game, rivals = self.game, self.game.rivals
        base = np.maximum(shipments, 0)
        moved = np.union1d(used, np.flatnonzero(base))
        jacobian, is_used = game.derivatives(own, base, moved)[0], np.isin(moved, used)
        own_part, outputs = jacobian[np.ix_(is_used, is_used)], (full[:, None] == rivals.route_plant[used]) * 1.0
        system = np.block(
            [
                [own_part + np.diag(_PROXIMAL * abs(own_part.diagonal())), outputs.T],
                [outputs, np.zeros((len(full),) * 2)],
            ]
        )
        dropped = jacobian[np.ix_(is_used, ~is_used)] @ base[moved[~is_used]]
        try:
            factors = splu(sparse.csc_array(system))
        except RuntimeError:  # It is singular.
            return None
        solution = factors.solve(np.r_[margins[used] + dropped, rivals.capacity[full] - outputs @ base[used]])
        shipments, rents = np.zeros(len(base)), np.zeros(rivals.plants)
        shipments[used], rents[full] = base[used] + solution[: len(used)], solution[len(used) :]
        before, after = (game.period.total_sales(own, np.maximum(each, 0)) for each in (base, shipments))
        is_wild = (after < before / _LARGEST_STEP**2) & game.period.demand.is_bent
        return None if is_wild.any() or not np.isfinite(solution).all() else (shipments, rents)


def equilibrium_of(period: Period) -> Equilibrium | CurvedEquilibrium:
    return CurvedEquilibrium(period) if period.is_curved else Equilibrium(period)
