"""Figures that weigh the evidence: Sharpe intervals, promised against realised risk, and costs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from backtest import checks
from backtest.errors import InputError
from backtest.plots.canvas import INK, MUTED, Canvas, canvas, wrap
from backtest.plots.marks import colour, date_axis, draw_lines, head, percent_axis
from backtest.record.run_record import RunRecord
from backtest.record.wording import counted, marked, period_name
from backtest.statistics import promises
from backtest.statistics.metrics import performance
from backtest.statistics.sharpe import sharpe_intervals

_ROW = 0.34
"""Inches."""
_PROMISED: dict[str, Any] = {
    "marker": "D",
    "linestyle": "",
    "markerfacecolor": "white",
    "markeredgecolor": INK,
    "zorder": 1.9,
}


def sharpe(result: RunRecord, *, ax: Axes | None = None) -> Figure:
    """Each annual Sharpe ratio after costs, with its 95% interval."""
    return draw_sharpe(result, sharpe_intervals(result), ax)


def promise(result: RunRecord, *, ax: Axes | None = None) -> Figure:
    """Mean promised risk beside realised risk and its 95% interval, each above the risk of holding cash."""
    return draw_promise(result, promises.promised_risk(result), ax)


def rolling_promise(
    result: RunRecord, label: str | None = None, *, window: int | None = None, ax: Axes | None = None
) -> Figure:
    """`promise` for one strategy (default: the first) over a trailing `window` of periods."""
    label = result.labels[0] if label is None else label
    length = promises.promise_window(result) if window is None else window
    measure = promises.measure_of(result, label)
    table = promises.rolling_promise(result, label, window=length) - promises.cash_risk(measure)
    span = counted(length, period_name(result))
    with canvas(ax, 2.7) as sheet:
        if table.empty:
            sheet.say(f"There are too few periods for a window of {span}.")
        else:
            axes, dates, shade = sheet.axes, table.index.to_numpy(), colour(result, label)
            dot = "o" if len(table) == 1 else None
            lines = axes.plot(dates, table["realised"], color=shade, marker=dot)
            names = ["Realised, with its 95% interval" if table["low"].notna().any() else "Realised"]
            if table["promised"].notna().any():
                lines += axes.plot(dates, table["promised"], "--", color=INK, linewidth=1.1, marker=dot)
                names.append("Promised")
            axes.fill_between(dates, table["low"], table["high"], color=shade, alpha=0.16, linewidth=0)
            axes.axhline(0, color=MUTED, linewidth=0.6)
            axes.grid(axis="y")
            percent_axis(axes.yaxis)
            date_axis(axes, dates)
            sheet.legend(lines, names)
        subtitle = f"{_risk_words(result, [str(measure)], bool(promises.cash_risk(measure)))}, last {span}"
        head(sheet, result, f"Risk through time: {marked(result, label)}", subtitle, [label])
    return sheet.figure


def costs(result: RunRecord, *, cost_bps: Sequence[float] | None = None, ax: Axes | None = None) -> Figure:
    """The annual return of the same decisions at each of `cost_bps` (default: 0 to 50 or more)."""
    paid = result.settings.cost_bps
    levels = np.linspace(0, min(max(50, 2 * paid), 5000), 11).tolist() if cost_bps is None else list(cost_bps)
    if not levels:
        raise InputError("Give at least one cost level.")
    for level in levels:
        checks.number("cost_bps", level, 0, 5000)
    levels, per_year = sorted(levels), result.data.periods_per_year
    priced = [result.with_cost(level).returns for level in levels]
    curves = {
        label: np.array([performance(returns[label], per_year)["annual_return"] for returns in priced])
        for label in result.labels
    }
    with canvas(ax) as sheet:
        draw_lines(sheet, result, np.array(levels), curves, width=1.5)
        sheet.axes.axvline(paid, color=MUTED, linewidth=0.8, linestyle=":")
        sheet.axes.set_xlabel("Cost per unit of turnover, in basis points")
        percent_axis(sheet.axes.yaxis)
        subtitle = f"The same decisions, priced again. Dotted: this run's {paid:g} bp"
        head(sheet, result, "Annual return against cost", subtitle, result.labels)
    return sheet.figure


def draw_sharpe(result: RunRecord, table: pd.DataFrame, ax: Axes | None = None) -> Figure:
    """`sharpe`, from a table of `sharpe_intervals` at 95%."""
    with canvas(ax, 0.6 + _ROW * len(table)) as sheet:
        _interval_rows(sheet, result, table.rename(columns={"sharpe": "value"}))
        sheet.axes.axvline(0, color=MUTED, linewidth=0.6)
        head(sheet, result, "Sharpe ratio", "Annual, after costs, with its 95% interval", result.labels)
    return sheet.figure


def draw_promise(result: RunRecord, table: pd.DataFrame, ax: Axes | None = None) -> Figure:
    """`promise`, from a table of `promised_risk` at 95%."""
    risks = table[["promised", "realised", "low", "high"]].sub(table["cash"], axis=0)
    measures = list(dict.fromkeys(table["measure"]))
    notes = table["measure"].tolist() if len(measures) > 1 else None
    with canvas(ax, 0.6 + _ROW * len(table)) as sheet:
        _interval_rows(sheet, result, risks.rename(columns={"realised": "value"}), notes)
        handles, names = [Line2D([], [], color=MUTED, marker="o")], ["Realised, with its 95% interval"]
        if risks["promised"].notna().any():
            handles += sheet.axes.plot(
                risks["promised"].to_numpy(), range(len(risks)), markersize=7, **_PROMISED
            )
            names.append("Promised")
        sheet.axes.axvline(0, color=MUTED, linewidth=0.6)
        percent_axis(sheet.axes.xaxis)
        if not sheet.own:
            sheet.axes.set_ylim(bottom=1.2 * len(risks))  # room for the legend, which is inside a user's axes
        sheet.legend(handles, names)
        subtitle = _risk_words(result, measures, bool(table["cash"].any()))
        head(sheet, result, "Promised and realised risk", subtitle, result.labels)
    return sheet.figure


def _interval_rows(
    sheet: Canvas, result: RunRecord, table: pd.DataFrame, notes: Sequence[str] | None = None
) -> None:
    """A row for each strategy: a dot at `value`, and a bar from `low` to `high`."""
    axes = sheet.axes
    names = [wrap(marked(result, label), 24, 2) for label in table.index]
    if notes:
        names = [f"{name}\n{wrap(note, 24, 1)}" for name, note in zip(names, notes, strict=True)]
    for row, label in enumerate(table.index):
        value, low, high = table[["value", "low", "high"]].to_numpy()[row]
        axes.plot([low, high], [row, row], color=colour(result, label), linewidth=2, solid_capstyle="butt")
        axes.plot(value, row, "o", color=colour(result, label))
        if np.isnan(low):
            missing = "not defined" if np.isnan(value) else "no interval"
            axes.text(0.01, row - 0.2, missing, color=MUTED, size=8, transform=axes.get_yaxis_transform())
    sheet.name_ticks("y", names, color=INK)
    sheet.grow(max(max(name.count("\n") for name in names) - 0.8, 0) * len(names))
    axes.set_ylim(len(table) - 0.5, -0.5)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")


def _risk_words(result: RunRecord, measures: Sequence[str], offset: bool) -> str:
    named = f" ({measures[0]})" if len(measures) == 1 else ""
    return f"Risk per {period_name(result)}{named} before costs{', above that of cash' if offset else ''}"
