"""Figures that weigh the evidence: Sharpe intervals, promised against realised risk, and costs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from backtest import by_asset, checks
from backtest.errors import InputError
from backtest.plots.canvas import ALARM, INK, MUTED, Canvas, open_canvas
from backtest.plots.marks import add_heading, colour, date_axis, draw_lines, name_rows, percent_axis
from backtest.record.record import Record, runs_of, tunings
from backtest.record.wording import RELATIVE, counted, marked, measure_name, period_name
from backtest.settings import MOST_COST_BPS
from backtest.statistics import promises
from backtest.statistics.metrics import compound
from backtest.statistics.sharpe import sharpe_intervals
from datafeeds.text import listing

_ROW_HEIGHT = 0.34
"""Inches."""
_PROMISED_MARKER: dict[str, Any] = {
    "marker": "D",
    "linestyle": "",
    "markerfacecolor": "white",
    "markeredgecolor": INK,
    "zorder": 1.9,
}
_PASSED_STRIP: dict[str, Any] = {"color": ALARM, "alpha": 0.55, "linewidth": 0}
_STRIP_HEIGHT = 0.035
"""As a share of the axes."""


def sharpe(result: Record, *, ax: Axes | None = None) -> Figure:
    """Each annual Sharpe ratio after costs, with its 95% interval.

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
    return draw_sharpe(result, sharpe_intervals(result), ax)


