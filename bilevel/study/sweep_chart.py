"""A sweep's profit against its factor, with a colour for each plan."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from bilevel.location.data.problem import LocationProblem
from bilevel.reports.captions import Captions
from bilevel.reports.text import printable
from bilevel.study.figures import COLOURS, MARKERS, new_figure

if TYPE_CHECKING:
    from bilevel.study.sweep import Point

_MOST_NAMED = 12


def draw_sweep(problem: LocationProblem, over: str, points: Sequence[Point], paths: Sequence[Path]) -> None:
    """A shaded band marks where the plan changes, and a whisker a bound that is still open."""
    solved = [(each, each.run.objective) for each in points if each.number and each.run.objective is not None]
    plans = {point.number: point.plan for point, _ in solved}
    names = [textwrap.fill(printable(f"{number}. {plan}"), 105, max_lines=2) for number, plan in plans.items()]
    with new_figure((7.5, 3.6 + 0.3 * min(len(plans), _MOST_NAMED)), paths) as figure:
        axes, marks = figure.add_subplot(), []
        axes.plot([point.factor for point, _ in solved], [profit for _, profit in solved], color="0.6", linewidth=1)
        for number, colour, marker in zip(plans, itertools.cycle(COLOURS), itertools.cycle(MARKERS[:-1]), strict=False):
            own = [(point.factor, profit) for point, profit in solved if point.number == number]
            marks += axes.plot(*zip(*own, strict=True), linestyle="", marker=marker, color=colour)
        for (before, _), (after, _) in itertools.pairwise(solved):
            if before.number != after.number:
                margin = 0.1 * (after.factor - before.factor)
                axes.axvspan(before.factor + margin, after.factor - margin, color="0.94", zorder=0)
        for point, profit in solved:
            axes.annotate(str(point.number), (point.factor, profit), (0, 6), textcoords="offset points", ha="center")
            if point.run.status != "optimal" and point.run.bound is not None:
                axes.vlines(point.factor, profit, point.run.bound, color="0.3", linewidth=1)
        profit_name = Captions(problem).title("expected profit" if problem.scenarios else "profit", "money")
        axes.set(xlabel=f"factor on {over.replace('-', ' ')}; the plan changes in the shaded steps")
        axes.set(ylabel=printable(profit_name), title=printable(problem.name))
        axes.yaxis.set_major_formatter("{x:,.6g}" if all(abs(profit) < 1e6 for _, profit in solved) else "{x:,.0f}")
        if marks:
            figure.legend(marks[:_MOST_NAMED], names[:_MOST_NAMED], loc="outside lower left", frameon=False)
