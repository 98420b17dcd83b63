from dataclasses import replace

import numpy as np
import pytest

from reformulations.kkt import FollowerError, check_followers
from tests.general.random_problems import document, player, row
from tests.reformulations.models import feasible_points, model_of, program_of


def responses(x, follower, **variables):
    model = model_of(document({"x": (x, x), **variables}, player(["x"], "min", {}), follower))
    points = np.array(list(feasible_points(model)))[:, 1 : 1 + len(variables)]
    assert len(points)
    return points


@pytest.mark.parametrize("x", [-3, 0.5, 4])
@pytest.mark.parametrize("bounds", [(0, 1), (0, None), (None, 1)])
@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_a_projection_onto_bounds(x, bounds, sense, sign):
    follower = player(["y"], sense, {}, [("y", "y", sign), ("x", "y", -2 * sign)])
    assert responses(x, follower, y=bounds) == pytest.approx(np.clip(x, *bounds))


@pytest.mark.parametrize("x", [-3, 0.5, 4])
@pytest.mark.parametrize("sides", [(0, 1), (1, 1), (0, None), (None, 1)])
@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_a_dual_is_the_derivative_of_the_optimal_value(x, sides, sense, sign):
    follower = player(["y"], sense, {}, [("y", "y", sign), ("x", "y", -2 * sign)], [row({"y": 1}, *sides, dual="p")])
    y = np.clip(x, *sides)
    for point in responses(x, follower, y=(None, None), p=(None, None)):
        assert point == pytest.approx([y, 2 * sign * (y - x)])


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
def test_convexity_is_judged_alike_in_any_units(unit):
    def program(product):
        follower = player(["a", "b"], "min", {}, [("a", "a", unit**2), ("b", "b", 1), ("a", "b", product * unit)])
        return program_of(document({"a": (0, 1), "b": (0, 1)}, player([], "min", {}), follower))

    check_followers(program(2))
    with pytest.raises(FollowerError, match="non-convex"):
        check_followers(program(2.0001))
    convex = program(2)
    with pytest.raises(FollowerError, match="not concave"):
        check_followers(replace(convex, followers=(replace(convex.followers[0], maximise=True),)))
