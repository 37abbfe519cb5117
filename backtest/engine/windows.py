"""Cutting from the data what one decision may see."""

from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.record.ledger import drift
from backtest.settings import Settings
from backtest.window import Window, day_numbers, values_of
from datafeeds import MarketData


class Position(NamedTuple):
    """Weights (assets,) as they stand at the start of a row."""

    row: int
    weights: Floats


class WindowCutter:
    """Cuts windows from the data. Row r's window ends before row r - delay."""

    def __init__(self, data: MarketData, settings: Settings, *, in_order: bool, looks_ahead: bool) -> None:
        self.returns, self.factors = data.returns.to_numpy(), data.factors.to_numpy(dtype=float)
        self.days = day_numbers(data)
        self.signals = {name: table.to_numpy(dtype=float) for name, table in data.signals.items()}
        self.risk_free, self.benchmark = values_of(data.risk_free), values_of(data.benchmark)
        self.assets, self.factor_names = tuple(data.returns.columns), tuple(data.factors.columns)
        self.periods_per_year = data.periods_per_year
        self.settings, self.in_order = settings, in_order
        self.whole_sample = data if looks_ahead else None

    def window(self, row: int, position: Position | None) -> tuple[Window, Ints | None]:
        """The window for `row`, and its columns in the data where some are left out.

        `position` must have been drifted to this row.
        """
        stop = row - self.settings.delay
        start = stop - self.settings.window
        returns, assets, columns = self.returns[start:stop].copy(), self.assets, None
        if np.isnan(returns.sum()):
            columns = np.flatnonzero(~np.isnan(returns).any(axis=0))
            returns, assets = returns.take(columns, axis=1), tuple(assets[column] for column in columns)
        eligible = slice(None) if columns is None else columns
        if self.settings.expanding:
            gaps = np.flatnonzero(np.isnan(self.returns[:start, eligible]).any(axis=1))
            start = int(gaps[-1]) + 1 if len(gaps) else 0
            returns = self.returns[start:stop, eligible].copy()
        previous = None
        if self.in_order:
            held = np.zeros(len(self.assets)) if position is None else position.weights
            previous = held[eligible]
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
        )
        return window, columns

    def drifted(self, position: Position, row: int) -> Position:
        """Carry a position through the returns that the decision for `row` may see, and no further."""
        weights, stop = position.weights, row - self.settings.delay
        for seen in range(position.row, stop):
            missing = np.isnan(self.returns[seen])
            weights = np.where(np.isnan(self.returns[seen - 1]), 0.0, weights)
            weights, _ = drift(weights, np.where(missing, self.settings.delisting_return, self.returns[seen]))
        return Position(max(position.row, stop), weights)

    def date(self, row: int) -> str:
        """How a message names the period held."""
        if row < len(self.days):
            return str(np.datetime64(int(self.days[row]), "D"))
        return f"the period after {np.datetime64(int(self.days[-1]), 'D')}"
