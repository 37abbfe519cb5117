"""A finished run as plain data. Statistics, plots and storage read this, and never `Result`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from backtest import by_asset, checks, slips
from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.record import first_rules, forecast, rules
from backtest.record.dates import decision_row
from backtest.record.event_warnings import event_warnings
from backtest.record.hindsight import without_hindsight
from backtest.record.ledger import Ledger, keep_ledger
from backtest.record.market import Market
from backtest.record.outcome import DECISION_COLUMNS
from backtest.record.track import StrategyInfo, Track, Tuning
from backtest.settings import Settings
from backtest.strategy import Scenarios
from datafeeds import MarketData


class _FurtherSeed(NamedTuple):
    """What is kept of a further seed's ledger, whose weights would fill the memory."""

    seed: int
    returns: Floats
    ruined: bool


@dataclass(frozen=True, eq=False, repr=False)
class RunRecord:
    """The decisions of a run and what they earned. The public subclass, `Result`, documents the fields."""

    data: MarketData
    settings: Settings
    strategies: Mapping[str, StrategyInfo]
    tracks: Mapping[str, tuple[Track, ...]]
    notices: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    folder: Path | None = None
    rules: int = rules.LATEST

    @property
    def labels(self) -> list[str]:
        """list of str: the strategies' labels, in the order given."""
        return list(self.strategies)

    @property
    def dates(self) -> pd.DatetimeIndex:
        """DatetimeIndex of shape (periods,): the end of each period held."""
        return pd.DatetimeIndex(self.data.returns.index[self.settings.first_row :], name="date")

    @property
    def returns(self) -> pd.DataFrame:
        """DataFrame of shape (periods, strategies): simple decimal returns after costs."""
        cost = self._cost_bps
        return pd.DataFrame({label: ledger.net(cost) for label, ledger in self._ledgers.items()}, self.dates)

    @property
    def gross_returns(self) -> pd.DataFrame:
        """DataFrame of shape (periods, strategies): simple decimal returns before the costs of trading.

        They include interest on cash, and the fees for borrowing.
        """
        return pd.DataFrame({label: ledger.gross for label, ledger in self._ledgers.items()}, self.dates)

    @property
    def turnover(self) -> pd.DataFrame:
        """DataFrame of shape (periods, strategies): the fraction of wealth traded as each period starts.

        It is the sum of |target weight - drifted weight|, so the first purchase from cash counts.
        """
        return pd.DataFrame({label: ledger.turnover for label, ledger in self._ledgers.items()}, self.dates)

    @property
    def costs(self) -> pd.DataFrame:
        """DataFrame of shape (periods, strategies): the fraction of wealth paid for each period's trades."""
        shares = {label: ledger.cost_shares(self._cost_bps) for label, ledger in self._ledgers.items()}
        return pd.DataFrame(shares, self.dates)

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
        for label, (track, *_) in self.tracks.items():
            steps = np.array(list(track.outcomes)) - self.settings.first_row
            outcomes = track.outcomes.values()
            columns = (
                self.dates[steps],
                label,
                [outcome.status for outcome in outcomes],
                np.array([outcome.risk for outcome in outcomes], dtype=float),
                self._ledgers[label].turnover[steps],
                [outcome.reason for outcome in outcomes],
                [outcome.assets for outcome in outcomes],
                self.strategies[label].look_ahead,
            )
            frame = pd.DataFrame(dict(zip(DECISION_COLUMNS, columns, strict=True)))
            diagnostics = pd.DataFrame([outcome.diagnostics for outcome in outcomes])
            # Whole numbers stay whole beside a strategy that has no such column.
            nullable = dict.fromkeys(diagnostics.select_dtypes("integer"), "Int64")
            frames.append(frame.join(diagnostics.astype(nullable)))
            history = self._risk_histories[label].iloc[steps]
            forecasts.append(history["forecast"].where(history["decided"] == history.index))
        table = pd.concat(frames, ignore_index=True)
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
        dates, assets = self.data.returns.index, self.data.returns.columns
        rows = [
            (dates[row], label, kind, "" if asset is None else assets[asset], weight)
            for label, ledger in self._ledgers.items()
            for row, kind, asset, weight in ledger.events
        ]
        return pd.DataFrame(rows, columns=["date", "strategy", "event", "asset", "weight"])

    @property
    def warnings(self) -> tuple[str, ...]:
        """tuple of str: what a reader of these results must know. `data.warnings` has the data's own."""
        messages = [*slips.in_settings(self.settings, self._assets), *self.notices]
        for label, (track, *others) in self.tracks.items():
            if self.strategies[label].look_ahead:
                messages.append(
                    f"{label}: LOOK-AHEAD. It saw the whole sample, so nobody could have earned this."
                )
            of_events = event_warnings(self._ledgers[label], self.data, self.settings)
            messages += [f"{label}: {text}" for text in track.warnings() + of_events]
            if failed := sum(other.count("failed") for other in others):
                messages.append(f"{label}: {failed} decisions failed under the further seeds.")
            if ruined := sum(seed.ruined for seed in self._further_seeds[label]):
                messages.append(f"{label}: {ruined} of the further seeds ended in ruin.")
            messages += [f"{label}: {text}" for text in self._old_rule_warnings(label)]
        return tuple(messages)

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
        checks.choice("strategy", label, self.labels)
        return pd.DataFrame(self._ledgers[label].weights, self.dates, self.data.returns.columns, copy=True)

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
        checks.choice("strategy", label, self.labels)
        return self._risk_histories[label].copy()

    def candidates(self, label: str) -> Self:
        """The backtests that a tuned strategy chose among: each setting, had it been kept throughout.

        Parameters
        ----------
        label : str
            The label of a tuned strategy.

        Returns
        -------
        Result
            Its labels are the settings, as in the decisions' `chosen_setting`. It has no `folder`.

        Raises
        ------
        InputError
            If no tuned strategy has this label.
        """
        infos, tracks = {}, {}
        for place, (setting, info) in enumerate(tuning_of(self, label).candidates.items()):
            infos[setting] = replace(info, label=setting)
            by_seed = {track.candidates[place].seed: track.candidates[place] for track in self.tracks[label]}
            tracks[setting] = tuple(by_seed.values())
        provenance = {"identity": {**self.provenance["identity"], "strategies": f"candidates of {label}"}}
        return replace(self, strategies=infos, tracks=tracks, notices=(), provenance=provenance, folder=None)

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
        checks.choice("strategy", label, self.labels)
        returns = {self.tracks[label][0].seed: self._ledgers[label].net(self._cost_bps)}
        returns |= {further.seed: further.returns for further in self._further_seeds[label]}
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
        checks.choice("strategy", label, self.labels)
        track = self.tracks[label][0]
        return track.outcomes[track.in_force[self._decision_row(date)]].scenarios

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
        row = self._decision_row(date)
        if label is not None:
            checks.choice("strategy", label, self.labels)
            row = self.tracks[label][0].in_force[row]
        return self.dates[row - self.settings.first_row]

    def with_cost(self, cost_bps: float | Mapping[str, float]) -> Self:
        """Price the same decisions at another cost. Nothing is solved again.

        Parameters
        ----------
        cost_bps : float or mapping of str to float
            The cost per unit of turnover, in basis points, from 0 to 5,000. By asset, "*" is the rest.

        Returns
        -------
        Result
            A new result, with no `folder`, and no command or study in its `provenance`.

        Raises
        ------
        InputError
            If a cost is not a number in that range, or names what is no asset.
        """
        settings = replace(self.settings, cost_bps=cost_bps)
        by_asset.require_known("cost_bps", settings.cost_bps, self._assets)
        provenance = {key: value for key, value in self.provenance.items() if key not in ("command", "study")}
        priced = replace(self, settings=settings, provenance=provenance, folder=None)
        priced.__dict__["_ledgers_before_costs"] = self._ledgers_before_costs  # fills the cached property
        return priced

    @cached_property
    def _cost_bps(self) -> float | Floats:
        cost = self.settings.cost_bps
        return by_asset.in_column_order(cost, self._assets) if isinstance(cost, Mapping) else cost

    @property
    def _assets(self) -> list[str]:
        return list(self.data.returns.columns)

    @cached_property
    def _market(self) -> Market:
        return Market(self.data, self.settings)

    @cached_property
    def _ledgers_before_costs(self) -> dict[str, Ledger]:
        return {label: self._traded(tracks[0]) for label, tracks in self.tracks.items()}

    @cached_property
    def _ledgers(self) -> dict[str, Ledger]:
        return {label: self._after_costs(ledger) for label, ledger in self._ledgers_before_costs.items()}

    @cached_property
    def _risk_histories(self) -> dict[str, pd.DataFrame]:
        histories = {label: self._risk_history(label) for label in self.strategies}
        known = without_hindsight(self.data, self.settings.delisting_return)
        if known is not self.data:
            # Our ledger tells a halt from an end by later prices, which no forecast may rest on.
            as_known = replace(self, data=known)
            for label, history in histories.items():
                stated = history["risk"].notna()
                if stated.any():
                    calibrated = as_known._risk_history(label)
                    for column in ("forecast", "value_at_risk"):
                        history[column] = calibrated[column].where(stated)
        return histories

    def _risk_history(self, label: str) -> pd.DataFrame:
        info, track = self.strategies[label], self.tracks[label][0]
        return forecast.risk_history(self.data, self.settings, info, track, self._ledgers[label], self.rules)

    @cached_property
    def _further_seeds(self) -> dict[str, list[_FurtherSeed]]:
        def summed_up(track: Track) -> _FurtherSeed:
            ledger = self._after_costs(self._traded(track))
            return _FurtherSeed(track.seed, ledger.net(self._cost_bps), ledger.ruin is not None)

        return {label: [summed_up(track) for track in others] for label, (_, *others) in self.tracks.items()}

    def _traded(self, track: Track) -> Ledger:
        settings = self.settings
        if self.rules < rules.HALTS_AND_INTEREST:
            return first_rules.keep_ledger(self.data.returns.to_numpy(), track.targets, settings)
        return keep_ledger(self._market, track.targets, settings.first_row, settings.delisting_return)

    def _after_costs(self, ledger: Ledger) -> Ledger:
        return ledger if self.rules < rules.COSTS_CAN_RUIN else ledger.ended_by_costs(self._cost_bps)

    def _decision_row(self, date: str | pd.Timestamp | None) -> int:
        return decision_row(self.data.returns.index, self.settings, date)

    def _old_rule_warnings(self, label: str) -> list[str]:
        """Where a stored run keeps figures that today's rules would correct."""
        if self.rules > rules.FIRST:
            return []
        faults = first_rules.faults(self.data, self.tracks[label][0], self._ledgers[label], self._cost_bps)
        return [
            f"{fault}, as when an earlier drofolio stored this run. Run it again to correct that."
            for fault in faults
        ]


def tunings(run: RunRecord) -> dict[str, Tuning]:
    """How each of a run's tuned strategies chooses, by label."""
    return {label: info.tuning for label, info in run.strategies.items() if info.tuning is not None}


def tuning_of(run: RunRecord, label: str) -> Tuning:
    """How one strategy chooses. It must be tuned."""
    checks.choice("strategy", label, run.labels)
    if label not in tunings(run):
        raise InputError(f"{label} is not tuned, so it has no candidates. Wrap it in backtest.Tuned.")
    return tunings(run)[label]
