import json
import subprocess
import sys

import highspy
import pytest

from bilevel.backends import highs
from bilevel.backends.protocol import Answer
from tests.cli.running import run


def findings():
    ran = run("solvers", "--json")
    assert ran.exit_code == 0
    return json.loads(ran.stdout)


def test_each_solver_is_listed_with_its_version_and_what_it_supports():
    found = findings()
    assert list(found) == ["gurobi", "highs", "scip"]
    assert found["highs"]["works"]
    assert "sos1" in set(found["scip"]["complementarity"]) - set(found["highs"]["complementarity"])
    assert f"HiGHS {highspy.Highs().version()} (--solver highs)" in run("solvers").stdout


def test_a_missing_solver_comes_with_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    unwrapped = " ".join(run("solvers").stdout.split())
    assert "not available: pyscipopt is not installed; pip install pyscipopt" in unwrapped


def test_a_solver_that_answers_wrongly_does_not_count_as_working(monkeypatch):
    monkeypatch.setattr(highs, "solve", lambda *_: Answer("solved", 1.5))
    assert not findings()["highs"]["works"]


@pytest.mark.parametrize("most_variables", [2_000, 10**9])
def test_a_size_limited_licence_is_told_from_a_full_one(monkeypatch, most_variables):
    gurobipy = pytest.importorskip("gurobipy")
    from bilevel.backends import gurobi

    def optimise(solver, *_):
        solver.update()
        if solver.NumVars > most_variables:
            raise gurobipy.GurobiError(gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED, "Model too large")
        return Answer("solved", 2.0)

    if not findings()["gurobi"]["works"]:
        pytest.skip("Gurobi has no licence")
    monkeypatch.setattr(gurobi, "_optimise", optimise)
    assert findings()["gurobi"]["size_limited"] is (most_variables == 2_000)


def test_an_expired_licence_is_named(monkeypatch):
    gurobipy = pytest.importorskip("gurobipy")

    def refuse(**_):
        raise gurobipy.GurobiError(10009, "License expired")

    monkeypatch.setattr(gurobipy, "Env", refuse)
    found = findings()["gurobi"]
    assert (found["works"], found["size_limited"]) == (False, None)
    assert "License expired" in found["reason"]


def test_numpy_is_not_loaded_before_the_command_has_set_its_threads():
    subprocess.run([sys.executable, "-c", "import sys, bilevel.cli; sys.exit('numpy' in sys.modules)"], check=True)
