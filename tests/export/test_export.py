"""Exported models, read and solved by the solvers themselves, against optima worked out by hand."""

import json
import re
import sys
from pathlib import Path

import highspy
import pytest

import bilevel
from bilevel.export import export_model, to_pyomo
from bilevel.export.names import legal_names
from tests.cli.running import run, saved
from tests.study.helpers import blocks_in

OPTIMA = json.loads((Path(__file__).parents[1] / "location" / "optima.json").read_text())
AWKWARD = ["e1", "inflow", "2 x", "st", "End", "a b", "a_b", "=1+1", "<b>A</b>", "Łódź", "北京", "RHS", "x" * 300]


def by_highs(path):
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": 1e-8}.items():
        highs.setOptionValue(name, value)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    return highs.getInfo().objective_function_value, values


def by_scip(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    assert model.getStatus() == "optimal"
    return model.getObjVal(), {variable.name: model.getVal(variable) for variable in model.getVars()}


def by_gurobi(path):
    gurobipy = pytest.importorskip("gurobipy")
    try:
        environment = gurobipy.Env(params={"OutputFlag": 0})
    except gurobipy.GurobiError:
        pytest.skip("Gurobi has no licence")
    with environment, gurobipy.read(str(path), environment) as model:
        model.setParam("MIPGap", 1e-8)
        model.optimize()
        return model.ObjVal, {variable.VarName: variable.X for variable in model.getVars()}


def kinked(sense="min", x="x", y="y", extra=()):
    """The follower plays y = max(x - 2, 0), so (x - 5)² + (y - 5.5)² + 1000 is least at x = 6.25: 1003.125.

    Were the pairs relaxed, the leader would pick y = 5.5 and reach 1000.
    """
    sign = 1 if sense == "min" else -1
    linear = {x: -10 * sign, y: -11 * sign, **dict.fromkeys(extra, sign)}
    return bilevel.GeneralProblem.from_dict(
        {
            "name": "two\nlines, ü",
            "variables": {x: {"lb": -4, "ub": 9}, y: {"lb": 0}, **{name: {"lb": 0, "ub": 1} for name in extra}},
            "leader": {
                "variables": [x, *extra],
                "sense": sense,
                "objective": {"constant": 1055.25 * sign, "linear": linear, "quadratic": [[x, x, sign], [y, y, sign]]},
                "constraints": [{"name": "end", "linear": {x: 300, y: 700}, "lb": -900, "ub": 50_000}],
            },
            "followers": [
                {
                    "variables": [y],
                    "sense": "min",
                    "objective": {"linear": {y: 1}},
                    "constraints": [{"name": "end", "linear": {y: 1, x: -1}, "lb": -2}],
                }
            ],
        }
    )


FORMS = [
    (by_highs, {"solver": "highs"}),
    (by_scip, {"solver": "highs"}),
    *(
        (reader, {"complementarity": name})
        for reader in (by_scip, by_gurobi)
        for name in ("big-m", "sos1", "indicator")
    ),
    (by_scip, {"solver": "gurobi", "complementarity": "sos1"}),
    (by_gurobi, {"solver": "gurobi", "complementarity": "indicator"}),
]


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize(("reader", "options"), FORMS)
def test_the_file_has_the_optimum_in_the_users_units_and_sense(tmp_path, suffix, reader, options):
    path = tmp_path / f"model{suffix}"
    export_model(bilevel.load("kink"), path, **options)
    objective, values = reader(path)
    assert objective == pytest.approx(1250, rel=1e-6)
    if options.get("solver") != "highs":  # Tangents keep the optimum, but not the optimal point.
        assert values["ships(rival1,market,market,t1)"] == pytest.approx(25, rel=1e-2)
    for sense, expected in (("min", 1003.125), ("max", -1003.125)):
        export_model(kinked(sense), path, **options)
        assert reader(path)[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("name", "reader", "solver"), [("k4", by_highs, "highs"), ("linear-costs", by_scip, "auto")])
def test_a_market_whose_relaxation_is_not_exact(tmp_path, name, reader, solver):
    result = run("export", name, tmp_path / "model.lp", "--solver", solver)
    assert result.exit_code == 0
    assert reader(tmp_path / "model.lp")[0] == pytest.approx(OPTIMA[name]["objective"], rel=1e-6)
    for text in (result.stdout, (tmp_path / "model.lp").read_text()):
        assert ("is a relaxation" in text) == (solver == "highs")


def test_a_non_convex_objective_is_written_as_it_is(tmp_path):
    assert "not known to be concave" in export_model(bilevel.load("kink"), tmp_path / "m.MPS", objective="bilinear")
    assert by_scip((tmp_path / "m.MPS").rename(tmp_path / "n.mps"))[0] == pytest.approx(1250, rel=1e-6)


def test_a_refinement_cut_short_still_gives_a_bound_and_says_so(tmp_path):
    assert "may be loose" in export_model(kinked(), tmp_path / "m.lp", solver="highs", time_limit=0)
    assert by_highs(tmp_path / "m.lp")[0] <= 1003.125 + 1e-9


def test_a_users_row_keeps_its_coefficients(tmp_path):
    export_model(kinked(), tmp_path / "m.lp")
    assert re.search(r"end\.max: \+300 x \+700 y <= \+50000\n", (tmp_path / "m.lp").read_text())


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("reader", [by_highs, by_scip, by_gurobi])
def test_any_names_survive(tmp_path, suffix, reader):
    export_model(kinked(x="max", y="y[1]", extra=AWKWARD), tmp_path / f"m{suffix}", solver="highs")
    objective, values = reader(tmp_path / f"m{suffix}")
    assert objective == pytest.approx(1003.125, rel=1e-6)
    assert set(values) >= {"_max", "y(1)", *legal_names(AWKWARD)}


def test_names_stay_readable_and_distinct():
    given = ["a b", "a_b", "a_b_2", "a-b", "a_b", "Łódź", "λ", "", "y[1]"]
    assert legal_names(given) == ("a_b_4", "a_b", "a_b_2", "a_b_5", "a_b_3", "Lodz", "lamda", "_", "y(1)")


def test_it_needs_neither_scip_nor_gurobi(tmp_path, monkeypatch):
    for package in ("pyscipopt", "gurobipy"):
        monkeypatch.setitem(sys.modules, package, None)
    for solver in ("auto", "scip", "gurobi"):
        export_model(bilevel.load("k6"), tmp_path / "m.lp", solver=solver, complementarity="sos1")
        assert "S1::" in (tmp_path / "m.lp").read_text()


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["m.lp", "--complementarity", "branch"], "use big-m or sos1"),
        (["m.lp", "--method", "decomposition"], "use --method kkt"),
        (["m.lp", "--behaviour", "cournot"], "use --behaviour stackelberg"),
        (["m.lp", "--solver", "highs", "--complementarity", "sos1"], "HiGHS has no sos1"),
        (["m.lp", "--solver", "highs", "--objective", "bilinear"], "non-convex"),
        (["m.txt"], "end the name with .lp or .mps"),
        (["absent/m.lp"], "create it first"),
    ],
)
def test_a_refusal_gives_advice_and_keeps_the_old_file(tmp_path, monkeypatch, arguments, advice):
    monkeypatch.chdir(tmp_path)
    Path("m.lp").write_text("old")
    result = run("export", "kink", *arguments)
    assert (result.exit_code, advice in result.stderr) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_pair_without_a_bound_gets_sos1_and_never_a_guess(tmp_path):
    document = kinked().to_dict()
    document["variables"]["x"], document["leader"]["constraints"] = {}, []
    file = saved(bilevel.GeneralProblem.from_dict(document), tmp_path)
    assert "no safe bound" in run("export", file, tmp_path / "m.lp", "--solver", "highs").stderr
    assert run("export", file, tmp_path / "m.lp").exit_code == 0
    assert by_scip(tmp_path / "m.lp")[0] == pytest.approx(1003.125, rel=1e-6)


