"""Dates as people write them.

pandas and dateutil settle day against month one cell at a time. Here the whole column must agree.
"""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from datafeeds import periods
from datafeeds.errors import DataError
from datafeeds.files import stamps
from datafeeds.files.options import ReadOptions
from datafeeds.frames import local_dates
from datafeeds.message_log import MessageLog
from datafeeds.vocabulary import key

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia tammikuuta",
    "february februar février febrero febbraio fevereiro februari luty lutego helmikuuta",
    "march märz maerz mrz mars marzo março maart mrt marts marzec marca maaliskuuta",
    "april avril abril aprile kwiecień kwietnia huhtikuuta",
    "may mai mayo maggio maio mei maj maja toukokuuta",
    "june juni juin junio giugno junho czerwiec czerwca kesäkuuta",
    "july juli juillet julio luglio julho lipiec lipca heinäkuuta",
    "august août agosto augustus augusti sierpień sierpnia elokuuta",
    "september septembre septiembre settembre setembro wrzesień września syyskuuta",
    "october oktober octobre octubre ottobre outubro październik października lokakuuta",
    "november novembre noviembre novembro listopad listopada marraskuuta",
    "december dezember décembre diciembre dicembre dezembro desember grudzień grudnia joulukuuta",
)
_MONTHS = {
    key(name)[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if key(name)[:length] != "jui"
} | {"mar": 3}  # Not Finnish marraskuu, which is November.
_TIME = re.compile(
    r"(?:(?:T|,?\s+)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?|(?<=\.\d{4})\s+\d\d?\.\d\d\.\d\d)"
    r"\s*(?:[AP]\.?M\.?)?\s*(?:[A-Z]{1,5})?\s*(?:[+-]\d\d?:?(?:\d\d)?)?$",
    re.IGNORECASE,
)
_FILLER = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|\w+(?:tag|dag|woch|d[iì])|"
    r"lunes|martes|mi[eé]rcoles|jueves|viernes)\.?,?\s+|"
    r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:de|of)\b",
    re.IGNORECASE,
)
_ISO = re.compile(r"(\d{4})[-/. 年]\s*(\d\d?)[-/. 月]\s*(\d\d?)[.日]?")
_COMPACT = re.compile(r"(1[89]\d\d|2[01]\d\d)(\d\d)(\d\d)(?:\.0)?")
_TRIPLE = re.compile(r"(\d\d?)[-/. ]\s*(\d\d?)[-/. ]\s*(\d{4}|\d\d)\.?")
_YEAR_MONTH = re.compile(r"(1[89]\d\d|2[01]\d\d)(?:[-/Mm:](\d\d?)|(\d\d)(?:\.0)?)")
_MONTH_YEAR = re.compile(r"(\d\d?(?=[-/])|\d\d(?=\.(?:19|20)))[-/.](\d{4})")
_ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d)")
_RANGE = re.compile(r"\d{4}-\d\d-\d\d/(\d{4}-\d\d-\d\d)")
# Excel's day numbers have five digits from 1927 to 2173.
_DAY_NUMBER = re.compile(r"\d{5}(?:[.,]\d+)?")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
# From a day number to a spelt-out date with its weekday, time and zone.
_SHORTEST_DATE, _LONGEST_DATE = 5, 60
# Read as Excel's, a day number counted from 1960 falls 60 years early, so before this year.
_EARLIEST_EXCEL_YEAR = 1970
# Unicode's hyphens, dash and unbreakable spaces.
_PLAIN_PUNCTUATION = {0x2010: "-", 0x2011: "-", 0x2013: "-", 0xA0: " ", 0x202F: " "}


def _clean(cell: str) -> str:
    text = cell.strip("'").translate(_PLAIN_PUNCTUATION)
    # A spreadsheet takes 20240131 for a number, and may format it as one.
    if re.fullmatch(r"(?:19|20)([,. ])\d{3}\1\d{3}", text):
        return re.sub(r"\D", "", text)
    if re.fullmatch(r"[12]\.\d{6,}[eE]\+?0?7", text):
        return f"{float(text):.0f}"
    return _FILLER.sub("", _TIME.sub("", text)).strip()


