"""`load`: files, downloads or the sample, to one `MarketData`."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import pandas as pd

from datafeeds import (
    alignment,
    arguments,
    benchmarks,
    bundled,
    checks,
    gaps,
    market_fields,
    rates,
    signal_files,
    size_limits,
)
from datafeeds.arguments import DateLike, Names
from datafeeds.errors import DataError, DataWarning
from datafeeds.factors import (
    CASH,
    Factors,
    choose_names,
    read_factors,
)
from datafeeds.files.options import ReadOptions
from datafeeds.files.reader import IN_MEMORY, Input
from datafeeds.frames import extent
from datafeeds.inputs import Inputs, LoadContext, all_names
from datafeeds.live.cache import Cache
from datafeeds.live.feed import Feed
from datafeeds.live.tickers import find_feed
from datafeeds.market import MarketData, Source, already_reviewed
from datafeeds.market_fields import between
from datafeeds.panel import Panel
from datafeeds.periods import FREQUENCIES, Frequency
from datafeeds.text import listing


def load(
    *,
    prices: Inputs | None = None,
    returns: Inputs | None = None,
    tickers: Names | None = None,
    source: str | Feed = "yahoo",
    assets: Names | None = None,
    factors: Inputs | None = None,
    factor_names: Names | None = None,
    risk_free: Input | None = None,
    benchmark: Input | None = None,
    signals: Mapping[str, Input] | None = None,
    members: Input | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    frequency: str = "weekly",
    periods_per_year: int | None = None,
    offline: bool = False,
    refresh: bool = False,
    date_order: str | None = None,
    dated: str | None = None,
    decimal: str | None = None,
    units: str | None = None,
    factor_units: str | None = None,
    column: str | None = None,
    layout: str | None = None,
    table: str | int | None = None,
    factor_table: str | int | None = None,
    encoding: str | None = None,
    timezone: str | None = None,
    rate_basis: str | None = None,
) -> MarketData:
    """Read assets and factors, and align them as simple decimal returns on one calendar.

    With no `prices`, `returns` or `tickers`, the assets are those of the bundled sample. Every argument is
    passed by keyword. A list of names may also be given as text with commas.

    Parameters
    ----------
    prices : path, pandas.DataFrame, pandas.Series or a list of them, optional
        Prices adjusted for splits and dividends. A path names a file (delimited text, .xlsx or Parquet,
        compressed or not) or a folder of files. A table has its dates in the index or in a column.
    returns : path, pandas.DataFrame, pandas.Series or a list of them, optional
        Simple returns, in the same forms; or "french:DATASET", to download one of Kenneth French's.
    tickers : str or iterable of str, optional
        Symbols whose prices are downloaded from `source`.
    source : str or Feed, default="yahoo"
        "yahoo", "alphavantage", the name of an installed feed, or a `Feed`.
    assets : str or iterable of str, optional
        The names to keep, in order. By default all that were read, or eight of the sample's stocks.
    factors : path, pandas.DataFrame, pandas.Series or a list of them, optional
        The factors' returns, in the forms of `returns`; or "ff3", "ff5" or "carhart", to download. The
        data is cut to the dates that they cover. By default there are none, unless the sample is used.
        The columns of several sources are put side by side.
    factor_names : str or iterable of str, optional
        The factors to keep. By default Mkt-RF, SMB, HML and RMW if all exist, or else every column but RF.
        A source that has none of those four then adds all its columns but RF.
    risk_free : str, path, pandas.DataFrame or pandas.Series, optional
        The return of cash per period, or a yearly rate (see `rate_basis`): a file or table with a column
        named RF or only one column, or the name of a column of the assets' or the factors' source. It may
        be monthly whatever `frequency` is. By default the factors' RF, if they have one.
    benchmark : str, path, pandas.DataFrame or pandas.Series, optional
        A series to compare with: a column of the assets' source, "market" (Mkt-RF + RF), a file or table
        of one series of prices, or a ticker if `tickers` is given.
    signals : mapping of str to path or pandas.DataFrame, optional
        Tables of numbers by date and asset, wide or long, taken as they are. A value counts as known from
        its date on, and a month, quarter or year from its last day.
    members : path or pandas.DataFrame, optional
        Who may be held when: the columns asset, start and end (inclusive; either may be blank), or 0 and 1
        by date and asset.
    start, end : str, int, datetime.date or numpy.datetime64, optional
        Inclusive bounds on the returns' dates. A year (2020) or a month ("2020-03") stands for all its days.
    frequency : {"weekly", "monthly", "daily"}, default="weekly"
        The length of a period. Weeks are dated on Friday, and months on their last day. The inputs must
        be daily, or of this frequency.
    periods_per_year : int, optional
        By which statistics are annualised. By default 52, 12 or 252; or 365 for seven-day data.
    offline : bool, default=False
        Download nothing, and use the cache whatever its age.
    refresh : bool, default=False
        Download again, whatever the cache holds. It cannot be combined with `offline`.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year, where a file's dates fit more than one.
    dated : {"start", "end"}, optional
        Which end of its period the date of a weekly or monthly row marks, where that is not evident.
    decimal : {"point", "comma"}, optional
        The decimal mark, where a file's numbers fit both.
    units : {"percent", "decimal"}, optional
        The unit of `returns`. By default it is taken from the file and from the size of its numbers.
    factor_units : {"percent", "decimal"}, optional
        The same for `factors` and `risk_free`.
    column : str, optional
        The column that holds the price or return, in a table with several fields for an asset. By
        default the adjusted close is preferred to the close.
    layout : {"wide", "single", "long"}, optional
        One asset a column, one a file, or one a row. By default it is taken from the header.
    table : str or int, optional
        The sheet, zip member or table of `prices` and `returns`, by title or by number from 1.
    factor_table : str or int, optional
        The same for `factors`, or for `risk_free` if there are none. "MKT,SMB" reads several sheets.
    encoding : str, optional
        The code page of text that is not Unicode, such as "cp1250". By default it is guessed, and the
        notes or warnings say so.
    timezone : str, optional
        The exchange's time zone, such as "Europe/Berlin", in which Unix times and stamps with a zone are
        dated. By default a stamp keeps the date that it shows.
    rate_basis : {"year", "period"}, optional
        Whether the risk-free rate is yearly, in percent, or the return of one of its rows. By default
        its name and size must show which. Each period earns the last yearly rate known when it opens.

    Returns
    -------
    MarketData
        Returns of shape (n_periods, n_assets) and factors of shape (n_periods, n_factors), as decimals,
        with a record of what was read and chosen.

    Raises
    ------
    DataError
        If the data cannot be used, or can be read in two ways and no argument says which. The message
        names the cause and the remedy. The three errors below are kinds of it.
    UnknownSymbolError
        If a provider has no such ticker or dataset.
    NetworkError
        If a provider cannot be reached.
    RateLimitError
        If a provider still refuses after the retries, or its daily quota is used up.

    Warns
    -----
    DataWarning
        Once for each thing that looks wrong, such as a likely unadjusted split, a dividend that Yahoo
        adjusted for wrongly or a gap; and for each argument that has no effect on the inputs given.
    """
    if offline and refresh:
        raise DataError("--offline forbids the download that --refresh asks for. Give only one of them.")
    span = arguments.span(start, end)
    _, last_date = span
    context = LoadContext(
        cast(Frequency, arguments.choice(frequency, FREQUENCIES, "--frequency")),
        span,
        Cache(offline, refresh, needed_until=last_date),
    )
    common_options = ReadOptions(
        date_order=date_order,
        dated=dated,
        decimal=decimal,
        encoding=encoding,
        timezone=timezone,
        rate_basis=rate_basis,
        rate_column=rates.column_name(risk_free),
        span=span,
        frequency=context.frequency,
    )
    asset_options = replace(common_options, units=units, column=column, layout=layout, table=table)
    factor_options = replace(
        common_options, kind="returns", for_factors=True, units=factor_units, table=factor_table
    )

    panels: list[Panel] = []
    if prices is not None:
        panels += context.read(prices, "prices", asset_options)
    if returns is not None:
        panels += context.read(returns, "returns", replace(asset_options, kind="returns"))
    feed = None
    if tickers is not None:
        symbols = arguments.names(tickers, "--tickers")
        size_limits.check_shape(periods=0, assets=len(symbols))
        feed = find_feed(source)
        panels += context.download(feed, symbols, "prices", common_options)

    cautions: list[str] = []
    factor_data = None if factors is None else read_factors(context, factors, factor_names, factor_options)
    is_sample = not panels
    if is_sample:
        panels, stand_ins = _sample_panels(context)
        assets = bundled.DEFAULT_ASSETS if assets is None else assets
        cautions = [bundled.CAUTION if factor_data else f"{bundled.CAUTION} {bundled.STAND_INS}"]
        if factor_data is None:
            chosen = choose_names(factor_names, bundled.FACTORS)
            factor_data = Factors(stand_ins.values[chosen], [], bundled.ORIGIN)
    elif factor_data is None and factor_names is not None:
        raise DataError("--factor-names needs a source of factors. Add --factors FILE, or --factors ff5.")

    names = _asset_names(panels, assets, factor_data, context)
    if assets is None:
        names = [name for name in names if not common_options.is_rate(name)] or names
    used = _without_empty_columns(context.take(panels, names), assets is not None, context)
    rates.check_not_priced(used, common_options)
    usable = set(all_names(used))
    names = [name for name in names if name in usable]
    history = alignment.asset_returns(used, context)[names]
    if factor_data is None:
        aligned, factor_returns = between(history, span), pd.DataFrame()
    else:
        aligned, factor_returns = alignment.align(history, factor_data, context)
    dates = aligned.index

    first_row = context.calendar.closes(context.rows[context.rows < dates[0]])[-1]
    resuming = alignment.resuming(history, used, dates[-1], context)
    checks.check_panels(used, first_row, dates[-1], context.messages)
    gaps.check_gaps(used, first_row, dates[-1], context.messages)
    checks.check_adjustments(used, dates, context.frequency, context.messages)
    if factor_data is not None:
        checks.check_factor_rows(factor_data, used, first_row, dates[-1], context.messages)
    checks.check_returns(aligned, history, resuming, context.frequency, context.messages)
    if risk_free is not None:
        rate_options = factor_options if factors is None else replace(factor_options, table=None)
        holders = panels if factor_data is None else [*panels, *factor_data.panels]
        cash: pd.Series | None = rates.read_cash(context, risk_free, holders, rate_options, dates)
    else:
        cash = (
            None
            if factor_data is None
            else rates.cash_in_factors(context, factor_data.panels, factor_options, dates)
        )
    benchmark_returns = None
    if benchmark is not None:
        if is_sample:
            panels.append(stand_ins.only([bundled.MARKET]))
        panel = benchmarks.find_panel(benchmark, panels, factor_data, feed, common_options, context)
        checks.check_panels([panel], first_row, dates[-1], context.messages)
        gaps.check_gaps([panel], first_row, dates[-1], context.messages, peers=used)
        checks.check_adjustments([panel], dates, context.frequency, context.messages)
        benchmark_returns = benchmarks.returns_on(panel, dates, context)
    signal_tables = signal_files.load_signals(signals, aligned, common_options, context)
    member_table = (
        None if members is None else signal_files.load_members(members, aligned, common_options, context)
    )

    unheeded = asset_options.unheeded() | factor_options.unheeded()
    if feed is None and source != "yahoo":
        unheeded["--source"] = "symbols given as --tickers"
    if refresh and not context.asked_provider:
        unheeded["--refresh"] = "downloads"
    for flag, inputs in unheeded.items():
        context.messages.warn(f"{flag} has no effect: it applies to {inputs}, and there are none.")

    context.messages.note(f"Made {len(dates):,} {context.frequency} returns, {extent(aligned)}, for", *names)
    year = _periods_per_year(periods_per_year, context)
    data = already_reviewed(
        returns=aligned,
        factors=factor_returns,
        frequency=context.frequency,
        risk_free=cash,
        benchmark=benchmark_returns,
        signals=signal_tables,
        members=member_table,
        periods_per_year=year,
        year_inferred=periods_per_year is None,
        resumes_later=resuming,
        sources=tuple(context.sources),
        notes=context.messages.notes,
        warnings=(*cautions, *context.messages.warnings),
    )
    for warning in context.messages.warnings:
        warnings.warn(warning, DataWarning, stacklevel=2)
    return data


def sample(assets: Names | None = None) -> MarketData:
    """Load the bundled sample: weekly returns of US stocks and four factors, 2014 to 2022.

    It needs no network, and is for examples only. Its factors (SP500, Size, Value and Quality) are
    stand-ins for the Fama-French factors.

    Parameters
    ----------
    assets : str or iterable of str, optional
        Which of the 20 stocks to keep, in order: a list, or text with commas. By default AAPL, MSFT, JPM,
        BAC, HD, JNJ, KO and XOM.

    Returns
    -------
    MarketData
        Simple decimal returns of shape (n_weeks, n_assets) and factors of shape (n_weeks, 4), dated on
        Fridays. It has no risk-free rate and no benchmark.

    Raises
    ------
    DataError
        If a name is repeated, or is not in the sample. The message lists those that are.
    """
    return load(assets=assets)


def _periods_per_year(given: int | None, context: LoadContext) -> int:
    """The count that was given, or else that of all the rows, since a few of them may miss a weekend."""
    if given is None:
        count = market_fields.usual_year(context.rows, context.frequency)
    else:
        count = market_fields.given_year(given, context.frequency, "--periods-per-year")
    context.messages.note(market_fields.year_note(count, inferred=given is None))
    return count


def _sample_panels(context: LoadContext) -> tuple[list[Panel], Panel]:
    if context.frequency != "weekly":
        raise DataError(
            f"The bundled sample is weekly, so it has no {context.frequency} returns. Leave out --frequency, "
            "or give your own data with --prices or --tickers."
        )
    stocks, stand_ins = bundled.read()
    context.sources.insert(0, Source("returns", bundled.ORIGIN))
    return [Panel(stocks, "returns", bundled.ORIGIN)], Panel(stand_ins, "returns", bundled.ORIGIN)


def _asset_names(
    panels: Sequence[Panel], assets: Names | None, factors: Factors | None, context: LoadContext
) -> list[str]:
    names = all_names(panels)
    if assets is not None:
        try:
            names = arguments.pick(assets, names, "asset", "--assets")
        except DataError as error:
            # The name may be inside a file that could not be read at all.
            unread = [
                fault for panel in panels if panel.values.shape[1] == 0 for fault in panel.faults.values()
            ]
            raise DataError(" ".join([str(error), *unread[:1]])) from None
    elif factors is not None:
        # One file may hold both, as the output of `drofolio data` does.
        factor_origins = {panel.origin for panel in factors.panels} - {IN_MEMORY}
        factor_columns = {*factors.returns.columns, CASH}
        used_as_factors = [
            name
            for panel in panels
            if panel.origin in factor_origins
            for name in panel.names
            if name in factor_columns
        ]
        if used_as_factors and len(used_as_factors) < len(names):
            context.messages.note("Columns used as factors are not assets", *used_as_factors)
            names = [name for name in names if name not in used_as_factors]
    size_limits.check_shape(periods=0, assets=len(names))
    return names


def _without_empty_columns(panels: Sequence[Panel], asked_by_name: bool, context: LoadContext) -> list[Panel]:
    """`panels` without their empty columns, such as a failed download leaves."""
    kept = []
    for panel in panels:
        counts = panel.values.count()
        empty, names = list(counts.index[counts == 0]), list(counts.index[counts > 0])
        if empty and (asked_by_name or not names):
            raise DataError(
                f"{panel.origin}: there are no {panel.kind} for {listing(empty)}. Choose other --assets."
            )
        if empty:
            context.messages.warn("Columns with no numbers were left out", *empty)
        kept.append(panel.only(names))
    return kept
