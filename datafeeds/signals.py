"""Signals: numbers by date and asset, each known from its date on."""

import unicodedata
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from datafeeds import periods
from datafeeds.errors import DataError
from datafeeds.frames import extent, spelt_as, tidy
from datafeeds.message_log import MessageLog
from datafeeds.text import listing

# A value is stale once it has missed two of its usual updates, with two weeks' grace for holidays.
_MISSED_UPDATES, _GRACE_DAYS = 2, 14
# A lone value shows no spacing, and is taken to be good for a year.
_LONE_VALUE_DAYS = 366


class Signals(Mapping[str, pd.DataFrame]):
    """A read-only mapping that, unlike `MappingProxyType`, can be pickled."""

    def __init__(self, tables: Mapping[str, pd.DataFrame] | None = None) -> None:
        self._tables = dict(tables or {})

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise KeyError(f"There is no signal {name!r}. The data has: {listing(self._tables) or 'none'}.")
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"Signals({listing(self._tables)})"


def by_name(given: object) -> dict[str, object]:
    """What a caller gave as `signals`, under names that are text."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise DataError(
            "signals must map each name to its table, as in signals={'value': table}, "
            f"not be a {type(given).__name__}."
        )
    for name in given:
        if not isinstance(name, str) or not name.strip():
            raise DataError(f"A signal's name must be text that is not blank, not {name!r}.")
    return dict(given)


def tidy_signal(name: str, table: object, assets: pd.Index) -> pd.DataFrame:
    """(dates, names) floats, from a table on any dates. Names take the letter case of `assets`."""
    return spelt_as(tidy(table, f"the signal {name}"), assets)


def known_at(table: pd.DataFrame, closes: pd.Series, assets: pd.Index) -> pd.DataFrame:
    """(periods, assets) the last value dated on or before each of `closes`, the rows' closing dates."""
    known = table.reindex(columns=assets).ffill()
    return known.reindex(pd.DatetimeIndex(closes), method="ffill").set_axis(closes.index)


def check_signal(
    name: str, table: pd.DataFrame, returns: pd.DataFrame, closes: pd.Series, messages: MessageLog
) -> None:
    """Refuse a tidy signal that says nothing about `returns`, and warn of what it lacks."""
    if returns.columns.intersection(table.columns).empty:
        raise DataError(
            f"The signal {name} shares no asset with the data: it has {listing(table.columns, 4)}, and the "
            f"data has {listing(returns.columns, 4)}. Name its columns as the assets are named."
        )
    _check_spellings(name, table.columns, returns.columns, messages)
    table = table.reindex(columns=returns.columns).dropna(how="all")
    if table.empty:
        raise DataError(f"The signal {name} has no value for any of the assets. Fill it in, or leave it out.")
    usable = table.loc[: closes.iloc[-1]]
    if usable.empty or (closes.iloc[0] - usable.index[-1]).days > _shelf_life(table.index):
        raise DataError(
            f"The signal {name} shares no date with the data: it runs from {extent(table)}, and the "
            f"returns from {extent(returns)}. Give a signal for the same dates."
        )
    for asset in usable.columns[usable.count() == 0]:
        messages.warn(f"The signal {name} has no value for some assets", asset, about=[asset])
    if usable.index[0] > closes.iloc[0]:
        messages.note("Signals start after the returns", f"{name} ({usable.index[0].date()})")
    _check_staleness(name, usable, returns, closes, messages)


def _check_spellings(name: str, columns: pd.Index, assets: pd.Index, messages: MessageLog) -> None:
    """A long table that spells an asset in two ways would lose some of its values unseen."""

    def skeleton(text: str) -> str:
        return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))

    by_skeleton = {skeleton(asset): asset for asset in assets}
    for column in columns.difference(assets):
        if asset := by_skeleton.get(skeleton(column)):
            messages.warn(
                f"The signal {name} has names that look like an asset's, and are not used",
                f"{column!r} ({asset})",
                about=[asset],
            )


def _check_staleness(
    name: str, table: pd.DataFrame, returns: pd.DataFrame, closes: pd.Series, messages: MessageLog
) -> None:
    """Warn of each asset that goes on trading long after a value was due."""
    row_dates = closes.to_numpy()
    has_values, has_returns = table.notna().to_numpy().T, returns.notna().to_numpy().T
    for asset, has_value, has_return in zip(table.columns, has_values, has_returns, strict=True):
        dates = table.index[has_value]
        if dates.empty:
            continue
        needed = row_dates[has_return & (row_dates >= dates[0].to_datetime64())]
        latest = dates.to_numpy()[np.searchsorted(dates.to_numpy(), needed, side="right") - 1]
        stale = needed - latest > np.timedelta64(_shelf_life(dates), "D")
        if stale.any():
            messages.warn(
                f"The signal {name} goes stale, and an old value is carried on",
                f"{asset} (that of {pd.Timestamp(latest[stale][0]).date()})",
                about=[asset],
            )


def _shelf_life(dates: pd.Index) -> int:
    """The days after which a value of a series with these dates is stale."""
    if len(dates) < 2:
        return _LONE_VALUE_DAYS
    return _MISSED_UPDATES * periods.typical_step(dates) + _GRACE_DAYS
