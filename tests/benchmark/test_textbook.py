import pytest

from tests.benchmark.textbook import solve
from tests.location.optima import OPTIMA
from tests.solvers import needs


@needs("scip")
@pytest.mark.parametrize(("name", "weight"), [("kink", 0), ("kink", 1), ("linear-costs", 1)])
def test_the_baseline_solves_the_same_problem(name, weight):
    result = solve(name, weight, 120)
    assert result["status"] == "optimal"
    assert result["objective"] == pytest.approx(OPTIMA[name]["objective"], rel=2e-6)
