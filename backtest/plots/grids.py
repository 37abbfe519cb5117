"""Tables as coloured grids, such as a sweep's heat map."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from rich.cells import cell_len

from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.plots.canvas import INK, Canvas, open_canvas, wrap
from backtest.record.wording import MISSING, printable

MOST_NAMES = 50
MOST_NUMBERED_COLUMNS = 12
_BLANK = "#f1f2f4"
_LUMA = [0.299, 0.587, 0.114]
"""How bright red, green and blue look."""
_CENTRED: dict[str, Any] = {
    "horizontalalignment": "center",
    "verticalalignment": "center",
    "in_layout": False,
    "clip_on": False,
}
_SMALL_FONT_GAIN = 1.2
"""How many more characters fit in the small font."""


class Cell(NamedTuple):
    """Text for a place in a grid, and the value that colours that place."""

    row: float
    column: int
    value: float
    text: str


def heat_map(table: pd.DataFrame, *, title: str, value_label: str, ax: Axes | None = None) -> Figure:
    """Colour a table of numbers, with its index down the side and its columns along the foot. NaN is grey.

    Parameters
    ----------
    table : DataFrame
        Numbers. The names of its index and columns label the axes.
    title : str
        The heading.
    value_label : str
        What the numbers are, shown beside the colour bar.
    ax : matplotlib Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Figure
        The new figure, or the one that holds `ax`.

    Raises
    ------
    InputError
        If the table is empty.
    """
    if table.empty:
        raise InputError("The heat map's table is empty.")
    values = table.to_numpy(dtype=float, na_value=np.nan)
    finite = values[np.isfinite(values)]
    scale = Normalize(finite.min(), finite.max()) if len(finite) else Normalize(0, 1)
    style = _number_style(np.abs(finite).max(initial=0))
    with open_canvas(ax, 0.6 + height(len(table))) as canvas:
        rows, columns = ([_joined(name) for name in index] for index in (table.index, table.columns))
        mesh = grid(canvas, values, rows, columns, colormaps["viridis"], scale)
        if has_room(values):
            cells = [
                Cell(row, column, value, MISSING if np.isnan(value) else format(value, style))
                for (row, column), value in np.ndenumerate(values)
            ]
            number_cells(canvas.axes, mesh, cells)
        down, across = (_joined(tuple(index.names)) for index in (table.index, table.columns))
        canvas.name_axes(wrap(across, 60, 2), wrap(down, 24, 3))
        if len(finite):
            bar = canvas.figure.colorbar(mesh, ax=canvas.axes, label=wrap(value_label, 24, 3))
            bar.ax.spines[:].set_visible(False)
        canvas.title(title)
    return canvas.figure


def grid(
    canvas: Canvas,
    values: Floats,
    rows: Sequence[str],
    columns: Sequence[str],
    colours: Colormap,
    scale: Normalize,
) -> QuadMesh:
    """Colour `values` (rows, columns), and name the rows and columns."""
    axes = canvas.axes
    mesh = axes.pcolormesh(
        np.arange(len(columns) + 1) - 0.5,
        np.arange(len(rows) + 1) - 0.5,
        np.ma.masked_invalid(values),
        cmap=colours.with_extremes(bad=_BLANK),
        norm=scale,
        edgecolors="white" if max(values.shape) <= MOST_NAMES else "face",
        linewidth=0.4,
        rasterized=values.size > MOST_NAMES**2,  # as shapes, so many cells take megabytes
    )
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.spines[:].set_visible(False)
    row_names = [wrap(name, 24, 3) for name in _thinned(rows)]
    canvas.name_ticks("y", row_names, color=INK)
    canvas.grow(max(name.count("\n") for name in row_names) * min(len(rows), MOST_NAMES) * 0.7)
    widest_row_name = max(cell_len(line) for name in row_names for line in name.split("\n"))
    # About so many characters fit side by side under the grid.
    room = (72 - widest_row_name) // len(columns) - 1
    if room >= 12 or max(map(cell_len, columns)) <= room:
        column_names = [wrap(name, room, 4) for name in columns]
        canvas.name_ticks("x", column_names, color=INK)
        canvas.grow(max(name.count("\n") for name in column_names))
    elif len(columns) <= MOST_NUMBERED_COLUMNS and _widest_pair(columns) <= 2 * room * _SMALL_FONT_GAIN:
        canvas.name_ticks("x", [printable(name) for name in columns], color=INK, size="small")
    else:
        column_names = [
            wrap(name, 24, 2 if len(columns) <= MOST_NUMBERED_COLUMNS else 1) for name in _thinned(columns)
        ]
        canvas.name_ticks(
            "x", column_names, color=INK, rotation=90, size="medium" if len(columns) < 25 else "x-small"
        )
        canvas.grow(min(max(map(cell_len, column_names)), 24) / 2.2)
    return mesh


def _widest_pair(names: Sequence[str]) -> int:
    """Characters in the longest two neighbours: a long name can borrow room from short ones beside it."""
    return max(map(sum, pairwise(cell_len(printable(name)) for name in ["", *names])))


def _number_style(largest: float) -> str:
    """A format that shows about three digits of the largest number."""
    if 0.01 <= largest < 1:
        return "z.3f"
    if 1 <= largest < 100:
        return "z.2f"
    return "z.3g"


def height(rows: int) -> float:
    """Inches: rows get thinner as they get many, down to one line of text."""
    return 0.8 + max(0.26 * min(max(rows, 3), 16), 0.17 * min(rows, MOST_NAMES))


def has_room(values: Floats) -> bool:
    """Whether the cells are large enough to hold their numbers."""
    return len(values) <= MOST_NAMES and values.shape[1] <= MOST_NUMBERED_COLUMNS


def number_cells(axes: Axes, mesh: QuadMesh, cells: Sequence[Cell]) -> None:
    """Write each cell's text, in an ink that shows on its colour."""
    brightness = mesh.to_rgba(np.ma.masked_invalid([cell.value for cell in cells]))[:, :3] @ _LUMA
    font = FontProperties(size="small" if max(cell.column for cell in cells) < 9 else "x-small")
    for cell, bright in zip(cells, brightness, strict=True):
        ink = INK if bright > 0.52 else "white"
        text = Text(cell.column, cell.row, cell.text, color=ink, fontproperties=font, **_CENTRED)
        axes.add_artist(text)


def _thinned(names: Sequence[str]) -> list[str]:
    step = math.ceil(len(names) / MOST_NAMES)
    return [name if place % step == 0 else "" for place, name in enumerate(names)]


def _joined(name: object) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    return ", ".join(printable(part) for part in parts if part is not None)
