"""Users' names stay text in the CSV files, the LaTeX tables, the plots and the terminal."""

import shutil
import subprocess
from xml.etree import ElementTree

import matplotlib
import pytest

from bilevel.formats.csv_text import constant_in
from bilevel.study import plots, report
from bilevel.study.conduct import Outcome
from bilevel.study.findings import judged
from bilevel.study.latex import escaped
from bilevel.study.summary import summarise
from bilevel.study.terminal import outcome_text
from tests.study.helpers import instance, made_up, read_csv

NAMES = ["(a)", "[red]", "<b>A</b>", "=1+1", "$x_1$", r"\emph{x}", "_50% & #1", "*a--b", 'Zürich, "Süd"', "007"]


@pytest.fixture
def outcome():
    rows = list(judged({(instance(name), 0): made_up("optimal", 1, root_bound=2) for name in NAMES}).values())
    return Outcome(rows, [summarise(name, {name: rows}) for name in NAMES], False)


def test_in_csv_files(outcome, tmp_path):
    report.write_tables(tmp_path, outcome.rows, outcome.summaries)
    for file, column in (("runs.csv", "instance"), ("summary.csv", "grid")):
        cells = [row[column] for row in read_csv(tmp_path / file)]
        assert [constant_in(cell) or cell for cell in cells] == NAMES
        assert not {"=1+1", "007"} & set(cells)


def test_on_the_terminal(outcome):
    text = outcome_text(outcome, 120)
    assert all(f"\n{name} " in text for name in NAMES)


def test_in_latex_source():
    assert escaped(r"[a]_$\{%--<") == r"{[}a{]}\_\$\textbackslash{}\{\%-{}-\textless{}"


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX and Poppler")
def test_in_typeset_tables(outcome, tmp_path):
    report.write_tables(tmp_path, outcome.rows, outcome.summaries[:5])
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}"
        r"\begin{document}\input{summary}\input{runs}\end{document}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True, capture_output=True)
    text = subprocess.run(["pdftotext", "paper.pdf", "-"], cwd=tmp_path, capture_output=True, text=True).stdout
    # The default fonts draw an underscore as a rule and an umlaut in two pieces, which leaves no text to find.
    assert all(name in text for name in ("(a)", "[red]", "<b>A</b>", "=1+1", r"\emph{x}", "50% & #1", "*a--b"))


def test_in_plots(tmp_path):
    curves = {name: [(1, 0.1), (2, 0.05)] for name in NAMES}
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plots.draw_root_gaps(curves, curves, [tmp_path / "gaps.svg"])
        plots.draw_profiles([("$t$", {name: [1.0, 2.0] for name in NAMES})], [tmp_path / "profiles.svg"])
    for file, expected in (("gaps.svg", NAMES), ("profiles.svg", [*NAMES, "$t$"])):
        assert {each.text for each in ElementTree.parse(tmp_path / file).iterfind(".//{*}text")} >= set(expected)
