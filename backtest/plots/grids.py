"""Tables as coloured grids: a sweep's heat map, and the worst-case scenarios behind a decision."""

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
from backtest.plots.canvas import INK, MUTED, Canvas, canvas, wrap
from backtest.plots.marks import head, percent, percent_axis
from backtest.record.run_record import RunRecord
from backtest.record.wording import MISSING, marked, printable

_MOST_NAMES = 50
_MOST_NUMBERED_COLUMNS = 12
_BLANK = "#f1f2f4"


def heat_map(table: pd.DataFrame, *, title: str, value_label: str, ax: Axes | None = None) -> Figure:
    """Colour a table of numbers, with its index down the side and its columns along the foot. NaN is grey."""
    if table.empty:
        raise InputError("The heat map's table is empty.")
    values = table.to_numpy(dtype=float, na_value=np.nan)
    finite = values[np.isfinite(values)]
    scale = Normalize(finite.min(), finite.max()) if len(finite) else Normalize(0, 1)
    largest = np.abs(finite).max(initial=0)
    style = "z.3f" if 0.01 <= largest < 1 else "z.2f" if 1 <= largest < 100 else "z.3g"
    with canvas(ax, 0.6 + _height(len(table))) as sheet:
        rows, columns = ([_joined(name) for name in index] for index in (table.index, table.columns))
        mesh = _grid(sheet, values, rows, columns, colormaps["viridis"], scale)
        if _has_room(values):
            _number_cells(sheet.axes, mesh, values, lambda value: format(value, style))
        down, across = (_joined(tuple(index.names)) for index in (table.index, table.columns))
        sheet.name_axes(wrap(across, 60, 2), wrap(down, 24, 3))
        if len(finite):
            bar = sheet.figure.colorbar(mesh, ax=sheet.axes, label=wrap(value_label, 24, 3))
            bar.ax.spines[:].set_visible(False)
        sheet.title(title)
    return sheet.figure


def scenarios(
    result: RunRecord, label: str, date: str | pd.Timestamp | None = None, *, ax: Axes | None = None
) -> Figure:
    """The worst-case distribution behind the decision for `date` (default: the last), worst outcome first.

    Each row is a scenario: its probability, the portfolio's return, and the return of each variable.
    """
    case = result.scenarios(label, date)
    if case is None:
        raise InputError(
            f"{printable(label)} has no worst-case scenarios for that decision. Only a robust strategy's "
            "certified decisions have them."
        )
    order = np.argsort(case.portfolio_returns, kind="stable")
    values = np.column_stack([case.portfolio_returns, case.values])[order]
    chances, side = case.probabilities[order], "Probability"
    subtitle = f"Returns in each scenario, for the period to {result.decision_date(date):%Y-%m-%d}"
    if len(order) > _MOST_NAMES:
        # Not every row can have a label, and a running total loses nothing by that.
        chances, side = np.cumsum(chances), "Probability of this row or a worse one"
    rows = [percent(chance, ".3g") for chance in chances]
    if case.residuals is not None:
        shocks = (f"{shock:+z.1f}".replace("-", "\N{MINUS SIGN}") for shock in case.residuals[order])
        rows = [f"{row} ({shock})" for row, shock in zip(rows, shocks, strict=True)]
        subtitle += ". In brackets: the shock that the factors leave unexplained, in standard deviations"
    reach = max(float(np.abs(values).max()), 1e-4)
    with canvas(ax, _height(len(rows))) as sheet:
        axes = sheet.axes
        mesh = _grid(
            sheet, values, rows, ["Portfolio", *case.names], colormaps["RdBu"], Normalize(-reach, reach)
        )
        if _has_room(values):
            _number_cells(axes, mesh, values, lambda value: percent(value, ".1f"))
        else:
            bar = sheet.figure.colorbar(mesh, ax=axes, fraction=0.05, pad=0.02, aspect=40)
            bar.ax.spines[:].set_visible(False)
            percent_axis(bar.ax.yaxis)
        axes.axvline(0.5, color="white", linewidth=4 if _has_room(values) else 2)
        axes.get_xticklabels()[0].set_fontweight("bold")
        axes.set_ylabel(side)
        head(sheet, result, f"Worst case: {marked(result, label)}", subtitle, [label])
    return sheet.figure


def _grid(
    sheet: Canvas,
    values: Floats,
    rows: Sequence[str],
    columns: Sequence[str],
    colours: Colormap,
    scale: Normalize,
) -> QuadMesh:
    axes = sheet.axes
    mesh = axes.pcolormesh(
        np.arange(len(columns) + 1) - 0.5,
        np.arange(len(rows) + 1) - 0.5,
        np.ma.masked_invalid(values),
        cmap=colours.with_extremes(bad=_BLANK),
        norm=scale,
        edgecolors="white" if max(values.shape) <= _MOST_NAMES else "face",
        linewidth=0.4,
    )
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.spines[:].set_visible(False)
    beside = [wrap(name, 24, 3) for name in _thinned(rows)]
    sheet.name_ticks("y", beside, color=INK)
    sheet.grow(max(name.count("\n") for name in beside) * min(len(rows), _MOST_NAMES) * 0.7)
    # About so many characters fit side by side under the grid.
    room = (72 - max(cell_len(line) for name in beside for line in name.split("\n"))) // len(columns) - 1
    if room >= 12 or max(map(cell_len, columns)) <= room:
        below = [wrap(name, room, 4) for name in columns]
        sheet.name_ticks("x", below, color=INK)
        sheet.grow(max(name.count("\n") for name in below))
    else:
        below = [
            wrap(name, 24, 2 if len(columns) <= _MOST_NUMBERED_COLUMNS else 1) for name in _thinned(columns)
        ]
        sheet.name_ticks(
            "x", below, color=INK, rotation=90, size="medium" if len(columns) < 25 else "x-small"
        )
        sheet.grow(min(max(map(cell_len, below)), 24) / 2.2)
    return mesh


def _height(rows: int) -> float:
    """Inches: rows get thinner as they get many, down to one line of text."""
    return 0.8 + max(0.26 * min(max(rows, 3), 16), 0.17 * min(rows, _MOST_NAMES))


def _has_room(values: Floats) -> bool:
    """Whether the cells are large enough to hold their numbers."""
    return len(values) <= _MOST_NAMES and values.shape[1] <= _MOST_NUMBERED_COLUMNS


def _number_cells(axes: Axes, mesh: QuadMesh, values: Floats, text: Callable[[float], str]) -> None:
    brightness = mesh.to_rgba(np.ma.masked_invalid(values))[..., :3] @ [0.299, 0.587, 0.114]
    size = "small" if values.shape[1] <= 9 else "x-small"
    for (row, column), value in np.ndenumerate(values):
        ink = MUTED if np.isnan(value) else INK if brightness[row, column] > 0.52 else "white"
        shown = MISSING if np.isnan(value) else text(float(value))
        axes.text(column, row, shown, ha="center", va="center", color=ink, size=size, in_layout=False)


def _thinned(names: Sequence[str]) -> list[str]:
    step = -(-len(names) // _MOST_NAMES)
    return [name if place % step == 0 else "" for place, name in enumerate(names)]


def _joined(name: object) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    return ", ".join(printable(part) for part in parts if part is not None)