@pytest.mark.parametrize(
    ("interface", "options"),
    [
        ("highs", {"solver": "highs"}),
        ("scip_direct", {"complementarity": "sos1"}),
        ("scip_direct", {"solver": "gurobi"}),
    ],
)
def test_the_pyomo_model_has_the_optimum(interface, options):
    import pyomo.environ as pyo

    if interface != "highs":
        pytest.importorskip("pyscipopt")
    for problem, expected in ((bilevel.load("kink"), 1250), (kinked(), 1003.125)):
        model = to_pyomo(problem, **options)
        pyo.SolverFactory(interface).solve(model)
        assert pyo.value(model.objective) == pytest.approx(expected, rel=1e-6)
        assert ("relaxation" in model.doc) == (interface == "highs")
    with pytest.raises(bilevel.UnsupportedError, match="Pyomo has no indicator"):
        to_pyomo(problem, complementarity="indicator")


def test_the_manuals_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks_in("export.md", "python")[0], {})
    assert "is a relaxation" in capsys.readouterr().out
    assert by_scip("kink.lp")[0] == pytest.approx(1250, rel=1e-6)


@pytest.mark.parametrize(("solver", "read"), [("highs", by_highs), ("scip", by_scip), ("gurobi", by_gurobi)])
def test_the_revenues_perspective_is_written_where_squares_have_variables(solver, read, tmp_path):
    problem, path = bilevel.generate(6, geography=True, periods=1, seed=1), tmp_path / "map.lp"
    optimum = bilevel.solve(problem, method="decomposition", threads=1).objective
    comment = export_model(problem, path, solver=solver)
    assert ("perspective_cut(" in path.read_text()) == ("in perspective" in comment) == (solver != "gurobi")
    assert read(path)[0] == pytest.approx(optimum, rel=2e-6)
    export_model(problem, path, solver=solver, without=["revenue-perspective"])
    assert "perspective_cut(" not in path.read_text()
