"""A result as text for the terminal."""

import shutil
import statistics
import sys
from collections.abc import Iterator, Sequence

import click

from bilevel.formats.problems import Problem
from bilevel.general.problem import GeneralProblem
from bilevel.location.data.problem import LocationProblem
from bilevel.options import NamedPlan
from bilevel.reports import proof
from bilevel.reports.columns import captioned, paragraph, table
from bilevel.reports.plan import headline, steps_of
from bilevel.reports.text import alike, counted, number
from bilevel.reports.values import owners
from bilevel.result import PeriodResult, Result

# Longer tables would push the decision off the screen.
_MOST_MARKETS = 30
_MOST_VALUES = 30
_MOST_NONZERO_VALUES = 200
_PIPE_WIDTH = 120


def terminal_width() -> int:
    return shutil.get_terminal_size((80 if sys.stdout.isatty() else _PIPE_WIDTH, 24)).columns


def result_text(problem: Problem, result: Result, width: int) -> str:
    """With styles for `click.echo`, which drops them in a pipe."""
    parts = [click.style(paragraph(problem.name, width), bold=True)] if problem.name else []
    if isinstance(problem, GeneralProblem):
        parts += _values(problem, result.values, width) if result.values else []
    elif result.plan is not None and result.periods is not None:
        parts += [paragraph(headline(problem, result), width), *_plan(problem, result.plan, width)]
        parts += [_profits(problem, result.periods, width), *_prices(result.periods, width)]
    colour = "green" if result.status == "optimal" else "yellow"
    parts += [click.style(paragraph(proof.verdict(result), width), fg=colour), captioned(proof.facts(result), width)]
    return "\n\n".join(parts)


def _plan(problem: LocationProblem, plan: NamedPlan, width: int) -> Iterator[str]:
    if steps := steps_of(problem, plan):
        capacity, cost = alike(step.capacity for step in steps), alike(step.fixed_cost for step in steps)
        rows = [
            [s.site, s.action, s.option.name, str(s.start + 1), capacity(s.capacity), cost(s.fixed_cost)] for s in steps
        ]
        yield table(["Site", "Action", "Option", "Period", "Capacity", "Fixed cost"], rows, width, text_columns=3)


def _profits(problem: LocationProblem, periods: Sequence[PeriodResult], width: int) -> str:
    rows = []
    for firm in (problem.leader, *problem.followers):
        profits = [period.firms[firm.name].profit for period in periods]
        total = sum(problem.discount(t) * profit for t, profit in enumerate(profits))
        name = f"{firm.name} (leader)" if firm is problem.leader and firm.name != "leader" else firm.name
        rows.append((name, [*profits, total] if len(periods) > 1 else profits))
    return _by_period("Profit", rows, len(periods), width, "Discounted" if problem.discount_rate else "Total")


def _prices(periods: Sequence[PeriodResult], width: int) -> Iterator[str]:
    markets = list(periods[0].prices)
    if len(markets) <= _MOST_MARKETS:
        rows = [(market, [period.prices[market] for period in periods]) for market in markets]
        yield _by_period("Price", rows, len(periods), width)
        return
    prices = [[price for price in period.prices.values() if price is not None] for period in periods]
    rows = [
        ("highest", [max(each, default=None) for each in prices]),
        ("median", [statistics.median(each) if each else None for each in prices]),
        ("lowest", [min(each, default=None) for each in prices]),
    ]
    yield _by_period("Price", rows, len(periods), width)
    yield paragraph(f"--report, --output and --json give the price in each of the {len(markets):,} markets.", width)


def _by_period(
    title: str, rows: Sequence[tuple[str, Sequence[float | None]]], periods: int, width: int, last: str = ""
) -> str:
    written = alike(value for _, values in rows for value in values)
    header = [title, *(f"Period {t + 1}" for t in range(periods)), *([last] if last and periods > 1 else [])]
    return table(header, [[name, *map(written, values)] for name, values in rows], width)


def _values(problem: GeneralProblem, values: dict[str, float], width: int) -> Iterator[str]:
    shown = list(values) if len(values) <= _MOST_VALUES else [name for name, value in values.items() if value]
    zeros, beyond = len(values) - len(shown), len(shown[_MOST_NONZERO_VALUES:])
    owner = owners(problem)
    if rows := [[name, owner[name], number(values[name], 10)] for name in shown[:_MOST_NONZERO_VALUES]]:
        yield table(["Variable", "Chosen by", "Value"], rows, width, text_columns=2)
    if zeros or beyond:
        rest = f"{counted(zeros + beyond, 'variable')}, {f'{zeros:,} of them' if beyond else 'all'} zero"
        yield paragraph(f"Not shown: {rest}. --output and --json give every value.", width)
