"""Which assets belong to an index on each date."""

import numpy as np
import pandas as pd

from datafeeds import arguments
from datafeeds.errors import DataError
from datafeeds.frames import extent, first_cell, spelt_as, tidy
from datafeeds.message_log import MessageLog
from datafeeds.periods import DAY, FIRST_YEAR, LAST_YEAR
from datafeeds.text import listing

SPELL_COLUMNS = ("asset", "start", "end")
_ALWAYS, _FOR_EVER = pd.Timestamp(FIRST_YEAR, 1, 1), pd.Timestamp(LAST_YEAR, 12, 31)


def tidy_members(table: object, assets: pd.Index) -> pd.DataFrame:
    """(dates, names) booleans that hold from each date to the next, from spells or a table of 0 and 1.

    Names take the letter case of `assets`.
    """
    if not isinstance(table, pd.DataFrame):
        raise DataError(
            f"members must be a pandas DataFrame, not {type(table).__name__}: either the columns asset, "
            "start and end, or 0 and 1 by date and asset. datafeeds.load also takes a file."
        )
    if table.index.name == SPELL_COLUMNS[0]:
        table = table.reset_index()
    if set(SPELL_COLUMNS) <= set(table.columns):
        return spelt_as(_from_spells(table), assets)
    if any(dtype.kind == "b" for dtype in set(table.dtypes)):
        table = table.astype({name: "Float64" for name, dtype in table.dtypes.items() if dtype.kind == "b"})
    flags = tidy(table, "members").fillna(0.0)
    if place := first_cell(flags, ~np.isin(flags.to_numpy(), (0, 1))):
        raise DataError(f"members is neither 0 nor 1 for {place}. Write 1 for a member, and 0 for the rest.")
    return spelt_as(flags == 1, assets)


def _from_spells(spells: pd.DataFrame) -> pd.DataFrame:
    """Both ends of a spell are inside it, and one asset's spells may overlap."""
    bounded = []
    for asset, start, end in spells[list(SPELL_COLUMNS)].itertuples(index=False):
        if _is_blank(asset):
            raise DataError("members has a spell with no asset. Name the asset in every row.")
        try:
            first, last = arguments.span(
                None if _is_blank(start) else start, None if _is_blank(end) else end, dashes=""
            )
        except DataError as error:
            raise DataError(f"members, in a spell of {asset}: {error}") from None
        bounded.append((str(asset), first or _ALWAYS, min(last or _FOR_EVER, _FOR_EVER) + DAY))
    if not bounded:
        raise DataError("members has no rows. List each asset with its start and end.")
    assets, joins, leaves = zip(*bounded, strict=True)
    dates = pd.DatetimeIndex(sorted({*joins, *leaves}), name="date").as_unit("ns")
    names = pd.Index(assets).unique()
    flags = np.zeros((len(dates), len(names)), dtype=bool)
    for asset, joined, left in bounded:
        flags[dates.get_loc(joined) : dates.get_loc(left), names.get_loc(asset)] = True
    return pd.DataFrame(flags, dates, names)


def _is_blank(cell: object) -> bool:
    return bool(pd.isna([cell])[0]) or not str(cell).strip()


def members_at(table: pd.DataFrame, closes: pd.Series, assets: pd.Index) -> pd.DataFrame:
    """(periods, assets) true where a tidy `table` has the asset as a member on the row's closing date."""
    flags = table.reindex(columns=assets, fill_value=False)
    return flags.reindex(pd.DatetimeIndex(closes), method="ffill", fill_value=False).set_axis(closes.index)


def check_members(
    table: pd.DataFrame, returns: pd.DataFrame, closes: pd.Series, messages: MessageLog
) -> None:
    """Refuse a tidy table that admits none of the assets, and warn where it and the data disagree."""
    if returns.columns.intersection(table.columns).empty:
        raise DataError(
            f"members shares no asset with the data: it has {listing(table.columns, 4)}, and the data has "
            f"{listing(returns.columns, 4)}. Name the members as the assets are named."
        )
    everyone = members_at(table, closes, table.columns)
    members = everyone.reindex(columns=returns.columns, fill_value=False)
    if not members.to_numpy().any():
        raise DataError(
            f"No asset is a member on any date of the returns, {extent(returns)}. "
            "Give membership for the same dates."
        )
    for name in everyone.columns[everyone.any()]:
        if name not in returns.columns or returns[name].isna().all():
            messages.warn("Members have no returns in the data, which risks survivorship bias", name)
    for name in members.columns[~members.any()]:
        messages.warn("Assets are members on none of these dates, and cannot be held", name, about=[name])
    empty = members.index[~members.any(axis=1)]
    if len(empty):
        messages.warn(
            f"No asset is a member on {len(empty):,} of the dates, from {empty[0].date()} to "
            f"{empty[-1].date()}, so nothing is eligible then."
        )
