import numpy as np
import pytest

import bilevel
from bilevel.location.enumeration.sensitivity import Sensitivity
from bilevel.location.horizon import build_horizon
from bilevel.location.market.equilibrium import Equilibrium
from bilevel.location.market.firm import quantities
from tests.location.markets import odd_market
from tests.location.textbook import one_market

STEP = 1e-5
MARKETS = {
    "curved": lambda seed: bilevel.generate(4, periods=1, seed=seed, congestion=True),
    "linear": lambda seed: bilevel.generate(4, periods=1, seed=seed, congestion=True, linear_costs=True),
    "tied": lambda seed: odd_market(seed, markets=3, plants=2, periods=1, congestion=seed % 2),
}


@pytest.mark.parametrize("kind", MARKETS)
def test_derivatives_match_finite_differences_away_from_kinks(kind):
    checked = with_full_plants = with_moving_lanes = 0
    for seed in range(20):
        period, rng = build_horizon(MARKETS[kind](seed)).periods[0], np.random.default_rng(seed)
        equilibrium, sensitivity = Equilibrium(period), Sensitivity(period)
        own, direction = rng.uniform(0.1, 1, period.leader.routes), rng.normal(size=period.leader.routes)
        below, here, above = (equilibrium.at(own + step * direction).shipments for step in (-STEP, 0, STEP))
        left, right = (quantities(period, period.rivals, change / STEP) for change in (here - below, above - here))
        if not np.allclose(left, right, atol=1e-5):
            continue
        piece = sensitivity.piece(own, here)
        derivatives, push = sensitivity.derivatives(piece), quantities(period, period.leader, direction)
        assert derivatives.totals @ push == pytest.approx((left + right) / 2, abs=1e-6)
        if kind == "curved":
            assert derivatives.shipments @ push == pytest.approx((above - below) / (2 * STEP), abs=1e-6)
        checked += 1
        with_full_plants += bool(piece.full_plants)
        with_moving_lanes += abs(right[period.markets :]).max(initial=0) > 1e-3
    assert checked >= 18
    assert min(with_full_plants, with_moving_lanes) >= 3


@pytest.mark.parametrize(
    ("rivals", "sold", "expected"),
    [
        ([{}, {}, {}], 10, -3 / 4),
        ([{"capacity": 30}], 39, 0),
        ([{"capacity": 30}], 40, -1 / 2),  # Full, but with no rent: more pressure makes it yield.
        ([{"linear_cost": 40}], 59, -1 / 2),
        ([{"linear_cost": 40}], 60, 0),  # Just driven out.
        ([{"capacity": 0}], 10, 0),
    ],
)
def test_at_a_kink_the_derivative_is_that_of_an_increase(rivals, sold, expected):
    horizon = build_horizon(one_market(rivals=rivals))
    period, own = horizon.periods[0], np.array([sold / horizon.quantity_unit])
    sensitivity = Sensitivity(period)
    piece = sensitivity.piece(own, Equilibrium(period).at(own).shipments)
    assert sensitivity.derivatives(piece).totals.item() == pytest.approx(expected)
