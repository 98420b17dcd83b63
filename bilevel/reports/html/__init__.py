"""A result or a comparison as one page that needs no network and no script."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from bilevel.formats.files import write_text

if TYPE_CHECKING:
    from bilevel.comparison import Comparison
    from bilevel.formats.problems import Problem
    from bilevel.location.data.problem import LocationProblem
    from bilevel.location.explain.record import Explanation
    from bilevel.result import Result


def write_report(problem: Problem, result: Result | Explanation, path: str | PathLike[str]) -> None:
    """Write the page for a result or an explanation. If writing fails, a file that was there stays whole."""
    from bilevel.reports.html.page import result_page

    write_text(Path(path), result_page(problem, result))


def write_comparison_report(problem: LocationProblem, comparison: Comparison, path: str | PathLike[str]) -> None:
    """Write the page for the exact plan, with the other approaches beside it."""
    from bilevel.reports.html.page import comparison_page

    write_text(Path(path), comparison_page(problem, comparison))
