"""Bring a caller's DataFrame into the one form that `MarketData` holds."""

import datetime
import re
from collections import Counter
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from datafeeds.errors import DataError
from datafeeds.periods import FIRST_YEAR, FRIDAY, LAST_YEAR

_Mask = TypeVar("_Mask", pd.DataFrame, "pd.Series[bool]")

NUMBER_KINDS = "fiu"
"""NumPy's `dtype.kind` of floats, signed integers and unsigned integers."""


def local_dates(index: "pd.Index[Any]", what: str) -> pd.DatetimeIndex:
    """Naive midnight dates named `date`. A zone is dropped, not converted; a period gives its end."""
    if isinstance(index, pd.PeriodIndex):
        ends = index.to_timestamp(how="end")
        if index.freqstr in ("W-SAT", "W-SUN"):
            ends = ends - pd.to_timedelta(ends.day_of_week - FRIDAY, unit="D")
        index = ends
    try:
        if not isinstance(index, pd.DatetimeIndex):
            index = pd.DatetimeIndex([_local_date(label) for label in index])
        if index.tz is not None:
            index = index.tz_localize(None)
        dates = pd.DatetimeIndex(index.as_unit("ns").normalize().to_numpy(), name="date")
    except ValueError:
        label = next((label for label in index if not _is_date(label)), index[0])
        raise DataError(
            f"The index of {what} must hold dates from {FIRST_YEAR} to {LAST_YEAR}, and has {str(label)!r}. "
            "Set it with set_index and pd.to_datetime."
        ) from None
    if dates.hasnans:
        raise DataError(f"Row {int(dates.isna().argmax()) + 1} of {what} has no date. Remove that row.")
    return dates


def _local_date(value: object) -> pd.Timestamp:
    if isinstance(value, datetime.date | np.datetime64) or (
        isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d", value)
    ):
        return pd.Timestamp(value).tz_localize(None)
    raise ValueError(f"found {value!r}")


def _is_date(label: object) -> bool:
    try:
        return FIRST_YEAR <= _local_date(label).year <= LAST_YEAR
    except ValueError:
        return False


def tidy(table: object, what: str) -> pd.DataFrame:
    """A copy of `table` with increasing dates, distinct text names and floats that are finite or NaN."""
    if isinstance(table, pd.Series):
        table = table.to_frame(what if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"{what} must be a pandas DataFrame indexed by date, not {type(table).__name__}.")
    if isinstance(table.columns, pd.MultiIndex):
        raise DataError(f"{what} has several levels of columns. Select one, or pass it to datafeeds.load.")
    dates = local_dates(table.index, what)
    if dates.has_duplicates:
        repeated = dates[dates.duplicated()][0].date()
        raise DataError(f"{what} has more than one row for {repeated}. Keep one row a period.")
    columns = pd.Index([str(name) for name in table.columns])
    if columns.has_duplicates:
        raise DataError(f"{what} has two columns named {columns[columns.duplicated()][0]!r}. Rename one.")
    frame = pd.DataFrame(_floats(table, what), index=dates, columns=columns)
    if not dates.is_monotonic_increasing:
        frame = frame.sort_index()
    if place := first_cell(frame, np.isinf(frame.to_numpy())):
        raise DataError(f"{what} is infinite for {place}. Correct it, or use NaN for a missing return.")
    return frame


def _floats(table: pd.DataFrame, what: str) -> np.ndarray[Any, np.dtype[np.float64]]:
    if all(dtype.kind in NUMBER_KINDS for dtype in set(table.dtypes)):
        return table.to_numpy(dtype=float, na_value=np.nan, copy=True)
    values = np.empty(table.shape)
    for position, (name, column) in enumerate(table.items()):
        try:
            if column.dtype.kind in "bcmM":  # Booleans, complex numbers, durations and dates.
                raise TypeError
            values[:, position] = column.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError, OverflowError):
            cell = next((cell for cell in column.dropna() if not _is_number(cell)), None)
            example = "" if cell is None else f" (it holds {str(cell)[:40]!r})"
            raise DataError(
                f"Column {name!r} of {what} is not numeric{example}. Drop or convert it."
            ) from None
    return values


def _is_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError, OverflowError):
        return False
    return not isinstance(cell, bool)


def spelt_as(table: pd.DataFrame, names: pd.Index) -> pd.DataFrame:
    """`table`, with a column renamed where it alone differs from one of `names` only in letter case."""
    lacking, unused = names.difference(table.columns), table.columns.difference(names)
    folded = Counter(name.casefold() for name in [*lacking, *unused])
    spellings = {name.casefold(): name for name in lacking if folded[name.casefold()] == 2}
    return table.rename(columns={name: spellings.get(name.casefold(), name) for name in unused})


def first_cell(frame: pd.DataFrame, mask: np.ndarray[Any, np.dtype[np.bool_]]) -> str | None:
    """`NAME on DATE` for the earliest cell where `mask` holds, or None."""
    if not mask.any():
        return None
    row, column = np.unravel_index(mask.argmax(), mask.shape)
    return f"{frame.columns[int(column)]} on {frame.index[int(row)].date()}"


def up_to_last(mask: _Mask) -> _Mask:
    """True from the first row to the last one where `mask` holds, column by column."""
    return mask.iloc[::-1].cummax().iloc[::-1]


def first_to_last(mask: _Mask) -> _Mask:
    """True from the first row where `mask` holds to the last such row, column by column."""
    return mask.cummax() & up_to_last(mask)


def extent(frame: "pd.DataFrame | pd.Series[float]") -> str:
    """`FIRST to LAST`, the dates of a table that has rows."""
    return f"{frame.index[0].date()} to {frame.index[-1].date()}"
