from dataclasses import replace

import numpy as np
import pytest

from bilevel.backends import highs
from bilevel.backends.protocol import Request
from bilevel.monitor import Monitor
from reformulations.algebra import Affine, Pairs, Quadratic, Rows, Variables
from reformulations.linearise import Tangents
from reformulations.model import Model, Squares


def linearised_value(tangents, x, factor=1.0):
    objective = replace(Quadratic.of(np.zeros(2)), hessian=tangents.squares.hessian)
    model = Model(Variables.of(["a", "b"], x, x), Rows.none(2), objective, Pairs.none(2), tangents.squares)
    return highs.solve(tangents.linearised(model, factor), Request(Monitor())).bound / factor


@pytest.mark.parametrize("factor", [1.0, 16.0])
def test_tangents_lie_below_the_squares_and_touch_where_they_are_added(factor):
    forms = np.array([[1.0, 2.0], [0.0, 3.0]])
    tangents = Tangents(Squares.of(forms))
    for x in np.random.default_rng(0).normal(size=(5, 2)):
        exact = ((forms @ x) ** 2).sum()
        assert linearised_value(tangents, x, factor) < exact
        tangents.add(tangents.points_at(x), 0.0)
        assert linearised_value(tangents, x, factor) == pytest.approx(exact)


def test_a_tangent_that_would_gain_less_than_the_error_is_not_added():
    tangents = Tangents(Squares.of(np.eye(2)))
    assert tangents.add(np.array([1.0, 1.0]), 1e-3) == 2
    assert tangents.add(np.array([1.01, 2.0]), 1e-3) == 1


def test_a_switch_gives_the_perspective():
    tangents, x = Tangents(Squares.of(np.array([[1.0, 0.0]]), Affine.of([[0.0, 1.0]]))), np.array([1.0, 0.25])
    tangents.add(tangents.points_at(x), 0.0)
    assert linearised_value(tangents, x) == pytest.approx(1.0**2 / 0.25)
