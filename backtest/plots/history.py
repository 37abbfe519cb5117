"""Returns through time: cumulative return, drawdown and rolling risk."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from backtest import checks
from backtest.arrays import Floats
from backtest.plots.canvas import MUTED, canvas
from backtest.plots.marks import colour, date_axis, draw_lines, edges, head, percent_axis
from backtest.record.run_record import RunRecord
from backtest.record.wording import counted, heading, period_name
from backtest.statistics.metrics import drawdowns, net_returns, wealth

_LINEAR_RANGE = 10
"""Past this ratio of highest to lowest wealth, a linear scale flattens the early years."""
_DRAWABLE = 1e100


def cumulative(result: RunRecord, *, log: bool | None = None, ax: Axes | None = None) -> Figure:
    """Cumulative return after costs, with a band from the worst seed to the best where there are several.

    With `log` it shows the growth of 1 on a logarithmic scale, the default once wealth ranges over tenfold.
    """
    paths = {label: _growth(values.to_numpy()) for label, values in net_returns(result).items()}
    repeated = result.labels if result.settings.seeds > 1 else []
    bands = {label: _growth(result.seed_returns(label).to_numpy()) for label in repeated}
    bands = {label: band for label, band in bands.items() if band.shape[1] > 1}
    positive = np.concatenate([path[path > 0] for path in paths.values()])
    if log is None:
        log = bool(positive.max() > _LINEAR_RANGE * positive.min())
    dates, start = edges(result), 0.0 if log else 1.0
    with canvas(ax, 3.3) as sheet:
        axes = sheet.axes
        if log:
            _log_axis(axes, positive.max() / positive.min())
        else:
            percent_axis(axes.yaxis)
        for label, band in bands.items():
            low, high = band.min(axis=1) - start, band.max(axis=1) - start
            axes.fill_between(dates, low, high, color=colour(result, label), alpha=0.16, linewidth=0)
        draw_lines(sheet, result, dates, {str(label): path - start for label, path in paths.items()})
        axes.axhline(1 - start, color=MUTED, linewidth=0.6, zorder=1)
        date_axis(axes, dates)
        seeds = f". Bands: the range of {result.settings.seeds} seeds" if bands else ""
        title = "Cumulative growth of 1, on a log scale" if log else "Cumulative return"
        head(sheet, result, title, heading(result) + seeds, result.labels)
    return sheet.figure


def drawdown(result: RunRecord, *, ax: Axes | None = None) -> Figure:
    """The fall of wealth from its highest point so far, after costs."""
    falls = {str(label): -drawdowns(values.to_numpy()) for label, values in net_returns(result).items()}
    with canvas(ax) as sheet:
        draw_lines(sheet, result, edges(result), falls, width=0.9)
        percent_axis(sheet.axes.yaxis)
        date_axis(sheet.axes, edges(result))
        head(sheet, result, "Drawdown", "Wealth against its highest point so far, after costs", result.labels)
    return sheet.figure


def rolling_risk(result: RunRecord, *, window: int | None = None, ax: Axes | None = None) -> Figure:
    """Annual volatility over the last `window` periods (default: a year, at most half the run)."""
    returns, per_year = net_returns(result), result.data.periods_per_year
    length = max(min(per_year, len(returns) // 2), 2) if window is None else window
    checks.whole_number("window", length, 2)
    span = counted(length, period_name(result))
    with canvas(ax) as sheet:
        if len(returns) < length:
            sheet.say(f"The run is shorter than the window of {span}.")
        else:
            risks = returns.rolling(length).std().iloc[length - 1 :] * math.sqrt(per_year)
            dates = risks.index.to_numpy()
            draw_lines(sheet, result, dates, {label: risks[label].to_numpy() for label in returns.columns})
            sheet.axes.set_ylim(bottom=0)
            percent_axis(sheet.axes.yaxis)
            date_axis(sheet.axes, dates)
        head(sheet, result, "Rolling risk", f"Annual volatility over the last {span}", result.labels)
    return sheet.figure


def _growth(returns: Floats) -> Floats:
    """Wealth, with a gap where it is too large for matplotlib to place ticks."""
    values = wealth(returns)
    return np.where(values < _DRAWABLE, values, np.nan)


def _log_axis(axes: Axes, span: float) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 500 else (1,), numticks=9))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.yaxis.set_minor_locator(NullLocator())
