"""From grids of cells to a location problem, and from the problem's mistakes back to their cells."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bilevel.core.records import show, suggest
from bilevel.errors import InputError, Location, Mistake
from bilevel.formats.graphml import read_graph
from bilevel.formats.tables import schema
from bilevel.formats.tables.cells import Grid, warn
from bilevel.formats.tables.entries import Entry, read_entries, read_settings
from bilevel.formats.tables.layout import Layout, lay_out
from bilevel.formats.tables.schema import Table
from bilevel.formats.tables.values import Conventions, conventions_of
from bilevel.location.data.consistency import MOST_ITEM_PERIODS, MOST_PERIODS
from bilevel.location.data.problem import LocationProblem
from bilevel.location.data.schema import NO_DISCOUNTS_FOR_RIVALS


def stated(settings: Grid, name: str) -> Any:
    """One of the settings that say how to read the rest."""
    return read_settings(lay_out(schema.SETTINGS, settings), Conventions()).fields.get(name)


def read_problem(grids: Mapping[Table, Grid], folder: Path, mistakes: list[Mistake]) -> LocationProblem:
    """Raises one InputError with all that is wrong, `mistakes` included. `folder` is where GraphML is looked for."""
    if not grids:
        names = ", ".join(table.name for table in schema.TABLES)
        raise InputError(*mistakes, f"holds none of the tables {names}; `bilevel convert` makes a template")
    layouts = {table: lay_out(table, grids.get(table) or Grid(table.name)) for table in schema.TABLES}
    for table, layout in layouts.items():
        for warning in layout.warnings:
            warn(warning)
        if table.required and table not in grids:
            layout.complain(f"the table is missing; add it, with the columns {', '.join(table.column)}")
    conventions = conventions_of(layouts, stated(layouts[schema.SETTINGS].grid, "decimal_mark"))
    assembly = _Assembly(layouts, conventions, folder)
    mistakes = [*mistakes, *(mistake for layout in layouts.values() for mistake in layout.mistakes)]
    try:
        problem = LocationProblem.from_dict(assembly.document)
    except InputError as error:
        reported = {mistake.place for mistake in mistakes}
        located = (each for mistake in error.mistakes for each in assembly.in_tables(mistake))
        raise InputError(*mistakes, *dict.fromkeys(each for each in located if each.place not in reported)) from None
    if mistakes:
        raise InputError(*mistakes)
    return problem


def _is_lost(layout: Layout) -> bool:
    """Whether the table's records are unknown, for a reason that is already reported."""
    return bool(layout.mistakes) and any(name not in layout.columns for name in layout.table.key or ["origin"])


