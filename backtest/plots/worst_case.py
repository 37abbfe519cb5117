"""The worst-case scenarios behind a decision, as a coloured table."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from backtest.arrays import Ints
from backtest.errors import InputError
from backtest.plots import grids
from backtest.plots.canvas import Canvas, open_canvas
from backtest.plots.marks import add_heading, percent, percent_axis
from backtest.record.record import Record
from backtest.record.wording import marked, printable
from backtest.record.worst_case import (
    RESIDUAL_DECIMALS,
    ShownScenarios,
    merge_alike,
    merge_by_portfolio_return,
)
from backtest.strategy import Scenarios

_MOST_SEPARATE_ROWS = 24
_LARGEST_HOLDINGS = 8
_MOST_OUTCOMES_IN_WORDS = 3
_LEAST_COLOUR_RANGE = 1e-4
"""One basis point, so that returns that are only rounding stay pale."""


def scenarios(
    result: Record, label: str, date: str | pd.Timestamp | None = None, *, ax: Axes | None = None
) -> Figure:
    """The worst-case distribution behind one decision, worst outcome first.

    Each row is a scenario: its probability, the portfolio's return, and the return of each variable.
    Scenarios that are equal in every digit shown are merged, and their probabilities added. Past 24 rows,
    so are those with the same portfolio return, and the row has their mean. Past 11 assets, the columns are
    the eight largest holdings. The figure says what it has done. `Result.scenarios` has every scenario.

    Parameters
    ----------
    result : Result or Excerpt
        A run, a part of one, or several side by side.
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
    notes = [f"Returns in each scenario, for the period to {decided:%Y-%m-%d}"]
    asked = result.dates[-1] if date is None else pd.Timestamp(date)
    if asked.date() != decided.date():
        notes.append(f"This decision was in force on {asked:%Y-%m-%d}")
    if len(worst_case.names) >= grids.MOST_NUMBERED_COLUMNS:
        weights = result.weights(label)
        if set(worst_case.names) <= set(weights.columns):
            notes.append(
                f"The {_LARGEST_HOLDINGS} largest holdings of {len(worst_case.names):,} assets are shown"
            )
            worst_case = _largest_holdings(worst_case, weights.loc[decided:].iloc[0])
    shown, merging = _merge(worst_case)
    with open_canvas(ax, grids.height(len(shown.counts))) as canvas:
        _draw(canvas, shown)
        notes += [*merging, *_outcomes(shown)]
        if worst_case.residuals is not None:
            notes.append(
                "The residual is the shock that the factors leave unexplained, in standard deviations"
            )
        add_heading(canvas, result, f"Worst case: {marked(result, label)}", ". ".join(notes), [label])
    return canvas.figure


def _largest_holdings(worst_case: Scenarios, weights: pd.Series) -> Scenarios:
    sizes = weights[list(worst_case.names)].abs().to_numpy()
    kept = np.argsort(-sizes, kind="stable")[:_LARGEST_HOLDINGS]
    names = tuple(worst_case.names[column] for column in kept)
    return replace(worst_case, names=names, values=worst_case.values[:, kept])


def _merge(worst_case: Scenarios) -> tuple[ShownScenarios, list[str]]:
    """The rows to draw, and a sentence on what was merged if anything was."""
    shown, reason = merge_alike(worst_case), "look the same"
    if len(shown.counts) > _MOST_SEPARATE_ROWS:
        shown = merge_by_portfolio_return(worst_case)
        reason = "share a portfolio return"
    if shown.counts.max() == 1:
        return shown, []
    return shown, [f"Scenarios that {reason} are merged, with their total probability and mean returns"]


def _outcomes(shown: ShownScenarios) -> list[str]:
    """A sentence on the portfolio's returns, where many rows share a few of them."""
    starts = _outcome_starts(shown)
    if len(starts) == len(shown.counts) or len(starts) > _MOST_OUTCOMES_IN_WORDS:
        return []
    returns = shown.scenarios.portfolio_returns[starts]
    totals = np.add.reduceat(shown.scenarios.probabilities, starts)
    outcomes = [
        f"{_return_text(value, shown)} with probability {percent(total, '.3g')}"
        for value, total in zip(returns, totals, strict=True)
    ]
    return [f"The portfolio returns {', or '.join(outcomes)}"]


