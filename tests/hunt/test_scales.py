"""Small markets of very mixed sizes, which absolute tolerances get wrong."""

import json
from pathlib import Path

import pytest

import bilevel
from tests.hunt.judge import PROVEN, Finding, judge, solved
from tests.hunt.oracle import optimum

CASES = Path(__file__).parent / "cases"


def read(name):
    return json.loads((CASES / f"{name}.json").read_text(encoding="utf-8"))


ANSWERS = read("answers")
EXACT = [name for name, answer in ANSWERS.items() if answer["status"] == "optimal"]
on_each_setting = pytest.mark.parametrize("setting", ["default", "decomposition", "highs"])


@pytest.mark.parametrize("name", EXACT)
def test_the_oracle_finds_the_stored_optimum(name):
    assert float(optimum(read(name)).value) == pytest.approx(ANSWERS[name]["objective"], rel=1e-12)


@on_each_setting
@pytest.mark.parametrize("name", EXACT)
def test_the_optimum_is_proven(name, setting):
    problem = read(name)
    assert judge(solved(problem, setting), optimum(problem)) == Finding(PROVEN)


@on_each_setting
def test_the_corridor_is_proven(setting):
    result, answer = solved(read("corridor"), setting), ANSWERS["corridor"]
    assert result.status == "optimal"
    assert result.objective == pytest.approx(answer["objective"], rel=answer["within"])


@pytest.mark.parametrize("name", ["near-tie", "forbidding-cost", "mixed-sizes-2", "tiny-curvature", "corridor"])
def test_the_naive_entrants_and_the_heuristic_finish_too_and_never_beat_the_bound(name):
    comparison = bilevel.compare(bilevel.load(Path(__file__).parent / "cases" / f"{name}.json"), threads=1)
    assert comparison.reasons == {}
    assert all(shortfall.amount >= -1e-6 * comparison.exact.objective for shortfall in comparison.shortfalls.values())
