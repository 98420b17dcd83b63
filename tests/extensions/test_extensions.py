"""The plugin that the manual walks through, and plugins that are wrong."""

import json
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bilevel
from bilevel.exact.solve import solve_formulation
from bilevel.export.formulate import formulate
from bilevel.extensions import register_cut, register_encoding
from bilevel.extensions.plugins import find_plugin
from bilevel.monitor import Monitor
from bilevel.study import run_study
from bilevel.study.root import root_bounds
from reformulations.algebra import Affine, Rows, Variables, selection
from reformulations.cuts import CUTS
from reformulations.encodings import ENCODINGS, big_m, sos1
from reformulations.model import Extension
from tests.cli.running import run
from tests.location.markets import odd_market
from tests.study.helpers import blocks_in, read_csv

OPTIMA = json.loads((Path(__file__).parents[1] / "location" / "optima.json").read_text())


@pytest.fixture(autouse=True)
def manual(tmp_path, monkeypatch):
    """Runs in a folder that holds the manual's plugin, and forgets whatever was registered."""
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(blocks_in("extending.md", "python")[0], encoding="utf-8")
    before = [(registry, dict(registry)) for registry in (ENCODINGS, CUTS)]
    yield
    for registry, entries in before:
        registry.clear()
        registry.update(entries)


def solve(name="kink", **options):
    return bilevel.solve(bilevel.load(name), method="kkt", solver="highs", **options)


def test_the_manuals_commands():
    study, solve, export = (shlex.split(line)[1:] for line in blocks_in("extending.md", "")[-1].splitlines())
    assert run(*study, "--jobs", 1).exit_code == 0
    uncut, cut = rows = read_csv(Path("hull-study/runs.csv"))
    objectives = [float(row["objective"]) for row in rows] + [json.loads(run(*solve, "--json").stdout)["objective"]]
    assert objectives == pytest.approx([OPTIMA["k4"]["objective"]] * 3, rel=1e-6)
    _, with_big_m = next(root_bounds(bilevel.load("k4"), bilevel.Options(weight=1), Monitor()))
    assert float(cut["root_bound"]) == pytest.approx(with_big_m, rel=1e-8)
    assert float(uncut["root_bound"]) > with_big_m * (1 + 1e-4)
    assert run(*export).exit_code == 0
    assert all(name in Path("k4.lp").read_text() for name in ("one_side(", "hull("))


@pytest.mark.parametrize("seed", range(3))
def test_the_manuals_plugin_keeps_the_optimum(seed):
    find_plugin("mine.py", Path()).load()
    problem = odd_market(seed, periods=1)
    result = bilevel.solve(
        problem, solver="highs", complementarity="two-switches", cuts=["hull"], without=["lazy-pairs"]
    )
    assert result.status == "optimal"
    assert result.objective == pytest.approx(bilevel.solve(problem, method="decomposition").objective, rel=2e-6)


def test_a_cut_that_closes_a_site_is_refused():
    def never_builds(model):
        chosen = np.flatnonzero(model.variables.integer)[-1:]
        return Rows.of(["closed"], selection(chosen, model.width), upper=0)

    register_cut("wrong", never_builds)
    for name in ("kink", "k4"):
        with pytest.raises(bilevel.InputError, match=r'cut "wrong" is not valid.* row "closed"'):
            solve(name, cuts=["wrong"])


def test_a_cut_with_too_small_a_bound_is_refused():
    def halved(model):
        return model.pairs.left.within(model.pairs.names, upper=model.pairs.left_max / 2)

    register_cut("wrong", halved)
    with pytest.raises(bilevel.InputError, match="is not valid"):
        solve("k4", cuts=["wrong"])


def test_a_bound_that_a_verified_point_beats_is_dropped_for_the_decompositions():
    def no_slack(pairs, width):
        return big_m.encode(replace(pairs, left_max=np.zeros(len(pairs))), width)

    register_encoding("too-strong", no_slack)
    choices = {"complementarity": "too-strong", "without": ["lazy-pairs"]}
    options = bilevel.Options(solver="highs", **choices)
    found = solve_formulation(formulate(bilevel.load("kink"), options, Monitor()), options, Monitor())
    assert found.best is not None
    assert found.bound == -np.inf

    result = solve(**choices)
    assert (result.status, result.statistics["bound_from"]) == ("optimal", "decomposition")
    assert (result.objective, result.bound) == pytest.approx((1250, 1250), rel=1e-6)
    assert any("not on HiGHS" in note for note in result.notes)


def test_an_encoding_that_enforces_nothing_still_gives_the_optimum():
    register_encoding("too-weak", lambda pairs, width: Extension(Variables.of([]), Rows.none(width)))
    result = solve("linear-costs", complementarity="too-weak")
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMA["linear-costs"]["objective"]))


@pytest.mark.parametrize(
    ("cut", "expected"),
    [
        (lambda model: 1 / 0, r"failed: ZeroDivisionError.*test_extensions.py, line"),
        (lambda model: None, "returned NoneType; it must return Rows"),
        (lambda model: Rows.of(["a"], np.ones((1, model.width + 1)), upper=1), "declare every new variable"),
        (lambda model: Affine.of(np.ones((1, model.width)), np.nan).within(["a"], upper=1), "not finite"),
    ],
)
def test_a_broken_cut_gets_a_message(cut, expected):
    register_cut("broken", cut)
    with pytest.raises(bilevel.InputError, match=expected):
        solve(cuts=["broken"])


def test_an_encoding_must_declare_what_it_needs():
    register_encoding("sets", sos1.encode)
    with pytest.raises(bilevel.InputError, match='needs="sos1"'):
        solve(complementarity="sets", without=["lazy-pairs"])
    register_encoding("sets", sos1.encode, needs="sos1")
    with pytest.raises(bilevel.UnsupportedError, match="HiGHS has no sos1"):
        solve(complementarity="sets")


@pytest.mark.parametrize("name", ["big-m", "auto", "a+b", "a,b", ""])
def test_a_name_that_is_built_in_or_cannot_be_typed_in_a_flag_is_refused(name):
    with pytest.raises(bilevel.InputError, match="choose a name"):
        register_encoding(name, big_m.encode)


def test_a_study_needs_the_plugin_and_names_one_that_fails(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("installed_plugin.py").write_text(Path("mine.py").read_text(encoding="utf-8"), encoding="utf-8")
    assert find_plugin("installed_plugin", Path()).source is None
    with pytest.raises(bilevel.InputError, match="under plugins"):
        run_study({"instances": "kink", "grids": {"cuts": "hull"}}, "out")
    Path("typo.py").write_text("\nregister()")
    with pytest.raises(bilevel.InputError, match=r"typo.py: .*NameError.*line 2"):
        run_study({"instances": "kink", "plugins": "typo.py"}, "out")
