"""What a sweep returns, and how its rows are labelled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from backtest import checks
from backtest.record.wording import LOOK_AHEAD

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Sweep:
    """The outcome of a sweep.

    Attributes
    ----------
    table : DataFrame
        A row for each strategy at each point of the grid. The columns are `strategy`, the swept settings,
        those of `Result.summary`, `deflated_sharpe`, `trials` and `not_applied`. The deflated Sharpe ratio is
        the confidence, from 0 to 1, that a row's Sharpe ratio is above the best that luck gives in `trials`
        trials. Rows with the same returns count as one trial. `not_applied` lists, with spaces between, the
        swept parameters and the constraints that do not reach the row's strategy. For those, a row's value
        says only where in the grid it lies.
    axes : tuple of str
        The names of the swept settings.
    warnings : tuple of str
        The runs' distinct warnings: the first twelve, then a count of the rest.
    first_date, last_date : Timestamp
        The ends of the first and the last period held, which are the same in every row.
    """

    table: pd.DataFrame
    axes: tuple[str, ...]
    warnings: tuple[str, ...]
    first_date: pd.Timestamp | None = None
    last_date: pd.Timestamp | None = None

    def plot(self, metric: str = "sharpe") -> "Figure":
        """Draw a heat map of one metric.

        The setting with the most values runs across, and the strategies and other settings down. If anything
        besides seeds and sets of assets was varied, a cell is the median over those two.

        Parameters
        ----------
        metric : str, default="sharpe"
            A column of `table`, other than `strategy`, `not_applied` and the swept settings.

        Returns
        -------
        matplotlib.figure.Figure
            The heat map.

        Raises
        ------
        InputError
            If `metric` is no such column.
        """
        from backtest.plots import heat_map

        labels = ("strategy", "not_applied", *self.axes)
        checks.choice("metric", metric, [name for name in self.table.columns if name not in labels])
        varied = [name for name in self.axes if self.table[name].nunique() > 1] or list(self.axes)
        shown = [name for name in varied if name not in ("seed", "assets")] or varied
        across = max(shown, key=lambda name: self.table[name].nunique())
        down = [name for name in shown if name != across]
        rows = [
            ", ".join([marked_label(row), *(f"{name}={row[name]}" for name in down if applies(name, row))])
            for row in self.table.to_dict("records")
        ]
        cells = pd.DataFrame(
            {"row": rows, across: self.table[across].astype(str), "value": self.table[metric]}
        )
        by_strategy = self.table["strategy"].factorize()[0].argsort(kind="stable")
        pivot = cells.groupby(["row", across])["value"].median().unstack()
        pivot = pivot.reindex(index=cells["row"].iloc[by_strategy].unique(), columns=cells[across].unique())
        pooled = " and ".join(name for name in varied if name not in shown)
        name = metric.replace("_", " ").capitalize()
        title = f"{name}, median over {pooled}" if pooled else name
        if self.first_date is not None:
            title += f", {dates_text(self)}"
        return heat_map(pivot.rename_axis(index=None, columns=across), title=title, value_label=name)

    def _repr_html_(self) -> str:
        shown = self.table.assign(**{name: _swept_cells(self.table, name) for name in self.axes})
        dates = "" if self.first_date is None else f"<p>Every row holds from {dates_text(self)}.</p>"
        return dates + shown.to_html(index=False, max_rows=40, float_format="{:.4g}".format)


def dates_text(finished: Sweep) -> str:
    """The dates that the rows of a sweep have in common."""
    return f"{finished.first_date:%Y-%m-%d} to {finished.last_date:%Y-%m-%d}"


def applies(name: str, row: Mapping[Any, Any]) -> bool:
    """Whether a swept value reached the strategy in a row of a sweep's table."""
    return name not in row.get("not_applied", "").split()


def swept_text(name: str, row: Mapping[Any, Any]) -> str:
    """A swept value as a reader sees it, in a row of a sweep's table."""
    return str(row[name]) if applies(name, row) else "n/a"


def marked_label(row: Mapping[Any, Any]) -> str:
    """The strategy in a row of a sweep's table, marked if it looked ahead or something did not reach it."""
    label: str = row["strategy"]
    if row["look_ahead"]:
        label += f" {LOOK_AHEAD}"
    if skipped := row.get("not_applied", "").split():
        label += f" ({', '.join(skipped)} not applied)"
    return label


def _swept_cells(table: pd.DataFrame, name: str) -> list[str]:
    return [swept_text(name, row) for row in table.to_dict("records")]
