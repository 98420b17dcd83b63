import pyomo.environ as pyo
import pytest

import bilevel
from tests.general.random_problems import document, player, row
from tests.general.solvers import solve


def buyer(sense):
    """It needs 10 units, and gets at most 4 at a price of 2 and the rest at 5. A third offer costs 7."""
    sign = 1 if sense == "min" else -1
    costs = {"cheap": 2 * sign, "dear": 5 * sign, "dearest": 7 * sign}
    rows = [row(dict.fromkeys(costs, 1), lb=10, name="need"), row({"dear": 1}, ub=99, name="need")]
    variables = {"cheap": (0, 4), "dear": (0, None), "dearest": (0, None)}
    return document(variables, player([], "min", {}), player(costs, sense, costs, constraints=rows))


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_multipliers_are_derivatives_of_the_followers_value(sense, sign):
    (found,) = solve(buyer(sense)).multipliers.values()
    assert found.constraints == pytest.approx({"need": 5 * sign, "need (2)": 0})
    assert found.bounds == pytest.approx({"cheap": -3 * sign, "dear": 0, "dearest": 2 * sign})


def test_each_follower_has_its_own_on_a_shared_row():
    shared = [row({"a": 1, "b": 1}, ub=2, name="room")]
    followers = [player([name], "max", {name: worth}, constraints=shared) for name, worth in (("a", 3), ("b", 8))]
    leader = player([], "min", {}, constraints=[row({"a": 1}, 1, 1)])
    found = solve(document({"a": (0, None), "b": (0, None)}, leader, *followers)).multipliers
    assert {name: each.constraints["room"] for name, each in found.items()} == pytest.approx(
        {"follower1": 3, "follower2": 8}
    )


def test_a_declared_dual_is_the_multiplier_and_survives_a_file(tmp_path):
    bilevel.save(solve(bilevel.load("price-times-quantity")), tmp_path / "result.json")
    result = bilevel.load_result(tmp_path / "result.json")
    (follower,) = bilevel.load("price-times-quantity").followers
    (found,) = result.multipliers.values()
    stated = [each for each, row in zip(found.constraints.values(), follower.constraints, strict=True) if row.dual]
    assert stated == [result.values["price"]]


def test_pyomo_suffixes_are_filled():
    model = pyo.ConcreteModel()
    model.dual, model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.buyer = block = pyo.Block()
    block.cheap, block.dear = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, None))
    block.cost = pyo.Objective(expr=2 * block.cheap + 5 * block.dear)
    block.need = pyo.Constraint(expr=block.cheap + block.dear >= 10)
    bilevel.follower(block)
    bilevel.solve(model)
    assert (model.dual[block.need], model.rc[block.cheap]) == pytest.approx((5, -3))
