"""The statistics of a run, computed once for its page and its CSV files."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from backtest.record.record import Record
from backtest.record.wording import looks_ahead
from backtest.report.tear_sheet import TearSheet, csv_tables, tear_sheet
from backtest.statistics.forecasts import forecast_scores
from backtest.statistics.metrics import summarize
from backtest.statistics.promises import promised_risk, yearly_promise
from backtest.statistics.selection import seed_spread
from backtest.statistics.sharpe import Comparison


@dataclass(frozen=True)
class Findings:
    """A result with its statistics, all at the 95% level."""

    result: Record
    summary: pd.DataFrame
    comparison: Comparison
    promises: pd.DataFrame
    years: pd.DataFrame
    forecasts: pd.DataFrame
    seeds: pd.DataFrame
    tear_sheet: TearSheet

    @classmethod
    def of(cls, result: Record) -> "Findings":
        """Compute the statistics of a run."""
        return cls(
            result,
            summary=summarize(result),
            comparison=Comparison(result),
            promises=promised_risk(result),
            years=yearly_promise(result),
            forecasts=forecast_scores(result),
            seeds=seed_spread(result),
            tear_sheet=tear_sheet(result),
        )

    @cached_property
    def sharpe(self) -> pd.DataFrame:
        """The Sharpe intervals beside the confidence set."""
        return self.comparison.intervals.assign(in_confidence_set=self.comparison.may_be_best)

    def passed_years(self, label: str) -> list[dict[Hashable, Any]]:
        """The rows of `years` in which one strategy's bound was passed, the worst first."""
        passed = [year for year in self._year_rows if year["strategy"] == label and year["passed"]]
        return sorted(passed, key=lambda year: year["promised"] - year["realised"])

    def tables(self) -> dict[str, pd.DataFrame]:
        """The statistics by file name. Outside the tear sheet, a row that rests on look-ahead is marked."""
        tables = {
            "sharpe.csv": self.sharpe.reset_index(),
            "sharpe_differences.csv": self.comparison.differences,
            "promised_risk.csv": self.promises.reset_index(),
            "yearly_promise.csv": self.years,
            "forecast_scores.csv": self.forecasts.reset_index(),
            "seed_spread.csv": self.seeds.reset_index(),
        }
        marked = {name: table.assign(look_ahead=self._look_ahead(table)) for name, table in tables.items()}
        return marked | csv_tables(self.tear_sheet)

    @cached_property
    def _year_rows(self) -> list[dict[Hashable, Any]]:
        return self.years.to_dict("records")

    def _look_ahead(self, table: pd.DataFrame) -> list[bool]:
        rows = zip(*(table[name] for name in ("strategy", "first", "second") if name in table), strict=True)
        return [any(looks_ahead(self.result, label) for label in row) for row in rows]
