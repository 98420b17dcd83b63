import numpy as np
import pytest

from bilevel.location.enumeration.diagonalisation import Diagonalisation
from bilevel.location.horizon import build_horizon
from bilevel.location.market.equilibrium import Equilibrium
from bilevel.location.market.firm import quantities
from bilevel.monitor import Monitor
from tests.location.markets import odd_market


@pytest.mark.parametrize("seed", range(12))
def test_taking_turns_from_any_start_reaches_the_minimum_of_the_potential(seed):
    period = build_horizon(odd_market(seed, markets=3, followers=3, plants=2, periods=1)).periods[0]
    rng = np.random.default_rng(seed)
    own, start = rng.uniform(0, 2, period.leader.routes), rng.uniform(0, 5, period.rivals.routes)
    found, expected = Diagonalisation(period, Monitor()).equilibrium(own, start), Equilibrium(period).at(own).shipments
    tolls = period.congestion * period.traffic(period.rivals, found - expected)
    assert quantities(period, period.rivals, found - expected)[: period.markets] == pytest.approx(0, abs=1e-8)
    assert tolls == pytest.approx(0, abs=1e-8)


def test_no_equilibrium_is_claimed_once_the_time_is_up():
    period = build_horizon(odd_market(0)).periods[0]
    turns = Diagonalisation(period, Monitor(time_limit=0))
    assert turns.equilibrium(np.zeros(period.leader.routes), np.zeros(period.rivals.routes)) is None
