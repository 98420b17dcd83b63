import re

import bilevel
from tests.formats.reference import PAGE, refreshed

TEXT = PAGE.read_text(encoding="utf-8")


def example(language):
    return re.search(rf"```{language}\n(.*?)```", TEXT, re.DOTALL)[1]


def test_the_generated_tables_are_current():
    assert TEXT.count("<!-- generated: ") == 2
    assert refreshed(TEXT) == TEXT, "run python -m tests.formats.reference"


def test_the_examples_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "towns.json").write_text(example("json"), encoding="utf-8")
    problem = bilevel.load("towns.json")
    bilevel.save(problem, "towns")
    (tmp_path / "towns" / "markets.csv").write_text(example("csv"), encoding="utf-8")
    assert bilevel.load("towns") == problem
    exec(example("python"), names := {})
    assert [route.linear_cost for route in names["problem"].routes_of(problem.leader)] == [17.5, 0]
