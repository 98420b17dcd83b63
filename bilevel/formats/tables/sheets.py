"""Problems and results as sheets, ready to be written."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from bilevel.formats.tables import schema
from bilevel.formats.tables.cells import Sheet
from bilevel.formats.tables.schema import Column, Table
from bilevel.location.data.problem import LocationProblem
from bilevel.result import Result

_AMOUNT = "#,##0.00"


def problem_sheets(problem: LocationProblem) -> list[Sheet]:
    """Every table, even an empty one, so that any problem serves as a template."""
    sites = problem.leader.sites
    records: dict[Table, Iterable[Mapping[str, Any]]] = {
        schema.NODES: map(dict, problem.nodes),
        schema.MARKETS: map(dict, problem.markets),
        schema.FIRMS: [dict(problem.leader, role="leader"), *(dict(f, role="follower") for f in problem.followers)],
        schema.PLANTS: (dict(plant, firm=firm.name) for firm in problem.followers for plant in firm.plants),
        schema.SITES: map(dict, sites),
        schema.OPTIONS: (dict(option, site=site.node) for site in sites for option in site.options),
        schema.ROUTES: (dict(route, firm=firm.name) for firm in problem.firms for route in firm.routes),
        schema.LINKS: map(dict, problem.links),
        schema.CONGESTION: map(dict, problem.congestion),
        schema.DISCOUNTS: (dict(each, tier=str(k)) for k, each in enumerate(problem.leader.volume_discounts, 1)),
    }
    settings = schema.columns_of(LocationProblem)
    rows = [(column.name, getattr(problem, column.name) or column.default) for column in settings]
    sheets = [Sheet(schema.SETTINGS.name, list(schema.SETTINGS.column), rows, _notes(settings))]
    for table, items in records.items():
        filled = [row for item in items for row in _rows(table, item, problem.periods)]
        sheets.append(Sheet(table.name, list(table.column), filled, _notes(table.columns)))
    return sheets


def _notes(columns: Iterable[Column]) -> dict[str, str]:
    return {
        column.name: f"{column.description}." + (f" One of: {', '.join(column.choices)}." if column.choices else "")
        for column in columns
    }


def _rows(table: Table, fields: Mapping[str, Any], periods: int) -> Iterator[list[Any]]:
    """One row, or one a period if any number changes over time."""
    varies = any(isinstance(fields.get(column.name), tuple) for column in table.columns if column.varies)
    for period in range(1, periods + 1) if varies else [None]:
        yield [period if column is schema.PERIOD else _cell(column, fields, period) for column in table.columns]


def _cell(column: Column, fields: Mapping[str, Any], period: int | None) -> Any:
    value = fields.get(column.name)
    if period and isinstance(value, tuple):
        return schema.UNLIMITED if value[period - 1] is None else value[period - 1]
    if column.is_rare and value == column.default:
        return None
    if column.kind == "flag":
        return "yes" if value else "no"
    return value


def result_sheets(result: Result) -> list[Sheet]:
    document = result.to_dict()
    facts = [(key, value) for key, value in document.items() if not isinstance(value, dict | list | None)]
    facts += [("note", note) for note in result.notes]
    sheets = [Sheet("summary", ["item", "value"], facts)]
    if result.values is not None:
        sheets.append(Sheet("values", ["variable", "value"], list(result.values.items())))
    if result.multipliers:
        multipliers = [
            (follower, kind, *entry)
            for follower, each in result.multipliers.items()
            for kind, entries in (("constraint", each.constraints), ("bound", each.bounds))
            for entry in entries.items()
        ]
        sheets.append(Sheet("multipliers", ["follower", "kind", "name", "multiplier"], multipliers))
    if result.conflict:
        sheets.append(Sheet("conflict", ["constraint"], [(name,) for name in result.conflict]))
    if result.periods is None:
        return sheets
    periods = list(enumerate(result.periods, 1))
    firms = [(t, name, firm) for t, period in periods for name, firm in period.firms.items()]
    tables: dict[str, tuple[list[str], list[Any]]] = {
        "plan": (
            ["site", *(f"period {t}" for t, _ in periods)],
            [(site, *options) for site, options in (result.plan or {}).items()],
        ),
        "profits": (
            ["period", "firm", "profit", "fixed_cost"],
            [(t, name, firm.profit, firm.fixed_cost) for t, name, firm in firms],
        ),
        "prices": (
            ["period", "market", "price"],
            [(t, *price) for t, period in periods for price in period.prices.items()],
        ),
        "production": (
            ["period", "firm", "node", "quantity"],
            [(t, name, *made) for t, name, firm in firms for made in firm.production.items()],
        ),
        "shipments": (
            ["period", "firm", "origin", "destination", "quantity"],
            [(t, name, s.origin, s.destination, s.quantity) for t, name, firm in firms for s in firm.shipments],
        ),
    }
    notes = {"profit": "Net of the fixed cost, and not discounted."}
    for name, (header, rows) in tables.items():
        # Two decimals would show a problem in very large units as zeros.
        large = [key for k, key in enumerate(header) if any(isinstance(r[k], float) and abs(r[k]) >= 10 for r in rows)]
        sheets.append(Sheet(name, header, rows, notes if "profit" in header else {}, dict.fromkeys(large, _AMOUNT)))
    return sheets
