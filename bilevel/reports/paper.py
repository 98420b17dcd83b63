"""The paper's tables as text for the terminal, each printed figure beside the computed one."""

from collections.abc import Iterator

import click

from bilevel.paper.record import DECIMALS, Entry, Reproduction, Table
from bilevel.reports.columns import paragraph, table

_KEY = (
    "Totals over three periods. Profits are in $ millions before fixed costs, and outputs in thousands. Each printed "
    "figure is followed by the computed one and a mark: = if it rounds to the printed figure, otherwise the "
    "difference, with * from 1% up. A dash means that there is no legible printed figure."
)


def paper_text(reproduction: Reproduction, width: int) -> str:
    parts = [paragraph(_KEY, width)]
    for each in reproduction.tables:
        title = click.style(paragraph(f"Table {each.number}. {each.title}", width), bold=True, fg="cyan")
        parts.append("\n".join([title, *_blocks(each, width), *(paragraph(text, width) for text in each.remarks)]))
    return "\n\n".join(parts)


def _blocks(source: Table, width: int) -> Iterator[str]:
    """Rows that have the same quantities share a header."""
    rows: dict[str, list[Entry]] = {}
    for entry in source.entries:
        rows.setdefault(entry.row, []).append(entry)
    blocks: dict[tuple[str, ...], list[list[str]]] = {}
    for name, entries in rows.items():
        cells = [name, *(cell for entry in entries for cell in _cells(entry))]
        blocks.setdefault(tuple(entry.quantity for entry in entries), []).append(cells)
    for quantities, lines in blocks.items():
        yield table(["", *(cell for quantity in quantities for cell in (quantity, "computed", ""))], lines, width)


def _cells(entry: Entry) -> tuple[str, str, str]:
    decimals = DECIMALS.get(entry.quantity, 0)
    printed = f"{entry.printed:.{decimals}f}" if isinstance(entry.printed, float) else entry.printed or "-"
    computed = f"{entry.computed:.{2 * decimals + 1}f}" if isinstance(entry.computed, float) else entry.computed
    return printed, computed, _mark(entry)


def _mark(entry: Entry) -> str:
    if entry.agrees is None:
        return ""
    if entry.agrees:
        return "= "
    if entry.difference is None:
        return "differs*"
    return f"{entry.difference:+.2%}{'*' if abs(entry.difference) >= 0.01 else ' '}"
