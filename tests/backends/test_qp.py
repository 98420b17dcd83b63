import numpy as np
import pytest
from scipy import sparse

from bilevel.backends.active_set import solve_precisely
from bilevel.backends.qp import QP, Box, Scaling
from reformulations.algebra import Quadratic, diagonal


def nearest_point(limit):
    """Minimise ½|x - (1, 1)|² with x ≥ 0 and x₁ + x₂ ≤ limit."""
    box = Box(np.zeros(2), np.full(2, np.inf), np.array([-np.inf]), np.array([limit]))
    return QP(Quadratic(1.0, -np.ones(2), diagonal(np.ones(2))), sparse.csr_array(np.ones((1, 2))), box)


@pytest.mark.parametrize("limit", [1.0, 2.0, 3.0])
def test_the_solution_is_exact_even_where_a_row_and_its_multiplier_vanish_together(limit):
    assert solve_precisely(nearest_point(limit)).x == pytest.approx([min(limit / 2, 1)] * 2, abs=1e-12)


def test_a_scaled_qp_has_the_same_solution_and_multipliers():
    scaling = Scaling(np.array([0.1, 30.0]), np.array([7.0]), 5.0)
    solution = scaling.stated(solve_precisely(scaling.apply(nearest_point(1.0))))
    assert [*solution.x, *solution.y] == pytest.approx([0.5, 0.5, 0.5], abs=1e-10)
