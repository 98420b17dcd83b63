"""Gathers what a page shows, and fills the templates."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import jinja2
from markupsafe import Markup

from bilevel.comparison import TITLES, Comparison
from bilevel.formats.problems import Problem
from bilevel.general.problem import GeneralProblem
from bilevel.location.data.problem import LocationProblem
from bilevel.location.explain.record import Explanation
from bilevel.location.naive.before_entry import before_entry
from bilevel.reports import proof, text
from bilevel.reports.captions import Captions
from bilevel.reports.cash import cash_flow
from bilevel.reports.findings import Findings
from bilevel.reports.html.effects import effects_of
from bilevel.reports.html.maps import atlas_of
from bilevel.reports.html.timeline import timeline_of
from bilevel.reports.plan import decision, has_no_advice, headline, likeliest_scenario, site_name, steps_of, timing
from bilevel.reports.values import owners
from bilevel.result import PeriodResult, Result


def result_page(problem: Problem, found: Result | Explanation) -> str:
    result = found.result if isinstance(found, Explanation) else found
    if isinstance(problem, GeneralProblem):
        return _render("general.html", problem, result, owners=owners(problem))
    why = {"findings": Findings(problem, found)} if isinstance(found, Explanation) and found.sites else {}
    return _render("location.html", problem, result, **_sections(problem, result, ()), **why)


def comparison_page(problem: LocationProblem, comparison: Comparison) -> str:
    profits = [each.objective for each in comparison.results.values() if each and each.objective is not None]
    return _render(
        "location.html",
        problem,
        comparison.exact,
        comparison=comparison,
        titles=TITLES,
        profit=text.alike(profits, 5),
        largest_profit=max(profits, default=0.0),
        **_sections(problem, comparison.exact, comparison.before_entry),
    )


def _sections(problem: LocationProblem, result: Result | None, before: Sequence[PeriodResult]) -> dict[str, Any]:
    if result is None or result.plan is None or result.periods is None:
        return {"captions": Captions(problem)}
    shown = likeliest_scenario(result)
    certain = next((problem.in_scenario(each) for each in problem.scenarios if each.name == shown), problem)
    return {
        "captions": Captions(problem),
        "headline": headline(problem, result),
        "shown": shown,
        "cash": cash_flow(problem, result),
        "timeline": timeline_of(problem, result.plan, result.periods),
        "atlas": atlas_of(problem, result.plan, result.periods),
        "effects": effects_of(problem, before or before_entry(certain), result.periods),
    }


def _render(template: str, problem: Problem, result: Result | None, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        finalize=_shown,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    formats = (text.number, text.percent, text.signed_percent, text.counted, text.listed, site_name)
    environment.filters |= {each.__name__: each for each in formats}
    environment.tests["warning"] = lambda note: note.startswith("Warning: ")
    environment.globals |= {"decision": decision, "steps_of": steps_of, "verdict": proof.verdict, "facts": proof.facts}
    environment.globals |= {"headline": headline, "has_no_advice": has_no_advice, "timing": timing, "alike": text.alike}
    return environment.get_template(template).render(
        problem=problem, result=result, version=version("snc-bilevel"), **content
    )


def _shown(value: Any) -> Any:
    """Every text is made printable. A bare float is a coordinate: figures go through a format."""
    if isinstance(value, float):
        return f"{value:.1f}".removesuffix(".0")
    return text.printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value
