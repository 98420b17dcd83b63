"""From flags and TOML files to jobs."""

import shutil
from pathlib import Path
from typing import get_args

import pytest

import bilevel
from bilevel.cli.study import _study
from bilevel.options import Strengthening
from bilevel.study.design import Study, read_study
from bilevel.study.machine import installed_versions
from bilevel.study.schedule import Schedule
from bilevel.study.settings import on_instance
from tests.cli.running import run
from tests.study.helpers import DOCS, blocks_in, gated_study


def settings(**grid):
    return list(Schedule(Study(instances="kink", grids=[grid])).comparisons[0].cells)


def keys(study, **versions):
    return [job.key for job in Schedule(study).jobs(installed_versions() | versions).values()]


def test_choices_multiply_but_two_ways_to_make_one_choice_add():
    assert settings(solver=["highs", "scip"], objective="strongest", weight=2) == [
        *("highs, strongest", "highs, weight 2", "scip, strongest", "scip, weight 2")
    ]
    assert settings(bounds=["tightened", "proven"], big_m=100) == ["tightened", "proven", "M 100"]
    switched = [f"without {name}" for name in get_args(Strengthening) if name != "strong-duality"]
    assert settings(without="each") == ["nothing off", *switched]  # A location problem has no strong-duality row.


def test_combinations_without_effect_run_once():
    assert settings(method=["kkt", "decomposition", "enumeration"], complementarity=["auto", "big-m", "branch"]) == [
        *("kkt, big-m", "kkt, branch", "decomposition", "enumeration")
    ]
    assert len(settings(objective="convex", weight=1)) == 1
    assert len(keys(Study(instances="kink", grids=[{"bounds": ["tightened", "proven"]}, {"weight": 2}, {}]))) == 3


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_strengthening_that_is_collapsed_has_no_effect(solver):
    if solver == "scip":
        pytest.importorskip("pyscipopt")
    options = bilevel.Options(method="kkt", solver=solver, without=get_args(Strengthening))
    problem = bilevel.generate(2, periods=1, seed=3)
    first, second = (bilevel.solve(problem, **dict(each)).statistics for each in (options, on_instance(options, True)))
    assert all(first[name] == second[name] for name in ("variables", "rows", "tangents", "rounds", "nodes"))


def test_a_key_changes_with_all_that_a_run_depends_on_and_with_nothing_else(tmp_path):
    study = read_study(gated_study(tmp_path))
    before = keys(study)

    def changed(after):
        return [old != new for old, new in zip(before, after, strict=True)]

    assert changed(keys(study.replace(time_limit=199))) == [True] * 3
    assert changed(keys(study, highspy="0")) == changed(keys(study, source="0")) == [True] * 3
    assert changed(keys(study, gurobipy="0"))[:2] == [False] * 2
    moved = shutil.copy(tmp_path / "market.json", tmp_path / "moved.json")
    assert changed(keys(study.replace(instances=str(moved)))) == [False] * 3
    (tmp_path / "gate.py").write_text((tmp_path / "gate.py").read_text().replace("0.02", "0.03"))
    assert changed(keys(study)) == [False, True, False]
    bilevel.save(bilevel.load(moved).replace(discount_rate=0.01), tmp_path / "market.json")
    assert changed(keys(study)) == [True] * 3


def test_instances_get_distinct_names_and_their_seeds(tmp_path):
    for folder in ("a", "b [1]"):
        (tmp_path / folder).mkdir()
        shutil.copy(bilevel.example("kink"), tmp_path / folder / "m.json")
    files = [str(tmp_path / name) for name in ("a/m.json", "b [1]/*.json", "a/../a/m.json")]
    study = Study(instances=files, families={"markets": 2, "seeds": [4, 5], "congestion": True}, grids=[{}])
    assert [(instance.name, instance.seed) for instance, _ in Schedule(study).jobs({})] == [
        *(("m", None), (str(tmp_path / "b [1]/m.json"), None)),
        *(("markets2-congestion-seed4", 4), ("markets2-congestion-seed5", 5)),
    ]


def test_flags_replace_their_choice_in_every_grid_of_a_file(tmp_path):
    study = _study((gated_study(tmp_path), Path("kink")), {"solver": ["scip"], "time_limit": 3.0})
    assert [grid.solver for grid in study.grids] == [("scip",)] * 2
    assert (study.time_limit, study.grids[0].weight, len(study.instances)) == (3, (2,), 2)
    assert len(_study((), {"solver": ["scip"]}).grids) > 1 == len(_study((), {"weight": [1.0]}).grids)


def test_the_manuals_file_and_the_shipped_study_are_valid(tmp_path):
    (tmp_path / "cases").mkdir()
    shutil.copy(bilevel.example("k4"), tmp_path / "cases")
    (tmp_path / "study.toml").write_text(blocks_in("study.md", "toml")[0], encoding="utf-16")
    assert len(keys(read_study(tmp_path / "study.toml"))) == (2 + 2 * 3 * 2) * 3 + 2 * 2
    shipped = Schedule(read_study(DOCS.parent / "instances" / "study.toml")).jobs({})
    assert {options.solver for _, options in shipped if options.method == "kkt"} == {"highs", "scip"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("instances = [", "correct the TOML"),
        ("instance = 'kink'", 'did you mean "instances"'),
        ("instances = 'absent.json'", "absent.json: cannot be read"),
        ("instances = 'absent/*.json'", "no file matches"),
        ("", "has no instances"),
        ("format = 'bilevel-study/2'", "bilevel-study/1"),
        ("time_limit = 0", "time_limit: got 0"),
        ("families = {markets = 0}", "markets: got 0"),
        ("families = {markets = 2, seed = 1}", 'did you mean "seeds"'),
        ("[[grids]]\nweight = [1, '2']", 'grids[0].weight[1]: got "2"'),
        ("[[grids]]\nsolvers = 'scip'", 'did you mean "solver"'),
        ("[[grids]]\nwithout = 'perspectiv'", 'did you mean "perspective"'),
        ("instances = 'kink'\n[[grids]]\ncomplementarity = 'sos'", 'did you mean "sos1"'),
        ("instances = 'kink'\n[[grids]]\ncuts = 'unheard-of'", "no plugin registers"),
        ("instances = 'kink'\nplugins = 'no_such_module'", "No module named"),
    ],
)
def test_a_mistake_in_the_file_is_named_before_anything_runs(tmp_path, text, expected):
    (tmp_path / "study.toml").write_text(text)
    result = run("study", tmp_path / "study.toml", "--output", tmp_path / "out")
    assert (result.exit_code, (tmp_path / "out").exists()) == (2, False)
    assert expected in result.stderr


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--solver", "highs,cplex"], 'solver[1]: got "cplex"'),
        (["--weight", "1,nan"], "finite"),
        (["--markets", "4", "--seeds", "9-1"], 'got "9-1"'),
        (["--seeds", "1"], "add --markets"),
        (["--jobs", "0"], "give 1 or more"),
        (["--jobs", "2", "--scheduler", ""], "leave out --jobs"),
    ],
)
def test_a_mistake_in_the_flags_is_named(tmp_path, flags, expected):
    result = run("study", "kink", "--output", tmp_path, *flags)
    assert result.exit_code == 2
    assert expected in result.stderr
