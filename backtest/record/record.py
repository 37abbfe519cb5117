"""What statistics, plots and reports read: strategies over the same periods, from one run or several."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from backtest import by_asset, checks
from backtest.arrays import Floats
from backtest.by_asset import ByAsset
from backtest.errors import InputError
from backtest.record import forecast
from backtest.record.dates import decision_row
from backtest.record.origin import Origin
from backtest.record.outcome import DECISION_COLUMNS
from backtest.record.track import StrategyInfo, Tuning
from backtest.settings import MOST_COST_BPS, Settings
from backtest.strategy import Scenarios
from datafeeds.periods import Frequency


class Record(ABC):
    """The tables that a run and an excerpt of runs share. Data and settings are by label, in `origins`."""

    strategies: Mapping[str, StrategyInfo]

    @property
    @abstractmethod
    def origins(self) -> Mapping[str, Origin]:
        """mapping of str to Origin: by label, the `data` and `settings` of each strategy's own run."""

    @property
    @abstractmethod
    def periods_per_year(self) -> int:
        """int: the number by which statistics are annualised."""

    @property
    @abstractmethod
    def warnings(self) -> tuple[str, ...]:
        """tuple of str: what a reader of these results must know."""

    @abstractmethod
    def _repriced(self, cost_of: Callable[[Settings], ByAsset]) -> Self:
        """The same decisions, with each run at the cost that `cost_of` gives for its settings."""

    @property
    def labels(self) -> list[str]:
        """list of str: the strategies' labels, in the order given."""
        return list(self.strategies)

    @property
    def frequency(self) -> Frequency:
        """str: "daily", "weekly" or "monthly"."""
        return self.origins[self.labels[0]].data.frequency

    @cached_property
    def boundaries(self) -> pd.DatetimeIndex:
        """DatetimeIndex of shape (periods + 1,): the start of the first period, then the end of each."""
        origin = self.origins[self.labels[0]]
        index = origin.data.returns.index
        # A slice keeps the index's frequency.
        ends = index[origin.edges - 1] if origin.joins_rows else index[origin.edges[0] - 1 : origin.edges[-1]]
        return pd.DatetimeIndex(ends, name="date")

    @property
    def dates(self) -> pd.DatetimeIndex:
        """DatetimeIndex of shape (periods,): the end of each period held."""
        return self.boundaries[1:]

    @property
    def returns(self) -> pd.DataFrame:
        """DataFrame of shape (periods, strategies): simple decimal returns after costs."""
        return self._by_label(lambda origin: origin.net)

    @property
    def gross_returns(self) -> pd.DataFrame:
        """DataFrame of shape (periods, strategies): simple decimal returns before the costs of trading.

        They include interest on cash, and the fees for borrowing.
        """
        return self._by_label(lambda origin: origin.compounded(origin.ledger.gross[origin.steps]))

    @property
    def turnover(self) -> pd.DataFrame:
        """DataFrame of shape (periods, strategies): the fraction of wealth traded as each period starts.

        It is the sum of |target weight - drifted weight|, so the first purchase from cash counts.
        """
        return self._by_label(lambda origin: origin.summed(origin.ledger.turnover[origin.steps]))

    @property
    def costs(self) -> pd.DataFrame:
        """DataFrame of shape (periods, strategies): the fraction of wealth paid for each period's trades."""
        return self._by_label(lambda origin: origin.cost_shares)

    @cached_property
    def decisions(self) -> pd.DataFrame:
        """Every decision, by strategy and then by date.

        Returns
        -------
        DataFrame of shape (decisions, columns)
            The columns are `date`, `strategy`, `status`, `risk` (NaN if none was stated), `turnover`,
            `reason`, `assets` (how many were eligible) and `look_ahead`, then the strategies' diagnostics,
            then the `forecast` of `risk_history`. If a diagnostic has that name, the last column is
            `calibrated_forecast`.
        """
        frames, forecasts = [], []
        for label, origin in self.origins.items():
            rows = np.array(list(origin.outcomes), dtype=int)
            steps, outcomes = rows - origin.settings.first_row, origin.outcomes.values()
            columns = (
                origin.data.returns.index[rows],
                label,
                [outcome.status for outcome in outcomes],
                np.array([outcome.risk for outcome in outcomes], dtype=float),
                origin.ledger.turnover[steps],
                [outcome.reason for outcome in outcomes],
                [outcome.assets for outcome in outcomes],
                self.strategies[label].look_ahead,
            )
            frame = pd.DataFrame(dict(zip(DECISION_COLUMNS, columns, strict=True)))
            diagnostics = pd.DataFrame([outcome.diagnostics for outcome in outcomes])
            # Whole numbers stay whole beside a strategy that has no such column.
            nullable = dict.fromkeys(diagnostics.select_dtypes("integer"), "Int64")
            frames.append(frame.join(diagnostics.astype(nullable)))
            history = origin.books.risk_histories[origin.label].iloc[steps]
            forecasts.append(history["forecast"].where(history["decided"] == history.index))
        # A table with no rows would blur the types of the others' columns.
        table = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
        table[forecast.forecast_column(table.columns)] = np.concatenate(forecasts)
        return table

    @property
    def events(self) -> pd.DataFrame:
        """What the ledger had to settle by rule.

        Returns
        -------
        DataFrame of shape (events, 5)
            The columns are `date`, `strategy`, `event`, `asset` and `weight`, the fraction of wealth
            affected. The event is "halt" (a held asset entered a gap, and was kept), "market closed" (every
            asset did), "no return" (a held asset ended, and was booked at `delisting_return`), "not tradable"
            (a target had no price, and was not bought) or "ruin" (all was lost, to returns or to costs). The
            asset is empty where the event is the whole portfolio's.
        """
        rows = []
        for label, origin in self.origins.items():
            dates, assets = origin.data.returns.index, origin.data.returns.columns
            rows += [
                (dates[row], label, kind, "" if asset is None else assets[asset], weight)
                for row, kind, asset, weight in origin.events
            ]
        return pd.DataFrame(rows, columns=["date", "strategy", "event", "asset", "weight"])

    def weights(self, label: str) -> pd.DataFrame:
        """What one strategy held at the start of each period, after trading.

        Parameters
        ----------
        label : str
            One of `labels`.

        Returns
        -------
        DataFrame of shape (periods, assets)
            Fractions of wealth, which drift between decisions. What a row lacks of 1 is cash.

        Raises
        ------
        InputError
            If no strategy has this label.
        """
        origin = self._origin(label)
        held = origin.ledger.weights[origin.edges[:-1] - origin.settings.first_row]
        return pd.DataFrame(held, self.dates, origin.data.returns.columns, copy=False)

    def risk_history(self, label: str) -> pd.DataFrame:
        """One strategy's loss in each period, beside the risk and the forecast that stood for it.

        Parameters
        ----------
        label : str
            One of `labels`.

        Returns
        -------
        DataFrame of shape (periods, 5)
            `decided` is the date of the decision in force. The rest are decimal losses per period, and NaN
            where there is none or after ruin: the `loss` before costs, with cash at 0 and against the
            benchmark if `risk_is_relative`; the stated `risk`; the calibrated `forecast`; and for a CVaR the
            `value_at_risk` that goes with that forecast. docs/forecasts.md gives the method.

        Raises
        ------
        InputError
            If no strategy has this label.
        """
        origin = self._origin(label)
        return origin.books.risk_histories[origin.label].iloc[origin.steps].copy()

    def seed_returns(self, label: str) -> pd.DataFrame:
        """One strategy's returns under each seed.

        Parameters
        ----------
        label : str
            One of `labels`.

        Returns
        -------
        DataFrame of shape (periods, seeds)
            Simple decimal returns after costs. A strategy that was not repeated has a single column.

        Raises
        ------
        InputError
            If no strategy has this label.
        """
        origin = self._origin(label)
        returns = {origin.tracks[0].seed: origin.net}
        for further in origin.books.further_seeds[origin.label]:
            returns[further.seed] = origin.compounded(further.returns[origin.steps])
        return pd.DataFrame(returns, self.dates, copy=True).rename_axis(columns="seed")

    def scenarios(self, label: str, date: str | pd.Timestamp | None = None) -> Scenarios | None:
        """The worst case behind the decision in force on a date. `decision_date` says which that is.

        Parameters
        ----------
        label : str
            One of `labels`.
        date : str or Timestamp, default=None
            Any day of the run, as YYYY-MM-DD. None is the last.

        Returns
        -------
        Scenarios or None
            None if that decision has none.

        Raises
        ------
        InputError
            If no strategy has this label, or the date cannot be read or is outside the run.
        """
        origin = self._origin(label)
        track = origin.tracks[0]
        return track.outcomes[track.in_force[decision_row(origin, date)]].scenarios

    def decision_date(
        self, date: str | pd.Timestamp | None = None, *, label: str | None = None
    ) -> pd.Timestamp:
        """Find the decision in force on a date.

        Parameters
        ----------
        date : str or Timestamp, default=None
            Any day of the run, as YYYY-MM-DD. It belongs to the first period that ends on or after it. None
            is the last day.
        label : str, default=None
            One of `labels`, to pass over that strategy's `Decision.hold()`s. None follows the schedule alone.

        Returns
        -------
        Timestamp
            The decision's date: the end of the first period that it was held.

        Raises
        ------
        InputError
            If no strategy has this label, or the date cannot be read or is outside the run.
        """
        if label is not None:
            origin = self._origin(label)
            return _date_of(origin, origin.tracks[0].in_force[decision_row(origin, date)])
        due = {_date_of(origin, decision_row(origin, date)) for origin in self.origins.values()}
        if len(due) > 1:
            raise InputError("These runs decide on different dates. Name a strategy with label=.")
        return due.pop()

    def with_cost_level(self, level: float) -> Self:
        """Price the same decisions with the dearest asset at `level`, and the others in proportion.

        Parameters
        ----------
        level : float
            In basis points, from 0 to 5,000. Where a run has one cost for all assets, it replaces that.

        Returns
        -------
        Result or Excerpt
            As from `with_cost`.

        Raises
        ------
        InputError
            If `level` is not a number in that range.
        """
        checks.number("cost_bps", level, 0, MOST_COST_BPS)
        return self._repriced(lambda settings: by_asset.with_highest(settings.cost_bps, level))

    def _origin(self, label: str) -> Origin:
        checks.choice("strategy", label, self.labels)
        return self.origins[label]

    def _by_label(self, column: Callable[[Origin], Floats]) -> pd.DataFrame:
        return pd.DataFrame({label: column(origin) for label, origin in self.origins.items()}, self.dates)


def runs_of(record: Record) -> dict[str, Origin]:
    """By the name of each run, the origin of its first strategy, for the run's data and settings."""
    runs: dict[str, Origin] = {}
    for origin in record.origins.values():
        runs.setdefault(origin.run, origin)
    return runs


def tunings(run: Record) -> dict[str, Tuning]:
    """How each of a run's tuned strategies chooses, by label."""
    return {label: info.tuning for label, info in run.strategies.items() if info.tuning is not None}


def tuning_of(run: Record, label: str) -> Tuning:
    """How one strategy chooses. It must be tuned."""
    checks.choice("strategy", label, run.labels)
    if label not in tunings(run):
        raise InputError(f"{label} is not tuned, so it has no candidates. Wrap it in backtest.Tuned.")
    return tunings(run)[label]


def _date_of(origin: Origin, row: int) -> pd.Timestamp:
    date: pd.Timestamp = origin.data.returns.index[row]
    return date
