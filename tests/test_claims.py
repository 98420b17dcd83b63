"""What `verify` accepts as optimal."""

import pytest

import bilevel
from bilevel.api import _verify_claim
from bilevel.core.gap import verdict


def result(**fields):
    return bilevel.Result(method="kkt", solver="highs", **fields)


@pytest.mark.parametrize("objective", [0.0, 1e-6, -1e-6])
def test_a_bound_within_the_resolution_is_optimal_and_one_beyond_it_is_not(objective):
    claimed = result(**verdict(objective, objective + 5e-10, maximise=True, gap=1e-6, scale=1.0))
    assert claimed.status == "optimal"
    _verify_claim(claimed, maximise=True)
    with pytest.raises(bilevel.VerificationError):
        _verify_claim(claimed.replace(bound=objective + 2e-9), maximise=True)


def test_a_result_without_a_resolution_is_held_to_its_gap_limit():
    _verify_claim(result(status="optimal", objective=100, bound=100.00005, gap=5e-7), maximise=True)
    with pytest.raises(bilevel.VerificationError, match="over its limit"):
        _verify_claim(result(status="optimal", objective=100, bound=100.001, gap=1e-5), maximise=True)
