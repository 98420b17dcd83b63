"""Small models on which a guessed big-M, a tolerance or a careless KKT system gives a wrong answer."""

import pytest

import bilevel
from tests.general.brute_force import brute_force
from tests.general.random_problems import document, player, row
from tests.general.solvers import solve

FREE, POSITIVE = (None, None), (0, None)

# Each is worked out by hand from its file.
ANSWERS = {
    "slack-bound": ("optimal", 7),  # x = 2, y = x + 3
    "huge-multiplier": ("optimal", 1_000_002),  # x = 2, y = 1e6·(x - 1)
    "maximising-cournot": ("optimal", 12),  # Q = 6 at a margin of 2
    "bounds-only-follower": ("optimal", 1),
    "coupling-infeasible": ("infeasible", None),
    "leaky-binary": ("optimal", -7),  # pay 3 for y = 10
    "unbounded-relaxation": ("optimal", 1),
    "unbounded-leader": ("unbounded", None),
    "equalities": ("optimal", 0),  # no price makes one follower buy and the other sell
    "price-times-quantity": ("optimal", 20_000),  # 20 units at the price of shedding
}


@pytest.mark.parametrize("solver", ["highs", "gurobi", "scip"])
@pytest.mark.parametrize("name", ANSWERS)
def test_shipped_pitfalls(name, solver):
    status, objective = ANSWERS[name]
    result = solve(bilevel.load(name), solver)
    assert result.status == status
    assert result.objective == (None if objective is None else pytest.approx(objective, rel=1e-6, abs=1e-9))


@pytest.mark.parametrize("name", [name for name in ANSWERS if name != "equalities"])
def test_brute_force_finds_the_worked_answers(name):
    assert brute_force(bilevel.load(name).to_dict()) == ANSWERS[name]


@pytest.mark.parametrize(("name", "reason"), [("integer-follower", "integer"), ("nonconvex-follower", "non-convex")])
def test_followers_that_kkt_conditions_do_not_describe_are_refused(name, reason):
    with pytest.raises(bilevel.InputError, match=f'follower "follower1" .*{reason}'):
        solve(bilevel.load(name))


@pytest.mark.parametrize("multiplier", [1e-6, 1e3, 1e9, 1e12])
def test_multipliers_of_any_size(multiplier):
    follower = player(["y"], "min", {"y": 1}, constraints=[row({"x": 1, "y": -1 / multiplier}, ub=1)])
    result = solve(document({"x": (0, 2), "y": POSITIVE}, player(["x"], "max", {"x": 1, "y": 1}), follower))
    assert (result.status, result.objective) == ("optimal", pytest.approx(2 + multiplier, rel=1e-6))


@pytest.mark.parametrize("big", [1e6, 1e9, 1e12])
def test_a_binary_cannot_leak_through_the_users_own_big_m(big):
    leader = player(["x", "z"], "min", {"y": -1, "z": 3}, constraints=[row({"x": 1, "z": -big}, ub=0)])
    follower = player(["y"], "max", {"y": 1}, constraints=[row({"y": 1, "x": -1}, ub=0)])
    result = solve(document({"x": (0, 10), "z": (0, 1, "binary"), "y": POSITIVE}, leader, follower))
    assert (result.status, result.values) == ("optimal", pytest.approx({"x": 10, "z": 1, "y": 10}))


@pytest.mark.parametrize("solver", ["highs", "gurobi", "scip"])
@pytest.mark.parametrize(
    ("bounds", "rows", "status"),
    [
        ((0.2, 0.8, "integer"), [], "infeasible"),
        ((2, 3, "binary"), [], "infeasible"),
        ((1, 0), [], "infeasible"),
        ((0, 1), [row({"x": 1}, 1, 0)], "infeasible"),
        ((0, 1), [row({}, lb=1)], "infeasible"),
        ((0, 1), [row({}, ub=1), row({"x": 1})], "optimal"),
        ((0, None, "integer"), [], "unbounded"),
        ((0, 1e30), [], "unbounded"),
    ],
)
def test_degenerate_bounds_and_rows(bounds, rows, status, solver):
    leader = player(["x"], "max", {"y": 1}, constraints=rows)
    follower = player(["y"], "min", {}, [("y", "y", 1), ("x", "y", -2)])
    assert solve(document({"x": bounds, "y": FREE}, leader, follower), solver).status == status


def test_a_follower_without_an_optimum_leaves_nothing_feasible():
    problem = document({"x": POSITIVE, "y": POSITIVE}, player(["x"], "max", {"x": 1}), player(["y"], "max", {"y": 1}))
    assert solve(problem).status == "infeasible"


def test_a_follower_need_only_be_convex_on_its_equalities():
    follower = player(["a", "b"], "max", {}, [("a", "b", 1)], [row({"a": 1, "b": 1, "x": -1}, 0, 0)])
    result = solve(document({"x": (0, 4), "a": FREE, "b": FREE}, player(["x"], "max", {"a": 1}), follower))
    assert result.values == pytest.approx({"x": 4, "a": 2, "b": 2})


@pytest.mark.parametrize("solver", ["gurobi", "scip"])
@pytest.mark.parametrize(
    ("variables", "linear", "quadratic"),
    [
        pytest.param({"x": POSITIVE}, {"x": 1000}, [("x", "x", -0.001)], id="curves down far out"),
        pytest.param({"x": POSITIVE, "z": (-1, 1)}, {"x": 0.5}, [("x", "z", 1)], id="slopes down from some points"),
        pytest.param(
            {"x": POSITIVE, "y": POSITIVE, "z": (-1, 1)},
            {"x": 0.5},
            [("x", "x", 1), ("x", "y", -2), ("y", "y", 1), ("x", "z", 1)],
            id="straight only by cancellation",
        ),
    ],
)
def test_unbounded_non_convex_leaders(variables, linear, quadratic, solver):
    assert solve(document(variables, player(variables, "min", linear, quadratic)), solver).status == "unbounded"
