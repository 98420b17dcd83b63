import numpy as np
import pytest

from reformulations.scaling import balanced, spread
from tests.general.random_problems import document, in_other_units, player, random_problem, row
from tests.reformulations.models import model_of


@pytest.mark.parametrize("kind", ["quadratic", "integer", "cournot", "bidder"])
def test_scaling_changes_only_the_units(kind):
    model = model_of(in_other_units(random_problem(kind, 0), 0))
    scaled, units = balanced(model)
    z = np.random.default_rng(0).normal(size=model.width)
    x = z * units.variables
    assert scaled.objective(z) * units.objective == pytest.approx(model.objective(x))
    assert scaled.pairs.left(z) * units.left == pytest.approx(model.pairs.left(x))
    assert scaled.pairs.right(z) * units.right == pytest.approx(model.pairs.right(x))
    assert (scaled.variables.upper * units.variables == model.variables.upper).all()
    assert ((scaled.rows.matrix @ z <= scaled.rows.upper) == (model.rows.matrix @ x <= model.rows.upper)).all()
    assert (units.variables[model.variables.integer] == 1).all()


@pytest.mark.parametrize("seed", range(4))
def test_wild_units_are_undone(seed):
    model = model_of(in_other_units(random_problem("cournot", seed), seed, digits=7))
    assert spread(model) > 1e6
    assert spread(balanced(model)[0]) < 1e3


def test_stand_ins_for_infinity_do_not_set_the_units():
    leader = player(["x", "y"], "max", {"x": 1}, constraints=[row({"x": 1, "y": 1}, ub=2)])
    model = model_of(document({"x": (0, 1e9), "y": (0, 1e9)}, leader))
    assert balanced(model)[1].variables == pytest.approx(2)
    assert (balanced(model, far=True)[1].variables > 1e4).all()
