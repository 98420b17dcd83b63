import numpy as np
import pytest

import bilevel
from bilevel.location.horizon import build_horizon
from bilevel.location.market.equilibrium import Equilibrium
from bilevel.location.market.limits import limits_from_data, limits_from_equilibria
from tests.location.markets import odd_market


def first_period(seed, congestion):
    if seed % 2:
        return build_horizon(odd_market(seed, markets=4, followers=3, plants=2, congestion=congestion)).periods[0]
    return build_horizon(bilevel.generate(5, seed=seed, congestion=congestion, linear_costs=seed % 4 == 0)).periods[0]


def sampled_shipments(period, limits, rng):
    """Within the routes' limits, and never more in a market than leaves its price above the least unit cost."""
    leader = period.leader
    own = limits.own * rng.choice([0, 1, rng.random()], leader.routes)
    room = np.zeros(period.markets)
    np.maximum.at(room, leader.route_market, period.intercept[leader.route_market] - leader.unit_cost)
    return own * np.minimum(1, room / period.slope / (period.sales(leader, own) + 1e-300))[leader.route_market]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("congestion", [False, True])
def test_limits_hold_at_sampled_equilibria(seed, congestion):
    period, rng = first_period(seed, congestion), np.random.default_rng(seed)
    equilibrium, rivals = Equilibrium(period), period.rivals
    for limits in (limits_from_data(period), limits_from_equilibria(period, equilibrium)):
        for _ in range(8):
            reaction = equilibrium.at(sampled_shipments(period, limits, rng))
            assert (reaction.shipments <= limits.shipments + 1e-9).all()
            assert (reaction.reduced_costs <= limits.reduced_costs + 1e-9).all()
            assert (reaction.rents <= limits.rents + 1e-9).all()
            assert (rivals.capacity - rivals.output(reaction.shipments) <= limits.spare_capacity + 1e-9).all()


@pytest.mark.parametrize("seed", range(12))
def test_prices_and_rents_fall_as_the_leader_sells_more(seed):
    period, rng = first_period(seed, congestion=False), np.random.default_rng(seed)
    equilibrium, less = Equilibrium(period), rng.random(period.leader.routes)
    more = less + 3 * rng.random(len(less)) * (rng.random(len(less)) < 0.4)
    before, after = equilibrium.at(less), equilibrium.at(more)
    assert (period.prices(more, after.shipments) <= period.prices(less, before.shipments) + 1e-9).all()
    assert (after.rents <= before.rents + 1e-9).all()


@pytest.mark.parametrize(("sold", "reaction"), [(0, 30), (40, 30), (40 + 1e-6, 30 - 5e-7), (60, 20), (100, 0)])
def test_the_equilibrium_is_exact_on_and_beside_kinks(sold, reaction):
    """A rival with capacity 30 facing the price 100 - X - d ships min(30, (100 - X) / 2)."""
    horizon = build_horizon(bilevel.load("kink"))
    found = Equilibrium(horizon.periods[0]).at(np.array([sold / horizon.quantity_unit]))
    assert found.shipments[0] * horizon.quantity_unit == pytest.approx(reaction, abs=1e-10)
