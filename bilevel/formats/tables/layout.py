"""Finds a table's header and rows among titles, gaps and other people's columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

from bilevel.core.records import folded, nearest, show
from bilevel.errors import Mistake
from bilevel.formats.tables.cells import Cell, Grid, is_remark
from bilevel.formats.tables.numerals import readings
from bilevel.formats.tables.schema import MARKETS, OF_CURVES, PERIOD, SETTING, SETTINGS, Table
from bilevel.location.data.economics import LINE, POINT

_MOST_TITLE_ROWS = 100
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])$")


@dataclass
class Layout:
    """A table's rows by their number, each with its cells by column name."""

    table: Table
    grid: Grid
    columns: dict[str, int] = field(default_factory=dict)
    rows: dict[int, dict[str, Cell]] = field(default_factory=dict)
    mistakes: list[Mistake] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def place(self, row: int | None = None, column: str | int | None = None) -> str:
        """A place such as `markets, row 3, column slope (D3)`."""
        place = self.grid.title if row is None else f"{self.grid.title}, row {row}"
        if isinstance(column, int):
            return f"{place}, column {_letters(column)}"
        if row is not None and column in self.columns:
            return f"{place}, column {column} ({_letters(self.columns[column])}{row})"
        return f"{place}, column {column}" if column else place

    def complain(self, message: str, row: int | None = None, column: str | int | None = None) -> None:
        self.mistakes.append(Mistake(message, self.place(row, column)))


def lay_out(table: Table, grid: Grid) -> Layout:
    layout = Layout(table, grid, mistakes=[grid.fault] if grid.fault else [])
    if not grid.rows:
        return layout
    header, known = find_header(table, grid)
    if not known:
        layout.complain(f"has no header; add a row with the column names {', '.join(table.column)}")
        return layout
    for number, title in grid.rows[header].items():
        if (name := _column_named(table, title)) and layout.columns.setdefault(name, number) != number:
            layout.complain(f"a second column {show(name)}; keep only one", header, number)
        elif name and (unit := _UNIT.search(str(title))):
            layout.warnings.append(
                f"{layout.place(header, name)}: the numbers are taken as they stand, whatever the unit {unit[1]}"
            )
    _choose_form(layout, header)
    for row, cells in grid.rows.items():
        named = {name: cells[number] for name, number in layout.columns.items() if number in cells}
        if row < header and _is_data(table, named):
            layout.complain(f"looks like data, but the header is below it in row {header}; move or delete it", row)
        if row > header and _is_split(grid, header, row):
            layout.complain("has more fields than the header; put quotes around a value that holds a comma", row)
        if row > header and named and cells != grid.rows[header]:  # Long printouts repeat their header.
            layout.rows[row] = named
    meant = set(_other_columns(layout, header))
    for column in layout.table.columns:
        if column.required and column.name not in layout.columns and column.name not in meant:
            layout.complain(f"has no column {show(column.name)}; add it", header)
    return layout


def _choose_form(layout: Layout, header: int) -> None:
    """The header shows how demand is stated. A column such as a market's `price` may also be someone's own remark."""
    table, columns = layout.table, layout.columns
    idle = ["power"] if "power_cost" not in columns else []
    filled = [
        {name for name, number in columns.items() if number in cells}
        for row, cells in layout.grid.rows.items()
        if row > header
    ]
    if table is MARKETS and columns.keys() & set(POINT) and not columns.keys() & set(LINE):
        layout.table = _requiring(table, POINT)
    elif table is MARKETS and not any("elasticity" in names and not names & set(LINE) for names in filled):
        layout.table, idle = _requiring(table, LINE), list(OF_CURVES)
    for name in (name for name in idle if name in columns):
        if any(name in names for names in filled):
            beside = "there is no power_cost" if name == "power" else "demand is given by intercept and slope"
            layout.warnings.append(f"{layout.place(header, name)}: left out, since {beside}")
        del columns[name]


def _requiring(table: Table, names: tuple[str, ...]) -> Table:
    columns = (replace(each, required=True, is_rare=False) if each.name in names else each for each in table.columns)
    return replace(table, columns=tuple(each for each in columns if each.name not in LINE or names == LINE))


def find_header(table: Table, grid: Grid) -> tuple[int, int]:
    """The first of the rows that name most of the table's columns, and how many it names."""
    counts = {
        row: len({_column_named(table, cell) for cell in cells.values()} - {None})
        for row, cells in islice(grid.rows.items(), _MOST_TITLE_ROWS)
    }
    return max(counts.items(), key=lambda item: item[1], default=(0, 0))


def _column_named(table: Table, title: Cell) -> str | None:
    if not isinstance(title, str) or title.startswith("#"):
        return None
    key = folded(_UNIT.sub("", title))
    return next((name for name in table.column if folded(name) == key), None)


def _is_number(cell: Cell) -> bool:
    return isinstance(cell, float | int) or (isinstance(cell, str) and bool(readings(cell)))


def _is_data(table: Table, cells: dict[str, Cell]) -> bool:
    """Sorting a sheet can leave records above the header, where they would pass for a title."""
    if any(column.required and column.name not in cells for column in table.columns):
        return False
    if table is SETTINGS:
        return folded(str(cells["setting"])) in map(folded, SETTING)
    numbers = [cell for name, cell in cells.items() if table.column[name].is_numeric]
    return all(map(_is_number, numbers)) and (bool(numbers) or len(set(cells.values())) > 2)


def _is_split(grid: Grid, header: int, row: int) -> bool:
    """Whether an unquoted delimiter, as in 1,200, has pushed the rest of a CSV row to the right."""
    if grid.delimiter is None or grid.widths[row] <= grid.widths[header]:
        return False
    cells = grid.rows[row]
    pairs = (f"{cell},{cells[number + 1]}" for number, cell in cells.items() if number + 1 in cells)
    return max(cells) > grid.widths[header] or (grid.delimiter == "," and any(map(readings, pairs)))


def _other_columns(layout: Layout, header: int) -> Iterator[str]:
    """Refuse the columns that may be ours under another name, and yield that name. Warn of the others."""
    table, grid = layout.table, layout.grid
    absent = [name for name, column in table.column.items() if name not in layout.columns and not column.is_rare]
    absent_numbers = [name for name in absent if table.column[name].is_numeric and name != PERIOD.name]
    contents: dict[int, list[Cell]] = {}
    for row in layout.rows:
        for number, cell in grid.rows[row].items():
            contents.setdefault(number, []).append(cell)
    for number in sorted(contents):
        title = str(grid.rows[header].get(number, ""))
        if _column_named(table, title) or is_remark(title):
            continue
        label = f"unknown column {show(title)}" if title else "values without a column name"
        remedy = "or start its name with # to have it left out"
        if meant := nearest(title, absent):
            layout.complain(f"{label}; name it {show(meant)}, {remedy}", header, number)
            yield meant
        elif absent_numbers and any(map(_is_number, contents[number])):
            layout.complain(f"{label}; name it {' or '.join(map(show, absent_numbers))}, {remedy}", header, number)
        elif folded(title) == PERIOD.name:
            layout.complain(f"{table.name} are the same in every period; delete this column", header, number)
        else:
            rare = nearest(title, [name for name in table.column if name not in layout.columns])
            hint = f"; did you mean {show(rare)}?" if rare else ""
            layout.warnings.append(f"{layout.place(header, number)}: {label} left out{hint}")


def _letters(column: int) -> str:
    rest, letter = divmod(column - 1, 26)
    return (_letters(rest) if rest else "") + chr(ord("A") + letter)
