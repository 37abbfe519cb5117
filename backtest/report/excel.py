"""Grids as an Excel workbook, in which numbers and dates are real and text can only be text."""

import io
import math
import re
from collections.abc import Sequence

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet
from rich.cells import cell_len

from backtest.record.wording import MISSING
from backtest.report.grids import BLANK, DATE, PARTIAL_MARK, TEXT, WHOLE, Cell, Grid

_FIRST_YEAR = 1901
"""Excel has no date before 1900, and counts a day too many early in that year."""
_LONGEST_TEXT = 16_000
"""Excel holds 32,767 units of UTF-16 in a cell, and a character may take two."""
_NARROWEST, _WIDEST, _NOTE_WIDTH, _PADDING = 9, 40, 110, 3
"""Of columns, in characters."""
_CHARACTER_CODE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
"""Excel reads `_x0041_` as `A`, unless the first underscore is itself written as a code."""


def workbook(grids: Sequence[Grid], remarks: Sequence[str]) -> bytes:
    """A sheet for each grid, and a last one with the `remarks` on the whole and each grid's notes."""
    book = Workbook()
    book.remove(book.worksheets[0])
    notes = [[Cell("All"), Cell(remark)] for remark in remarks]
    notes.append([Cell("All"), Cell(f"An empty cell is a figure that does not exist ({MISSING} elsewhere).")])
    for grid in grids:
        name = grid.name.capitalize()
        _fill(book.create_sheet(name), _lines(grid), frozen_columns=2 if grid.strategies == "groups" else 1)
        notes += [[Cell(name), Cell(note)] for note in grid.notes]
    page = book.create_sheet("Notes")
    _fill(page, [[Cell("Sheet"), Cell("Note")], *notes], frozen_columns=1)
    page.column_dimensions["B"].width = _NOTE_WIDTH
    for name_cell, note_cell in page.iter_rows():
        name_cell.alignment = note_cell.alignment = Alignment(wrap_text=True, vertical="top")
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _lines(grid: Grid) -> list[list[Cell]]:
    """The headings and the rows, with two more columns for each that has intervals."""
    columns = []
    for place, heading in enumerate(grid.headings):
        cells = [row[place] for row in grid.rows]
        columns.append([Cell(heading), *cells])
        if any(cell.interval for cell in cells):
            for end, word in enumerate(("low", "high")):
                ends = [Cell(cell.interval[end], cell.style) if cell.interval else BLANK for cell in cells]
                columns.append([Cell(f"{heading}, {word}"), *ends])
    return [list(line) for line in zip(*columns, strict=True)]


def _fill(page: Worksheet, lines: Sequence[Sequence[Cell]], frozen_columns: int) -> None:
    right = Alignment(horizontal="right")
    for column, cells in enumerate(zip(*lines, strict=True), start=1):
        holds_words = all(cell.style == TEXT for cell in cells)
        for row, cell in enumerate(cells, start=1):
            _put(page, row, column, cell)
            if cell.style == TEXT and not holds_words:
                page.cell(row, column).alignment = right
        longest = max(cell_len(cell.text) for cell in cells) + _PADDING
        page.column_dimensions[get_column_letter(column)].width = min(max(longest, _NARROWEST), _WIDEST)
        heading = page.cell(1, column)
        heading.font, heading.border = Font(name="Calibri", size=11, bold=True), Border(bottom=Side("thin"))
        heading.alignment = Alignment(horizontal="left" if holds_words else "right", wrap_text=True)
    page.freeze_panes = f"{get_column_letter(frozen_columns + 1)}2"


def _put(page: Worksheet, row: int, column: int, cell: Cell) -> None:
    if cell.style == DATE and cell.value.year >= _FIRST_YEAR:
        page.cell(row, column, cell.value.date()).number_format = "yyyy-mm-dd"
    elif cell.style in (TEXT, DATE) or math.isinf(cell.value):
        _put_text(page, row, column, cell.text)
    elif not math.isnan(cell.value):
        page.cell(row, column, cell.value).number_format = _number_format(cell)


def _put_text(page: Worksheet, row: int, column: int, text: str) -> None:
    if not text:
        return
    text = _CHARACTER_CODE.sub("_x005F_", text)
    if len(text) > _LONGEST_TEXT:
        text = text[:_LONGEST_TEXT] + "..."
    target = page.cell(row, column, text)
    target.data_type = "s"  # openpyxl takes =1+1 for a formula, and #N/A for an error
    target.quotePrefix = True  # so that it stays text when the reader edits the cell


def _number_format(cell: Cell) -> str:
    """Excel's `0.00%` for the style `.2%`, and so on."""
    decimals = 0 if cell.style == WHOLE else int(cell.style[1:-1])
    digits = f"{0:.{decimals}f}"
    percent = "%" if cell.style.endswith("%") else ""
    mark = f'"{PARTIAL_MARK}"' if cell.partial else ""
    return digits + percent + mark