def promise(result: Record, *, ax: Axes | None = None) -> Figure:
    """Mean promised risk beside realised risk and its 95% interval, each above the risk of holding cash.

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
    return draw_promise(result, promises.promised_risk(result), ax)


def rolling_promise(
    result: Record, label: str | None = None, *, window: int | None = None, ax: Axes | None = None
) -> Figure:
    """One strategy's bound, forecast and realised risk over a trailing window, above the risk of cash.

    A strip along the top marks the calendar years in which the bound was passed.

    Parameters
    ----------
    result : Result or Excerpt
        A run, a part of one, or several side by side.
    label : str, default=None
        The strategy. None takes the first.
    window : int, default=None
        In periods, at least 2. None takes the default of `backtest.statistics.rolling_promise`.
    ax : matplotlib Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Figure
        The new figure, or the one that holds `ax`.

    Raises
    ------
    InputError
        If no strategy has that label, or `window` is out of range.
    """
    label = result.labels[0] if label is None else label
    length = promises.promise_window(result) if window is None else window
    measure = promises.measure_of(result, label)
    table = promises.rolling_promise(result, label, window=length) - promises.cash_risk(measure)
    span = counted(length, period_name(result))
    with open_canvas(ax, 2.7) as canvas:
        if table.empty:
            canvas.show_reason(f"There are too few periods for a window of {span}.")
        else:
            axes, dates, shade = canvas.axes, table.index.to_numpy(), colour(result, label)
            marker = "o" if len(table) == 1 else None
            lines: list[Artist] = [*axes.plot(dates, table["realised"], color=shade, marker=marker)]
            names = ["Realised, with its 95% interval" if table["low"].notna().any() else "Realised"]
            if table["promised"].notna().any():
                lines += axes.plot(dates, table["promised"], "--", color=INK, linewidth=1.1, marker=marker)
                names.append("Promised: the bound")
            if table["forecast"].notna().any():
                lines += axes.plot(dates, table["forecast"], ":", color=INK, linewidth=1.5, marker=marker)
                names.append("Forecast")
            axes.fill_between(dates, table["low"], table["high"], color=shade, alpha=0.16, linewidth=0)
            axes.axhline(0, color=MUTED, linewidth=0.6)
            axes.grid(axis="y")
            percent_axis(axes.yaxis)
            date_axis(axes, dates)
            if _mark_passed_years(axes, result, label, table.index[0].year):
                lines.append(Patch(**_PASSED_STRIP))
                names.append("Year with risk above the bound")
            canvas.legend(lines, names)
        named = measure_name(measure, promises.is_relative(result, label))
        subtitle = f"{_risk_subtitle(result, named, bool(promises.cash_risk(measure)))}, last {span}"
        add_heading(canvas, result, f"Risk through time: {marked(result, label)}", subtitle, [label])
    return canvas.figure


def costs(result: Record, *, cost_bps: Sequence[float] | None = None, ax: Axes | None = None) -> Figure:
    """The annual return of the same decisions, priced at several costs.

    Parameters
    ----------
    result : Result or Excerpt
        A run, a part of one, or several side by side.
    cost_bps : sequence of float, default=None
        Costs per unit of turnover, in basis points from 0 to 5000. None takes 11 levels from 0 to 50, or to
        twice the run's own cost if that is more. If the run's costs are by asset, a level is the highest of
        them, and the others keep their proportions.
    ax : matplotlib Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Figure
        The new figure, or the one that holds `ax`.

    Raises
    ------
    InputError
        If `cost_bps` is empty, or a level is out of range.
    """
    run_costs = [origin.settings.cost_bps for origin in runs_of(result).values()]
    # Costs by asset keep their proportions, and the axis shows the highest.
    own_levels = sorted({by_asset.levels(cost)[-1] for cost in run_costs})
    keeps_proportions = any(isinstance(cost, Mapping) and any(cost.values()) for cost in run_costs)
    if cost_bps is None:
        highest = min(max(50, 2 * own_levels[-1]), MOST_COST_BPS)
        levels = np.linspace(0, highest, 11).tolist()
    else:
        levels = list(cost_bps)
    if not levels:
        raise InputError("Give at least one cost level.")
    for level in levels:
        checks.number("cost_bps", level, 0, MOST_COST_BPS)
    levels, per_year = sorted(levels), result.periods_per_year
    priced = [result.with_cost_level(level).returns for level in levels]
    curves = {
        label: np.array([compound(returns[label].to_numpy(), per_year)[1] for returns in priced])
        for label in result.labels
    }
    with open_canvas(ax) as canvas:
        draw_lines(canvas, result, np.array(levels), curves, width=1.5)
        for level in own_levels:
            canvas.axes.axvline(level, color=MUTED, linewidth=0.8, linestyle=":")
        name = (
            "The dearest asset's cost, the others in proportion"
            if keeps_proportions
            else "Cost per unit of turnover"
        )
        canvas.axes.set_xlabel(f"{name}, in basis points")
        percent_axis(canvas.axes.yaxis)
        whose = "this run's" if len(run_costs) == 1 else "the runs' own"
        own_costs = listing(dict.fromkeys(map(by_asset.in_words, run_costs)), 4)
        subtitle = f"The same decisions, priced again. Dotted: {whose} {own_costs}"
        if any(tuning.depends_on_costs for tuning in tunings(result).values()):
            subtitle += ". Tuning by Sharpe ratio chooses again at each cost"
        add_heading(canvas, result, "Annual return against cost", subtitle, result.labels)
    return canvas.figure


def draw_sharpe(result: Record, table: pd.DataFrame, ax: Axes | None = None) -> Figure:
    """`sharpe`, from a table of `sharpe_intervals` at 95%."""
    with open_canvas(ax, 0.6 + _ROW_HEIGHT * len(table)) as canvas:
        _interval_rows(canvas, result, table.rename(columns={"sharpe": "value"}))
        canvas.axes.axvline(0, color=MUTED, linewidth=0.6)
        add_heading(
            canvas, result, "Sharpe ratio", "Annual, after costs, with its 95% interval", result.labels
        )
    return canvas.figure


def draw_promise(result: Record, table: pd.DataFrame, ax: Axes | None = None) -> Figure:
    """`promise`, from a table of `promised_risk` at 95%."""
    risks = table[["promised", "realised", "low", "high"]].sub(table["cash"], axis=0)
    usual = Counter(table["measure"]).most_common(1)[0][0]
    notes = [[] if measure == usual else [measure] for measure in table["measure"]]
    named = f"{usual}, unless a row names another" if any(notes) else usual
    for row in np.flatnonzero(table["relative"]):
        notes[row].append(RELATIVE)
    with open_canvas(ax, 0.6 + _ROW_HEIGHT * len(table)) as canvas:
        _interval_rows(canvas, result, risks.rename(columns={"realised": "value"}), notes)
        handles, names = [Line2D([], [], color=MUTED, marker="o")], ["Realised, with its 95% interval"]
        if risks["promised"].notna().any():
            handles += canvas.axes.plot(
                risks["promised"].to_numpy(), range(len(risks)), markersize=7, **_PROMISED_MARKER
            )
            names.append("Promised")
        canvas.axes.axvline(0, color=MUTED, linewidth=0.6)
        percent_axis(canvas.axes.xaxis)
        if canvas.picture is None:
            # Room for the legend, which is inside a user's axes.
            canvas.axes.set_ylim(bottom=1.2 * len(risks))
        canvas.legend(handles, names)
        subtitle = _risk_subtitle(result, named, bool(table["cash"].any()))
        add_heading(canvas, result, "Promised and realised risk", subtitle, result.labels)
    return canvas.figure


def _mark_passed_years(axes: Axes, result: Record, label: str, first_year: int) -> bool:
    """Draw a strip over each year from `first_year` on in which the bound was passed; False if none was."""
    table = promises.yearly_promise(result, label)
    years = table.loc[table["passed"] & (table["year"] >= first_year), "year"]
    for year in years:
        ends: Any = np.array([str(year), str(year + 1)], dtype="datetime64[D]")
        axes.axvspan(ends[0], ends[1], ymin=1 - _STRIP_HEIGHT, **_PASSED_STRIP)
    return len(years) > 0


def _interval_rows(
    canvas: Canvas, result: Record, table: pd.DataFrame, notes: Sequence[Sequence[str]] = ()
) -> None:
    """A row for each strategy: a dot at `value`, and a bar from `low` to `high`."""
    axes = canvas.axes
    for row, (value, low, high) in enumerate(table[["value", "low", "high"]].to_numpy()):
        label = table.index[row]
        axes.plot([low, high], [row, row], color=colour(result, label), linewidth=2, solid_capstyle="butt")
        axes.plot(value, row, "o", color=colour(result, label))
        if np.isnan(low):
            missing = "not defined" if np.isnan(value) else "no interval"
            axes.text(0.01, row - 0.2, missing, color=MUTED, size=8, transform=axes.get_yaxis_transform())
    name_rows(canvas, result, table.index.tolist(), notes)
    axes.grid(axis="x")


def _risk_subtitle(result: Record, measure: str, offset: bool) -> str:
    return (
        f"Risk per {period_name(result)} ({measure}) before costs{', above that of cash' if offset else ''}"
    )
