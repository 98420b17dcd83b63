"""Gurobi's licence and settings belong to the user."""

import pytest

import bilevel
from tests.solvers import needs

gurobipy = pytest.importorskip("gurobipy")
pytestmark = needs("gurobi")


def solve(name="kink", **options):
    return bilevel.solve(bilevel.load(name), method="kkt", solver="gurobi", **options)


@pytest.fixture
def environments(monkeypatch):
    opened, real = [], gurobipy.Env
    monkeypatch.setattr(gurobipy, "Env", lambda **keywords: opened.append(real(**keywords)) or opened[-1])
    return opened


def assert_released(environment):
    with pytest.raises(gurobipy.GurobiError):
        gurobipy.Model(env=environment)


def test_one_environment_serves_a_solve_and_is_released(environments):
    assert solve("paper-model5").statistics["rounds"] > 1
    (environment,) = environments
    assert_released(environment)


def test_the_environment_is_released_after_an_exception(environments):
    with pytest.raises(ZeroDivisionError):
        solve("paper-model5", progress=lambda _: environments and 1 / 0)
    (environment,) = environments
    assert_released(environment)


@pytest.mark.parametrize(
    ("configured", "quota", "threads", "used"),
    [(3, None, None, 3), (3, 1, None, 3), (3, 1, 2, 2), (None, 1, None, 1), (None, None, None, 0)],
)
def test_threads_come_from_the_option_then_the_file_then_the_quota(
    configured, quota, threads, used, tmp_path, monkeypatch, capfd
):
    from bilevel.backends import gurobi

    seen, run = set(), gurobi._run
    monkeypatch.setattr(
        gurobi, "_run", lambda model, *rest: seen.add(model.getParamInfo("Threads")[2]) or run(model, *rest)
    )
    for module in ("bilevel.core.cores", "bilevel.backends.gurobi"):
        monkeypatch.setattr(f"{module}.cpu_quota", lambda: quota)
    monkeypatch.chdir(tmp_path)
    if configured:
        (tmp_path / "gurobi.env").write_text(f"Threads {configured}\nOutputFlag 1\n")
    assert solve(threads=threads).status == "optimal"
    assert (seen, capfd.readouterr().out) == ({used}, "")