class _Assembly:
    """Nests the tables' records as the JSON format does, and remembers where each came from."""

    def __init__(self, layouts: dict[Table, Layout], conventions: dict[Table, Conventions], folder: Path) -> None:
        self.layouts, self.conventions = layouts, conventions
        self.origins: dict[Location, Entry] = {}
        self.is_whole = not any(_is_lost(layout) for table, layout in layouts.items() if table is not schema.SETTINGS)
        self.settings = read_settings(layouts[schema.SETTINGS], conventions[schema.SETTINGS])
        self.document = {
            key: value for key, value in self.settings.fields.items() if key in LocationProblem.model_fields
        }
        periods = self.document.get("periods")
        self.periods = periods if periods is not None and 1 <= periods <= MOST_PERIODS else None
        if "periods" not in self.settings.sources and self.settings.layout.columns:
            self.settings.layout.complain("has no value for periods; add a row that says how many there are")
        elif not self.settings.layout.grid.rows and not self.settings.layout.mistakes:
            self.settings.layout.complain("is empty; add the columns setting and value, and a row for periods")
        self.document.setdefault("periods", 1)

        graph_file = self.document.pop("links", None)
        for table in (schema.NODES, schema.MARKETS, schema.LINKS, schema.CONGESTION):
            self.document[table.name] = []
            for entry in self._entries(table):
                self._add(self.document, (), table.name, entry)
        if graph_file:
            self._add_graph(folder / graph_file)
        self._add_firms()

    def in_tables(self, mistake: Mistake) -> Iterator[Mistake]:
        """The mistake at each cell that has a part in it."""
        location = mistake.location
        depth = next((depth for depth in range(len(location), 0, -1) if location[:depth] in self.origins), 0)
        entry, rest = self.origins.get(location[:depth], self.settings), location[depth:]
        name = str(rest[0]) if rest else ""
        column = schema.SETTING.get(name) if entry is self.settings else entry.layout.table.column.get(name)
        if not self.is_whole and not (column and column.is_numeric):
            return  # What refers to a lost table cannot be judged.
        rows = entry.sources.get(name, [])
        if entry is self.settings:
            titles = {table.name: layout.place() for table, layout in self.layouts.items()}
            place = entry.layout.place(rows[0], "value") if rows else titles.get(name, entry.layout.place())
            yield Mistake(mistake.message, f"{place}, {mistake.place}" if rest[1:] else place)
        elif column:
            for row in [rows[rest[1]]] if rest[1:] and isinstance(rest[1], int) else rows or [entry.row]:
                yield Mistake(mistake.message, entry.layout.place(row, name))
        else:
            yield Mistake(mistake.message, entry.layout.place(entry.row) + (f", its {name}" if name else ""))

    def _entries(self, table: Table) -> list[Entry]:
        return read_entries(self.layouts[table], self.conventions[table], self.periods, MOST_ITEM_PERIODS)

    def _add(self, parent: dict[str, Any], location: Location, key: str, entry: Entry) -> Location:
        items = parent.setdefault(key, [])
        location = (*location, key, len(items))
        items.append(entry.fields)
        self.origins[location] = entry
        return location

    def _add_graph(self, path: Path) -> None:
        try:
            if self.document["links"]:
                raise InputError("names a graph, but the links table has rows too; keep only one of the two")
            self.document["links"] = read_graph(path)
        except InputError as error:
            self.settings.layout.complain(str(error), self.settings.sources["links"][0], "value")
            self.is_whole = False

    def _add_firms(self) -> None:
        firms: dict[str, tuple[dict[str, Any], Location]] = {}
        layout = self.layouts[schema.FIRMS]
        for entry in self._entries(schema.FIRMS):
            fields, role = entry.fields, entry.fields.pop("role", None)
            if role == "leader" and "leader" not in self.document:
                self.document["leader"], self.origins["leader",] = fields, entry
                firms[fields["name"]] = fields, ("leader",)
                continue
            if role == "leader":
                layout.complain("a second leader; make all but one firm followers", entry.row, "role")
            if fields.pop("capacity_limit", None) is not None and role == "follower":
                layout.complain("only the leader has one; give the plants a capacity", entry.row, "capacity_limit")
            self.is_whole &= role == "follower"
            fields["plants"] = []
            firms[fields["name"]] = fields, self._add(self.document, (), "followers", entry)
        if "leader" not in self.document and self.is_whole:
            layout.complain("has no leader; give one firm that role")
            self.is_whole = False
        leader = self.document.setdefault("leader", {})
        leader["sites"] = []

        sites = {}
        for entry in self._entries(schema.SITES):
            entry.fields["options"] = []
            sites[entry.fields["node"]] = entry.fields, self._add(leader, ("leader",), "sites", entry)
        self._add_parts(schema.OPTIONS, "site", sites, schema.SITES)
        self._add_parts(schema.PLANTS, "firm", firms, schema.FIRMS)
        self._add_parts(schema.ROUTES, "firm", firms, schema.FIRMS)
        for entry in self._entries(schema.DISCOUNTS):
            entry.fields.pop("tier", None)
            if (name := entry.fields.pop("firm", None)) not in (None, leader.get("name")):
                unknown = f"firms has no {show(name)}; {suggest(name, firms)}"
                entry.layout.complain(NO_DISCOUNTS_FOR_RIVALS if name in firms else unknown, entry.row, "firm")
            self._add(leader, ("leader",), "volume_discounts", entry)

    def _add_parts(
        self, table: Table, column: str, owners: dict[str, tuple[dict[str, Any], Location]], listed_in: Table
    ) -> None:
        for entry in self._entries(table):
            name = entry.fields.pop(column)
            if name not in owners:
                if not _is_lost(self.layouts[listed_in]):
                    complaint = f"{listed_in.name} has no {show(name)}; {suggest(name, owners)}"
                    entry.layout.complain(complaint, entry.row, column)
            elif table is schema.PLANTS and owners[name][1] == ("leader",):
                entry.layout.complain(f"{show(name)} is the leader; list its plants in sites", entry.row, column)
            else:
                self._add(*owners[name], table.name, entry)
