import json
import os
import re
import subprocess
import tempfile
from pathlib import Path

import pytest

import bilevel
from tests.cli.running import COMMAND, run, run_apart, saved
from tests.reports.cases import duopoly, tracking


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return saved(duopoly(), tmp_path)


def test_json_is_alone_on_standard_output_and_equals_the_saved_result(file):
    ran = run("solve", file, "--json", "--output", "result.json", "--report", "report.html")
    assert ran.exit_code == 0
    assert json.loads(ran.stdout) == json.loads(Path("result.json").read_text())
    assert json.loads(ran.stdout)["objective"] == pytest.approx(7220)
    assert "Build at town in period 1" in Path("report.html").read_text(encoding="utf-8")


def test_json_needs_none_of_the_libraries_for_display(file):
    ran = run_apart("solve", file, "--json", PYTHONPROFILEIMPORTTIME="1")
    imported = set(re.findall(r"\| +(\w+)", ran.stderr.decode()))
    assert "pydantic" in imported
    assert not imported & {"rich", "jinja2", "networkx", "matplotlib", "openpyxl", "pyomo"}


def test_a_verdict_without_a_point_is_a_success(tmp_path):
    ran = run("solve", saved(tracking(most=-1.0), tmp_path))
    assert (ran.exit_code, ran.stdout.split(":")[0]) == (0, "Infeasible")


def test_a_fixed_plan_is_not_called_the_best_plan(file):
    Path("plan.json").write_text('{"town": [null, "plant"]}')
    assert "Optimal for the given plan" in run("solve", file, "--fix", "plan.json").stdout


def test_no_answer_exits_with_3_and_leaves_earlier_files_alone(tmp_path):
    (old := tmp_path / "result.json").write_text("earlier")
    ran = run("solve", saved(tracking(), tmp_path), "--time-limit", 0, "--json", "--output", old)
    assert (ran.exit_code, json.loads(ran.stdout)["status"]) == (3, "unknown")
    assert "raise --time-limit" in ran.stderr
    assert old.read_text() == "earlier"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--output", "missing/result.json"], "does not exist"),
        (["--output", "."], "is a folder"),
        (["--output", "result.csv"], "use .json or .xlsx"),
        (["--output", "problem.json"], "is also the input"),
        (["--report", "missing/report.html"], "does not exist"),
        (["--report", "problem.json"], "end the name with .html"),
        (["--output", "both.htm", "--report", "both.htm"], "is also"),
        (["--report", "r" * 300 + ".html"], "name too long"),
        (["--output", "r" * 300 + ".json"], "name too long"),
    ],
)
def test_a_bad_output_path_is_refused_before_the_solve(file, monkeypatch, arguments, words):
    monkeypatch.setattr(bilevel, "solve", lambda *_, **__: pytest.fail("the solve began"))
    ran = run("solve", file, *arguments)
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert words in ran.stderr


def test_a_full_disk_loses_neither_the_old_files_nor_the_result(file, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    for name in ("result.json", "report.html"):
        Path(name).write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    ran = run("solve", file, "--output", "result.json", "--report", "report.html")
    assert ran.exit_code == 2
    assert ran.stderr.count("No space left") == 2
    assert "Build at town" in ran.stdout
    assert Path("result.json").read_text() == Path("report.html").read_text() == "earlier"
    bilevel.verify(duopoly(), bilevel.load_result(re.search("kept in (.+)", ran.stderr)[1]))


def test_a_closed_pipe_loses_no_file_and_prints_no_traceback(file):
    reader, writer = os.pipe()
    os.close(reader)
    ran = subprocess.run([*COMMAND, "solve", file, "--output", "result.json"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert b"Error" not in ran.stderr
    assert bilevel.load_result("result.json").status == "optimal"


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_names_outside_the_locale_lose_nothing(tmp_path, encoding):
    file = saved(duopoly(node="Łódź 🏭"), tmp_path)
    locale = {"PYTHONIOENCODING": encoding, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    text = run_apart("solve", file, "--report", tmp_path / "report.html", **locale)
    assert text.returncode == 0
    assert b"7,220" in text.stdout
    assert b"\x1b" not in text.stdout
    assert "Łódź 🏭" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert list(json.loads(run_apart("solve", file, "--json", **locale).stdout)["plan"]) == ["Łódź 🏭"]


def test_an_error_spells_out_control_characters(file):
    document = duopoly(rival="a\x1b]0;b\x07").to_dict()
    document["followers"][0]["plants"][0]["capacity"] = -1
    file.write_text(json.dumps(document))
    ran = run("solve", file)
    assert ran.exit_code == 2
    assert "a\\x1b]0;b\\x07" in ran.stderr


@pytest.mark.parametrize("name", ["other.json", "other.xlsx"])
def test_a_result_replaces_a_result_but_never_a_problem(tmp_path, name):
    for _ in range(2):
        assert run("solve", "kink", "--output", tmp_path / name).exit_code == 0
    bilevel.save(bilevel.load("k4"), tmp_path / name)
    assert run("solve", "kink", "--output", tmp_path / name).exit_code == 2
    assert bilevel.load(tmp_path / name) == bilevel.load("k4")


def test_two_choices_of_the_weight_are_refused():
    ran = run("solve", "kink", "--objective", "bilinear", "--weight", "2")
    assert (ran.exit_code, "give only one" in ran.stderr) == (2, True)
