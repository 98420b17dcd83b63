from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from bilevel.backends.active_set import solve_precisely
from bilevel.backends.qp import QP, Box, InteriorPoint, Iterate, is_infeasible, lower_bound
from reformulations.algebra import Quadratic, diagonal


def nearest_point(limit):
    """Minimise ½|x - (1, 1)|² with x ≥ 0 and x₁ + x₂ ≤ limit."""
    box = Box(np.zeros(2), np.full(2, np.inf), np.array([-np.inf]), np.array([limit]))
    return QP(Quadratic(1.0, -np.ones(2), diagonal(np.ones(2))), sparse.csr_array(np.ones((1, 2))), box)


@pytest.mark.parametrize("limit", [1.0, 2.0, 3.0])
def test_the_solution_is_exact_even_where_a_row_and_its_multiplier_vanish_together(limit):
    assert solve_precisely(nearest_point(limit)).x == pytest.approx([min(limit / 2, 1)] * 2, abs=1e-12)


def test_the_bound_is_tight_at_the_solution_and_valid_anywhere():
    qp, box, rng = nearest_point(1.0), (np.zeros(2), np.ones(2)), np.random.default_rng(0)
    assert lower_bound(qp, solve_precisely(qp), *box) == pytest.approx(0.25, abs=1e-12)
    for _ in range(200):
        assert lower_bound(qp, Iterate(rng.normal(size=2), rng.normal(size=1), False), *box) <= 0.25


def test_infeasibility_is_not_taken_from_the_qp_solver():
    box, empty = (np.zeros(2), np.ones(2)), nearest_point(-1.0)
    failed = InteriorPoint(empty).solve(empty)
    assert is_infeasible(empty, failed, *box)
    assert is_infeasible(empty, replace(failed, y=np.zeros(1)), *box)
    assert not is_infeasible(nearest_point(0.0), failed, *box)
