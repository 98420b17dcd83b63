"""The files that a study writes beside its runs."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bilevel.formats import csv_text
from bilevel.formats.files import write_text
from bilevel.study import latex
from bilevel.study.findings import Row
from bilevel.study.summary import Line
from bilevel.study.tables import LEGEND, runs_table, summary_table

_PROFILES = ("profiles.pdf", "profiles.png")
_ROOT_GAPS = ("root-gap.pdf", "root-gap.png")
FILES = ("runs.csv", "runs.tex", "summary.csv", "summary.tex", *_PROFILES, *_ROOT_GAPS)


def clear(output: Path) -> None:
    """Tables and plots of an earlier design must not pass for those of this one."""
    for name in FILES:
        (output / name).unlink(missing_ok=True)


def write_tables(output: Path, rows: Sequence[Row], summaries: Sequence[Sequence[Line]]) -> None:
    _write_csv(output / "runs.csv", [row.cells() for row in rows])
    _write_csv(output / "summary.csv", [asdict(line) for lines in summaries for line in lines])
    write_text(output / "runs.tex", latex.long_table(runs_table(rows)))
    write_text(output / "summary.tex", latex.floating_tables(list(map(summary_table, summaries)), LEGEND))


def write_plots(output: Path, rows: Sequence[Row], grids: Sequence[tuple[str, Mapping[str, Sequence[Row]]]]) -> None:
    """Each only if there is something to draw."""
    from bilevel.study import plots

    if panels := [(name, ratios) for name, table in grids if (ratios := plots.profiles(table))]:
        plots.draw_profiles(panels, [output / name for name in _PROFILES])
    if curves := plots.root_gap_curves(rows, "root_gap"):
        plots.draw_root_gaps(
            curves, plots.root_gap_curves(rows, "perspective_gap"), [output / name for name in _ROOT_GAPS]
        )


def _write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    writer = csv.writer(text := io.StringIO())
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(csv_text.protect(cell) if isinstance(cell, str) else cell for cell in row.values())
    # Without the mark a spreadsheet garbles accents; with it some scripts misread the first header.
    content = text.getvalue().encode(errors="backslashreplace").decode()
    write_text(path, content if content.isascii() else f"\ufeff{content}")
