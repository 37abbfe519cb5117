"""The ledgers of one run, each worked out once from its decisions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from backtest import by_asset
from backtest.arrays import Floats
from backtest.record import first_rules, forecast, rules
from backtest.record.hindsight import without_hindsight
from backtest.record.ledger import Ledger, keep_ledger
from backtest.record.market import Market
from backtest.record.track import StrategyInfo, Track
from backtest.settings import Settings
from datafeeds import MarketData


class FurtherSeed(NamedTuple):
    """What is kept of a further seed's ledger, whose weights would fill the memory."""

    seed: int
    returns: Floats
    ruin: int | None
    """The period in which everything was lost, if any."""


@dataclass(frozen=True, eq=False)
class Books:
    """Everything here covers the whole run, and goes by the run's own labels."""

    data: MarketData
    settings: Settings
    strategies: Mapping[str, StrategyInfo]
    tracks: Mapping[str, tuple[Track, ...]]
    rules: int

    def repriced(self, settings: Settings) -> "Books":
        """Under settings that differ only in the cost of trading. No trade is made again."""
        priced = replace(self, settings=settings)
        priced.__dict__["_ledgers_before_costs"] = self._ledgers_before_costs  # fills the cached property
        return priced

    @cached_property
    def cost_bps(self) -> float | Floats:
        """One cost, or an array (assets,)."""
        cost, assets = self.settings.cost_bps, list(self.data.returns.columns)
        return by_asset.in_column_order(cost, assets) if isinstance(cost, Mapping) else cost

    @cached_property
    def ledgers(self) -> dict[str, Ledger]:
        """Each strategy's under its first seed."""
        return {label: self._after_costs(ledger) for label, ledger in self._ledgers_before_costs.items()}

    @cached_property
    def risk_histories(self) -> dict[str, pd.DataFrame]:
        """The tables of `Result.risk_history`."""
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

    @cached_property
    def further_seeds(self) -> dict[str, list[FurtherSeed]]:
        """What each strategy earned under its other seeds."""

        def summed_up(track: Track) -> FurtherSeed:
            ledger = self._after_costs(self._traded(track))
            return FurtherSeed(track.seed, ledger.net(self.cost_bps), ledger.ruin)

        return {label: [summed_up(track) for track in others] for label, (_, *others) in self.tracks.items()}

    def old_rule_warnings(self, label: str) -> list[str]:
        """Where a stored run keeps figures that today's rules would correct."""
        if self.rules > rules.FIRST:
            return []
        faults = first_rules.faults(self.data, self.tracks[label][0], self.ledgers[label], self.cost_bps)
        return [
            f"{fault}, as when an earlier drofolio stored this run. Run it again to correct that."
            for fault in faults
        ]

    @cached_property
    def _market(self) -> Market:
        return Market(self.data, self.settings)

    @cached_property
    def _ledgers_before_costs(self) -> dict[str, Ledger]:
        return {label: self._traded(tracks[0]) for label, tracks in self.tracks.items()}

    def _risk_history(self, label: str) -> pd.DataFrame:
        info, track = self.strategies[label], self.tracks[label][0]
        return forecast.risk_history(self.data, self.settings, info, track, self.ledgers[label], self.rules)

    def _traded(self, track: Track) -> Ledger:
        settings = self.settings
        if self.rules < rules.HALTS_AND_INTEREST:
            return first_rules.keep_ledger(self.data.returns.to_numpy(), track.targets, settings)
        return keep_ledger(self._market, track.targets, settings.first_row, settings.delisting_return)

    def _after_costs(self, ledger: Ledger) -> Ledger:
        return ledger if self.rules < rules.COSTS_CAN_RUIN else ledger.ended_by_costs(self.cost_bps)
