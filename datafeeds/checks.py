"""Warnings about data that can be read but looks wrong. Nothing here changes a number."""

import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from datafeeds import periods
from datafeeds.factors import Factors
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel
from datafeeds.periods import Frequency
from datafeeds.resampling import native_frequency
from datafeeds.text import listing

# New price over old, and how near a move must come. Halvings happen in crashes too, so they must come nearer.
_SPLITS = {1 / 2: 0.035, 2.0: 0.02, 3.0: 0.03} | {
    ratio: 0.07
    for shares in (3, 4, 5, 6, 7, 8, 10, 12, 15, 20)
    for ratio in (1 / shares, shares)
    if ratio != 3
}
_LARGE_MOVE = 0.6
_JUMP = 22
_STALE_RUN = {"daily": 10, "weekly": 4, "monthly": 3}
_SUBUNITS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}


def check_panels(
    panels: Sequence[Panel], first: pd.Timestamp, last: pd.Timestamp, messages: MessageLog
) -> None:
    """Look at the rows from `first` to `last` as they were read, before any resampling."""
    for panel in panels:
        values = panel.values.loc[first:last]
        daily = native_frequency(panel) == "daily"
        if panel.kind == "prices":
            ratios = values / values.ffill().shift()
            for name in ratios.columns[(np.abs(np.log(ratios.to_numpy())) > _LARGE_MOVE).any(axis=0)]:
                _check_jumps(name, ratios[name].dropna(), messages)
            _check_gross_returns(values, messages)
        else:
            for name in values.columns[(values > 4).any()]:
                messages.warn(
                    "Returns are above 400%; check them",
                    f"{name} ({values.index[values[name] > 4][0].date()})",
                    about=[name],
                )
        if daily:
            _check_holes(values, panel.origin, messages)
        weekdays = np.bincount(pd.DatetimeIndex(values.index).day_of_week, minlength=7)
        if daily and weekdays[periods.SUNDAY] > 4 + 2 * weekdays[periods.SATURDAY]:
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


def check_factor_rows(
    factors: Factors, first: pd.Timestamp, last: pd.Timestamp, messages: MessageLog
) -> None:
    """Daily factors with rows missing would be compounded into weeks that are too short."""
    for panel in factors.panels:
        used = panel.values.columns.intersection(factors.returns.columns)
        if len(used) and native_frequency(panel) == "daily":
            _check_holes(panel.values.loc[first:last, used], panel.origin, messages)


def _check_holes(values: pd.DataFrame, origin: str, messages: MessageLog) -> None:
    """Warn where (days, names) values lack three or more trading days in a row."""
    if len(values) < 2:
        return
    days = pd.date_range(values.index[0], values.index[-1])
    open_days = pd.Series(np.cumsum(~periods.days_off(days)), index=days)[values.index].to_numpy()
    holders: dict[str, list[str]] = {}
    for name, known in zip(values.columns, values.notna().to_numpy().T, strict=True):
        dates = values.index[known]
        if (holes := np.diff(open_days[known]) > 3).any():
            before, after = dates[int(holes.argmax()) :][:2]
            holders.setdefault(f"between {before.date()} and {after.date()}", []).append(str(name))
    for hole, names in holders.items():
        whose = origin if len(names) == values.shape[1] else listing(names, 3)
        messages.warn("Daily rows are missing", f"{whose} ({hole})", about=names)


def _check_gross_returns(prices: pd.DataFrame, messages: MessageLog) -> None:
    """A price stays near its last value, and 1 + a return stays near 1."""
    near = prices.loc[:, ((prices.median() - 1).abs() < 0.05) & (prices.count() >= 30)]
    for name in near.columns[near.diff().abs().median() > (near - 1).abs().median()]:
        messages.warn(
            "Prices look like 1 + a return; if so, subtract 1 and use --returns", name, about=[name]
        )


def _check_jumps(name: str, ratios: pd.Series, messages: MessageLog) -> None:
    moves = np.log(ratios.to_numpy())
    for position in np.flatnonzero(np.abs(moves) > _LARGE_MOVE).tolist():
        ratio = float(ratios.iloc[position])
        place = f"{name} (x{ratio:.3g} on {ratios.index[position].date()})"
        usual = np.median(np.abs(moves[max(position - 10, 0) : position + 11]))
        if not 1 / _JUMP < ratio < _JUMP:
            messages.warn(
                "Prices jump as if their unit changed, as a hundredfold one from pounds to pence",
                place,
                about=[name],
            )
        elif abs(moves[position]) > 12 * usual and any(
            abs(np.log(ratio / split)) < near for split, near in _SPLITS.items()
        ):
            messages.warn(
                "Moves look like unadjusted splits; check them, and use adjusted prices", place, about=[name]
            )
        elif not 1 / 5 < ratio < 5:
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
    for name, count in _inside(known).sum().items():
        if count:
            messages.note(
                "Days are missing that other assets have, as on an exchange's holidays", f"{name} ({count})"
            )


def _inside(known: pd.DataFrame) -> pd.DataFrame:
    """True where a value is missing between two that are not."""
    return ~known & known.cummax() & known.iloc[::-1].cummax().iloc[::-1]


def _check_currencies(panels: Sequence[Panel], messages: MessageLog) -> None:
    holders: dict[str, list[str]] = {}
    for panel in panels:
        for name in panel.values.columns:
            if currency := panel.currencies.get(name, "").upper():
                holders.setdefault(_SUBUNITS.get(currency, currency), []).append(name)
    if len(holders) > 1:
        for currency, names in holders.items():
            messages.warn(
                "Currencies are mixed, and returns are not converted",
                f"{currency} ({listing(names, 3)})",
                about=names,
                least=2,
            )


def _check_names(names: Sequence[str], messages: MessageLog) -> None:
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(".,;*"), []).append(name)
    for alike in spellings.values():
        if len(alike) > 1:
            messages.warn(
                "Names that look alike were read as different assets", " and ".join(alike), about=alike
            )


def check_returns(returns: pd.DataFrame, frequency: Frequency, messages: MessageLog) -> None:
    """Look at the (periods, assets) returns for late starts, early ends, gaps and stale prices."""
    _check_names(list(returns.columns), messages)
    known = returns.notna()
    gaps = _inside(known)
    run = _STALE_RUN[frequency]
    stale = (returns == 0).rolling(run).sum() == run
    period = periods.PERIOD_NAMES[frequency]
    for name in returns.columns[~known.all() | stale.any()]:
        dates = returns.index[known[name]]
        if len(dates) == 0:
            messages.warn("Assets have no return on these dates, and cannot be held", name, about=[name])
            continue
        if dates[0] > returns.index[0]:
            messages.note("Assets start late", f"{name} ({dates[0].date()})")
        if dates[-1] < returns.index[-1]:
            messages.warn(
                "Assets end before the rest, at their last price; if their files are only older, set --end",
                f"{name} ({dates[-1].date()})",
                about=[name],
            )
        if count := int(gaps[name].sum()):
            messages.warn(
                f"Returns have gaps, which are left empty ({period}s missing, and the first)",
                f"{name} ({count}, {returns.index[gaps[name]][0].date()})",
                about=[name],
            )
        if stale[name].any() and name != "RF":
            since = returns.index[int(stale[name].argmax()) - run + 1].date()
            messages.warn(
                f"Prices look stale, unchanged for {run} {period}s or more",
                f"{name} (from {since})",
                about=[name],
            )
