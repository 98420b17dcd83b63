"""One step of sequential quadratic programming on a curved period's relaxation."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bilevel.backends.active_set import ActiveSet
from bilevel.backends.qp import QP, Box, InteriorPoint, Iterate
from bilevel.location.decomposition.period.curved.subproblem import Centre, CurvedSubproblem
from bilevel.location.decomposition.period.subproblem import Opening, Sides
from bilevel.location.market.period import maxima, totals
from reformulations.algebra import Indices, Mask, Matrix, Quadratic, Vector

_LEAST_CURVATURE = 0.01  # of a market's slope, beyond what makes its terms convex
_ELASTIC = 30.0  # times the market's sales: the price of a negative w, within a branch's ranges
_FINISHING_STEPS = 8
_Entries = tuple[Indices, Indices, Vector | float]


@dataclass(frozen=True)
class Branch:
    """A node's penalties, and its ranges for the markets' total sales and then for the rivals' outputs."""

    penalties: Sides
    low: Vector
    high: Vector
    is_narrowed: bool


@dataclass(frozen=True)
class Step:
    """The QP's solution, with zeros on the routes that it left out."""

    own: Vector  # x
    shipments: Vector  # s
    rents: Vector  # μ
    reduced_costs: Vector  # w, as the QP has it
    route_duals: Vector  # σ, on w ≥ 0
    plant_duals: Vector  # π, on the definition of each q
    share_duals: Vector
    market_duals: Vector
    site_duals: Vector  # ν
    is_solved: bool


