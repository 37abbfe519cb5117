"""Daily bars, measured: what was paid out, what was adjusted for, and how the price moved."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

COLUMNS = ("adjusted", "open", "close", "dividend", "gain", "split")
"""Closes are adjusted for splits alone. Payouts are per share. A split is new shares per old one, or 0."""
FAIR_EVIDENCE = 2.0
"""The logarithm of odds of about 7 to 1."""

# A step may miss its dividend by this share of the price, and by this share of the dividend, since
# providers round dividends.
_PRICE_TOLERANCE, _PAYOUT_TOLERANCE = 5e-4, 0.1
# The usual move and the usual step are learnt from this many rows on either side, given at least a week's.
_NEARBY_ROWS, _LEAST_ROWS = 30, 5
# A step stands out if it is this many times the upper quartile of the steps nearby.
_STEP_OVER_USUAL = 5
# Daily moves are taken to follow Student's t, with the fat tails of 4 degrees of freedom. The upper
# quartile of its size is 1.34 scales; unlike the median, that is not 0 for a stock that seldom trades.
_DEGREES, _QUARTILE_IN_SCALES, _LEAST_SCALE = 4, 1.34, 0.002
# With too few rows to learn from, the scale is a volatile stock's.
_DEFAULT_SCALE = 0.02
_SINGLE_PRECISION = 2e-7


class ExDates:
    """One symbol's days. Each array has a value a day, and a share is of the close before that day."""

    def __init__(self, bars: pd.DataFrame) -> None:
        bars = _priced_days(bars)
        self.dates = pd.DatetimeIndex(bars.index)
        self.closes: Floats = bars["close"].to_numpy()
        self.splits: Floats = bars["split"].to_numpy()
        before = bars["close"].shift()
        factors = bars["adjusted"] / bars["close"]
        self.applied: Floats = (1 - factors.shift() / factors).fillna(0).to_numpy()
        """The share that the adjusted closes take as paid out."""
        self.dividends: Floats = (bars["dividend"] / before).fillna(0).to_numpy(copy=True)
        self.listed: Floats = ((bars["dividend"] + bars["gain"]) / before).fillna(0).to_numpy(copy=True)
        self.moves: Floats = np.diff(np.log(bars["adjusted"].to_numpy()), prepend=np.nan)
        """The logarithm of 1 + the adjusted return."""
        lowest = np.fmin(bars["open"].where(bars["open"] > 0), bars["close"])
        self._falls: Floats = np.asarray(1 - lowest / before)
        usual_move = _nearby_quartile(np.where(self.listed == 0, self.moves, np.nan))
        scales = np.nan_to_num(usual_move / _QUARTILE_IN_SCALES, nan=_DEFAULT_SCALE)
        self._scales: Floats = np.maximum(scales, _LEAST_SCALE)
        usual_step = np.nan_to_num(_nearby_quartile(np.where(self.listed == 0, self.applied, np.nan)))
        rounding = 2 * _last_digit(bars["adjusted"].to_numpy()) / bars["adjusted"].to_numpy()
        self._tolerances: Floats = _PRICE_TOLERANCE + np.maximum(rounding, _STEP_OVER_USUAL * usual_step)
        self._follow_adjustments()
        self.payout_rows = np.flatnonzero(self.listed > 0)
        stepped = np.abs(self.applied) > self._tolerances
        self.rows: list[int] = np.flatnonzero((self.listed > 0) | stepped).tolist()
        """The days with a payout, or with an adjustment."""

    def _follow_adjustments(self) -> None:
        """Move a listing to a day nearby that was adjusted for it, unless the price says otherwise.

        yfinance lists a dividend that is dated on a day without trading under the trading day before.
        """
        unadjusted = (self.listed > self._tolerances) & (np.abs(self.applied) < self._tolerances)
        for row in np.flatnonzero(unadjusted).tolist():
            for other in self.around(row, _LEAST_ROWS, _LEAST_ROWS):
                stepped = self.applied[other] > self._tolerances[other]
                if self.listed[other] or not (stepped and self.agrees(other, self.listed[row])):
                    continue
                if self.evidence(row, self.listed[row]) + self.evidence(other, 0) < FAIR_EVIDENCE:
                    for shares in (self.listed, self.dividends):
                        shares[other], shares[row] = shares[row], 0
                    break

    def around(self, row: int, before: int, after: int) -> list[int]:
        """The other rows near `row` that have a return."""
        rows = range(max(row - before, 1), min(row + after + 1, len(self.dates)))
        return [other for other in rows if other != row]

    def agrees(self, row: int, share: float) -> bool:
        """Whether the adjustment on `row` is that of a payout of `share`, but for rounding."""
        # Yahoo divides a payout by the close before it. Others use the ex-date's close plus the payout.
        other_convention = share / (self.closes[row] / self.closes[row - 1] + share)
        miss = min(abs(self.applied[row] - share), abs(self.applied[row] - other_convention))
        return bool(miss <= self._tolerances[row] + _PAYOUT_TOLERANCE * share)

    def adjusts_for_split(self, row: int) -> bool:
        """Whether the step is a split's, because the plain closes were left unadjusted for it."""
        ratio = self.splits[row]
        step = 1 - self.applied[row]
        return bool(ratio != 1 and abs(math.log(step * ratio)) < abs(math.log(step)) / 2)

    def dividend_may_hold_gain(self, row: int) -> bool:
        """Whether there is a capital gain that fits within the dividend, to which Yahoo may have added it."""
        return bool(
            0 < self.listed[row] - self.dividends[row] <= self.dividends[row] * (1 + _PRICE_TOLERANCE)
        )

    def fall(self, row: int) -> float:
        """The share by which the plain price had fallen, at the open or at the close."""
        return float(self._falls[row])

    def move_if(self, row: int, share: float) -> float:
        """The logarithm of 1 + the return, had `share` been paid out."""
        return math.log(self.closes[row] / self.closes[row - 1] / (1 - share))

    def evidence(self, row: int, share: float) -> float:
        """The logarithm of the odds that `share` was paid out, and not what was adjusted for."""
        return self.evidence_for_move(row, self.move_if(row, share)) if share < 1 else -math.inf

    def evidence_for_move(self, row: int, move: float) -> float:
        """The logarithm of how much more likely `move` is than the adjusted closes' own."""
        own, other = (np.array([self.moves[row], move]) / self._scales[row]) ** 2
        return (_DEGREES + 1) / 2 * math.log((_DEGREES + own) / (_DEGREES + other))


def _priced_days(bars: pd.DataFrame) -> pd.DataFrame:
    """The days with both closes. The events of any other day go to the next of them."""
    priced = (bars["close"] > 0) & (bars["adjusted"] > 0)
    next_priced = bars.index.to_series().where(priced).bfill()
    payouts = bars[["dividend", "gain"]].groupby(next_priced).sum()
    splits = bars["split"].where(bars["split"] > 0, 1.0).groupby(next_priced).prod()
    return bars[priced].assign(dividend=payouts["dividend"], gain=payouts["gain"], split=splits)


def _nearby_quartile(values: Floats) -> Floats:
    """The upper quartile of the sizes of the values around each one."""
    window = pd.Series(np.abs(values)).rolling(2 * _NEARBY_ROWS + 1, center=True, min_periods=_LEAST_ROWS)
    return window.quantile(0.75, interpolation="lower").to_numpy()


def _last_digit(prices: Floats) -> float:
    """The unit to which all `prices` were rounded, from 0.01 down; 0 if they were not."""
    for decimals in range(2, 7):
        if np.allclose(prices, prices.round(decimals), rtol=_SINGLE_PRECISION, atol=0):
            return 10.0**-decimals
    return 0.0
