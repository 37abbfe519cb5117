"""One decision on a host's data, under the rules of our own engine."""

import copy
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from backtest import checks
from backtest.engine.answers import checked_decision
from backtest.engine.deciding import without_assets
from backtest.engine.plan import check_setup
from backtest.errors import InputError, RunWarning, StrategyError
from backtest.loading.copying import fresh_copy
from backtest.loading.plugins import StrategyLike, load_strategy
from backtest.strategy import Decision, Strategy
from backtest.window import Window
from datafeeds import MarketData
from strategies.estimation import DegenerateWindowError

TABLES = ("factors", "signals", "risk_free", "benchmark")
"""What a host may pass beside the returns."""


class HostedStrategy:
    """A strategy that another framework drives."""

    def __init__(self, strategy: StrategyLike, seed: int = 0) -> None:
        checks.whole_number("seed", seed, 0, 2**62)
        loaded = load_strategy(strategy)
        self._loaded = loaded
        self.label, self.strategy, self.seed = loaded.info.label, loaded.strategy, int(seed)
        if loaded.info.look_ahead:
            raise InputError(
                f"{self.label} looks ahead, and a host cannot mark its results so. Use a rolling fit, "
                "or run it with backtest.run."
            )

    @cached_property
    def _working_copy(self) -> Strategy:
        copied = fresh_copy(self.strategy)
        for text in copied.warnings:
            warnings.warn(f"{self.label}: {text}", RunWarning, stacklevel=1)
        strategy: Strategy = copied.value
        return strategy

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_working_copy"}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # bt copies its algos for each backtest. The original never decides, so they can all start from it.
        return copy.copy(self)

    @property
    def uses_previous_weights(self) -> bool:
        """Whether the host must say what is held."""
        return bool(getattr(self.strategy, "uses_previous_weights", False))

    def market(self, returns: pd.DataFrame, **tables: Any) -> MarketData:
        """`returns` (periods, assets) with the `TABLES` on their dates, and nothing later."""
        if len(returns) < 2:
            raise InputError(f"Too few rows: a window needs 2 or more, and this has {len(returns)}.")
        given = {name: table for name, table in tables.items() if table is not None}
        if "factors" not in given and getattr(self.strategy, "regresses", False):
            raise InputError(
                f"{self.label} needs factors. Pass factors=FRAME, with the dates of the returns; in "
                "skfolio's cross_val_predict, params={'factors': FRAME}. They are never taken from y."
            )
        signals = given.get("signals")
        if isinstance(signals, pd.DataFrame) and signals.columns.nlevels == 2:
            given["signals"] = {name: signals[name] for name in signals.columns.unique(0)}
        return MarketData(returns, **given)

    def check_setup(self, data: MarketData) -> None:
        """Let the strategy refuse windows like `data`."""
        # `data` is only one window, so a degenerate one is one failed decision and not bad input.
        with suppress(DegenerateWindowError):
            check_setup(self._loaded, data, len(data.returns))
        for text in self._loaded.unit_warnings:
            warnings.warn(text, RunWarning, stacklevel=2)

    def decide(self, data: MarketData, held: pd.Series) -> Decision:
        """Decide from all of `data`. Any weights come back as a Series over all its assets."""
        # A host may hold assets that it no longer offers.
        held = held[held.index.isin(data.returns.columns)]
        window = Window.from_data(data, previous_weights=held, seed=self.seed)
        # As in the engine, reading what was not declared is an error and never a wrong number.
        window = replace(window, _whole_sample=None)
        if not self.uses_previous_weights:
            window = replace(window, _previous=None)
        if not window.assets:
            return without_assets(window)
        window = replace(window, in_gap=())  # a host cannot keep a holding that has no price
        where = f"{self.label}, deciding after {data.returns.index[-1].date()}"
        try:
            answer = self._working_copy.decide(window)
        except Exception as error:
            error.add_note(f"Raised by {where}.")
            raise
        try:
            decision, weights = checked_decision(answer, window, holds_cash=self._loaded.info.holds_cash)
        except StrategyError as error:
            raise StrategyError(f"{where}, {error}.") from None
        for text in decision.warnings:
            warnings.warn(f"{self.label}: {text}", RunWarning, stacklevel=1)
        if weights is None:
            return replace(decision, weights=None)
        by_name = pd.Series(weights, list(window.assets))
        return replace(decision, weights=by_name.reindex(data.returns.columns, fill_value=0.0))
