"""The data flags that several commands share. `--help` imports this, so it loads nothing heavy."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.errors import InputError

if TYPE_CHECKING:
    from datafeeds import MarketData

PATH_OPTIONS = ("prices", "returns", "factors", "risk_free", "benchmark")
"""Fields that may hold paths. All but `prices` may instead hold a name, such as `ff5` or `market`."""

_DATA = "Data"
_FILES = "Files that can be read in two ways"


def _flag(name: str, metavar: str | None, text: str, panel: str = _DATA) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


@dataclass(frozen=True)
class DataOptions:
    """One field for each keyword of `datafeeds.load`. None means not given."""

    prices: Annotated[
        list[str] | None, _flag("--prices", "PATH", "A file of prices, or a folder of them. Repeatable.")
    ] = None
    returns: Annotated[
        list[str] | None,
        _flag("--returns", "PATH", "A file or folder of simple returns, or french:DATASET. Repeatable."),
    ] = None
    tickers: Annotated[list[str] | None, _flag("--tickers", "A,B", "Symbols to download. Repeatable.")] = None
    source: Annotated[
        str | None,
        _flag("--source", "NAME", "Where to download: yahoo (default), alphavantage or an installed feed."),
    ] = None
    assets: Annotated[
        list[str] | None, _flag("--assets", "A,B", "Choose and order the assets. Repeatable.")
    ] = None
    factors: Annotated[
        list[str] | None,
        _flag("--factors", "PATH|NAME", "A file or folder; ff3, ff5, carhart or french:DATASET. Repeatable."),
    ] = None
    factor_names: Annotated[
        list[str] | None,
        _flag(
            "--factor-names",
            "A,B",
            "Repeatable. Default: Mkt-RF, SMB, HML, RMW if all exist, else all but RF.",
        ),
    ] = None
    risk_free: Annotated[
        str | None,
        _flag("--risk-free", "PATH|NAME", "A file or a column with the return of cash, or a yearly rate."),
    ] = None
    benchmark: Annotated[
        str | None,
        _flag("--benchmark", "PATH|NAME", "A price file, an asset, a ticker or 'market' to compare with."),
    ] = None
    signals: Annotated[
        list[str] | None,
        _flag("--signal", "NAME=PATH", "Numbers by date and asset, for strategies to read. Repeatable."),
    ] = None
    members: Annotated[
        str | None,
        _flag("--members", "PATH", "Who may be held when: asset,start,end, or 0 and 1 by date and asset."),
    ] = None
    start: Annotated[str | None, _flag("--start", "YYYY-MM-DD", "First return date, inclusive.")] = None
    end: Annotated[str | None, _flag("--end", "YYYY-MM-DD", "Last return date, inclusive.")] = None
    frequency: Annotated[str | None, _flag("--frequency", "NAME", "weekly (default), daily or monthly.")] = (
        None
    )
    periods_per_year: Annotated[
        int | None, _flag("--periods-per-year", "N", "Default: 52, 12 or 252; 365 for seven-day data.")
    ] = None
    offline: Annotated[bool | None, _flag("--offline", None, "Download nothing; use the cache.")] = None
    refresh: Annotated[bool | None, _flag("--refresh", None, "Download again, whatever is cached.")] = None
    date_order: Annotated[
        str | None, _flag("--date-order", "dmy|mdy|ymd", "How to read a date like 01/02/03.", _FILES)
    ] = None
    dated: Annotated[
        str | None,
        _flag("--dated", "start|end", "Which end of its week or month a row's date marks.", _FILES),
    ] = None
    decimal: Annotated[str | None, _flag("--decimal", "point|comma", "The decimal mark.", _FILES)] = None
    units: Annotated[
        str | None, _flag("--units", "percent|decimal", "The unit of the --returns files.", _FILES)
    ] = None
    factor_units: Annotated[
        str | None, _flag("--factor-units", "percent|decimal", "The unit of the --factors files.", _FILES)
    ] = None
    column: Annotated[
        str | None, _flag("--column", "NAME", "The column that holds the price or return.", _FILES)
    ] = None
    layout: Annotated[
        str | None,
        _flag("--layout", "wide|single|long", "One asset a column, one a file, or one a row.", _FILES),
    ] = None
    table: Annotated[
        str | None,
        _flag("--table", "NAME|N", "The sheet, zip member or table that holds the assets.", _FILES),
    ] = None
    factor_table: Annotated[
        str | None, _flag("--factor-table", "NAME|N", "The same for the factors.", _FILES)
    ] = None
    encoding: Annotated[
        str | None, _flag("--encoding", "NAME", "The code page of text that is not Unicode.", _FILES)
    ] = None
    timezone: Annotated[
        str | None, _flag("--timezone", "ZONE", "The exchange's zone, such as Europe/Berlin.", _FILES)
    ] = None
    rate_basis: Annotated[
        str | None,
        _flag("--rate-basis", "year|period", "--risk-free is yearly, in percent; or a row's return.", _FILES),
    ] = None


def load_data(
    options: Mapping[str, Any], *, verbose: bool = False, shared: Sequence[str] = ()
) -> "MarketData":
    """Load the data that `options` name, and tell its warnings (if `verbose`, its notes too) on stderr.

    `options` maps the names of `DataOptions` to values; other names are ignored. The `shared` flags have
    another use too, so they are not said to have no effect.
    """
    import datafeeds

    given = {
        field.name: options[field.name]
        for field in fields(DataOptions)
        if options.get(field.name) is not None
    }
    if isinstance(given.get("signals"), list | tuple):
        given["signals"] = _named_paths(given["signals"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", datafeeds.DataWarning)
        data = datafeeds.load(**given)
    if verbose:
        for note in data.notes:
            print(note, file=sys.stderr)
    idle = tuple(f"{flag} has no effect" for flag in shared)
    for warning in data.warnings:
        if not warning.startswith(idle):
            print(f"Warning: {warning}", file=sys.stderr)
    return data


def _named_paths(texts: Sequence[str]) -> dict[str, str]:
    """What was typed after each `--signal`, as a study file would hold it."""
    paths: dict[str, str] = {}
    for text in texts:
        name, _, path = (part.strip() for part in text.partition("="))
        if not name or not path:
            raise InputError(f"Cannot read --signal {text!r}. Write NAME=PATH, such as value=scores.csv.")
        if paths.setdefault(name, path) != path:
            raise InputError(f"--signal gives {name!r} twice. Give each signal a name of its own.")
    return paths
