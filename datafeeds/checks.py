"""Warnings about data that can be read but looks wrong. Nothing here changes a number."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from datafeeds import adjustments, gaps, periods, plausibility
from datafeeds.factors import Factors
from datafeeds.frames import first_to_last
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel
from datafeeds.periods import Frequency
from datafeeds.resampling import ENDS_EARLY, native_frequency
from datafeeds.text import listing

# A split's ratio of new price to old, and how near a move must come to it, in logarithms. Halvings,
# doublings and treblings also happen in real markets, so they must come nearer.
_SPLITS = {1 / 2: 0.035, 2.0: 0.02, 3.0: 0.03} | {
    ratio: 0.07
    for shares in (3, 4, 5, 6, 7, 8, 10, 12, 15, 20)
    for ratio in (1 / shares, shares)
    if ratio != 3
}
# A log move just short of a two-for-one split's, which is 0.69. Smaller ones are not examined.
_LARGE_MOVE = 0.6
# A split stands out: it is this many times the median move of the rows on either side.
_SPLIT_OVER_USUAL, _NEARBY_ROWS = 12, 10
# A ratio just past the largest of the splits, 20, and its tolerance.
_UNIT_CHANGE = 22
# A price that is multiplied or divided by this in one step is reported, whatever the cause.
_SUSPECT_RATIO = 5
# A market that trades every day has as many Saturdays as Sundays. A few stray Sundays mean nothing.
_STRAY_SUNDAYS = 4
# 1 + a return has a median this near to 1, given enough rows to judge.
_NEAR_ONE, _LEAST_GROSS_ROWS = 0.05, 30
# The zero returns in a row that make a price stale: two weeks of days, a month of weeks, a quarter.
_STALE_RUN = {"daily": 10, "weekly": 4, "monthly": 3}
# Pence, cents and agorot: a return is the same in a currency and in its hundredth.
_SUBUNITS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}


def check_panels(
    panels: Sequence[Panel], first: pd.Timestamp, last: pd.Timestamp, messages: MessageLog
) -> None:
    """Look at the rows from `first` to `last` as they were read, before any resampling."""
    for panel in panels:
        values = panel.values.loc[first:last]
        daily = native_frequency(panel) == "daily"
        if panel.kind == "prices":
            # A fall to 0 has been warned of, and has no logarithm.
            ratios = values.where(values > 0) / values.ffill().shift()
            for name in ratios.columns[(np.abs(np.log(ratios.to_numpy())) > _LARGE_MOVE).any(axis=0)]:
                _check_jumps(name, ratios[name].dropna(), messages)
            _check_gross_returns(values, messages)
        else:
            plausibility.check_huge_returns(values, messages)
        weekdays = np.bincount(pd.DatetimeIndex(values.index).day_of_week, minlength=7)
        if daily and weekdays[periods.SUNDAY] > _STRAY_SUNDAYS + 2 * weekdays[periods.SATURDAY]:
            messages.warn(
                "Rows fall on Sundays; unless the market trades then, "
                "a change of time zone moved them by a day",
                panel.origin,
                about=values.columns,
            )
    _check_missing_days(
        [panel for panel in panels if native_frequency(panel) == "daily"], first, last, messages
    )
    _check_currencies(panels, messages)


def check_adjustments(
    panels: Sequence[Panel], dates: pd.Index, frequency: Frequency, messages: MessageLog
) -> None:
    """Warn of wrong adjustments for dividends and splits that enter the returns dated `dates`."""
    for panel in panels:
        for name in panel.values.columns.intersection(list(panel.bars)):
            faults = [
                str(fault)
                for fault in adjustments.find_faults(panel.bars[name], panel.currencies.get(name))
                if dates[0] <= periods.period_end(fault.date, frequency) <= dates[-1]
            ]
            if faults:
                messages.warn(
                    f"{panel.origin} looks wrongly adjusted, and is used as it is; check these days' "
                    "returns, or give its prices in a file",
                    *faults,
                    about=[name],
                )


def check_factor_rows(
    factors: Factors, assets: Sequence[Panel], first: pd.Timestamp, last: pd.Timestamp, messages: MessageLog
) -> None:
    """Daily factors that lack rows while the assets trade would make weeks that are too short."""
    for panel in factors.panels:
        used = panel.values.columns.intersection(factors.returns.columns)
        if len(used) == 0 or native_frequency(panel) != "daily":
            continue
        holes = {gap for series in gaps.find(panel.only(list(used))).values() for gap in series}
        for hole in sorted(holes):
            if hole.is_long and hole.reaches(first, last) and any(map(hole.has_trades, assets)):
                messages.warn(
                    "Daily rows are missing",
                    f"{panel.origin} (between {hole.before.date()} and {hole.after.date()})",
                )


def _check_gross_returns(prices: pd.DataFrame, messages: MessageLog) -> None:
    """A price stays near its last value, and 1 + a return stays near 1."""
    near = prices.loc[:, ((prices.median() - 1).abs() < _NEAR_ONE) & (prices.count() >= _LEAST_GROSS_ROWS)]
    for name in near.columns[near.diff().abs().median() > (near - 1).abs().median()]:
        messages.warn(
            "Prices look like 1 + a return; if so, subtract 1 and use --returns", name, about=[name]
        )


def _check_jumps(name: str, ratios: pd.Series, messages: MessageLog) -> None:
    moves = np.log(ratios.to_numpy())
    for position in np.flatnonzero(np.abs(moves) > _LARGE_MOVE).tolist():
        ratio = float(ratios.iloc[position])
        place = f"{name} (x{ratio:.3g} on {ratios.index[position].date()})"
        usual_move = np.median(np.abs(moves[max(position - _NEARBY_ROWS, 0) : position + _NEARBY_ROWS + 1]))
        if not 1 / _UNIT_CHANGE < ratio < _UNIT_CHANGE:
            messages.warn(
                "Prices jump as if their unit changed, as a hundredfold one from pounds to pence",
                place,
                about=[name],
            )
        elif abs(moves[position]) > _SPLIT_OVER_USUAL * usual_move and any(
            abs(np.log(ratio / split)) < tolerance for split, tolerance in _SPLITS.items()
        ):
            messages.warn(
                "Moves look like unadjusted splits; check them, and use adjusted prices", place, about=[name]
            )
        elif not 1 / _SUSPECT_RATIO < ratio < _SUSPECT_RATIO:
            messages.warn("Prices jump more than fivefold in one step; check them", place, about=[name])


def _check_missing_days(
    panels: Sequence[Panel], first: pd.Timestamp, last: pd.Timestamp, messages: MessageLog
) -> None:
    if not panels:
        return
    known = (
        pd.concat([panel.values.loc[first:last] for panel in panels], axis=1, sort=True)
        .dropna(how="all")
        .notna()
    )
    for name, count in (~known & first_to_last(known)).sum().items():
        if count:
            messages.note(
                "Days are missing that other assets have, as on an exchange's holidays", f"{name} ({count})"
            )


def _check_currencies(panels: Sequence[Panel], messages: MessageLog) -> None:
    names_by_currency: dict[str, list[str]] = {}
    for panel in panels:
        for name in panel.values.columns:
            if currency := panel.currencies.get(name, "").upper():
                names_by_currency.setdefault(_SUBUNITS.get(currency, currency), []).append(name)
    if len(names_by_currency) > 1:
        for currency, names in names_by_currency.items():
            messages.warn(
                "Currencies are mixed, and returns are not converted",
                f"{currency} ({listing(names, 3)})",
                about=names,
                min_subjects=2,
            )


def check_returns(
    returns: pd.DataFrame,
    history: pd.DataFrame,
    resuming: Sequence[str],
    frequency: Frequency,
    messages: MessageLog,
) -> None:
    """Look at the (periods, assets) returns for late starts, early ends and stale prices.

    An asset with returns earlier in `history`, or one that is `resuming` later, is only in a gap.
    """
    plausibility.check_names(returns.columns, messages)
    known = returns.notna()
    listed = history.loc[: returns.index[0]].notna().any()
    run = _STALE_RUN[frequency]
    stale = (returns == 0).rolling(run).sum() == run
    period = periods.PERIOD_NAMES[frequency]
    for name in returns.columns[~known.all() | stale.any()]:
        dates = returns.index[known[name]]
        if len(dates) == 0:
            messages.warn("Assets have no return on these dates, and cannot be held", name, about=[name])
            continue
        if not listed[name]:
            messages.note("Assets start late", f"{name} ({dates[0].date()})")
        if dates[-1] < returns.index[-1] and name not in resuming:
            messages.warn(ENDS_EARLY, f"{name} ({dates[-1].date()})", about=[name])
        if stale[name].any() and name != "RF":
            since = returns.index[int(stale[name].argmax()) - run + 1].date()
            messages.warn(
                f"Prices look stale, unchanged for {run} {period}s or more",
                f"{name} (from {since})",
                about=[name],
            )
