import numpy as np
import pytest

from reformulations.algebra import Pairs, Quadratic, Rows, Variables
from reformulations.model import Model
from reformulations.negligible import SMALLEST, without_negligible


def rows_after(upper):
    """Of x + 1e-12·y = 5, with y between -1,000 and `upper`."""
    variables = Variables.of(["x", "y"], [0, -1e3], [10, upper])
    rows = Rows.of(["row"], np.array([[1.0, 1e-12]]), 5.0, 5.0)
    return without_negligible(Model(variables, rows, Quadratic.of([0, 0]), Pairs.none(2))).rows


def test_a_negligible_term_widens_its_row_by_all_that_it_could_do():
    rows = rows_after(upper=1e6)
    assert rows.matrix.toarray().tolist() == [[1.0, 0.0]]
    assert (rows.lower[0] - 5, rows.upper[0] - 5) == pytest.approx((-1e-6, 1e-9), rel=1e-5, abs=0)


def test_a_term_in_an_unbounded_variable_is_kept_by_scaling_its_row():
    rows = rows_after(upper=np.inf)
    (first, second), *_ = rows.matrix.toarray()
    assert second >= SMALLEST
    assert (second / first, rows.lower[0] / first, rows.upper[0] / first) == pytest.approx((1e-12, 5, 5), abs=0)
