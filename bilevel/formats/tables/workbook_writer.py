"""Writes sheets as an .xlsx workbook that is pleasant to edit."""

import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.comments import Comment
from openpyxl.styles import Alignment, Font, PatternFill

from bilevel.errors import InputError
from bilevel.formats.csv_text import is_at_risk
from bilevel.formats.files import replacing
from bilevel.formats.tables.cells import Sheet, tidy

MOST_ROWS = 1_048_575
_WIDEST = 70
_LINE_HEIGHT = 15
_HEADER_FONT = Font(name="Calibri", size=11, bold=True, color="FFFFFF")
_HEADER_FILL = PatternFill("solid", fgColor="1F3A5F")
# XML cannot hold most control characters, so the format writes them as _x001B_.
_NEEDS_ESCAPE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(path: Path, sheets: Iterable[Sheet]) -> None:
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.properties.creator = "snc-bilevel"
    for sheet in sheets:
        if len(sheet.rows) > MOST_ROWS:
            raise InputError(f"{sheet.name} has {len(sheet.rows):,} rows, and a sheet holds {MOST_ROWS:,}; use JSON")
        _fill(book.create_sheet(sheet.name), sheet)
    with replacing(path) as scratch:
        book.save(packed := io.BytesIO())
        scratch.write_bytes(packed.getvalue())


def _fill(page: Any, sheet: Sheet) -> None:
    page.freeze_panes = "A2"
    for column, title in enumerate(sheet.header, 1):
        values = [row[column - 1] for row in sheet.rows]
        has_text = any(isinstance(value, str) for value in values)
        has_numbers = any(isinstance(value, float | int) for value in values)
        head = page.cell(1, column, title)
        head.font, head.fill = _HEADER_FONT, _HEADER_FILL
        head.alignment = Alignment(horizontal="right" if has_numbers and not has_text else "left")
        _annotate(head, sheet.notes.get(title))
        widest = max((len(f"{value:,.2f}" if isinstance(value, float) else str(value)) for value in values), default=0)
        page.column_dimensions[head.column_letter].width = min(_WIDEST, max(len(title), widest, 8) + 3)
        for row, value in enumerate(values, 2):
            if value is not None and value != "":
                cell = page.cell(row, column)
                _put(cell, value)
                if title in sheet.number_formats:
                    cell.number_format = sheet.number_formats[title]
                if (has_text and has_numbers) or widest > _WIDEST:
                    cell.alignment = Alignment(horizontal="left", vertical="top", wrap_text=True)
                if isinstance(value, str) and len(value) > _WIDEST:
                    page.row_dimensions[row].height = _LINE_HEIGHT * min(20, len(value) // _WIDEST + 1)
                if title == "setting":
                    _annotate(cell, sheet.notes.get(str(value)))


def _annotate(cell: Any, note: str | None) -> None:
    if note:
        cell.comment = Comment(note, "snc-bilevel", height=80, width=280)


def _put(cell: Any, value: str | float | bool) -> None:
    if isinstance(value, str):
        cell.value = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
        cell.data_type = "s"  # openpyxl would take =1+1 for a formula.
        if is_at_risk(value) or tidy(value) != value:
            cell.quotePrefix = True  # As if typed after an apostrophe, so that it stays text when it is edited.
    elif isinstance(value, float):
        cell.value = repr(float(value)).removesuffix(".0")  # openpyxl would round to 16 digits, and a float needs 17.
        cell.data_type = "n"
    else:
        cell.value = value