def is_year(cell: object) -> bool:
    """Whether `cell` is a bare year, as in an annual table."""
    return re.fullmatch(r"1[89]\d\d|20\d\d", str(cell)) is not None


def looks_like_date(cell: object, *, serials: bool = False) -> bool:
    """Whether `cell` has the shape of a date. With `serials`, Excel's and Unix's day numbers count too."""
    if isinstance(cell, datetime.date | pd.Period):
        return True
    text = str(cell)
    if _ISO.fullmatch(text) or _COMPACT.fullmatch(text):
        return True
    if serials and stamps.is_unix_time(text):
        return True
    if not _SHORTEST_DATE <= len(text) <= _LONGEST_DATE:
        return False
    text = _clean(text)
    if _TRIPLE.fullmatch(text) or _ISO.fullmatch(text):
        return True
    return _unambiguous(text, None) is not None and (serials or not _DAY_NUMBER.fullmatch(text))


def _year(digits: str) -> int:
    """A year of two digits is put in the 2000s, until `_in_centuries` has seen its whole column."""
    return int(digits) if len(digits) > 2 else 2000 + int(digits)


def _has_short_year(cell: object) -> bool:
    text = str(cell)
    return not _ISO.match(text) and re.search(r"\d{4}", _clean(text)) is None


def _in_centuries(dates: dict[object, datetime.date]) -> dict[object, datetime.date]:
    """Give years of two digits the centuries that keep them together.

    Rows that pass from 99 to 00 pass the year 2000. Only if none do is today's date needed.
    """
    short = [cell for cell in dates if _has_short_year(cell)]
    if not short:
        return dates
    years = np.array([dates[cell].year for cell in short])
    steps = (np.diff(years) + 50) % 100 - 50
    if np.all(np.abs(steps) <= 1):
        years = years[0] + np.concatenate([[0], np.cumsum(steps)])
    else:
        # Rows in no order start after the longest run of years that are absent.
        present = np.unique(years)
        last = present[np.diff(present, append=present[0] + 100).argmax()]
        years = np.where(years > last, years - 100, years)
    years -= years.max() // 100 * 100 - 2000
    if years.min() >= 2000 and years.max() > periods.today().year + 1:
        years -= 100
    return dates | {
        cell: (pd.Timestamp(dates[cell]) + pd.DateOffset(year=year)).date()
        for cell, year in zip(short, years.tolist(), strict=True)
        if year != dates[cell].year
    }


def _month_end(year: int, month: int) -> datetime.date:
    first = datetime.date(year, month, 1)
    return (first + datetime.timedelta(days=31)).replace(day=1) - datetime.timedelta(days=1)


def _unambiguous(text: str, order: str | None) -> datetime.date | None:
    """The date of any spelling that does not leave day and month in doubt. A month gives its last day."""
    try:
        if match := _ISO.fullmatch(text) or _COMPACT.fullmatch(text):
            return datetime.date(int(match[1]), int(match[2]), int(match[3]))
        if match := _YEAR_MONTH.fullmatch(text):
            return _month_end(int(match[1]), int(match[2] or match[3]))
        if match := _MONTH_YEAR.fullmatch(text):
            return _month_end(int(match[2]), int(match[1]))
        if match := _ISO_WEEK.fullmatch(text):
            return datetime.date.fromisocalendar(
                int(match[1]), int(match[2]), periods.FRIDAY + 1
            )  # ISO counts from 1.
        if match := _RANGE.fullmatch(text):
            last = datetime.date.fromisoformat(match[1])
            return last - datetime.timedelta(days=max(last.weekday() - periods.FRIDAY, 0))
        if _DAY_NUMBER.fullmatch(text):
            return _EXCEL_EPOCH + datetime.timedelta(days=int(re.split("[.,]", text)[0]))
        return _with_month_name(text, order)
    except ValueError:
        return None


