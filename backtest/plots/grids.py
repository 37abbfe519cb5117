"""Tables as coloured grids: a sweep's heat map, and the worst-case scenarios behind a decision."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure
from rich.cells import cell_len

from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.plots.canvas import INK, MUTED, Canvas, open_canvas, wrap
from backtest.plots.marks import add_heading, percent, percent_axis
from backtest.record.run_record import RunRecord
from backtest.record.wording import MISSING, marked, printable

_MOST_NAMES = 50
_MOST_NUMBERED_COLUMNS = 12
_BLANK = "#f1f2f4"
_LUMA = [0.299, 0.587, 0.114]
"""How bright red, green and blue look."""
_LEAST_COLOUR_RANGE = 1e-4
"""One basis point, so that returns that are only rounding stay pale."""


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
    with open_canvas(ax, 0.6 + _height(len(table))) as canvas:
        rows, columns = ([_joined(name) for name in index] for index in (table.index, table.columns))
        mesh = _grid(canvas, values, rows, columns, colormaps["viridis"], scale)
        if _has_room(values):
            _number_cells(canvas.axes, mesh, values, lambda value: format(value, style))
        down, across = (_joined(tuple(index.names)) for index in (table.index, table.columns))
        canvas.name_axes(wrap(across, 60, 2), wrap(down, 24, 3))
        if len(finite):
            bar = canvas.figure.colorbar(mesh, ax=canvas.axes, label=wrap(value_label, 24, 3))
            bar.ax.spines[:].set_visible(False)
        canvas.title(title)
    return canvas.figure


def scenarios(
    result: RunRecord, label: str, date: str | pd.Timestamp | None = None, *, ax: Axes | None = None
) -> Figure:
    """The worst-case distribution behind one decision, worst outcome first.

    Each row is a scenario: its probability, the portfolio's return, and the return of each variable.

    Parameters
    ----------
    result : Result
        A run, fresh or loaded.
    label : str
        The strategy.
    date : str or Timestamp, default=None
        Any day of the run, as YYYY-MM-DD, for the decision then in force. None takes the last day.
    ax : matplotlib Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Figure
        The new figure, or the one that holds `ax`.

    Raises
    ------
    InputError
        If no strategy has that label, the date is outside the run, or the decision has no worst case.
    """
    worst_case = result.scenarios(label, date)
    decided = result.decision_date(date, label=label)
    if worst_case is None:
        raise InputError(
            f"{printable(label)} has no worst-case scenarios for {decided:%Y-%m-%d}. Only a robust "
            "strategy's certified decisions have them."
        )
    order = np.argsort(worst_case.portfolio_returns, kind="stable")
    values = np.column_stack([worst_case.portfolio_returns, worst_case.values])[order]
    probabilities, y_label = worst_case.probabilities[order], "Probability"
    subtitle = f"Returns in each scenario, for the period to {decided:%Y-%m-%d}"
    asked = result.dates[-1] if date is None else pd.Timestamp(date)
    if asked.date() != decided.date():
        subtitle += f". This decision was in force on {asked:%Y-%m-%d}"
    if len(order) > _MOST_NAMES:
        # Not every row can have a label, and a running total loses nothing by that.
        probabilities, y_label = np.cumsum(probabilities), "Probability of this row or a worse one"
    rows = [percent(probability, ".3g") for probability in probabilities]
    if worst_case.residuals is not None:
        shocks = (f"{shock:+z.1f}".replace("-", "\N{MINUS SIGN}") for shock in worst_case.residuals[order])
        rows = [f"{row} ({shock})" for row, shock in zip(rows, shocks, strict=True)]
        subtitle += ". In brackets: the shock that the factors leave unexplained, in standard deviations"
    colour_range = max(float(np.abs(values).max()), _LEAST_COLOUR_RANGE)
    with open_canvas(ax, _height(len(rows))) as canvas:
        axes = canvas.axes
        mesh = _grid(
            canvas,
            values,
            rows,
            ["Portfolio", *worst_case.names],
            colormaps["RdBu"],
            Normalize(-colour_range, colour_range),
        )
        if _has_room(values):
            _number_cells(axes, mesh, values, lambda value: percent(value, ".1f"))
        else:
            bar = canvas.figure.colorbar(mesh, ax=axes, fraction=0.05, pad=0.02, aspect=40)
            bar.ax.spines[:].set_visible(False)
            percent_axis(bar.ax.yaxis)
        axes.axvline(0.5, color="white", linewidth=4 if _has_room(values) else 2)
        axes.get_xticklabels()[0].set_fontweight("bold")
        axes.set_ylabel(y_label)
        add_heading(canvas, result, f"Worst case: {marked(result, label)}", subtitle, [label])
    return canvas.figure


def _grid(
    canvas: Canvas,
    values: Floats,
    rows: Sequence[str],
    columns: Sequence[str],
    colours: Colormap,
    scale: Normalize,
) -> QuadMesh:
    axes = canvas.axes
    mesh = axes.pcolormesh(
        np.arange(len(columns) + 1) - 0.5,
        np.arange(len(rows) + 1) - 0.5,
        np.ma.masked_invalid(values),
        cmap=colours.with_extremes(bad=_BLANK),
        norm=scale,
        edgecolors="white" if max(values.shape) <= _MOST_NAMES else "face",
        linewidth=0.4,
        rasterized=values.size > _MOST_NAMES**2,  # as shapes, so many cells take megabytes
    )
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.spines[:].set_visible(False)
    row_names = [wrap(name, 24, 3) for name in _thinned(rows)]
    canvas.name_ticks("y", row_names, color=INK)
    canvas.grow(max(name.count("\n") for name in row_names) * min(len(rows), _MOST_NAMES) * 0.7)
    widest_row_name = max(cell_len(line) for name in row_names for line in name.split("\n"))
    # About so many characters fit side by side under the grid.
    room = (72 - widest_row_name) // len(columns) - 1
    if room >= 12 or max(map(cell_len, columns)) <= room:
        column_names = [wrap(name, room, 4) for name in columns]
        canvas.name_ticks("x", column_names, color=INK)
        canvas.grow(max(name.count("\n") for name in column_names))
    else:
        column_names = [
            wrap(name, 24, 2 if len(columns) <= _MOST_NUMBERED_COLUMNS else 1) for name in _thinned(columns)
        ]
        canvas.name_ticks(
            "x", column_names, color=INK, rotation=90, size="medium" if len(columns) < 25 else "x-small"
        )
        canvas.grow(min(max(map(cell_len, column_names)), 24) / 2.2)
    return mesh


def _number_style(largest: float) -> str:
    """A format that shows about three digits of the largest number."""
    if 0.01 <= largest < 1:
        return "z.3f"
    if 1 <= largest < 100:
        return "z.2f"
    return "z.3g"


def _height(rows: int) -> float:
    """Inches: rows get thinner as they get many, down to one line of text."""
    return 0.8 + max(0.26 * min(max(rows, 3), 16), 0.17 * min(rows, _MOST_NAMES))


def _has_room(values: Floats) -> bool:
    """Whether the cells are large enough to hold their numbers."""
    return len(values) <= _MOST_NAMES and values.shape[1] <= _MOST_NUMBERED_COLUMNS


def _number_cells(axes: Axes, mesh: QuadMesh, values: Floats, text: Callable[[float], str]) -> None:
    brightness = mesh.to_rgba(np.ma.masked_invalid(values))[..., :3] @ _LUMA
    size = "small" if values.shape[1] <= 9 else "x-small"
    for (row, column), value in np.ndenumerate(values):
        if np.isnan(value):
            shown, ink = MISSING, MUTED
        else:
            shown = text(float(value))
            ink = INK if brightness[row, column] > 0.52 else "white"
        axes.text(column, row, shown, ha="center", va="center", color=ink, size=size, in_layout=False)


def _thinned(names: Sequence[str]) -> list[str]:
    step = math.ceil(len(names) / _MOST_NAMES)
    return [name if place % step == 0 else "" for place, name in enumerate(names)]


def _joined(name: object) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    return ", ".join(printable(part) for part in parts if part is not None)
