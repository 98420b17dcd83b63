import pytest

import bilevel


def test_a_seed_fixes_the_market():
    assert bilevel.generate(6, seed=3) == bilevel.generate(6, seed=3)
    assert bilevel.generate(6, seed=3).markets != bilevel.generate(6, seed=4).markets


@pytest.mark.parametrize("markets", [4, 8, 15, 30, 50])
def test_default_sizes_match_the_shipped_markets(markets):
    def sizes(problem):
        return problem.periods, len(problem.leader.routes), [len(firm.routes) for firm in problem.followers]

    assert sizes(bilevel.generate(markets)) == sizes(bilevel.load(f"k{markets}"))


def test_a_switch_changes_only_its_own_data():
    plain, switched = bilevel.generate(5), bilevel.generate(5, capacities=False, linear_costs=True, congestion=True)
    assert switched.markets == plain.markets
    assert switched.congestion
    assert not plain.congestion
    for before, after in zip(plain.followers[1].plants, switched.followers[1].plants, strict=True):
        assert after == before.replace(capacity=None, quadratic_cost=0) != before


@pytest.mark.parametrize("sizes", [{"markets": 0}, {"sites": 9}, {"periods": 10**9}, {"markets": 10**6}])
def test_impossible_sizes_are_refused(sizes):
    with pytest.raises(bilevel.InputError):
        bilevel.generate(**sizes)
