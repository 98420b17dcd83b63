"""Findings, means and profiles, from made-up runs whose figures can be worked out by hand."""

import math

import pytest

from bilevel.study.findings import judged
from bilevel.study.plots import profiles, root_gap_curves
from bilevel.study.schedule import Comparison
from bilevel.study.summary import rows_by_setting, summarise
from tests.study.helpers import instance, made_up


def rows_of(*runs, on=None):
    on = on or instance()
    return list(judged({(on, k): run for k, run in enumerate(runs)}).values())


def findings(*runs, maximise=True):
    return [row.finding for row in rows_of(*runs, on=instance(maximise=maximise))]


def table_of(**runs):
    instances = [instance(str(k)) for k in range(len(next(iter(runs.values()))))]
    cells = {setting: [(each, setting) for each in instances] for setting in runs}
    ended = {cell: run for setting in runs for cell, run in zip(cells[setting], runs[setting], strict=True) if run}
    return rows_by_setting(Comparison("grid", cells), judged(ended))


def test_the_exact_run_that_another_refutes_is_flagged_and_not_solved():
    low, high = made_up("optimal", 99), made_up("optimal", 100, solver="scip")
    assert findings(low, high) == ["disagreement", ""]
    assert findings(low, high, maximise=False) == ["", "disagreement"]
    assert [row.is_solved for row in rows_of(low, high)] == [False, True]
    assert "[kkt, scip] has a verified 100" in rows_of(low, high)[0].explanation
    assert findings(made_up("optimal", 100 - 5e-5), high) == ["", ""]
    assert findings(made_up("infeasible"), made_up("feasible", 1)) == ["disagreement", ""]
    assert findings(high, made_up("unbounded")) == ["disagreement", ""]
    assert findings(made_up("feasible", 90, root_bound=95), high) == ["disagreement", ""]
    assert findings(made_up("feasible", 90, bound=120), high) == ["", ""]


def test_a_wrong_constant_and_a_short_heuristic_are_findings_unless_time_ran_out():
    best = made_up("optimal", 100)
    assert findings(best, made_up("feasible", 80, big_m=5), made_up("unknown", big_m=1)) == ["", *["wrong-big-m"] * 2]
    assert findings(best, made_up("feasible", 100, big_m=5), made_up("feasible", 80, big_m=5, seconds=15)) == [""] * 3
    short = rows_of(best, made_up("feasible", 98, method="enumeration"))[1]
    assert (short.finding, short.shortfall) == ("heuristic-short", pytest.approx(0.02))


def test_a_root_gap_needs_a_proven_optimum_that_is_not_zero():
    assert rows_of(made_up("optimal", 50, root_bound=60))[0].root_gap == pytest.approx(0.2)
    assert rows_of(made_up("optimal", -50, root_bound=-60), on=instance(maximise=False))[0].root_gap == pytest.approx(
        0.2
    )
    assert rows_of(made_up("feasible", 50, root_bound=60))[0].root_gap is None
    assert rows_of(made_up("optimal", 0, root_bound=60))[0].root_gap is None


def test_the_summary_charges_unsolved_runs_the_time_limit():
    table = table_of(
        quick=[
            made_up("optimal", 100, seconds=1, root_bound=110, statistics={"nodes": 90}),
            made_up("optimal", 10, seconds=7, root_bound=13, statistics={"nodes": 5000}),
        ],
        slow=[made_up("optimal", 100, seconds=3, statistics={"nodes": 400}), made_up("failed")],
        heuristic=[made_up("feasible", value, seconds=3, method="enumeration") for value in (100, 9)],
        refused=[made_up("unsupported")] * 2,
    )
    quick, slow, heuristic, refused = summarise("grid", table)
    assert (quick.solved, quick.seconds, quick.nodes, quick.root_gap) == pytest.approx((2, 3, 90, 0.2))
    assert (slow.solved, slow.seconds, slow.nodes, slow.time_ratio) == pytest.approx((1, 7, 400, 7 / 3))
    assert (heuristic.seconds, heuristic.short, heuristic.worst_shortfall) == pytest.approx((3, 1, 0.1))
    assert (refused.runs, refused.unsupported, refused.seconds) == (0, 2, None)
    assert profiles(table) == {"quick": [1, 1], "slow": [3, math.inf]}
    assert profiles(table_of(stuck=[made_up("killed")])) == {"stuck": [math.inf]}


def test_an_unfinished_study_compares_settings_on_the_same_instances():
    table = table_of(first=[made_up("optimal", 1)] * 2, second=[made_up("optimal", 1), None])
    assert [line.runs for line in summarise("grid", table)] == [1, 1]


def test_a_root_gap_curve_joins_runs_that_differ_only_in_the_weight():
    rows = rows_of(
        made_up("optimal", 100, root_bound=150, weight=1.5, bounds="proven"),
        made_up("optimal", 100, root_bound=101, statistics={"weight": 3.0}),
        made_up("optimal", 100, root_bound=125, weight=1),
    )
    assert root_gap_curves(rows, "root_gap") == {"a": [(1, 0.25), (3, 0.01)]}
