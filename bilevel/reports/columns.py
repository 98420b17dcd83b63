"""Plain-text tables that fit a width by folding names and by stacking blocks of columns, and never cut a number."""

import textwrap
from collections.abc import Iterator, Sequence

import click
from rich.cells import cell_len, chop_cells

from bilevel.reports.text import printable

_GAP = "  "
_NARROWEST_NAME = 10


def paragraph(text: str, width: int, first: str = "") -> str:
    """Wrapped at spaces only. The lines after the first are indented as far as `first` reaches."""
    wrapper = textwrap.TextWrapper(width, first, " " * len(first), break_long_words=False, break_on_hyphens=False)
    return wrapper.fill(printable(text))


def captioned(items: dict[str, str], width: int) -> str:
    longest = max(map(len, items))
    return "\n".join(paragraph(text, width, caption.ljust(longest) + _GAP) for caption, text in items.items())


def table(header: Sequence[str], rows: Sequence[Sequence[str]], width: int, text_columns: int = 1) -> str:
    """The first `text_columns` columns hold names and the rest numbers. Every block repeats the first column."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    if sum(widths) + len(_GAP) * (len(widths) - 1) > width:
        widths[:text_columns] = [min(each, max(_NARROWEST_NAME, width // 3)) for each in widths[:text_columns]]
    blocks = []
    for block in _blocks(widths, width):
        head, *body = ("\n".join(_lines(row, [0, *block], widths, text_columns)) for row in cells)
        blocks.append("\n".join([click.style(head, bold=True), *body]))
    return "\n\n".join(blocks)


def _blocks(widths: list[int], width: int) -> Iterator[list[int]]:
    block: list[int] = []
    for column in range(1, len(widths)):
        if block and widths[0] + sum(len(_GAP) + widths[each] for each in [*block, column]) > width:
            yield block
            block = []
        block.append(column)
    yield block


def _lines(row: list[str], columns: list[int], widths: list[int], text_columns: int) -> Iterator[str]:
    folded = [_folded(row[column], widths[column]) for column in columns]
    for line in range(max(map(len, folded))):
        parts = []
        for column, pieces in zip(columns, folded, strict=True):
            piece = pieces[line] if line < len(pieces) else ""
            padding = " " * (widths[column] - cell_len(piece))
            parts.append(piece + padding if column < text_columns else padding + piece)
        yield _GAP.join(parts).rstrip()


def _folded(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    return [piece for line in textwrap.wrap(text, width) for piece in chop_cells(line, width)] or [""]
