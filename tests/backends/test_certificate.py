import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from bilevel.backends.certificate import Certifier
from bilevel.backends.simplex import WarmLP
from bilevel.monitor import Monitor


@pytest.mark.parametrize("seed", range(20))
def test_any_multipliers_give_a_bound_and_the_optimal_ones_a_tight_one(seed):
    draw = np.random.default_rng(seed)
    matrix, costs = draw.normal(size=(4, 6)), draw.normal(size=6)
    lower, upper = np.r_[-np.ones(6), np.full(4, -np.inf)], np.ones(10)
    optimum = linprog(costs, matrix, upper[6:], bounds=(-1, 1)).fun
    guessed = Certifier(sparse.csr_array(matrix)).bound(costs, draw.normal(size=4), lower, upper, np.zeros(6), math.inf)
    assert -math.inf < guessed.bound <= optimum
    assert WarmLP(costs, sparse.csr_array(matrix), lower, upper, Monitor()).solve(lower, upper).bound == pytest.approx(
        optimum
    )


def test_a_slope_within_the_solvers_tolerance_is_not_overlooked():
    """The solver stops at y = 0, though y = 1e15 gains 1,000."""
    lower, upper = np.zeros(3), np.array([1.0, 1e15, np.inf])
    lp = WarmLP(np.array([1.0, -1e-12]), sparse.csr_array(np.ones((1, 2))), lower, upper, Monitor())
    assert lp.solve(lower, upper).bound <= -1000


def test_only_a_true_ray_refutes():
    certifier = Certifier(sparse.csr_array(np.array([[1.0, 1.0], [1.0, 1.0 + 1e-6]])))
    lower, upper = np.array([-np.inf, 0.0, 2.0, -np.inf]), np.array([np.inf, np.inf, np.inf, 1.0])
    ray, zeros = np.array([1.0, -1.0]), np.zeros(2)
    assert certifier.bound(zeros, ray, lower, upper, zeros, 1e-10).refutes
    lower[1] = -np.inf  # Now y = -1e6 meets both rows.
    assert not certifier.bound(zeros, ray, lower, upper, zeros, 1e-10).refutes
