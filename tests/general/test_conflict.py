"""What `infeasible` says about its cause."""

import pytest

import bilevel
from tests.general.random_problems import document, player, row
from tests.general.solvers import solve


def with_rows(*rows, x=(0, 5)):
    follower = player(["y"], "min", {"y": 1}, constraints=[row({"y": 1, "x": -1}, lb=0, name="above")])
    spare = [row({"x": 1, "y": k}, ub=100, name=f"spare{k}") for k in range(1, 9)]
    return document({"x": x, "y": (None, None)}, player(["x"], "min", {}, constraints=[*spare, *rows]), follower)


@pytest.mark.parametrize(
    ("problem", "conflict", "says"),
    [
        (with_rows(row({"y": 1}, ub=-1, name="low")), {"low", "above", "lower bound of x"}, "conflict by themselves"),
        (with_rows(x=(2, 1)), {"lower bound of x", "upper bound of x"}, "conflict by themselves"),
        (with_rows(row({"x": 2}, 1, 1, name="half"), x=(0, 5, "integer")), {"half"}, "No whole numbers"),
        (with_rows(row({"y": 1}, lb=6)), set(), "not with every follower at its optimum"),
    ],
)
def test_the_cause_is_named(problem, conflict, says):
    result = solve(problem)
    assert (result.status, set(result.conflict)) == ("infeasible", conflict)
    assert says in result.notes[0]


def test_pairs_may_be_the_cause():
    pair = {"left": {"linear": {"x": 1}}, "right": {"linear": {"y": 1}}}
    result = solve(document({"x": (1, 2), "y": (1, 2)}, player(["x", "y"], "min", {}), complementarities=[pair]))
    assert (result.conflict, "every pair complementary" in result.notes[0]) == ([], True)


def test_a_feasible_result_has_no_such_key():
    assert "conflict" not in solve(bilevel.load("slack-bound")).to_dict()
