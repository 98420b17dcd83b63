"""The tree on problems that are too large for brute force over patterns."""

import itertools
import sys

import numpy as np
import pytest
from scipy.optimize import linprog

import bilevel
from bilevel.tree import solve as tree
from tests.benchmark import families
from tests.benchmark.plain import Plain
from tests.general.random_problems import document, player, row
from tests.general.solvers import solve
from tests.solvers import needs


@pytest.mark.parametrize("without", [(), ("strong-duality",), ("start",)])
@pytest.mark.parametrize("family", families.SIZES)
def test_each_family_agrees_with_the_plain_model(family, without):
    problem = family(max(2, min(families.SIZES[family]) - 1), 2)
    plain, result = Plain(problem).solve(60), solve(problem, without=without)
    assert (result.status, plain["status"]) == ("optimal", "optimal")
    assert result.objective == pytest.approx(plain["objective"], rel=1e-5, abs=1e-6)


def knapsack(size, seed):
    """The leader removes two items from a continuous knapsack."""
    profits, weights = np.random.default_rng(seed).integers(1, 50, (2, size)).tolist()
    xs, ys = ([f"{letter}{k}" for k in range(size)] for letter in "xy")
    worth, room = dict(zip(ys, profits, strict=True)), sum(weights) // 2
    rows = [
        row(dict(zip(ys, weights, strict=True)), ub=room),
        *(row({x: 1, y: 1}, ub=1) for x, y in zip(xs, ys, strict=True)),
    ]
    leader = player(xs, "min", worth, constraints=[row(dict.fromkeys(xs, 1), ub=2)])
    variables = dict.fromkeys(xs, (0, 1, "binary")) | dict.fromkeys(ys, (0, None))
    best = min(
        -linprog(-np.array(profits), [weights], [room], bounds=[(0, k not in removed) for k in range(size)]).fun
        for removed in itertools.combinations(range(size), 2)
    )
    return document(variables, leader, player(ys, "max", worth, constraints=rows)), best


@pytest.mark.parametrize("seed", range(3))
def test_strong_duality_spares_an_interdictor_its_enumeration(seed):
    problem, best = knapsack(12, seed)
    strong, weak = solve(problem), solve(problem, without=["strong-duality"])
    assert (strong.objective, weak.objective) == pytest.approx((best, best))
    assert strong.statistics["nodes"] < 20 < weak.statistics["nodes"]


def test_a_zero_sum_game_is_settled_at_the_root():
    payoffs = np.random.default_rng(0).integers(-9, 10, (15, 15))
    xs, ys = ([f"{letter}{k}" for k in range(15)] for letter in "xy")
    paid = [(x, y, int(payoffs[i, j])) for (i, x), (j, y) in itertools.product(enumerate(xs), enumerate(ys))]
    players = [
        player(own, sense, {}, paid, [row(dict.fromkeys(own, 1), 1, 1)]) for own, sense in ((xs, "max"), (ys, "min"))
    ]
    value = -linprog(
        -np.eye(16)[15],
        np.c_[-payoffs.T, np.ones(15)],
        np.zeros(15),
        [[1] * 15 + [0]],
        [1],
        [(0, 1)] * 15 + [(None, None)],
    ).fun
    result = solve(document(dict.fromkeys(xs + ys, (0, None)), *players))
    assert (result.objective, result.statistics["nodes"]) == (pytest.approx(value), 1)


def test_a_fixed_decision_is_settled_by_solving_a_quadratic_follower():
    """Each y is max(0, x - k/10). The leader wants them large, which only their pairs forbid."""
    ys = [f"y{k}" for k in range(60)]
    squares = [term for y in ys for term in ((y, y, 0.5), ("x", y, -1))]
    follower = player(ys, "min", {y: k / 10 for k, y in enumerate(ys)}, squares)
    leader = player(["x"], "max", dict.fromkeys(ys, 1) | {"x": -20})
    result = solve(document({"x": (0, 3, "integer")} | dict.fromkeys(ys, (0, 50)), leader, follower))
    assert result.objective == pytest.approx(max(sum(max(0, x - k / 10) for k in range(60)) - 20 * x for x in range(4)))
    assert result.statistics["nodes"] < 30


def test_heuristics_on_a_second_core_change_no_answer(monkeypatch):
    monkeypatch.setattr(tree, "_WORK_FOR_A_CORE", 0)
    problem = bilevel.GeneralProblem.from_dict(families.tariffs(8, 1))
    alone, beside = (bilevel.solve(problem, solver="highs", threads=threads) for threads in (1, 2))
    assert (beside.status, beside.objective) == ("optimal", pytest.approx(alone.objective))


def test_a_search_for_whole_numbers_is_handed_to_scip(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    kept = solve(problem := families.linear(15, 1), "auto")
    monkeypatch.setattr(tree, "_WORK_BEFORE_HANDOVER", 100)
    handed = solve(problem, "auto")
    assert (kept.solver, handed.solver, solve(problem, "highs").solver) == ("highs", "scip", "highs")
    assert (handed.status, handed.objective) == ("optimal", pytest.approx(kept.objective))


@needs("gurobi")
def test_auto_keeps_the_tree_where_strong_duality_follows_the_integers():
    stated = families.blocking(3, 1)
    stated["followers"][0]["constraints"].append(row({"flow0": 2, "flow1": 3}, ub=60))  # It is no network any more.
    assert solve(stated, "auto").solver == "highs"
    assert solve(families.tariffs(2, 1), "auto").solver == "gurobi"


def test_a_strong_duality_row_does_not_outlive_the_pairs_that_it_rests_on():
    """From a price of 4.5 on, the follower fills its row with v instead of u, which is worth that price."""
    variables = {"u": (0, 3), "v": (0, 8), "price": (0, 8), "more": (0, 1, "integer"), "other": (0, 2, "integer")}
    leader = player(["more", "other", "price"], "min", {"u": 6, "v": -5, "price": 7, "more": 9, "other": -4})
    rows = [row({"u": 5, "v": 4, "more": -5}, ub=15)]
    follower = player(["u", "v"], "min", {"u": -7, "v": -2}, [("price", "u", 1)], rows)
    result = solve(document(variables, leader, follower), solver="highs")
    assert (result.status, result.objective) == ("optimal", pytest.approx(7 * 4.5 - 5 * 15 / 4 - 4 * 2))


def test_far_rows_do_not_spoil_the_strong_duality_row():
    """The follower takes v = -1/6 whatever the leader does."""
    rows = [row({"v": 4}, ub=15), row({"u": 1}, ub=1000001), row({"v": -1}, ub=1000003)]
    follower = player(["u", "v"], "min", {"v": 1}, [("u", "u", 3), ("v", "v", 3)], rows)
    variables = {"x": (0, 1, "integer"), "u": (None, None), "v": (None, None)}
    result = solve(document(variables, player(["x"], "max", {"x": 3, "v": 6}), follower), solver="highs")
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))
