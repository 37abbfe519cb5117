"""Two example strategies: one a class, one a plain function."""

from dataclasses import dataclass

import pandas as pd

from backtest import Decision, InputError, Window
from datafeeds import MarketData


@dataclass(frozen=True)
class Momentum:
    """Equal weights in the `count` assets that grew most over the last `lookback` periods."""

    lookback: int = 26
    count: int = 3

    def __post_init__(self) -> None:
        if self.lookback < 1 or self.count < 1:
            raise InputError(f"lookback and count must be 1 or more, not {self.lookback} and {self.count}.")

    def check_setup(self, data: MarketData, window_length: int) -> None:
        """Refuse a lookback that no window could cover."""
        if self.lookback > window_length:
            raise InputError(f"A lookback of {self.lookback} needs a --window of at least that.")

    def decide(self, window: Window) -> Decision:
        """Buy the winners, and record the decimal return of the weakest of them."""
        growth = (1 + window.returns.tail(self.lookback)).prod() - 1
        # Sorting by name first settles ties in the same way for any column order.
        winners = growth.sort_index().nlargest(self.count)
        weights = pd.Series(1 / len(winners), index=winners.index)
        return Decision(weights, diagnostics={"weakest_winner": winners.min()})


def low_beta(window: Window, count: int = 3) -> pd.Series:
    """Equal weights in the `count` assets with the lowest beta to the first factor."""
    if count < 1:
        raise InputError(f"count must be 1 or more, not {count}.")
    if not window.factor_names:
        raise InputError("It needs a market factor. Give --factors.")
    market = window.factors.iloc[:, 0]
    betas = window.returns.apply(market.cov) / market.var()
    chosen = betas.sort_index().nsmallest(count).index
    return pd.Series(1 / len(chosen), index=chosen)
