import math

import pytest

from bilevel.core.gap import verdict


@pytest.mark.parametrize(
    ("objective", "bound", "maximise", "status", "kept"),
    [
        (100.0, 100.00005, True, "optimal", 100.00005),
        (100.0, 100.001, True, "feasible", 100.001),
        (100.0, 99.99995, False, "optimal", 99.99995),
        (100.0, 99.0, True, "feasible", None),
        (100.0, 101.0, False, "feasible", None),
        (100.0, None, True, "feasible", None),
        (100.0, math.inf, True, "feasible", None),
        (0.0, 1e-10, True, "optimal", 1e-10),
        (0.0, 1e-7, True, "feasible", 1e-7),
    ],
)
def test_optimal_needs_a_bound_that_is_near_and_on_the_right_side(objective, bound, maximise, status, kept):
    found = verdict(objective, bound, maximise=maximise, gap=1e-6, scale=1.0)
    assert (found["status"], found["bound"]) == (status, kept)


def test_a_wide_gap_does_not_excuse_a_bound_that_the_point_beats():
    assert verdict(100.0, 91.0, maximise=True, gap=0.1, scale=1.0)["bound"] is None
