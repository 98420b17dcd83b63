"""From grids of cells to a location problem, with every mistake and warning on the way."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bilevel.core.records import nearest, show
from bilevel.errors import InputError
from bilevel.formats.tables import schema
from bilevel.formats.tables.assembly import Assembly
from bilevel.formats.tables.cells import Findings, Grid
from bilevel.formats.tables.entries import read_settings
from bilevel.formats.tables.layout import Layout, lay_out
from bilevel.formats.tables.matrix import lay_out_matrix
from bilevel.formats.tables.schema import Table
from bilevel.formats.tables.totals import skip_totals
from bilevel.formats.tables.values import Conventions, conventions_of, text_of
from bilevel.location.data.problem import LocationProblem


def stated(settings: Grid, name: str) -> Any:
    """One of the settings that say how to read the rest."""
    return read_settings(lay_out(schema.SETTINGS, settings), Conventions()).fields.get(name)


def read_problem(grids: Mapping[Table, Grid], folder: Path, findings: Findings) -> LocationProblem:
    """Raises one InputError with all that is wrong. `folder` is where GraphML is looked for."""
    if not grids.keys() & set(schema.TABLES):
        names = ", ".join(table.name for table in schema.TABLES)
        raise InputError(*findings.mistakes, f"holds none of the tables {names}; `bilevel convert` makes a template")
    layouts = _layouts(grids, findings)
    assembly = Assembly(layouts, conventions_of(layouts, stated(layouts[schema.SETTINGS].grid, "decimal_mark")), folder)
    for warning in (warning for layout in layouts.values() for warning in layout.warnings):
        findings.warn(warning)
    mistakes = list(
        dict.fromkeys([*findings.mistakes, *(each for layout in layouts.values() for each in layout.mistakes)])
    )
    try:
        problem = LocationProblem.from_dict(assembly.document)
    except InputError as error:
        reported = {mistake.place for mistake in mistakes}
        located = (each for mistake in error.mistakes for each in assembly.in_tables(mistake))
        raise InputError(*mistakes, *dict.fromkeys(each for each in located if each.place not in reported)) from None
    if mistakes:
        raise InputError(*mistakes)
    return problem.warned(findings.warnings)


def _layouts(grids: Mapping[Table, Grid], findings: Findings) -> dict[Table, Layout]:
    layouts = {table: lay_out(table, grids.get(table) or Grid(table.name)) for table in schema.TABLES}
    for table, layout in layouts.items():
        if table.required and table not in grids:
            layout.complain(f"the table is missing; add it, with the columns {', '.join(_usual(table))}")
        titles = (text_of(cell) for cells in layout.grid.rows.values() for cell in cells.values())
        is_unread = layout.grid.rows and (telling := schema.TELLING_COLUMN.get(table)) and telling not in layout.columns
        if is_unread and not nearest(str(telling), titles):
            findings.warn(f"{show(layout.grid.title)} is left out, since it has no column {show(telling)}")
            layouts[table] = Layout(table, Grid(table.name))
    firms = {cells.get("name", "") for cells in layouts[schema.FIRMS].rows.values() if "role" in cells}
    for table in schema.TABLES[1:]:
        skip_totals(layouts[table], firms)

    def names(table: Table, column: str) -> list[str]:
        return [text_of(cells[column]) for cells in layouts[table].rows.values() if column in cells]

    markets = dict.fromkeys(names(schema.MARKETS, "node"))
    places = markets | dict.fromkeys(
        names(schema.PLANTS, "node") + names(schema.SITES, "node") + names(schema.NODES, "name")
    )
    for table, other in ((schema.ROUTES, schema.FREIGHT), (schema.LINKS, schema.DISTANCES)):
        if layouts[table].mistakes and (matrix := lay_out_matrix(table, layouts[table].grid, places, markets)):
            layouts[table] = matrix
        if other in grids:
            is_free = not layouts[table].rows and not layouts[table].mistakes
            if is_free and (matrix := lay_out_matrix(table, grids[other], places, markets)):
                layouts[table] = matrix
            else:
                listed = f"it is no matrix of places; if it lists {table.name}, one a row, name it {table.name}"
                reason = listed if is_free else f"there are {table.name}"
                findings.warn(f"{show(grids[other].title)} is left out, since {reason}")
    return layouts


def _usual(table: Table) -> list[str]:
    return [column.name for column in table.columns if not column.is_rare]