def _with_month_name(text: str, order: str | None) -> datetime.date | None:
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    month = _MONTHS.get(key(words[0])) if len(words) == 1 else None
    if month is None or re.search(r"[^\w\s,./'-]", text):
        return None
    if len(numbers) == 1 and (len(numbers[0]) == 4 or (len(numbers[0]) == 2 and text[0].isalpha())):
        return _month_end(_year(numbers[0]), month)
    if len(numbers) != 2:
        return None
    year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) <= 2)
    year, day = numbers if year_first else reversed(numbers)
    return datetime.date(_year(year), month, int(day)) if len(year) in (2, 4) and len(day) <= 2 else None


def _in_order(parts: tuple[str, ...], order: str) -> datetime.date | None:
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    try:
        return datetime.date(_year(year), int(month), int(day)) if len(year) > 1 else None
    except ValueError:
        return None


def parse_dates(
    cells: "pd.Series[Any]", origin: str, options: ReadOptions, messages: MessageLog
) -> pd.DatetimeIndex:
    """The exchange's date of each cell. The index of `cells` holds their row numbers, for messages."""
    codes, distinct = cells.factorize(use_na_sentinel=False)
    if cells.dtype.kind == "M" or isinstance(cells.dtype, pd.PeriodDtype):
        days = local_dates(pd.Index(cells), origin)[~cells.duplicated().to_numpy()]
    elif _are_unix_times(texts := [str(cell) for cell in distinct]):
        distinct = stamps.unix_times(texts)
        days = local_dates(distinct, origin)
        messages.note("Dates were read as Unix times", origin)
    else:
        days = _written_dates(cells.drop_duplicates(), origin, options.date_order, messages)
    days = stamps.exchange_days(days, *stamps.clocks(list(distinct)), origin, options, messages)
    return local_dates(days[codes], origin)


def _are_unix_times(texts: list[str]) -> bool:
    """One Unix time of 1970 may look like 19700105 or like a day number, but a whole column does not."""
    return all(map(stamps.is_unix_time, texts)) and not all(_unambiguous(text, None) for text in texts)


def _written_dates(
    cells: "pd.Series[Any]", origin: str, order: str | None, messages: MessageLog
) -> pd.DatetimeIndex:
    """The date that each of the distinct `cells` spells."""
    known: dict[object, datetime.date] = {}
    triples: dict[object, tuple[str, ...]] = {}
    rows = {cell: row for row, cell in cells.items()}
    for cell, row in rows.items():
        text = str(cell)
        text = text if _ISO.fullmatch(text) else _clean(text)
        if match := _TRIPLE.fullmatch(text):
            triples[cell] = match.groups()
            continue
        date = _unambiguous(text, order)
        if date is None or not periods.FIRST_YEAR <= date.year <= periods.LAST_YEAR:
            raise DataError(f"{origin}, row {row}: {str(cell)!r} is not a date. Write it as YYYY-MM-DD.")
        known[cell] = date
    _check_day_numbers(known, rows, origin, messages)
    mixed = bool(known and triples)
    known = _in_centuries(known)
    if triples:
        known |= _read_in_one_order(triples, rows, origin, order, messages)
    if years := [date.year for cell, date in known.items() if _has_short_year(cell)]:
        messages.note(f"Years of two digits were read as {min(years)} to {max(years)}", origin)
    dates = local_dates(pd.DatetimeIndex([known[cell] for cell in cells]), origin)
    if mixed and not (dates.is_monotonic_increasing or dates.is_monotonic_decreasing):
        raise DataError(
            f"{origin}, row {rows[next(iter(triples))]}: "
            "the dates are written in two ways and are out of order. "
            "A spreadsheet may have swapped some days and months. Export them again as YYYY-MM-DD."
        )
    return dates


def _check_day_numbers(
    known: dict[object, datetime.date], rows: dict[Any, Any], origin: str, messages: MessageLog
) -> None:
    """Refuse day numbers that seem counted from 1960 or 1904. Either start turns Fridays into Saturdays."""
    counted = {cell: date for cell, date in known.items() if _DAY_NUMBER.fullmatch(str(cell))}
    if not counted:
        return
    weekdays = {date.weekday() for date in counted.values()}
    shifted = (
        len(weekdays) > 2 and periods.SATURDAY in weekdays and not weekdays & {periods.SUNDAY, periods.MONDAY}
    )
    if shifted or max(counted.values()).year < _EARLIEST_EXCEL_YEAR:
        cell, date = next(iter(counted.items()))
        raise DataError(
            f"{origin}, row {rows[cell]}: the day number {cell} is {date} in Excel, but these seem "
            "counted from another day, as in SAS, Stata and old Mac workbooks. Export them as YYYY-MM-DD."
        )
    messages.note("Dates were read as Excel's day numbers", origin)


