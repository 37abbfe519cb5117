"""`load`: files, downloads or the sample, to one `MarketData`."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import pandas as pd

from datafeeds import arguments, bundled, checks, size_limits
from datafeeds.alignment import align
from datafeeds.arguments import DateLike, Names
from datafeeds.errors import DataError, DataWarning
from datafeeds.factors import (
    CASH,
    Factors,
    cash_in_factors,
    choose_names,
    market_panel,
    on_dates,
    read_cash,
    read_factors,
)
from datafeeds.files.options import ReadOptions
from datafeeds.files.reader import IN_MEMORY, Input
from datafeeds.frames import extent
from datafeeds.inputs import Inputs, LoadContext, all_names
from datafeeds.live.cache import Cache
from datafeeds.live.feed import Feed
from datafeeds.market import MarketData, Source, between
from datafeeds.panel import Panel
from datafeeds.periods import DAY, FREQUENCIES, Frequency
from datafeeds.resampling import to_returns
from datafeeds.text import listing, unknown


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
    start: DateLike | None = None,
    end: DateLike | None = None,
    frequency: str = "weekly",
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
) -> MarketData:
    """Read assets and factors, and align them as (periods, names) simple decimal returns.

    With no `prices`, `returns` or `tickers`, the assets are the bundled sample's. Raises `DataError` for data
    that cannot be used, and issues a `DataWarning` for each thing that looks wrong.

    Args:
        prices: A file, a folder, a DataFrame, or a list of them, holding adjusted prices.
        returns: The same for simple returns; or `french:DATASET`, to download one of Kenneth French's.
        tickers: Symbols to download from `source`: `yahoo`, `alphavantage`, an installed feed or a `Feed`.
        assets: The names to keep, in order. Like every list of names, it may be text with commas.
        factors: Like `returns`; or `ff3`, `ff5` or `carhart`, to download.
        factor_names: By default Mkt-RF, SMB, HML and RMW if all exist, or else every column but RF.
        risk_free: A source of the return of cash per period, in place of the factors' RF. It may be monthly.
        benchmark: A column of the assets' source, `market`, a file or Series of prices, or a ticker.
        start, end: Inclusive bounds on the returns' dates.
        frequency: `weekly` (dated Friday), `monthly` (dated on the month's last day) or `daily`.
        offline, refresh: Use only the cache; or download again whatever it holds.
        date_order: `dmy`, `mdy` or `ymd`, where a file's dates fit more than one.
        dated: `start` or `end`: which end of its period a weekly or monthly row's date marks.
        decimal: `point` or `comma`, where a file's numbers fit both.
        units, factor_units: `percent` or `decimal`, for `returns`, and for `factors` and `risk_free`.
        column: The column that holds the price or return, in a table with several fields for an asset.
        layout: `wide` (one asset a column), `single` (one a file) or `long` (one a row).
        table, factor_table: A sheet, zip member or table, by title or by number from 1.
        encoding: The code page of text that is not Unicode.
    """
    if offline and refresh:
        raise DataError("--offline forbids the download that --refresh asks for. Give only one of them.")
    span = arguments.span(start, end)
    context = LoadContext(
        cast(Frequency, arguments.choice(frequency, FREQUENCIES, "--frequency")),
        span,
        Cache(offline, refresh, span[1]),
    )
    shared = ReadOptions(date_order=date_order, dated=dated, decimal=decimal, encoding=encoding)
    for_assets = replace(shared, units=units, column=column, layout=layout, table=table)
    for_factors = replace(shared, kind="returns", for_factors=True, units=factor_units, table=factor_table)

    panels: list[Panel] = []
    if prices is not None:
        panels += context.read(prices, "prices", for_assets)
    if returns is not None:
        panels += context.read(returns, "returns", replace(for_assets, kind="returns"))
    if tickers is not None:
        symbols = arguments.names(tickers, "--tickers")
        size_limits.check_shape(0, len(symbols))
        panels += context.download(source, symbols, "prices")

    cautions: list[str] = []
    found = None if factors is None else read_factors(context, factors, factor_names, for_factors)
    is_sample = not panels
    if is_sample:
        panels, stand_ins = _sample_panels(context)
        assets = bundled.DEFAULT_ASSETS if assets is None else assets
        cautions = [bundled.CAUTION if found else f"{bundled.CAUTION} {bundled.STAND_INS}"]
        if found is None:
            chosen = choose_names(factor_names, bundled.FACTORS)
            found = Factors(stand_ins.values[chosen], [], bundled.ORIGIN)
    elif found is None and factor_names is not None:
        raise DataError("--factor-names needs a source of factors. Add --factors FILE, or --factors ff5.")

    names = _asset_names(panels, assets, found, context)
    used = _filled(context.take(panels, names), assets is not None, context)
    names = sorted(all_names(used), key={name: place for place, name in enumerate(names)}.__getitem__)
    history = to_returns(used, context.frequency, span, context.messages)[names]
    if found is None:
        aligned, factor_returns = between(history, span), pd.DataFrame()
    else:
        aligned, factor_returns = align(history, found, context)
    dates = aligned.index

    first = dates[0] - DAY * {"daily": 4, "weekly": 7, "monthly": 31}[context.frequency]
    checks.check_panels(used, first, dates[-1], context.messages)
    if found is not None:
        checks.check_factor_rows(found, first, dates[-1], context.messages)
    checks.check_returns(aligned, context.frequency, context.messages)
    if risk_free is not None:
        cash: pd.Series | None = read_cash(context, risk_free, replace(for_factors, table=None), dates)
    else:
        cash = None if found is None else cash_in_factors(context, found.panels, dates)
    compared = None
    if benchmark is not None:
        if is_sample:
            panels.append(stand_ins.only([bundled.MARKET]))
        downloader = None if tickers is None else source
        panel = _benchmark_panel(benchmark, panels, found, downloader, shared, context)
        checks.check_panels([panel], first, dates[-1], context.messages)
        compared = _benchmark(panel, dates, context)

    context.messages.note(f"Made {len(dates):,} {context.frequency} returns, {extent(aligned)}, for", *names)
    data = MarketData(
        aligned,
        factor_returns,
        context.frequency,
        cash,
        compared,
        tuple(context.sources),
        context.messages.notes,
        (*cautions, *context.messages.warnings),
    )
    for warning in context.messages.warnings:
        warnings.warn(warning, DataWarning, stacklevel=2)
    return data


def sample(assets: Names | None = None) -> MarketData:
    """The bundled weekly returns, 2014 to 2022: eight stocks, or `assets` out of 20, and four factors."""
    return load(assets=assets)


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
        both = {panel.origin for panel in factors.panels} - {IN_MEMORY}
        spare = {*factors.returns.columns, CASH}
        shared = [name for panel in panels if panel.origin in both for name in panel.names if name in spare]
        if shared and len(shared) < len(names):
            context.messages.note("Columns used as factors are not assets", *shared)
            names = [name for name in names if name not in shared]
    size_limits.check_shape(0, len(names))
    return names


def _filled(panels: Sequence[Panel], asked: bool, context: LoadContext) -> list[Panel]:
    """`panels` without their empty columns, such as a failed download leaves."""
    kept = []
    for panel in panels:
        counts = panel.values.count()
        empty, names = list(counts.index[counts == 0]), list(counts.index[counts > 0])
        if empty and (asked or not names):
            raise DataError(
                f"{panel.origin}: there are no {panel.kind} for {listing(empty)}. Choose other --assets."
            )
        if empty:
            context.messages.warn("Columns with no numbers were left out", *empty)
        kept.append(panel.only(names))
    return kept


def _benchmark_panel(
    benchmark: Input,
    panels: Sequence[Panel],
    factors: Factors | None,
    source: str | Feed | None,
    options: ReadOptions,
    context: LoadContext,
) -> Panel:
    if isinstance(benchmark, str):
        known = all_names(panels)
        if name := arguments.find(benchmark, known):
            return context.take(panels, [name])[0]
        if benchmark.lower() == "market":
            theirs = [] if factors is None else factors.panels
            if panels[-1].origin == bundled.ORIGIN and not any(CASH in panel.names for panel in theirs):
                return panels[-1]
            return market_panel(context, theirs)
        if not os.path.exists(os.path.expanduser(benchmark)):  # noqa: PTH110, PTH111 - these never raise.
            if source is not None:
                return context.download(source, [benchmark], "benchmark")[0]
            raise DataError(
                f"{unknown('--benchmark', benchmark, ['market', *known])} Or give a file of prices."
            )
    found = context.read(benchmark, "benchmark", options)
    names = all_names(found)
    if len(names) != 1:
        raise DataError(
            f"{found[0].origin}: a benchmark is one series, and this has {listing(names)}. Keep one."
        )
    return context.take(found, names)[0]


def _benchmark(panel: Panel, dates: pd.Index, context: LoadContext) -> pd.Series:
    history = to_returns([panel], context.frequency, context.span, context.messages)
    series = on_dates(history, dates, context)
    if series.isna().all():
        raise DataError(
            "The dates do not overlap: "
            f"the benchmark {series.name} runs from {extent(history)}, and the assets "
            f"from {extent(series)}. Give a benchmark for the same dates."
        )
    if series.isna().any():
        missing = series[series.isna()]
        context.messages.warn(
            f"The benchmark {series.name} lacks {len(missing):,} returns, within {extent(missing)}."
        )
    return series
