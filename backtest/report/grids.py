"""Tables that know their numbers and how to show them, but not where: text, HTML, Excel or LaTeX."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, Literal, NamedTuple

import pandas as pd
from rich.cells import cell_len

from backtest.record.wording import aligned, number

PARTIAL_MARK = "*"
TEXT, DATE, WHOLE = "text", "date", "d"
"""The styles of a cell, beside those for decimals such as `.2f` and `.1%`."""

LINE_WIDTH = 110
_COLUMN_GAP = 2


class Cell(NamedTuple):
    """A value in a style. Text must be `printable` already."""

    value: Any
    style: str = TEXT
    partial: bool = False
    """Whether it is for a year or month that the run covers only in part."""
    interval: tuple[float, float] | None = None
    darkest: float | None = None
    """For a shaded cell, the gain or loss from which the shade is darkest."""

    @property
    def text(self) -> str:
        """The value as it is shown, without its interval."""
        if self.style == TEXT:
            return str(self.value)
        if self.style == DATE:
            return f"{self.value:%Y-%m-%d}"
        return number(self.value, self.style) + (PARTIAL_MARK if self.partial else "")

    @property
    def interval_text(self) -> str:
        """`0.45 to 0.60`, or nothing."""
        if self.interval is None or pd.isna(self.interval[0]):
            return ""
        return " to ".join(number(end, self.style) for end in self.interval)


BLANK = Cell("")


@dataclass(frozen=True)
class Grid:
    """A table whose first cell names each row."""

    name: str
    """That of the `TearSheet`'s attribute which it shows."""
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str]
    strategies: Literal["rows", "columns", "groups"] = "rows"
    """Where they are. In groups of rows, the first cell is the label, and the second names the row."""

    def groups(self) -> Iterator[tuple[str, "Grid"]]:
        """A table for each strategy, with its label; or this one alone if it has no groups."""
        if self.strategies != "groups":
            yield "", self
            return
        for label, rows in groupby(self.rows, key=lambda row: row[0].text):
            own_rows = [row[1:] for row in rows]
            yield label, replace(self, headings=self.headings[1:], rows=own_rows)


def column_sets(widths: Sequence[float], room: float) -> list[list[int]]:
    """Deal columns of these widths evenly into the fewest tables that fit the `room`.

    Each table begins with the first column.
    """
    fewest = len(_filled(widths, room, len(widths)))
    candidates = (_filled(widths, room, most) for most in range(2, len(widths) + 2))
    return next(sets for sets in candidates if len(sets) == fewest)


def _filled(widths: Sequence[float], room: float, most_columns: int) -> list[list[int]]:
    sets = [[0]]
    for column in range(1, len(widths)):
        used = sum(widths[place] for place in sets[-1])
        is_full = len(sets[-1]) == most_columns or used + widths[column] > room
        if len(sets[-1]) > 1 and is_full:
            sets.append([0])
        sets[-1].append(column)
    return sets


def as_text(grid: Grid) -> str:
    """The title and the table in plain text. What is too wide for a line goes on below."""
    blocks = []
    for label, part in grid.groups():
        lines = [list(part.headings)]
        for row in part.rows:
            lines.append([cell.text for cell in row])
            if any(cell.interval_text for cell in row):
                lines.append([cell.interval_text for cell in row])
        widths = [max(map(cell_len, column)) + _COLUMN_GAP for column in zip(*lines, strict=True)]
        for columns in column_sets(widths, LINE_WIDTH + _COLUMN_GAP):
            table = aligned([[line[column] for column in columns] for line in lines])
            blocks.append(f"{label}\n{table}" if label else table)
    return "\n".join([grid.title, "-" * len(grid.title), "\n\n".join(blocks)]).rstrip()
