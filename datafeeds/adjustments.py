"""Check a provider's adjusted closes against its own dividends, splits and plain closes.

On an ex-date, the ratio of the adjusted close to the close must step by the dividend's share of the close
before. That is arithmetic. Whether the dividend itself is right shows only in how the price moved, so there a
fault is reported only if correcting it makes the returns far more likely. Nothing here changes a number.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from datafeeds.ex_dates import FAIR_EVIDENCE, ExDates, Floats

# Pence for pounds, or cents for dollars.
_UNIT_SLIP = 100
_HUNDREDTHS = ("GBp", "GBX", "ZAc", "ZAC", "ILA")
# Evidence is the logarithm of odds: these are 90 to 1, and 1 to 3.
_CLEAR_EVIDENCE, _NOT_REFUTED = 4.5, -1.0
# Bond and money funds accrue payouts of up to this share, so their price need not fall.
_LEAST_VISIBLE = 0.02
# A dividend of this share is rare, and a hundredth of it is ordinary. So too a hundred times the next.
_HUGE, _TINY = 0.15, 0.001
# Interim and final dividends differ too, so a slip of unit is this many times its neighbours.
_SLIP_RATIOS = (40, 250)
_POOLED_DIVIDENDS = 8
# How many rows before and after its listed date a dividend or a split may really fall.
_ROWS_BEFORE, _ROWS_AFTER = 5, 25
# A repeat is within these days and this share of the first, and far nearer to it than any other dividend.
_REPEAT_DAYS, _REPEAT_TOLERANCE, _REPEAT_ISOLATION = 20, 0.1, 5
# A move is a split's if it is within this share of it, in logarithms.
_SPLIT_TOLERANCE = 0.3


@dataclass(frozen=True)
class Fault:
    """One daily return that looks wrong."""

    date: pd.Timestamp
    cause: str
    error: float
    """The return as it is, less the return as it should be."""

    def __str__(self) -> str:
        direction = "high" if self.error > 0 else "low"
        return f"{self.date.date()} ({self.cause}: {abs(self.error) * 100:.2f} points too {direction})"


def find_faults(bars: pd.DataFrame, currency: str | None) -> list[Fault]:
    """The faults in (days, `ex_dates.COLUMNS`) bars, one a date, the largest first."""
    days = ExDates(bars)
    faults = list(_split_faults(days))
    agreed = []
    for row in days.rows:
        if days.adjusts_for_split(row):
            continue
        due = _due(days, row, currency)
        if days.agrees(row, due):
            agreed.append(row)
        elif due > 0:
            cause = f"a payout of {due:.2%} is adjusted for as {days.applied[row]:z.2%}"
            faults.append(_fault(days, row, cause, due))
        elif days.evidence(row, 0) > -FAIR_EVIDENCE:
            # Where the price did fall, the adjustment is for something unlisted, such as a spin-off.
            faults.append(_fault(days, row, f"an adjustment of {days.applied[row]:.2%} has no payout", 0))
    faults += _repeats(days, agreed)
    for row in agreed:
        faults += _too_large(days, row) or _too_small(days, row)
    first_by_date = {fault.date: fault for fault in reversed(faults)}
    return sorted(first_by_date.values(), key=lambda fault: -abs(fault.error))


def _fault(days: ExDates, row: int, cause: str, right_share: float) -> Fault:
    error = math.exp(days.moves[row]) - math.exp(days.move_if(row, right_share))
    return Fault(days.dates[row], cause, error)


def _due(days: ExDates, row: int, currency: str | None) -> float:
    """The share of the price that was paid out: of the listing's fair readings, the nearest to the step."""
    listed = days.listed[row]
    readings = [listed]
    if days.dividend_may_hold_gain(row) and days.evidence(row, listed) < FAIR_EVIDENCE:
        readings.append(days.dividends[row])
    if days.splits[row] != 1:
        readings.append(listed / days.splits[row])
    if currency in _HUNDREDTHS and listed < _TINY and days.agrees(row, listed * _UNIT_SLIP):
        readings.append(listed * _UNIT_SLIP)
    if listed > _HUGE and days.fall(row) < listed / 4:
        readings.append(listed / _UNIT_SLIP)
        if not days.agrees(row, listed):
            readings.remove(listed)
    possible = [share for share in readings if share < 1] or [listed / _UNIT_SLIP**2]
    return float(min(possible, key=lambda share: abs(share - days.applied[row])))


def _repeats(days: ExDates, rows: list[int]) -> Iterator[Fault]:
    """One dividend that is listed, and adjusted for, on two dates."""
    paid = [row for row in rows if days.listed[row] > 0]
    gaps = [math.inf, *np.diff(days.dates[paid]) / np.timedelta64(1, "D"), math.inf]
    for position in range(1, len(paid)):
        pair = paid[position - 1 : position + 1]
        gap_before, gap, gap_after = gaps[position - 1 : position + 2]
        if gap > _REPEAT_DAYS or gap * _REPEAT_ISOLATION > min(gap_before, gap_after):
            continue
        first, second = days.listed[pair] * days.closes[np.subtract(pair, 1)]
        real, phantom = sorted(pair, key=lambda row: days.evidence(row, 0))
        if (
            math.isclose(first, second, rel_tol=_REPEAT_TOLERANCE)
            and days.evidence(phantom, 0) > -FAIR_EVIDENCE
        ):
            yield _fault(days, phantom, f"the dividend of {days.dates[real].date()} seems repeated", 0)


