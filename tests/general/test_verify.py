import pytest
from click.testing import CliRunner

import bilevel
from bilevel.cli import main
from tests.general.random_problems import document, player
from tests.general.solvers import solve


def verify_on_the_command_line(name, result, folder):
    bilevel.save(result, folder / "result.json")
    return CliRunner().invoke(main, ["verify", name, str(folder / "result.json")])


@pytest.mark.parametrize("name", ["huge-multiplier", "maximising-cournot", "price-times-quantity", "equalities"])
def test_saved_results_verify(name, tmp_path):
    assert verify_on_the_command_line(name, solve(bilevel.load(name)), tmp_path).exit_code == 0


@pytest.mark.parametrize(
    ("name", "values", "fields", "complaint"),
    [
        ("maximising-cournot", {"a": 1.99}, {}, "could do better"),
        ("huge-multiplier", {"y": 1_000_100.0}, {}, "could do better"),
        ("huge-multiplier", {"y": 999_900.0}, {}, "is violated"),
        ("huge-multiplier", {"x": 2.001}, {}, "outside its bounds"),
        ("leaky-binary", {"z": 1e-6}, {}, "not a whole number"),
        ("price-times-quantity", {"price": 10.0}, {}, "not its multiplier"),
        ("slack-bound", {"other": 1.0}, {}, "differ in the variables"),
        ("slack-bound", {}, {"objective": 6.0, "bound": 6.0}, "objective is given as 6"),
        ("slack-bound", {}, {"bound": 8.0}, "better than the bound"),
        ("slack-bound", {}, {"bound": None}, "there is no bound"),
    ],
)
def test_spoiled_results_are_rejected(name, values, fields, complaint, tmp_path):
    result = solve(bilevel.load(name))
    run = verify_on_the_command_line(name, result.replace(values=result.values | values, **fields), tmp_path)
    assert run.exit_code == 3
    assert complaint in " ".join(run.output.split())


def test_a_variable_with_large_costs_does_not_excuse_one_with_small_costs():
    follower = player(["dear", "cheap"], "min", {"dear": 1e9, "cheap": -2e-6}, [("cheap", "cheap", 1e-6)])
    stated = document({"dear": (0, 1), "cheap": (0, 9)}, player([], "min", {"dear": 1}), follower)
    result = solve(stated)
    assert result.values == pytest.approx({"dear": 0, "cheap": 1})
    with pytest.raises(bilevel.VerificationError, match="could do better"):
        bilevel.verify(bilevel.GeneralProblem.from_dict(stated), result.replace(values={"dear": 0.0, "cheap": 2.0}))


def test_a_pair_with_two_positive_sides_is_rejected():
    pair = {"name": "either", "left": {"linear": {"x": 1}}, "right": {"linear": {"y": 1}}}
    stated = document({"x": (0, 1), "y": (0, 1)}, player(["x", "y"], "max", {"x": 1}), complementarities=[pair])
    result = solve(stated).replace(values={"x": 1.0, "y": 1e-6})
    with pytest.raises(bilevel.VerificationError, match='"either" has two positive sides'):
        bilevel.verify(bilevel.GeneralProblem.from_dict(stated), result)