def _outcome_starts(shown: ShownScenarios) -> Ints:
    """The first row of each run of rows that show the same portfolio return."""
    return np.unique(shown.scenarios.portfolio_returns.round(shown.decimals), return_index=True)[1]


def _draw(canvas: Canvas, shown: ShownScenarios) -> None:
    axes, case = canvas.axes, shown.scenarios
    values, columns = np.column_stack([case.portfolio_returns, case.values]), ["Portfolio", *case.names]
    colour_range = max(float(np.abs(values).max()), _LEAST_COLOUR_RANGE)
    numbered = grids.has_room(values)
    rows, y_label = _row_names(shown)
    residuals = [] if case.residuals is None else [_residual_text(shock) for shock in case.residuals]
    if residuals and numbered:
        # It is no return, so its column takes no colour.
        values, columns = np.column_stack([values, np.full(len(values), np.nan)]), [*columns, "Residual"]
    elif residuals:
        rows = [f"{row} ({residual})" for row, residual in zip(rows, residuals, strict=True)]
        y_label += " (residual)"
    mesh = grids.grid(
        canvas, values, rows, columns, colormaps["RdBu"], Normalize(-colour_range, colour_range)
    )
    if numbered:
        _number(axes, mesh, shown, residuals)
    else:
        bar = canvas.figure.colorbar(mesh, ax=axes, fraction=0.05, pad=0.02, aspect=40)
        bar.ax.spines[:].set_visible(False)
        percent_axis(bar.ax.yaxis)
    axes.axvline(0.5, color="white", linewidth=4 if numbered else 2)
    axes.xaxis.get_major_ticks(1)[0].label1.set_fontweight("bold")
    axes.set_ylabel(y_label)


def _row_names(shown: ShownScenarios) -> tuple[list[str], str]:
    """Each row's name, and what the names are."""
    probabilities = shown.scenarios.probabilities
    if len(probabilities) > grids.MOST_NAMES:
        # Not every row can have a label, and a running total loses nothing by that.
        return [
            percent(total, ".3g") for total in probabilities.cumsum()
        ], "Probability of this row or a worse one"
    names = [percent(probability, ".3g") for probability in probabilities]
    for row in np.flatnonzero(shown.counts > 1):
        names[row] += f" ({shown.counts[row]:,} merged)"
    return names, "Probability"


def _number(axes: Axes, mesh: QuadMesh, shown: ShownScenarios, residuals: list[str]) -> None:
    """Write the numbers in. Rows with the same portfolio return share one cell for it."""
    case, starts = shown.scenarios, _outcome_starts(shown)
    cells = []
    for start, stop in zip(starts, [*starts[1:], len(shown.counts)], strict=True):
        value = case.portfolio_returns[start]
        cells.append(grids.Cell((start + stop - 1) / 2, 0, value, _return_text(value, shown)))
        if stop - start > 1:
            axes.add_artist(
                Rectangle(
                    (-0.5, start - 0.5), 1, stop - start, facecolor=mesh.to_rgba(value), edgecolor="white"
                )
            )
        if start and _outcomes(shown):
            axes.axhline(start - 0.5, color="white", linewidth=4)
    for (row, column), value in np.ndenumerate(case.values):
        cells.append(grids.Cell(row, column + 1, value, _return_text(value, shown)))
    cells += [grids.Cell(row, len(case.names) + 1, np.nan, text) for row, text in enumerate(residuals)]
    grids.number_cells(axes, mesh, cells)


def _return_text(value: float, shown: ShownScenarios) -> str:
    return percent(float(np.round(value, shown.decimals)), f".{shown.decimals - 2}f")


def _residual_text(shock: float) -> str:
    return f"{np.round(shock, RESIDUAL_DECIMALS):+z.{RESIDUAL_DECIMALS}f}".replace("-", "\N{MINUS SIGN}")
