"""What a backtest returns: its record, with the tables, plots and storage that can be had from it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

import pandas as pd

from backtest import checks
from backtest.engine.tuning import with_choices
from backtest.engine.windows import WindowCutter
from backtest.explorer import write_explorer
from backtest.record import first_rules, rules
from backtest.record.outcome import targets_of
from backtest.record.record import tunings
from backtest.record.run_record import RunRecord
from backtest.record.track import SETTING_COLUMN
from backtest.report.summary import summary_html, summary_text
from backtest.report.tear_sheet import TearSheet, tear_sheet
from backtest.statistics.metrics import summarize
from backtest.storage import run_folder
from backtest.window import Window

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(RunRecord):
    """The decisions of a run and what they earned, as `run` and `load` return them.

    Every date is the end of the period held. Tables show each strategy under its first seed; `seed_returns`
    has the others. Printing a result shows its headline metrics.

    Attributes
    ----------
    data : MarketData
        The data of the run, the first window included.
    settings : Settings
        The parameters of `run` from `window` to `seeds`, as attributes.
    strategies : mapping of str to StrategyInfo
        Each strategy's `name`, `parameters`, `look_ahead`, `risk_measure`, `risk_is_relative` and
        `holds_cash`, by label, in the order given.
    tracks : mapping of str to tuple of Track
        Each strategy's decisions as they are stored, by label, with one track for each seed.
    notices : tuple of str
        Warnings about the run as a whole. `warnings` includes them.
    provenance : mapping of str to object
        The run's `identity` (digests of its inputs), library `versions` and `timings` in seconds. A run from
        the command line adds its `command`, and the text of its `study` if it had one.
    folder : Path or None
        The folder that the run was made in or loaded from. `save` does not set it.
    rules : int
        The number of the rules that turn its decisions into figures. A stored run keeps those that it was
        made under, also in `with_cost`.
    """

    def summary(self) -> pd.DataFrame:
        """Measure each strategy's performance, after costs.

        Returns
        -------
        DataFrame of shape (strategies, metrics)
            In decimals, cumulative return first, with a last row for the benchmark if there is one. A metric
            that does not exist, such as the Sharpe ratio of cash, is NaN. docs/metrics.md defines each.
        """
        return summarize(self)

    def tear_sheet(self) -> TearSheet:
        """Returns by year and month, drawdowns, alpha and betas, exposure, costs and the latest holdings.

        Returns
        -------
        TearSheet
            A DataFrame for each table, with `to_excel` and `to_latex`. docs/tear-sheet.md explains them.
        """
        return tear_sheet(self)

    def plot(self) -> "Figure":
        """Draw the cumulative returns. `backtest.plots` has the other figures.

        Returns
        -------
        matplotlib.figure.Figure
            A line for each strategy.
        """
        from backtest.plots import cumulative

        return cumulative(self)

    def explore(self, path: str | PathLike[str]) -> Path:
        """Write the explorer: one offline page with linked charts, and every period's worst case.

        Parameters
        ----------
        path : str or path-like
            The file to write, which must end in .html or .htm, or an existing folder to write explorer.html
            in. It replaces any file of its name.

        Returns
        -------
        Path
            The file.

        Raises
        ------
        InputError
            If the name has another ending, or the file cannot be written.
        """
        return write_explorer(self, path)

    def save(self, folder: str | PathLike[str], *, force: bool = False) -> Path:
        """Write the run folder, with its tables, plots and report. `backtest.load` reads it back.

        Parameters
        ----------
        folder : str or path-like
            It is created if it does not exist.
        force : bool, default=False
            Replace a different run that the folder holds.

        Returns
        -------
        Path
            The folder.

        Raises
        ------
        InputError
            If the folder cannot be created, is in use by another run, or holds other work and `force` is
            False.
        RunError
            If writing fails part of the way.
        """
        return run_folder.save(self, Path(folder), force=force)

    def with_cost(self, cost_bps: float | Mapping[str, float]) -> Self:
        """Price the same decisions at another cost. Nothing is solved again.

        A strategy that is tuned by Sharpe ratio chooses again among its candidates, at this cost.

        Parameters
        ----------
        cost_bps : float or mapping of str to float
            The cost per unit of turnover, in basis points, as in `run`.

        Returns
        -------
        Result
            A new result, with no `folder`, and no command or study in its `provenance`.

        Raises
        ------
        InputError
            If `run` would refuse this cost.
        """
        priced = super().with_cost(cost_bps)
        if priced.settings == self.settings:
            return priced
        return with_choices(
            priced, [label for label, tuning in tunings(self).items() if tuning.depends_on_costs]
        )

    def __repr__(self) -> str:
        return summary_text(self)

    def _repr_html_(self) -> str:
        return summary_html(self)

    def window(self, label: str, date: str | pd.Timestamp | None = None) -> Window:
        """Cut again the window that one decision saw, to replay or debug it.

        Parameters
        ----------
        label : str
            One of `labels`.
        date : str or Timestamp, default=None
            Any day of the run, as YYYY-MM-DD, for the last decision due by then, be it a hold. None is the
            last day.

        Returns
        -------
        Window
            Its `previous_weights` can be read, whether or not the strategy used them. For a tuned strategy
            they are those of the candidate that was chosen.

        Raises
        ------
        InputError
            If no strategy has this label, or the date cannot be read or is outside the run.
        """
        checks.choice("strategy", label, self.labels)
        if self.strategies[label].tuning:
            choice = self.tracks[label][0].outcomes[self._decision_row(date)].diagnostics
            return self.candidates(label).window(str(choice[SETTING_COLUMN]), date)
        row, looks_ahead = self._decision_row(date), self.strategies[label].look_ahead
        targets = targets_of(self.tracks[label][0].outcomes, before=row)
        if self.rules < rules.HALTS_AND_INTEREST:
            window = first_rules.window(self.data, self.settings, row, targets)
            return replace(window, _whole_sample=self.data if looks_ahead else None)
        cutter = WindowCutter(self.data, self.settings, in_order=True, looks_ahead=looks_ahead)
        return cutter.window(row, targets).window


def load(path: str | PathLike[str]) -> Result:
    """Read a run folder. It needs neither the original data files nor the strategies' code.

    Parameters
    ----------
    path : str or path-like
        A folder written by `run(..., out=...)`, `Result.save` or `drofolio run`.

    Returns
    -------
    Result
        The stored run, with `folder` set to `path`.

    Raises
    ------
    InputError
        If the folder holds no run, a sweep, an unfinished or damaged run, or a format that this version does
        not read.
    """
    record = run_folder.read(Path(path))
    return Result(**{field.name: getattr(record, field.name) for field in fields(record)})