def _read_in_one_order(
    triples: dict[object, tuple[str, ...]],
    rows: dict[Any, Any],
    origin: str,
    order: str | None,
    messages: MessageLog,
) -> dict[object, datetime.date]:
    """Read dates like 01/02/03 in the one order that suits them all."""
    tried = {name: {cell: _in_order(parts, name) for cell, parts in triples.items()} for name in _ORDERS}
    valid = {
        name: _in_centuries({cell: date for cell, date in dates.items() if date})
        for name, dates in tried.items()
    }
    possible = [name for name in _ORDERS if len(valid[name]) == len(triples)]
    if not possible:
        best = max(_ORDERS, key=lambda name: len(valid[name]))
        cell = next(cell for cell, date in tried[best].items() if date is None)
        raise DataError(
            f"{origin}, row {rows[cell]}: {cell!r} is not a date when read {_ORDERS[best]}, as most of the "
            "others are. Write every date as YYYY-MM-DD."
        )
    over_a_year_of_months = len(triples) > 12
    if order is not None and order in possible:
        possible = [order]
    elif over_a_year_of_months and (monthly := [name for name in possible if _is_monthly(valid[name])]):
        # The other readings of a row a month bunch each year into twelve days, or leap by decades.
        possible = monthly
    elif "ymd" in possible and len(triples) > 2:
        # Taking days for two-digit years scatters the dates over decades.
        spans = {name: max(valid[name].values()) - min(valid[name].values()) for name in possible}
        possible = [
            name
            for name in possible
            if spans[name] <= 2 * min(spans.values()) or _has_no_long_step(valid[name])
        ]
        # It also puts a long history out of order.
        if over_a_year_of_months and (in_order := [name for name in possible if _is_sorted(valid[name])]):
            possible = in_order
    for cell in triples:
        if len({valid[name][cell] for name in possible}) > 1:
            readings = " or ".join(f"{valid[name][cell]} (--date-order {name})" for name in possible)
            raise DataError(
                f"{origin}, row {rows[cell]}: "
                f"the date {cell!r} is ambiguous, and no other row settles whether "
                f"the day or the month comes first. It may be {readings}."
            )
    chosen = possible[0]
    if other := {"dmy": "mdy", "mdy": "dmy"}.get(chosen):
        swapped = valid[chosen] | valid[other]
        if _is_sorted(swapped) and not _is_sorted(valid[chosen]) and order is None:
            cell = next(cell for cell in triples if swapped[cell] != valid[chosen][cell])
            raise DataError(
                f"{origin}, row {rows[cell]}: {cell!r} is in order only if read {_ORDERS[other]}, but other "
                f"rows are {_ORDERS[chosen]}. A spreadsheet may have swapped some days and months. "
                "Export the dates again as YYYY-MM-DD."
            )
    if order not in (None, chosen):
        messages.warn(f"Dates that cannot be {order} were read {_ORDERS[chosen]}", origin)
    else:
        messages.note(f"Dates were read {_ORDERS[chosen]}", origin)
    return valid[chosen]


def _is_sorted(dates: dict[object, datetime.date]) -> bool:
    listed = list(dates.values())
    return sorted(listed) in (listed, listed[::-1])


def _is_monthly(dates: dict[object, datetime.date]) -> bool:
    steps = periods.steps(pd.DatetimeIndex(sorted(dates.values())))
    return all(periods.frequency_of_step(step) == "monthly" for step in steps)


def _has_no_long_step(dates: dict[object, datetime.date]) -> bool:
    return bool(
        np.max(periods.steps(pd.DatetimeIndex(sorted(dates.values())))) <= periods.LONGEST_MONTHLY_STEP
    )
