import numpy as np
import pytest

import bilevel
from reformulations.convexify import convexified, with_weights
from reformulations.model import Squares
from tests.general.random_problems import document, player, random_problem
from tests.reformulations.models import feasible_points, model_of


def convex(model, rule="strongest"):
    return convexified(model, np.ones(len(model.pairs)), rule)


@pytest.mark.parametrize("rule", ["convex", "strongest"])
@pytest.mark.parametrize("kind", ["cournot", "bidder"])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_objective_becomes_convex_and_keeps_its_value_at_feasible_points(kind, seed, rule):
    model = model_of(random_problem(kind, seed))
    changed, points = convex(model, rule), np.array(list(feasible_points(model)))
    assert np.linalg.eigvalsh(model.objective.hessian.toarray())[0] < -0.01
    assert np.linalg.eigvalsh(changed.objective.hessian.toarray())[0] > -1e-9
    assert len(points)
    assert list(map(changed.objective, points)) == pytest.approx(list(map(model.objective, points)), abs=1e-6)


def test_price_times_quantity_becomes_linear():
    assert convex(model_of(bilevel.load("price-times-quantity").to_dict())).objective.is_linear


def test_no_weight_helps_a_leader_that_is_non_convex_in_its_own_variables():
    leader, follower = player(["x"], "max", {}, [("x", "x", 1)]), player(["y"], "min", {"y": 1})
    assert convex(model_of(document({"x": (0, 1), "y": (0, 1)}, leader, follower))).squares is None


def test_a_false_proof_of_convexity_is_rejected():
    model = model_of(bilevel.load("maximising-cournot").to_dict())
    with pytest.raises(ValueError, match="squares"):
        with_weights(model, np.ones(len(model.pairs)), Squares.of(np.eye(model.width)))