class Program:
    """The columns are x, s, μ, w, a slack on w, q, d, Z and the sites' outputs. Rows define w and the last four."""

    def __init__(
        self,
        problem: CurvedSubproblem,
        weight: float,
        hessian: Matrix,
        opening: Opening,
        branch: Branch,
        centre: Centre,
        routes: Mask,
    ) -> None:
        """`routes` marks the working set, the leader's routes first."""
        self._problem, self._weight, self._opening, self._branch, self._centre = (
            problem,
            weight,
            opening,
            branch,
            centre,
        )
        period, self._kept = problem.period, np.flatnonzero(routes)
        self._own, self._rivals = (
            np.flatnonzero(routes[: period.leader.routes]),
            np.flatnonzero(routes[period.leader.routes :]),
        )
        plants, count = period.rivals.plants, len(self._rivals)
        defined = [plants, len(problem.share_market), period.markets, period.leader.plants]
        columns = _blocks([len(self._own), count, plants, count, count * branch.is_narrowed, *defined])
        self._x, self._s, self._mu, self._w, self._slack, self._q, self._d, self._z, self._made = columns
        self._rows = _blocks([count, *defined])
        self._width, self._curve = sum(map(len, columns)), period.demand.at(centre.sales)
        self._units, self.money = self._scales()
        self._row_units = self._units[np.concatenate([self._w, self._q, self._d, self._z, self._made])]
        matrix, right_side = self._equations()
        self._qp = QP(self._objective(hessian), matrix, Box(*self._bounds(), right_side, right_side))

    def solve(self, tolerance: float) -> Step:
        self._rough = InteriorPoint(self._qp, tolerance, is_scaled=True).solve(self._qp)
        return self._step(self._rough)

    def finish(self) -> Step:
        """To rounding error, if the active set can be found."""
        fine = ActiveSet(self._qp).finish(self._qp, self._rough, _FINISHING_STEPS)
        return self._step(fine if fine.converged else self._rough)

    def _step(self, iterate: Iterate) -> Step:
        period, box = self._problem.period, self._qp.box
        x, y = np.clip(iterate.x, box.lower, box.upper) * self._units, iterate.y * self.money / self._row_units
        own, (shipments, reduced_costs, duals) = np.zeros(period.leader.routes), np.zeros((3, period.rivals.routes))
        own[self._own], shipments[self._rivals] = x[self._x], x[self._s]
        reduced_costs[self._rivals], duals[self._rivals] = x[self._w], -y[self._rows[0]]
        plants, shares, markets, sites = (y[rows] for rows in self._rows[1:])
        return Step(
            own, shipments, x[self._mu], reduced_costs, duals, plants, shares, markets, sites, iterate.converged
        )

    def _scales(self) -> tuple[Vector, float]:
        """Quantities at which each market's curvature costs the same, and that cost."""
        problem, period, slopes = self._problem, self._problem.period, self._curve[1]
        money = float((slopes * self._centre.sales**2).mean()) / 25
        markets, units = np.sqrt(money / slopes), np.empty(self._width)
        units[self._z], units[self._d] = markets, markets[problem.share_market]
        for supply, kept, routes, plants in (
            (period.leader, self._own, self._x, self._made),
            (period.rivals, self._rivals, self._s, self._q),
        ):
            sizes = np.minimum(markets[supply.route_market[kept]], supply.capacity[supply.route_plant[kept]])
            largest = maxima(supply.route_plant[kept], sizes, supply.plants)
            units[routes], units[plants] = sizes, np.where(largest > 0, largest, markets.min())
        units[self._mu], units[self._w] = (
            money / units[self._q],
            money / markets[period.rivals.route_market[self._rivals]],
        )
        units[self._slack] = units[self._w][: len(self._slack)]
        return units, money

    def _equations(self) -> tuple[Matrix, Vector]:
        problem, centre, period = self._problem, self._centre, self._problem.period
        rivals, leader, kept = period.rivals, period.leader, self._rivals
        plant, market, share = rivals.route_plant[kept], rivals.route_market[kept], problem.share[kept]
        (prices, slopes, bends, _), costs = self._curve, rivals.tangent(centre.outputs)
        of_w, of_q, of_d, of_z, of_made = self._rows
        falls = slopes[market] - bends[market] * centre.shares[share]
        rows, columns, rises = _within(problem.rises, kept, self._kept)
        entries: list[_Entries] = [
            (of_w[rows], columns, rises),
            (of_w, self._q[plant], costs.plant_quadratic[plant]),
            (of_w, self._mu[plant], 1.0),
            (of_w, self._z[market], falls),
            (of_w, self._d[share], slopes[market]),
            (of_w[: len(self._slack)], self._slack, 1.0),
            (of_q[plant], self._s, 1.0),
            (of_d[share], self._s, 1.0),
            (of_z[problem.share_market], self._d, 1.0),
            (of_z[leader.route_market[self._own]], self._x, 1.0),
            (of_made[leader.route_plant[self._own]], self._x, 1.0),
            (np.concatenate(self._rows), np.concatenate([self._w, self._q, self._d, self._z, self._made]), -1.0),
        ]
        right_side = np.zeros(len(self._row_units))
        right_side[of_w] = prices[market] + falls * centre.sales[market] - costs.unit_cost[kept]
        return _assembled(entries, 1 / self._row_units, self._units), right_side / self._row_units

    def _objective(self, rising: Matrix) -> Quadratic:
        problem, centre, period, weight = self._problem, self._centre, self._problem.period, self._weight
        rivals, leader, penalties, kept = period.rivals, period.leader, self._branch.penalties, self._rivals
        openness = np.where(self._opening.openness > 0, self._opening.openness, 1.0)
        making, linear = leader.tangent(centre.made / openness), np.zeros(self._width)
        linear[self._x] = leader.unit_cost[self._own]
        linear[self._made] = making.plant_linear - leader.plant_linear + self._opening.surcharges
        linear[self._s] = weight * rivals.route_linear[kept] + penalties.shipments[kept]
        linear[self._mu] = weight * np.where(problem.is_limited, rivals.capacity, 0.0) + penalties.rents
        linear[self._w] = penalties.reduced_costs[kept]
        linear[self._slack] = _ELASTIC * centre.sales[rivals.route_market[kept]][: len(self._slack)]

        outputs, rise = centre.outputs, rivals.tangent(centre.outputs).plant_quadratic
        bend = (rise - rivals.plant_quadratic) * (rivals.plant_power - 2) / outputs
        of_plants = np.maximum(2 * weight * rise + (weight * outputs - centre.plant_duals) * bend, weight * rise / 2)
        linear[self._q] = (
            weight * (rivals.marginal_cost(outputs) + rise * outputs) - of_plants * outputs - penalties.spare
        )

        linear[self._z], linear[self._d], of_sales, mixed, of_shares = self._markets()
        sales_of_share = self._z[problem.share_market]
        entries: list[_Entries] = [
            _within(rising, self._kept, self._kept),
            (self._x, self._x, (leader.route_quadratic / openness[leader.route_plant])[self._own]),
            (self._made, self._made, making.plant_quadratic / openness),
            (self._q, self._q, of_plants),
            (self._z, self._z, of_sales),
            (self._d, self._d, of_shares),
            (self._d, sales_of_share, mixed),
            (sales_of_share, self._d, mixed),
        ]
        return Quadratic(
            0.0, linear * self._units / self.money, _assembled(entries, self._units / self.money, self._units)
        )

    def _markets(self) -> tuple[Vector, Vector, Vector, Vector, Vector]:
        """The expansion of -Zp - (λ - 1)pD + λβΣd², with the curvature of Σσr, made convex.

        Returns its linear terms in Z and d, and its second derivatives in Z, in both, and in d.
        """
        centre, weight, market = self._centre, self._weight, self._problem.share_market
        (prices, slopes, bends, twists), sales, shares, duals = (
            self._curve,
            centre.sales,
            centre.shares,
            centre.share_duals,
        )
        pooled, squared, dual, weighted = (
            totals(market, each, len(sales)) for each in (shares, shares**2, duals, duals * shares)
        )
        of_shares = 2 * weight * slopes[market]
        mixed = (weight - 1) * slopes[market] + bends[market] * (duals - 2 * weight * shares)
        # A rival that sells nothing would mostly stay out, so its term is kept only if convexity can afford it.
        of_sales = 2 * slopes + bends * (dual - sales - (weight - 1) * pooled) + twists * (weight * squared - weighted)
        is_costly = totals(market, mixed**2 / of_shares, len(sales)) > of_sales
        mixed *= ~is_costly[market] | (shares > 1e-6 * sales[market])
        of_sales = np.maximum(of_sales, totals(market, mixed**2 / of_shares, len(sales)) + _LEAST_CURVATURE * slopes)
        on_sales = slopes * (sales + (weight - 1) * pooled) - prices - weight * bends * squared
        on_sales -= of_sales * sales + totals(market, mixed * shares, len(sales))
        return on_sales, -(weight - 1) * prices[market] - mixed * sales[market], of_sales, mixed, of_shares

    def _bounds(self) -> tuple[Vector, Vector]:
        problem, branch, capacities = self._problem, self._branch, self._opening.capacities
        lower, upper = np.zeros(self._width), np.full(self._width, np.inf)
        lower[np.concatenate([self._q, self._d, self._z, self._made])] = -np.inf
        upper[self._mu[~problem.is_limited]] = 0.0
        upper[self._q] = np.where(problem.is_limited, problem.period.rivals.capacity, np.inf)
        # A vast capacity stands for "unlimited", and would spoil the interior point's scaling.
        upper[self._made] = np.where(
            (capacities > 0) & (capacities < 1e3 * self._centre.sales.sum()), capacities, np.inf
        )
        narrowed = np.concatenate([self._z, self._q])
        lower[narrowed], upper[narrowed] = (
            np.where(branch.low > 0, branch.low, -np.inf),
            np.minimum(upper[narrowed], branch.high),
        )
        return lower / self._units, upper / self._units


def _blocks(sizes: list[int]) -> list[Indices]:
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes[:-1]))


def _within(matrix: Matrix, rows: Indices, columns: Indices) -> tuple[Indices, Indices, Vector]:
    """The entries in these rows and columns, numbered among them."""
    row_places, column_places = np.full(matrix.shape[0], -1), np.full(matrix.shape[1], -1)
    row_places[rows], column_places[columns] = np.arange(len(rows)), np.arange(len(columns))
    row, column = row_places.repeat(np.diff(matrix.indptr)), column_places[matrix.indices]
    is_kept = (row >= 0) & (column >= 0)
    return row[is_kept], column[is_kept], matrix.data[is_kept]


def _assembled(entries: list[_Entries], row_factors: Vector, column_factors: Vector) -> Matrix:
    rows, columns = (np.concatenate([each[k] for each in entries]) for k in (0, 1))
    values = np.concatenate([np.broadcast_to(value, len(row)) for row, _, value in entries])
    used = values != 0
    scaled = (values * row_factors[rows] * column_factors[columns])[used]
    return sparse.csr_array((scaled, (rows[used], columns[used])), (len(row_factors), len(column_factors)))
