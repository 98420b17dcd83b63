"""A matrix of freight or of distance, with origins down the side and destinations across the top, as rows."""

from collections.abc import Collection
from itertools import islice

from bilevel.core.records import show, suggest
from bilevel.formats.tables.cells import Cell, Grid, is_remark
from bilevel.formats.tables.columns import column_named, requiring
from bilevel.formats.tables.layout import MOST_TITLE_ROWS, Layout, Part
from bilevel.formats.tables.schema import ROUTES, Table
from bilevel.formats.tables.totals import says_total
from bilevel.formats.tables.values import text_of

_NOTHING = ("-", "–", "—", "n/a")
_Cells = dict[tuple[str, str, str], tuple[Part, Cell]]  # by firm, origin and destination


def lay_out_matrix(table: Table, grid: Grid, places: Collection[str], markets: Collection[str]) -> Layout | None:
    """None unless the grid is one. `table` is the routes or the links."""
    if (found := _header(table, grid, places)) is None:
        return None
    header, side = found
    titles = grid.rows[header]
    firm = next((k for k, title in titles.items() if column_named(table, title) == "firm"), None)
    layout = Layout(table if firm else requiring(table, (), without=("firm",)), grid)
    amount = "linear_cost" if table is ROUTES else "length"
    layout.columns = dict.fromkeys(["origin", "destination", amount], side) | ({"firm": firm} if firm else {})

    def is_meant(name: str) -> bool:
        return name in places or not (is_remark(name) or says_total(name))

    across = {k: text_of(title) for k, title in titles.items() if k > side and is_meant(text_of(title))}
    for k, name in list(across.items()):
        if name not in places and table is ROUTES:
            layout.complain(f"there is no market at {show(across.pop(k))}; {suggest(name, markets)}", header, k)
    cells: _Cells = {}
    for row, values in ((row, values) for row, values in grid.rows.items() if row > header and side in values):
        if not is_meant(origin := text_of(values[side])):
            continue
        if origin not in places and table is ROUTES:
            layout.complain(f"there is no plant or site at {show(origin)}; {suggest(origin, places)}", row, side)
            continue
        for k, destination in across.items():
            key = (text_of(values.get(firm or 0, "")), origin, destination)
            if key in cells:
                layout.complain(f"a second value from {show(origin)} to {show(destination)}; keep only one", row, k)
            elif k in values and values[k] not in _NOTHING:
                cells[key] = Part(row, {amount: k}), values[k]
            elif origin == destination and table is ROUTES:
                cells[key] = Part(row, {amount: k}), 0.0
    if table is ROUTES:
        _add_routes(layout, cells, markets)
    else:
        _add_links(layout, cells)
    return layout


def _header(table: Table, grid: Grid, places: Collection[str]) -> tuple[int, int] | None:
    """The row that names places across, and the column that names them below it."""
    for row, cells in islice(grid.rows.items(), MOST_TITLE_ROWS):
        if any(column_named(table, cell) == "destination" for cell in cells.values()):
            return None
        named = [k for k, cell in cells.items() if text_of(cell) in places]
        below = next((each for number, each in grid.rows.items() if number > row), {})
        sides = [k for k, cell in below.items() if named and k < min(named) and text_of(cell) in places]
        if sides and 2 * len(named) >= sum(k > max(sides) for k in cells):
            return row, max(sides)
    return None


def _add_routes(layout: Layout, cells: _Cells, markets: Collection[str]) -> None:
    apart = [(firm, origin, end) for firm, origin, end in cells if origin != end]
    starts, ends = ({key[k] for key in cells} for k in (1, 2))
    is_triangle = starts == ends and all((firm, end, origin) not in cells for firm, origin, end in apart)
    for firm, origin, end in apart if is_triangle else ():
        part, cell = cells[firm, origin, end]
        cells[firm, end, origin] = Part(part, part.columns), cell
    for (firm, origin, destination), (part, cell) in cells.items():
        if destination in markets:
            layout.rows[part] = {"origin": origin, "destination": destination, "linear_cost": cell}
            layout.rows[part] |= {"firm": firm} if firm else {}
    layout.is_matrix = True
    whom = "each firm" if "firm" in layout.columns else "every firm"
    ways = ", in both directions" * (is_triangle and bool(apart))
    layout.warnings.append(f"{layout.place()}: read as a matrix of what a unit costs {whom} to ship{ways}")


def _add_links(layout: Layout, cells: _Cells) -> None:
    for (_, origin, end), (part, cell) in cells.items():
        _, back = cells.get(("", end, origin), (None, None))
        if origin != end and (back != cell or origin < end):
            layout.rows[part] = {"origin": origin, "destination": end, "length": cell}
            layout.rows[part] |= {"directed": "yes"} if back not in (None, cell) else {}
    layout.columns["directed"] = layout.columns["origin"]
    layout.warnings.append(
        f"{layout.place()}: read as a matrix of distances; shipments take the shortest way, and none within a place"
    )
