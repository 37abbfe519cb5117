"""A finished run as plain data. Storage reads this, and never `Result`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from backtest import by_asset, slips
from backtest.by_asset import ByAsset
from backtest.record import rules
from backtest.record.books import Books
from backtest.record.dates import decision_row
from backtest.record.origin import Origin
from backtest.record.record import Record, tuning_of
from backtest.record.track import StrategyInfo, Track
from backtest.settings import Settings
from datafeeds import MarketData


@dataclass(frozen=True, eq=False, repr=False)
class RunRecord(Record):
    """The decisions of a run and what they earned. The public subclass, `Result`, documents the fields."""

    data: MarketData
    settings: Settings
    strategies: Mapping[str, StrategyInfo]
    tracks: Mapping[str, tuple[Track, ...]]
    notices: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    folder: Path | None = None
    rules: int = rules.LATEST

    @cached_property
    def origins(self) -> Mapping[str, Origin]:
        """mapping of str to Origin: by label, the `data` and `settings` of each strategy's own run."""
        edges = np.arange(self.settings.first_row, len(self.data.returns) + 1)
        return {label: Origin(self._books, label, edges, self.provenance) for label in self.strategies}

    @property
    def periods_per_year(self) -> int:
        """int: the number by which statistics are annualised."""
        return self.data.periods_per_year

    @property
    def warnings(self) -> tuple[str, ...]:
        """tuple of str: what a reader of these results must know. `data.warnings` has the data's own."""
        of_strategies = (
            f"{label}: {text}" for label, origin in self.origins.items() for text in origin.warnings()
        )
        return (*general_warnings(self), *of_strategies)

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
        by_asset.require_known("cost_bps", settings.cost_bps, list(self.data.returns.columns))
        provenance = {key: value for key, value in self.provenance.items() if key not in ("command", "study")}
        priced = replace(self, settings=settings, provenance=provenance, folder=None)
        priced.__dict__["_books"] = self._books.repriced(settings)  # fills the cached property
        return priced

    def _repriced(self, cost_of: Callable[[Settings], ByAsset]) -> Self:
        return self.with_cost(cost_of(self.settings))

    @cached_property
    def _books(self) -> Books:
        return Books(self.data, self.settings, self.strategies, self.tracks, self.rules)

    def _decision_row(self, date: str | pd.Timestamp | None) -> int:
        return decision_row(self.origins[self.labels[0]], date)


def general_warnings(run: RunRecord) -> list[str]:
    """Those of a run's warnings that are about no one strategy."""
    return [*slips.in_settings(run.settings, list(run.data.returns.columns)), *run.notices]
