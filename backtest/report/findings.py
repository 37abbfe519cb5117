"""The statistics of a run, computed once for its page and its CSV files."""

from dataclasses import dataclass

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

    @property
    def sharpe(self) -> pd.DataFrame:
        """The Sharpe intervals beside the confidence set."""
        return self.comparison.intervals.assign(in_confidence_set=self.comparison.may_be_best)

    def passed_years(self, label: str) -> pd.DataFrame:
        """The rows of `years` in which one strategy's bound was passed, the worst first."""
        passed = self.years[(self.years["strategy"] == label) & self.years["passed"]]
        return passed.loc[(passed["promised"] - passed["realised"]).sort_values(kind="stable").index]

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

    def _look_ahead(self, table: pd.DataFrame) -> list[bool]:
        rows = table.filter(["strategy", "first", "second"]).to_numpy()
        return [any(looks_ahead(self.result, label) for label in row) for row in rows]
