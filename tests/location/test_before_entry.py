import pytest

from bilevel.location.naive.before_entry import before_entry
from tests.location.textbook import one_market


def test_an_entrant_is_absent():
    (period,) = before_entry(one_market(rivals=[{}, {}]))
    assert period.prices == pytest.approx({"m": 100 / 3})
    assert [firm.profit for firm in period.firms.values()] == pytest.approx([(100 / 3) ** 2] * 2 + [0])


def test_an_established_leader_plays_cournot_with_the_plant_that_stands():
    problem = one_market(periods=2, site={"initial": "plant"}, option={"capacity": [20, 100], "fixed_cost": 50})
    profits = [period.firms["entrant"].profit for period in before_entry(problem)]
    assert profits == pytest.approx([40 * 20 - 50, (100 / 3) ** 2 - 50])


def test_without_firms_the_price_is_the_intercept():
    assert before_entry(one_market(rivals=[]))[0].prices == pytest.approx({"m": 100})
