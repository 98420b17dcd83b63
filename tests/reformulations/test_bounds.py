from itertools import pairwise

import numpy as np
import pytest

from bilevel.exact.probing import SideLP
from bilevel.monitor import Monitor
from reformulations.bounds import probed, propagated
from tests.general.random_problems import document, player, random_problem, row
from tests.reformulations.models import feasible_points, model_of


def bounded_pairs(model, with_lps=True):
    model, *_ = propagated(model, np.zeros((2, 0), dtype=int))
    return probed(model, SideLP(model, Monitor()) if with_lps else None, lambda: False).pairs


@pytest.mark.parametrize("kind", ["linear", "quadratic", "nash", "duals", "cournot", "bidder"])
def test_bounds_hold_at_feasible_points(kind):
    checked = 0
    for seed in range(4):
        model = model_of(random_problem(kind, seed))
        proven = [bounded_pairs(model, with_lps) for with_lps in (False, True)]
        for x in feasible_points(model) if 0 < len(model.pairs) <= 6 else ():
            checked += 1
            for pairs in proven:
                assert (np.r_[pairs.left(x) - pairs.left_max, pairs.right(x) - pairs.right_max] <= 1e-7).all()
    assert checked


def test_bounds_are_tight_for_a_projection():
    follower = player(["y"], "min", {}, [("y", "y", 1), ("x", "y", -2)])
    pairs = bounded_pairs(model_of(document({"x": (-3, 5), "y": (0, None)}, player(["x"], "min", {}), follower)))
    assert (*pairs.left_max, *pairs.right_max) == pytest.approx((5, 6), rel=1e-3)


def test_a_multiplier_that_can_grow_without_end_gets_no_bound():
    follower = player(["y"], "min", {"y": 1}, constraints=[row({"y": 1, "x": -1}, ub=0)])
    pairs = bounded_pairs(model_of(document({"x": (0, 1), "y": (0, None)}, player(["x"], "min", {}), follower)))
    assert np.isinf(pairs.right_max).all()


def test_probing_stops_once_it_yields_nothing():
    names = [f"x{k}" for k in range(400)]
    rows = [row({a: 1, b: -1}, ub=1) for a, b in pairwise(names)]
    model = model_of(
        document(dict.fromkeys(names, (None, None)), player([], "min", {}), player(names, "min", {}, [], rows))
    )
    asked = []
    probed(model, lambda side, *_: asked.append(side) or np.inf, lambda: False)
    assert 0 < len(set(asked)) <= 30
