"""Files that release 0.1.0 wrote open whole, and mean what they meant."""

import json
from pathlib import Path

import pytest

import bilevel
from bilevel.paper.record import Reproduction
from bilevel.reports.html import write_comparison_report

STORED = Path(__file__).with_name("0.1.0")


def stored(name):
    return json.loads((STORED / name).read_text(encoding="utf-8"))


def within(old, new):
    """`new` in the shape of `old`, without the keys that were added since."""
    if isinstance(old, dict):
        return {key: within(old[key], new[key]) for key in old}
    if isinstance(old, list):
        return [within(*pair) for pair in zip(old, new, strict=True)]
    return new


@pytest.mark.parametrize("name", ["market.json", "market.xlsx", "market"])
def test_a_market_opens_whole_and_keeps_its_optimum(name):
    problem = bilevel.load(STORED / name)
    assert problem.to_dict() == stored("market.json")
    result, then = bilevel.solve(problem, solver="highs", threads=1), stored("comparison.json")["exact"]
    assert (result.status, result.plan) == ("optimal", then["plan"])
    assert result.objective == pytest.approx(then["objective"], rel=2e-6)


def test_a_general_problem_opens_whole_and_keeps_its_optimum():
    problem, document = bilevel.load(STORED / "general.json"), stored("general.json")
    assert within(document, problem.to_dict()) == document
    # A leader and two followers share a margin of 12: it makes 6, at a margin of 2.
    assert bilevel.solve(problem, solver="highs", threads=1).objective == pytest.approx(12)


def test_a_comparison_opens_whole_verifies_and_is_reported(tmp_path):
    problem, document = bilevel.load(STORED / "market.json"), stored("comparison.json")
    comparison = bilevel.Comparison.from_dict(document)
    assert within(document, comparison.to_dict()) == document
    for name in ("exact", "heuristic", "cournot", "price_taker"):
        bilevel.verify(problem, comparison.results[name])
    write_comparison_report(problem, comparison, tmp_path / "page.html")
    assert "Köln" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_the_papers_tables_open_whole():
    document = stored("paper.json")
    assert within(document, Reproduction.from_dict(document).to_dict()) == document


def test_a_result_with_the_releases_rounding_still_verifies():
    result = bilevel.load_result(STORED / "village-result.json")
    assert result.periods[0].firms["local0"].production["village"] > 10 * (1 + 1e-9)  # Its capacity is 10.
    bilevel.verify(bilevel.load(STORED / "village.json"), result)
