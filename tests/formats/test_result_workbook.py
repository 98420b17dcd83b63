import openpyxl
import pytest

import bilevel
from bilevel.formats.results import check_result_path

FIRM = {
    "profit": 1234.5,
    "fixed_cost": 10,
    "production": {"=1+1": 3},
    "shipments": [{"origin": "=1+1", "destination": "<b>A</b>", "quantity": 3}],
}
PERIOD = {"prices": {"<b>A</b>": 0.1 + 0.2}, "firms": {"[red]": FIRM}}


def sheets(result, folder):
    bilevel.save(result, folder / "result.xlsx")
    # A cell written as a formula would come back empty.
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(folder / "result.xlsx", data_only=True)}


def test_a_location_result(tmp_path):
    result = bilevel.Result(status="optimal", objective=7.5, plan={"=1+1": [None, "007"]}, periods=[PERIOD, PERIOD])
    saved = sheets(result, tmp_path)
    assert {("status", "optimal"), ("objective", 7.5)} <= set(saved["summary"])
    assert saved["plan"] == [("site", "period 1", "period 2"), ("=1+1", None, "007")]
    assert saved["profits"][1:] == [(t, "[red]", 1234.5, 10) for t in (1, 2)]
    assert saved["prices"][1:] == [(t, "<b>A</b>", 0.1 + 0.2) for t in (1, 2)]
    assert saved["production"][1:] == [(t, "[red]", "=1+1", 3) for t in (1, 2)]
    assert saved["shipments"][1:] == [(t, "[red]", "=1+1", "<b>A</b>", 3) for t in (1, 2)]


def test_a_general_result(tmp_path):
    assert sheets(bilevel.Result(status="feasible", values={"=x": 4.0}), tmp_path)["values"][1:] == [("=x", 4)]


def test_a_result_without_a_point(tmp_path):
    assert list(sheets(bilevel.Result(status="infeasible"), tmp_path)) == ["summary"]


@pytest.mark.parametrize(
    ("name", "words"), [("a.csv", ".json or .xlsx"), ("no/a.xlsx", "does not exist"), ("problem.xlsx", "the input")]
)
def test_a_wrong_path_is_refused_before_the_solve(name, words, tmp_path):
    (tmp_path / "problem.xlsx").touch()
    with pytest.raises(bilevel.InputError, match=words):
        check_result_path(tmp_path / name, tmp_path / "problem.xlsx")
