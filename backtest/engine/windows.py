"""Cutting from the data what one decision may see."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.eligibility import Universe, benchmark_as_known, day_numbers
from backtest.engine.holdings import KnownHoldings, Targets
from backtest.record.market import Market, spread_over_others
from backtest.settings import Settings
from backtest.window import Window
from datafeeds import MarketData


class Cut(NamedTuple):
    """A window, and where its assets are in the data."""

    window: Window
    columns: Ints | None
    """Those of `window.assets` and then of `window.in_gap`. None if every asset is always eligible."""


class WindowCutter:
    """Cuts windows from the data. Row r's window ends before row r - delay."""

    def __init__(self, data: MarketData, settings: Settings, *, in_order: bool, looks_ahead: bool) -> None:
        self.returns, self.factors = data.returns.to_numpy(), data.factors.to_numpy(dtype=float)
        self.days = day_numbers(data)
        self.signals = {name: table.to_numpy(dtype=float) for name, table in data.signals.items()}
        self.risk_free = None if data.risk_free is None else data.risk_free.to_numpy(dtype=float)
        self.benchmark = benchmark_as_known(data)
        self.assets, self.factor_names = tuple(data.returns.columns), tuple(data.factors.columns)
        self.periods_per_year = data.periods_per_year
        self.settings, self.universe = settings, Universe(data)
        self.holdings = KnownHoldings(Market(data, settings)) if in_order else None
        self.whole_sample = data if looks_ahead else None

    def window(self, row: int, targets: Targets) -> Cut:
        """The window for `row`, after the `targets` of the decisions before it."""
        stop = row - self.settings.delay
        start = stop - self.settings.window
        eligible: Ints | slice = slice(None)
        assets, columns = self.assets, None
        in_gap: tuple[str, ...] = ()
        if not self.universe.never_changes:
            is_eligible, is_in_gap = self.universe.at(start, stop)
            eligible = np.flatnonzero(is_eligible)
            columns = np.concatenate([eligible, np.flatnonzero(is_in_gap)])
            assets = tuple(compress(self.assets, is_eligible.tolist()))
            in_gap = tuple(compress(self.assets, is_in_gap.tolist()))
        if self.settings.expanding:
            start = self.universe.earliest_start(stop, eligible)
        returns = self.returns[start:stop, eligible].copy()
        if not self.universe.is_complete:
            returns[np.isnan(returns)] = 0.0
        previous, is_invested = None, False
        if self.holdings is not None:
            held = self.holdings.after(targets, stop)
            previous, is_invested = self._as_shown(held, stop)[eligible].copy(), bool(held.any())
        window = Window(
            return_values=returns,
            factor_values=self.factors[start:stop].copy(),
            days=self.days[start:stop].copy(),
            assets=assets,
            factor_names=self.factor_names,
            periods_per_year=self.periods_per_year,
            seed=self.settings.seed,
            _previous=previous,
            _whole_sample=self.whole_sample,
            signal_values={name: table[start:stop, eligible].copy() for name, table in self.signals.items()},
            risk_free_values=None if self.risk_free is None else self.risk_free[start:stop].copy(),
            benchmark_values=None if self.benchmark is None else self.benchmark[start:stop].copy(),
            in_gap=in_gap,
            _is_invested=is_invested,
        )
        return Cut(window, columns)

    def date(self, row: int) -> str:
        """How a message names the period held."""
        if row < len(self.days):
            return str(np.datetime64(int(self.days[row]), "D"))
        return f"the period after {np.datetime64(int(self.days[-1]), 'D')}"

    def _as_shown(self, held: Floats, stop: int) -> Floats:
        return (
            held if self.universe.is_complete else spread_over_others(held, ~self.universe.priced[stop - 1])
        )
