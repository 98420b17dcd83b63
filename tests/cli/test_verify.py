import pytest

import bilevel
from tests.cli.running import run, saved
from tests.reports.cases import duopoly, solved, tracking


def verified(problem, result, folder):
    bilevel.save(result, folder / "result.json")
    return run("verify", saved(problem, folder), folder / "result.json")


@pytest.mark.parametrize(("problem", "objective"), [(duopoly(), "7,220"), (tracking(), "-12.5")])
def test_a_true_result_passes(tmp_path, problem, objective):
    ran = verified(*solved(problem), tmp_path)
    assert ran.exit_code == 0
    assert f"the objective is {objective}." in ran.stdout


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective": 8000.0}, "the objective is given as 8000"),
        ({"plan": {"town": ["plant", "plant"]}}, "over its capacity"),
        ({"bound": 7000.0}, "better than the bound"),
        ({"status": "infeasible", "objective": None}, "no point to check"),
    ],
)
def test_a_spoiled_result_is_rejected(tmp_path, changes, words):
    problem, result = solved(duopoly())
    ran = verified(problem, result.replace(**changes), tmp_path)
    assert (ran.exit_code, ran.stdout) == (3, "")
    assert words in ran.stderr


def test_the_result_of_another_kind_of_problem_is_rejected(tmp_path):
    assert verified(tracking(), solved(duopoly())[1], tmp_path).exit_code == 3


def test_a_file_that_is_no_result_is_bad_input(tmp_path):
    file = saved(duopoly(), tmp_path)
    ran = run("verify", file, file)
    assert ran.exit_code == 2
    assert "bilevel-result/1" in ran.stderr
