"""What a backtest returns: its record, with the tables, plots and storage that can be had from it."""

from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from backtest import checks
from backtest.engine.windows import Position, WindowCutter
from backtest.record.run_record import RunRecord
from backtest.report.summary import summary_html, summary_text
from backtest.statistics.metrics import summarize
from backtest.storage import run_folder
from backtest.window import Window

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(RunRecord):
    """The decisions of a run and what they earned. Every date is the end of the period held."""

    def summary(self) -> pd.DataFrame:
        """(strategies, metrics), cumulative return first. docs/metrics.md defines each."""
        return summarize(self)

    def plot(self) -> "Figure":
        """Draw the cumulative returns. `backtest.plots` has the other figures."""
        from backtest.plots import cumulative

        return cumulative(self)

    def save(self, folder: str | PathLike[str], *, force: bool = False) -> Path:
        """Write the run folder, with its tables, plots and report. `backtest.load` reads it back."""
        return run_folder.save(self, Path(folder), force=force)

    def __repr__(self) -> str:
        return summary_text(self)

    def _repr_html_(self) -> str:
        return summary_html(self)

    def window(self, label: str, date: str | pd.Timestamp | None = None) -> Window:
        """What the decision for `date` (default: the last decision) saw, for replaying or debugging it."""
        checks.choice("strategy", label, self.labels)
        outcomes = self.tracks[label][0].outcomes
        row = self._decision_row(date)
        cutter = WindowCutter(
            self.data, self.settings, in_order=True, looks_ahead=self.strategies[label].look_ahead
        )
        targets = [
            Position(earlier, outcome.weights)
            for earlier, outcome in outcomes.items()
            if earlier < row and outcome.weights is not None
        ]
        position = cutter.drifted(targets[-1], row) if targets else None
        window, _ = cutter.window(row, position)
        return window


def load(path: str | PathLike[str]) -> Result:
    """Read a run folder. It needs neither the original data files nor the strategies' code."""
    record = run_folder.read(Path(path))
    return Result(**{field.name: getattr(record, field.name) for field in fields(record)})
