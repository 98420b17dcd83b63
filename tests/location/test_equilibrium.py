"""The followers' equilibrium always finishes, and knows its own error."""

import numpy as np
import pytest

import bilevel
from bilevel.location.horizon import build_horizon
from bilevel.location.market.equilibrium import Equilibrium
from bilevel.location.market.game import Game
from bilevel.location.market.pivoting import pivot_to_equilibrium
from tests.hunt.habits import market
from tests.location.markets import odd_market


def two_routes(extra):
    """One rival with two plants of 100 and the price 90 - D ships 45, all from the plant that is cheaper."""
    plants = [bilevel.Plant(node=node, capacity=100, linear_cost=cost) for node, cost in (("a", extra), ("b", 0))]
    routes = [bilevel.Route(origin=node, destination="m") for node in "ab"]
    return bilevel.LocationProblem(
        periods=1,
        markets=[bilevel.Market(node="m", intercept=90, slope=1)],
        followers=[bilevel.Follower(name="rival", plants=plants, routes=routes)],
        leader=bilevel.Leader(sites=[]),
    )


@pytest.mark.parametrize("extra", [1e-3, 1e-7, 1e-9, 1e-11])
def test_a_near_tie_is_decided(extra):
    horizon = build_horizon(two_routes(extra))
    shipments = Equilibrium(horizon.periods[0]).before_entry.shipments * horizon.quantity_unit
    assert shipments == pytest.approx([0, 45], abs=1e-12)


def test_the_error_of_a_wrong_point_is_the_change_in_costs_that_would_make_it_right():
    horizon = build_horizon(two_routes(3.0))
    reaction = Game(horizon.periods[0]).reaction(np.zeros(0), np.array([0, 44]) / horizon.quantity_unit)
    assert reaction.error * horizon.price_unit == pytest.approx(90 - 2 * 44)
    assert not reaction.is_equilibrium


@pytest.mark.parametrize("seed", range(12))
def test_pivoting_from_nothing_reaches_newtons_prices(seed):
    period = build_horizon(odd_market(seed, markets=4, followers=3, plants=2)).periods[0]
    own = np.random.default_rng(seed).random(period.leader.routes)
    pivoted = pivot_to_equilibrium(Game(period), own, np.zeros(period.rivals.routes))
    assert Game(period).reaction(own, pivoted).is_equilibrium
    assert period.prices(own, pivoted) == pytest.approx(period.prices(own, Equilibrium(period).at(own).shipments))


@pytest.mark.parametrize("seed", range(0, 120, 3))
def test_every_habit_has_an_equilibrium_to_rounding_error(seed):
    period = build_horizon(bilevel.LocationProblem(**market(seed))).periods[0]
    own = period.monopoly(period.leader, period.leader.capacity)[0] / 2
    assert Equilibrium(period).at(own).residual < 1e-13