def _too_large(days: ExDates, row: int) -> list[Fault]:
    """A payout that the price did not fall by."""
    share = days.applied[row]
    payout = f"a payout of {share:.2%}"
    counts_both = days.dividend_may_hold_gain(row) and days.agrees(row, days.listed[row])
    if counts_both and days.evidence(row, days.dividends[row]) > FAIR_EVIDENCE:
        return [_fault(days, row, f"{payout} seems to count a capital gain twice", days.dividends[row])]
    if share < _LEAST_VISIBLE or days.fall(row) > share * 3 / 4:
        return []
    if days.splits[row] > 1 and days.evidence(row, share / days.splits[row]) > FAIR_EVIDENCE:
        return [_fault(days, row, f"{payout} seems to be per share before a split", share / days.splits[row])]
    if _is_slip(share / _neighbours(days, row)) and days.evidence(row, share / _UNIT_SLIP) > FAIR_EVIDENCE:
        return [_fault(days, row, f"{payout} seems 100 times too large", share / _UNIT_SLIP)]
    if misdated := _misdated(days, row):
        return misdated
    right_share = max(share / 2, share / _UNIT_SLIP, key=lambda other: days.evidence(row, other))
    if days.evidence(row, right_share) > _CLEAR_EVIDENCE:
        cause = f"{payout} seems {share / right_share:.0f} times too large for the price's move"
        return [_fault(days, row, cause, right_share)]
    return []


def _misdated(days: ExDates, row: int) -> list[Fault]:
    """A payout that the price fell by on another day. The returns of both days are wrong."""
    share = days.applied[row]
    if days.fall(row) > share / 3:
        return []
    # The further the day, the more days there are on which the price may have fallen by chance.
    evidence = {
        other: days.evidence(other, share) - math.log(2 * abs(other - row))
        for other in days.around(row, _ROWS_BEFORE, _ROWS_AFTER)
        if days.listed[other] == 0 and abs(days.move_if(other, share)) < share / 2
    }
    if not evidence:
        return []
    real = max(evidence, key=evidence.__getitem__)
    if evidence[real] < 0 or evidence[real] + days.evidence(row, 0) < _CLEAR_EVIDENCE:
        return []
    payout = f"a payout of {share:.2%}"
    return [
        _fault(days, row, f"{payout} seems to belong to {days.dates[real].date()}", 0),
        _fault(days, real, f"{payout} seems misdated {days.dates[row].date()}", share),
    ]


def _too_small(days: ExDates, row: int) -> list[Fault]:
    """A dividend that is a hundredth of its neighbours, or of what the price falls by on such dates."""
    share = days.applied[row]
    right_share = days.listed[row] * _UNIT_SLIP
    if (
        not 0 < right_share < _HUGE
        or share > right_share / 2
        or days.evidence(row, right_share) < _NOT_REFUTED
    ):
        return []
    tiny = [other for other in days.payout_rows.tolist() if days.listed[other] * _UNIT_SLIP < _HUGE]
    nearest = sorted(tiny, key=lambda other: abs(other - row))[:_POOLED_DIVIDENDS]
    pooled = sum(days.evidence(other, days.listed[other] * _UNIT_SLIP) for other in nearest)
    if pooled > _CLEAR_EVIDENCE or _is_slip(_neighbours(days, row) / days.listed[row]):
        return [
            _fault(days, row, f"a payout of {days.listed[row]:.3%} seems 100 times too small", right_share)
        ]
    return []


def _neighbours(days: ExDates, row: int) -> Floats:
    """The shares of the two payouts nearest in time to that of `row`."""
    others = days.payout_rows[days.payout_rows != row]
    nearest = others[np.argsort(np.abs(others - row))[:2]]
    return np.asarray(days.listed[nearest])


def _is_slip(ratios: Floats) -> bool:
    least, most = _SLIP_RATIOS
    return len(ratios) > 0 and bool(((least < ratios) & (ratios < most)).all())


def _split_faults(days: ExDates) -> Iterator[Fault]:
    """Adjusted closes that jump by a listed split's ratio, on its date or near it."""
    for row in np.flatnonzero(days.splits != 1).tolist():
        ratio = days.splits[row]
        for other in [row, *days.around(row, _ROWS_AFTER, _ROWS_AFTER)]:
            move = days.moves[other]
            jump = math.copysign(math.log(ratio), move)
            if not abs(move - jump) < _SPLIT_TOLERANCE * abs(jump):
                continue
            if (
                days.evidence_for_move(other, move - jump) - math.log1p(2 * abs(other - row))
                > _CLEAR_EVIDENCE
            ):
                state = "is not adjusted for" if jump == -math.log(ratio) else "is adjusted for wrongly"
                cause = f"the {ratio:g}-for-1 split of {days.dates[row].date()} {state}"
                yield Fault(days.dates[other], cause, math.exp(move) - math.exp(move - jump))
