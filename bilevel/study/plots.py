"""Performance profiles, and the root gap against the weight."""

import itertools
import math
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean
from typing import Any

import matplotlib
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bilevel.formats.files import replacing
from bilevel.reports.text import printable
from bilevel.study.findings import Row

Curve = list[tuple[float, float]]

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^v<>"
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Microsoft YaHei", "WenQuanYi Zen Hei", "Arial Unicode MS")
_LEAST_SECONDS = 0.01  # Ratios of shorter times are noise.


def profiles(table: Mapping[str, Sequence[Row]]) -> dict[str, list[float]]:
    """For each setting that solved anything: on each instance, its time over the best time, or infinity."""
    times = {
        setting: [max(row.run.seconds or 0.0, _LEAST_SECONDS) if row.is_solved else math.inf for row in rows]
        for setting, rows in table.items()
        if any(row.is_solved for row in rows)
    }
    best = [min(column) for column in zip(*times.values(), strict=True)]
    return {
        setting: sorted(time / least if time < math.inf else time for time, least in zip(row, best, strict=True))
        for setting, row in times.items()
    }


def root_gap_curves(rows: Sequence[Row]) -> dict[str, Curve]:
    """By instance, the (λ, gap) of the runs that differ in nothing else; of several such sets, the largest."""
    groups: dict[tuple[str, object], dict[float, float]] = {}
    for row in rows:
        if row.weight is not None and row.root_gap is not None:
            rest = row.run.options.replace(objective="strongest", weight=None)
            groups.setdefault((row.instance.name, rest), {})[row.weight] = row.root_gap
    curves: dict[str, Curve] = {}
    for (name, _), points in groups.items():
        if len(points) > len(curves.get(name, ())):
            curves[name] = sorted(points.items())
    return {name: curve for name, curve in curves.items() if len(curve) > 1} or curves


def draw_profiles(panels: Sequence[tuple[str, dict[str, list[float]]]], paths: Sequence[Path]) -> None:
    columns = min(len(panels), 2)
    height = math.ceil(len(panels) / columns)
    longest_legend = max(len(ratios) for _, ratios in panels)
    with _figure((6.0 * columns, max(2.9, 0.8 + 0.3 * longest_legend) * height), paths) as figure:
        for k, (title, ratios) in enumerate(panels):
            axes = figure.add_subplot(height, columns, k + 1)
            end = 1.3 * max(1.6, *(ratio for each in ratios.values() for ratio in each if ratio < math.inf))
            for each, style in zip(ratios.values(), _styles(), strict=False):
                finite = [ratio for ratio in each if ratio < math.inf]
                shares = [count / len(each) for count in range(len(finite) + 1)]
                axes.step([1, *finite, end], [*shares, shares[-1]], where="post", **style)
            axes.set_xscale("log", base=2)
            axes.set(title=printable(title), xlim=(0.97, end), ylim=(-0.03, 1.03))
            axes.set(xlabel="time over the fastest setting's", ylabel="instances solved")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
            _legend(axes, list(ratios))


def draw_root_gaps(curves: Mapping[str, Curve], paths: Sequence[Path]) -> None:
    with _figure((6.8, 3.8), paths) as figure:
        axes = figure.add_subplot()
        if len(curves) <= 2 * len(_COLOURS):
            for curve, style, marker in zip(curves.values(), _styles(), itertools.cycle(_MARKERS), strict=False):
                axes.plot(*zip(*curve, strict=True), marker=marker, markersize=4, **style)
            _legend(axes, list(curves))
        else:
            shared = sorted(set.intersection(*({weight for weight, _ in curve} for curve in curves.values())))
            means = [fmean(dict(curve)[weight] for curve in curves.values()) for weight in shared]
            axes.plot(shared, means, marker="o", color=_COLOURS[0], zorder=3)
            for curve in curves.values():
                axes.plot(*zip(*curve, strict=True), marker=".", color="0.7", linewidth=0.7)
            _legend(axes, ["mean", f"each of {len(curves)} instances"])
        axes.set(xlabel="weight λ", ylabel="root gap to the optimum")
        axes.set_ylim(bottom=-0.02 * max(axes.get_ylim()[1], 1e-4), top=max(axes.get_ylim()[1], 1e-4))
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))


def _styles() -> Iterator[dict[str, Any]]:
    """Colour and dash both change from line to line, so that lines which coincide stay visible."""
    for colour, dash in zip(itertools.cycle(_COLOURS), itertools.cycle(_DASHES)):
        yield {"color": colour, "linestyle": dash}


def _legend(axes: Axes, names: Sequence[str]) -> None:
    # Given with their lines, names that start with an underscore are shown too.
    texts = [textwrap.fill(printable(name), 30, break_on_hyphens=False) for name in names]
    axes.legend(axes.lines[: len(texts)], texts, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


@contextmanager
def _figure(size: tuple[float, float], paths: Sequence[Path]) -> Iterator[Figure]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    style: Any = {
        "font.family": ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)],
        "font.size": 9,
        "text.parse_math": False,  # A name such as $x_1$ stays text.
        "text.usetex": False,
        "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "grid.color": "0.92",
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(size, layout="constrained")
        yield figure
        for path in paths:
            with replacing(path) as scratch:
                figure.savefig(scratch, dpi=150)
