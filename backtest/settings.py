"""How a backtest is run, whatever the strategy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from backtest import by_asset, checks
from backtest.by_asset import ByAsset
from backtest.errors import InputError
from backtest.phrases import shown

RISK_FREE = "risk-free"
"""As `cash_return`: whatever the data's risk-free asset earns."""
MOST_COST_BPS = 5_000
"""At this cost, selling everything to buy something else takes all the wealth."""

_LARGEST_SEED = 2**62  # seed + seeds still fits a signed 64-bit integer
_MOST_SEEDS = 10_000
_MOST_FEE_BPS = 100_000  # 1,000% a year, which the hardest stocks to borrow have come near
_MOST_CASH_RETURN = 0.99  # so that 1, typed for 1%, is refused
_CALENDAR_PERIODS = {"week": "W-FRI", "month": "M", "quarter": "Q", "year": "Y"}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The engine's settings, checked. `backtest.run` takes each as a parameter, and documents it."""

    window: int = 250
    expanding: bool = False
    rebalance_every: int | str = 1
    delay: int = 0
    cost_bps: ByAsset = 0.0
    cash_return: float | str = RISK_FREE
    financing_bps: float = 0.0
    borrow_bps: ByAsset = 0.0
    delisting_return: float = 0.0
    seed: int = 0
    seeds: int = 1

    def __post_init__(self) -> None:
        checks.whole_number("window", self.window, 2)
        checks.whole_number("delay", self.delay, 0)
        checks.whole_number("seed", self.seed, 0, _LARGEST_SEED)
        checks.whole_number("seeds", self.seeds, 1, _MOST_SEEDS)
        checks.number("financing_bps", self.financing_bps, 0, _MOST_FEE_BPS)
        checks.fraction("delisting_return", self.delisting_return, -1, 1)
        if self.expanding not in (True, False):
            raise InputError(f"expanding must be true or false, not {shown(self.expanding)}.")
        # Equal settings must be stored alike, whether they came as 10, 10.0 or a NumPy number.
        stored = {
            "rebalance_every": _checked_schedule(self.rebalance_every),
            "cost_bps": by_asset.checked("cost_bps", self.cost_bps, MOST_COST_BPS),
            "cash_return": _checked_cash_return(self.cash_return),
            "borrow_bps": by_asset.checked("borrow_bps", self.borrow_bps, _MOST_FEE_BPS),
        }
        for name, kind in Settings.__annotations__.items():
            object.__setattr__(self, name, stored[name] if name in stored else kind(getattr(self, name)))

    @property
    def first_row(self) -> int:
        """The first row of the data that is held."""
        return self.window + self.delay

    def decision_rows(self, dates: pd.Index, earliest: int = 0) -> Sequence[int]:
        """The rows at whose start a decision takes effect, in data with these dates, from `earliest` on."""
        if len(dates) <= self.first_row:
            delay = f", a delay of {self.delay}" if self.delay else ""
            raise InputError(
                f"Too few rows: {self.first_row + 1} are needed (a window of {self.window}{delay} and one "
                f"period to hold) and the data has {len(dates)}. Give more data, or a smaller --window."
            )
        first = max(self.first_row, earliest)
        if isinstance(self.rebalance_every, int):
            return range(first, len(dates), self.rebalance_every)
        periods = pd.DatetimeIndex(dates[first:]).to_period(_CALENDAR_PERIODS[self.rebalance_every])
        rows: list[int] = (first + np.flatnonzero(~periods.duplicated())).tolist()
        return rows

    def require_known_assets(self, assets: Sequence[str]) -> None:
        """Refuse a cost or a fee for what is no asset."""
        by_asset.require_known("cost_bps", self.cost_bps, assets)
        by_asset.require_known("borrow_bps", self.borrow_bps, assets)

    def for_deciding(self, *, in_order: bool) -> "Settings":
        """Without what only prices decisions. Interest and fees do move the previous weights."""
        deciding = replace(self, cost_bps=0.0, delisting_return=0.0)
        if in_order:
            return deciding
        return replace(deciding, cash_return=RISK_FREE, financing_bps=0.0, borrow_bps=0.0)


def _checked_schedule(every: int | str) -> int | str:
    if not isinstance(every, str):
        checks.whole_number("rebalance_every", every, 1)
        return int(every)
    if every not in _CALENDAR_PERIODS:
        raise InputError(
            f"rebalance_every must be a whole number, or week, month, quarter or year, not {shown(every)}."
        )
    return str(every)


def _checked_cash_return(rate: float | str) -> float | str:
    if not isinstance(rate, str):
        checks.fraction("cash_return", rate, -_MOST_CASH_RETURN, _MOST_CASH_RETURN)
        return float(rate)
    if rate != RISK_FREE:
        raise InputError(
            f"cash_return must be {RISK_FREE}, or a yearly return such as 0 or 0.02, not {shown(rate)}."
        )
    return RISK_FREE
