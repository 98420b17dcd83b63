"""What HiGHS's writer would leave out of a file."""

import re

import pytest

import bilevel
from bilevel.export import export_model
from tests.export.test_export import by_gurobi, by_scip


def problem(coefficient=1.0, product=0.0, kind="continuous"):
    """z occurs only in quadratic terms. The optimum is 4 + 1, at x = y = 1 and z = 2."""
    return bilevel.GeneralProblem.from_dict(
        {
            "variables": {"x": {"lb": 1, "ub": 9}, "y": {"lb": 0}, "z": {"lb": 2, "ub": 5, "type": kind}},
            "leader": {
                "variables": ["x", "z"],
                "sense": "min",
                "objective": {"linear": {"y": 1}, "quadratic": [["z", "z", 1], ["x", "z", product]]},
                "constraints": [{"name": "cap", "linear": {"x": coefficient, "y": 1}, "ub": 7}],
            },
            "followers": [
                {
                    "variables": ["y"],
                    "sense": "min",
                    "objective": {"linear": {"y": 1}},
                    "constraints": [{"linear": {"y": 1, "x": -1}, "lb": 0}],
                }
            ],
        }
    )


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("kind", ["continuous", "integer"])
@pytest.mark.parametrize("read", [by_gurobi, by_scip])
def test_a_variable_that_occurs_only_in_quadratic_terms_is_read(read, kind, suffix, tmp_path):
    comment = export_model(problem(kind=kind), path := tmp_path / f"model.{suffix}", solver="gurobi")
    objective, values = read(path)
    assert (objective, values["z"]) == pytest.approx((5, 2), abs=1e-5)
    assert "e-300" not in path.read_text() and "may read" not in comment


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("coefficient", [1e-13, -2.5e-10, 3e-40])
def test_a_tiny_coefficient_is_written_and_named(coefficient, suffix, tmp_path):
    comment = export_model(problem(coefficient), path := tmp_path / f"model.{suffix}", solver="gurobi")
    written = re.search(r"x +cap +(\S+)" if suffix == "mps" else r"cap:.*?(\S+) x\b", path.read_text())[1]
    assert float(written) == pytest.approx(coefficient, rel=1e-14, abs=0)
    assert f'{coefficient:g} on "x" in "cap"' in comment


def test_a_tiny_product_is_written_and_named(tmp_path):
    comment = export_model(problem(product=1e-13), path := tmp_path / "model.mps", solver="gurobi")
    assert float(re.search(r"(?m)^ +x +z +(\S+)", path.read_text())[1]) == pytest.approx(1e-13, rel=1e-14, abs=0)
    assert '1e-13 on "x" times "z"' in comment
