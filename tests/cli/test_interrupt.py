"""Ctrl-C and the time limit, on a solve that would take far longer than any test."""

import os
import re
import signal
import subprocess

import pytest

import bilevel
from tests.cli.running import COMMAND, run

LONG_SOLVE = ["solve", "k8", "--method=kkt", "--solver=highs", "--complementarity=branch", "--objective=convex"]


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_reports_the_best_verified_plan_and_the_bound(tmp_path):
    arguments = [*COMMAND, *LONG_SOLVE, "--time-limit", "120", "--output", tmp_path / "result.json"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert any("best" in line and "bound" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        printed, complaints = process.communicate()
    assert process.returncode == 130
    assert "Traceback" not in complaints
    result = bilevel.load_result(tmp_path / "result.json")
    bilevel.verify(bilevel.load("k8"), result)
    assert (result.status, result.interrupted) == ("feasible", True)
    for caption, value in (("Discounted profit", result.objective), ("Bound", result.bound)):
        assert float(re.search(rf"{caption} +(\S+)", printed)[1].replace(",", "")) == pytest.approx(value)
    assert "interrupted" in printed


def test_the_time_limit_gives_a_verified_plan_and_exits_with_0(tmp_path):
    ran = run(*LONG_SOLVE, "--time-limit", 0.5, "--output", tmp_path / "result.json")
    assert ran.exit_code == 0
    assert "Feasible:" in ran.stdout
    assert run("verify", "k8", tmp_path / "result.json").exit_code == 0


def test_ctrl_c_outside_a_solve_is_one_line(monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(bilevel, "load", interrupt)
    ran = run("solve", "kink")
    assert (ran.exit_code, ran.stdout, ran.stderr) == (130, "", "Interrupted.\n")
