"""Seeded problems against brute force over complementarity patterns."""

import pytest

from tests.general.brute_force import brute_force
from tests.general.random_problems import KINDS, in_other_units, random_problem, with_an_outlier, with_loose_bounds
from tests.general.solvers import COMBINATIONS, solve

MAY_STAY_NON_CONVEX = ("non-convex", "mpec")


def assert_agrees(problem, solver, complementarity="auto"):
    status, objective = brute_force(problem)
    result = solve(problem, solver, complementarity=complementarity)
    assert result.status == status
    assert result.objective == (None if objective is None else pytest.approx(objective, rel=2e-6, abs=1e-9))


@pytest.mark.parametrize(
    ("kind", "seed", "solver", "complementarity"),
    [
        (kind, seed, *combination)
        for kind in KINDS
        for seed, combination in enumerate(COMBINATIONS)
        if combination[0] != "highs" or kind not in MAY_STAY_NON_CONVEX
    ],
)
def test_every_kind_on_every_solver_and_encoding(kind, seed, solver, complementarity):
    assert_agrees(random_problem(kind, seed), solver, complementarity)


@pytest.mark.parametrize("change", [in_other_units, with_loose_bounds, with_an_outlier])
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in MAY_STAY_NON_CONVEX])
def test_badly_scaled_problems(kind, change):
    assert_agrees(change(random_problem(kind, 1), 1), "highs")


def test_what_rounding_leaves_of_a_cancelled_slope_is_not_a_ray():
    assert_agrees(in_other_units(random_problem("integer", 308), 308, digits=7), "highs")


@pytest.mark.parametrize(
    ("kind", "seed", "solver", "complementarity"),
    [
        pytest.param("nash", 8, "highs", "auto", id="propagated bounds cross by a rounding error"),
        pytest.param("integer", 33, "gurobi", "branch", id="loose bounds would set the units"),
        pytest.param("duals", 68, "highs", "auto", id="only the objective shows a variable's size"),
        pytest.param("non-convex", 37, "gurobi", "sos1", id="the optimum lies on the loose bounds"),
    ],
)
def test_loose_bounds(kind, seed, solver, complementarity):
    assert_agrees(with_loose_bounds(random_problem(kind, seed), seed), solver, complementarity)
