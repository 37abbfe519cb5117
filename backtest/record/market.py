"""The market's side of a portfolio: it pays returns and interest, and trades nothing that has no price."""

import numpy as np

from backtest import by_asset
from backtest.arrays import Bools, Floats, Ints
from backtest.settings import Settings
from datafeeds import MarketData

BASIS_POINT = 1e-4
_CASH_DUST = 1e-12
"""Weights that miss a sum of 1 by less than this leave no cash: the rest is rounding."""


class Market:
    """The data under a run's settings.

    Only a later price tells a halt from an end, so whatever asks takes `known`: the number of rows that the
    asker has seen. The ledger passes `hindsight`.
    """

    def __init__(self, data: MarketData, settings: Settings) -> None:
        self.returns = data.returns.to_numpy()
        self.missing: Bools = np.isnan(self.returns)
        self.has_gap: list[bool] = self.missing.any(axis=1).tolist()
        self.hindsight = len(self.returns) + 1
        self.next_return = _next_return(self.missing, data.returns.columns.isin(data.resumes_later))
        self.delay = settings.delay
        self._cash_returns = _cash_returns(data, settings).tolist()
        per_period = BASIS_POINT / data.periods_per_year
        self._financing = settings.financing_bps * per_period
        fees = by_asset.in_column_order(settings.borrow_bps, list(data.returns.columns)) * per_period
        self._borrow_fees = fees if fees.any() else None

    def halted(self, row: int, known: int) -> Bools:
        """(assets,) those with no price at the end of `row` that are known to have a later one."""
        halted: Bools = self.missing[row] & (self.next_return[row] < known)
        return halted

    def ended(self, row: int) -> Bools:
        """(assets,) those with no price at the end of `row`, nor ever after."""
        ended: Bools = self.next_return[row] == self.hindsight
        return ended

    def frozen(self, row: int, target: Floats, known: int) -> Bools | None:
        """(assets,) those that a trade to `target` at the start of `row` leaves as they are; None for none.

        One that the decision could not see stays too, though it reopened during the delay: or each holiday
        would sell it, and the next decision buy it back.
        """
        last_seen = row - 1 - self.delay
        if not (self.has_gap[row - 1] or self.has_gap[last_seen]):
            return None
        frozen = self.halted(row - 1, known) | (self.halted(last_seen, known) & (target == 0))
        return frozen if frozen.any() else None

    def drift(self, weights: Floats, row: int, ends: Floats | float = 0.0) -> tuple[Floats, float]:
        """Hold `weights` (assets,) through `row`: the weights at its end, and the gross return.

        `ends` is what an asset with no return earns.
        """
        returns = self.returns[row]
        if self.has_gap[row]:
            returns = np.where(self.missing[row], ends, returns)
        gross = float((weights * returns).sum())
        if self._cash_returns[row] or self._financing:
            cash = 1 - float(weights.sum())
            if abs(cash) > _CASH_DUST:
                gross += cash * self._cash_returns[row] + min(cash, 0.0) * self._financing
        if self._borrow_fees is not None:
            gross += float((np.minimum(weights, 0.0) * self._borrow_fees).sum())
        if gross <= -1:
            return np.zeros_like(weights), -1.0
        return weights * (1 + returns) / (1 + gross), gross


def around_frozen(target: Floats, held: Floats, frozen: Bools | None) -> Floats:
    """(assets,) the weights nearest to `target` in which the `frozen` assets stay as `held`.

    The longs keep the total that was asked for, and so do the shorts: on each side the other targets share
    what the frozen holdings leave. So no weight changes sign, and a gap neither adds leverage nor breaks a
    hedge. Where the frozen holdings alone exceed one side's total, the other side offsets the excess.
    """
    if frozen is None or np.array_equal(target[frozen], held[frozen]):
        return target
    wanted, stuck = _sides(target), _sides(np.where(frozen, held, 0.0))
    rest = wanted - stuck
    excess = np.maximum(-rest, 0.0)
    rest = np.maximum(rest + excess[::-1], 0.0)
    return np.where(frozen, held, _with_totals(np.where(frozen, 0.0, target), rest))


def spread_over_others(held: Floats, hidden: Bools) -> Floats:
    """(assets,) the target that `around_frozen` turns into `held`, with no weight in the `hidden` assets.

    There is none if one side is wholly hidden and outweighs the other. The answer is then all cash.
    """
    if not held[hidden].any():
        return held
    others = np.where(hidden, 0.0, held)
    totals, visible = _sides(held), _sides(others) > 0
    # A side that is wholly hidden shows as less of the other.
    totals = np.maximum(totals - np.where(visible, 0.0, totals)[::-1], 0.0)
    return _with_totals(others, totals)


def _sides(weights: Floats) -> Floats:
    """(2,) the total of the longs, and that of the shorts as a positive number."""
    return np.array([np.maximum(weights, 0.0).sum(), np.maximum(-weights, 0.0).sum()])


def _with_totals(weights: Floats, totals: Floats) -> Floats:
    """(assets,) each side scaled to its total. A side with no asset stays empty."""
    sides = _sides(weights)
    long_scale, short_scale = np.divide(totals, sides, out=np.zeros(2), where=sides > 0)
    scaled: Floats = weights * np.where(weights > 0, long_scale, short_scale)
    return scaled


def _next_return(missing: Bools, resumes_later: Bools) -> Ints:
    """(periods, assets) the row of the next return; `periods` if it is after the data, one more if never."""
    periods = len(missing)
    rows = np.arange(periods, dtype=np.int32)[:, None]
    if not missing.any():
        return np.broadcast_to(rows, missing.shape)
    after_the_data = np.where(resumes_later, periods, periods + 1).astype(np.int32)
    return np.minimum.accumulate(np.where(missing, after_the_data, rows)[::-1], axis=0)[::-1]


def _cash_returns(data: MarketData, settings: Settings) -> Floats:
    """(periods,) what cash earns."""
    if not isinstance(settings.cash_return, str):
        return np.full(len(data.returns), (1 + settings.cash_return) ** (1 / data.periods_per_year) - 1)
    return np.zeros(len(data.returns)) if data.risk_free is None else data.risk_free.to_numpy(dtype=float)
