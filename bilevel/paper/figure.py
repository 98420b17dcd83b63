"""Figure 1: each firm's profit before entry and under Models 1 to 3."""

from pathlib import Path

from bilevel.errors import InputError
from bilevel.formats.files import check_writable, replacing
from bilevel.paper.record import Reproduction

_SUFFIXES = (".svg", ".png", ".pdf")
_COLOURS = ("#56B4E9", "#0072B2", "#E69F00")  # Okabe and Ito's, which colour-blind readers can tell apart.
_BAR = 0.27


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"a figure needs one of the endings {', '.join(_SUFFIXES)}", source=str(path))
    check_writable(path)


def draw_figure(reproduction: Reproduction, path: Path) -> None:
    """Bars for the computed profits, and a dash across each at the printed one."""
    import matplotlib
    from matplotlib.figure import Figure

    check_figure_path(path)
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes, handles = figure.subplots(), []
    for k, entries in enumerate(zip(*reproduction.figure.values(), strict=True)):
        places = [scenario + (k - 1) * _BAR for scenario in range(len(entries))]
        computed, printed = [float(each.computed) for each in entries], [float(each.printed or 0) for each in entries]
        handles.append(axes.bar(places, computed, 0.94 * _BAR, color=_COLOURS[k], label=entries[0].row))
        dashes = axes.scatter(places, printed, s=620, marker="_", color="black", linewidths=1.3, label="As printed")
        for place, value, mark in zip(places, computed, printed, strict=True):
            axes.text(place, max(value, mark) + 0.8, f"{value:.1f}", ha="center", va="bottom", fontsize=9)
    axes.set_xticks(range(len(reproduction.figure)), list(reproduction.figure))
    axes.set(ylabel="Profit before fixed costs, $ millions", title="Each firm's profit over three periods, computed")
    axes.margins(y=0.1)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(handles=[*handles, dashes], frameon=False, ncols=4, loc="upper right", markerscale=0.7)
    # Text stays text, and the same solves give the same SVG.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "figure-1"}), replacing(path) as scratch:
        figure.savefig(scratch, dpi=150, metadata={"Date": None} if path.suffix.lower() == ".svg" else None)
