"""Returns through time: cumulative return, drawdown and rolling risk."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from matplotlib.transforms import Affine2D

from backtest import checks
from backtest.arrays import Floats
from backtest.plots.canvas import MUTED, Canvas, open_canvas
from backtest.plots.marks import (
    Dates,
    add_heading,
    colour,
    date_axis,
    draw_lines,
    name_rows,
    percent,
    percent_axis,
)
from backtest.record.record import Record
from backtest.record.wording import counted, heading, period_name
from backtest.statistics.metrics import drawdowns, net_returns, wealth

_LINEAR_RANGE = 10
"""Past this ratio of highest to lowest wealth, a linear scale flattens the early years."""
_MOST_DRAWABLE_WEALTH = 1e100
_MOST_OVERLAID = 4
"""Drawdowns move together, so more lines than this hide each other."""
_ROW_HEIGHT, _ROW_FILLED = 0.5, 0.86
"""Inches, and the share of them that the deepest fall takes."""
_ROW_TOP = 0.12
"""How far a row's zero is above the middle of its name, in rows."""


def cumulative(result: Record, *, log: bool | None = None, ax: Axes | None = None) -> Figure:
    """Cumulative return after costs, with a band from the worst seed to the best where there are several.

    Parameters
    ----------
    result : Result or Excerpt
        A run, a part of one, or several side by side.
    log : bool, default=None
        Whether to show the growth of 1 on a logarithmic scale. None does so once wealth ranges over tenfold.
    ax : matplotlib Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Figure
        The new figure, or the one that holds `ax`.
    """
    paths = {label: _growth(values.to_numpy()) for label, values in net_returns(result).items()}
    repeated = [label for label, origin in result.origins.items() if len(origin.tracks) > 1]
    bands = {label: _growth(result.seed_returns(label).to_numpy()) for label in repeated}
    positive = np.concatenate([path[path > 0] for path in paths.values()])
    if log is None:
        log = bool(positive.max() > _LINEAR_RANGE * positive.min())
    dates = result.boundaries.to_numpy()
    offset = 0.0 if log else 1.0  # the log scale shows wealth, and the linear one wealth less 1
    with open_canvas(ax, 3.3) as canvas:
        axes = canvas.axes
        if log:
            _log_axis(axes, positive.max() / positive.min())
        else:
            percent_axis(axes.yaxis)
        for label, band in bands.items():
            low, high = band.min(axis=1) - offset, band.max(axis=1) - offset
            axes.fill_between(dates, low, high, color=colour(result, label), alpha=0.16, linewidth=0)
        draw_lines(canvas, result, dates, {str(label): path - offset for label, path in paths.items()})
        axes.axhline(1 - offset, color=MUTED, linewidth=0.6, zorder=1)
        date_axis(axes, dates)
        counts = " or ".join(map(str, sorted({band.shape[1] for band in bands.values()})))
        seeds = f". Bands: the range of {counts} seeds" if bands else ""
        title = "Cumulative growth of 1, on a log scale" if log else "Cumulative return"
        add_heading(canvas, result, title, heading(result) + seeds, result.labels)
    return canvas.figure


def drawdown(result: Record, *, ax: Axes | None = None) -> Figure:
    """The fall of wealth from its highest point so far, after costs.

    Past four lines, a new figure gives each a row of its own, and all the rows one scale.

    Parameters
    ----------
    result : Result or Excerpt
        A run, a part of one, or several side by side.
    ax : matplotlib Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Figure
        The new figure, or the one that holds `ax`.
    """
    falls = {str(label): -drawdowns(values.to_numpy()) for label, values in net_returns(result).items()}
    dates, subtitle = result.boundaries.to_numpy(), "Wealth against its highest point so far, after costs"
    in_rows = ax is None and len(falls) > _MOST_OVERLAID
    with open_canvas(ax, 0.6 + _ROW_HEIGHT * len(falls) if in_rows else 3.1) as canvas:
        date_axis(canvas.axes, dates)
        if in_rows:
            _drawdown_rows(canvas, result, dates, falls)
            subtitle += ". All rows have one scale, and the number is the deepest fall"
        else:
            draw_lines(canvas, result, dates, falls, width=0.9)
            percent_axis(canvas.axes.yaxis)
        add_heading(canvas, result, "Drawdown", subtitle, result.labels)
    return canvas.figure


def rolling_risk(result: Record, *, window: int | None = None, ax: Axes | None = None) -> Figure:
    """Annual volatility after costs, over a trailing window.

    Parameters
    ----------
    result : Result or Excerpt
        A run, a part of one, or several side by side.
    window : int, default=None
        In periods, at least 2. None takes a year, or half the run if that is less.
    ax : matplotlib Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Figure
        The new figure, or the one that holds `ax`.

    Raises
    ------
    InputError
        If `window` is out of range.
    """
    returns, per_year = net_returns(result), result.periods_per_year
    length = max(min(per_year, len(returns) // 2), 2) if window is None else window
    checks.whole_number("window", length, 2)
    span = counted(length, period_name(result))
    with open_canvas(ax) as canvas:
        if len(returns) < length:
            canvas.show_reason(f"The run is shorter than the window of {span}.")
        else:
            risks = returns.rolling(length).std().iloc[length - 1 :] * math.sqrt(per_year)
            dates = risks.index.to_numpy()
            draw_lines(canvas, result, dates, {label: risks[label].to_numpy() for label in returns.columns})
            canvas.axes.update_datalim(
                [(0, 0)], updatex=False
            )  # so that the margin above is a share of the whole scale
            canvas.axes.set_ylim(bottom=0)
            percent_axis(canvas.axes.yaxis)
            date_axis(canvas.axes, dates)
        add_heading(canvas, result, "Rolling risk", f"Annual volatility over the last {span}", result.labels)
    return canvas.figure


def _drawdown_rows(canvas: Canvas, result: Record, dates: Dates, falls: Mapping[str, Floats]) -> None:
    """Hang each of `falls` from the top of its own row, and mark its lowest point."""
    axes = canvas.axes
    deepest = -np.nanmin(list(falls.values()))
    for row, (label, fall) in enumerate(falls.items()):
        in_row = (
            Affine2D().scale(1, -_ROW_FILLED / (deepest or 1)).translate(0, row - _ROW_TOP) + axes.transData
        )
        shade, lowest = colour(result, label), int(np.nanargmin(fall))
        axes.fill_between(dates, fall, color=shade, alpha=0.25, linewidth=0, transform=in_row)
        dot: dict[str, Any] = {"marker": "o", "markersize": 3.5, "markevery": [lowest]}
        axes.plot(dates, fall, color=shade, linewidth=0.8, transform=in_row, clip_on=False, **dot)
    canvas.note_rows([percent(np.nanmin(fall), ".1f") for fall in falls.values()])
    name_rows(canvas, result, list(falls))
    axes.set_ylim(len(falls) - _ROW_TOP, -_ROW_TOP - 0.1)
    axes.grid(axis="x")


def _growth(returns: Floats) -> Floats:
    """Wealth, with a gap where it is too large for matplotlib to place ticks."""
    values = wealth(returns)
    return np.where(values < _MOST_DRAWABLE_WEALTH, values, np.nan)


def _log_axis(axes: Axes, span: float) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 500 else (1,), numticks=9))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.yaxis.set_minor_locator(NullLocator())
