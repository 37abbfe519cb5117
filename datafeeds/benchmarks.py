"""The series that strategies are compared with."""

import os
from collections.abc import Sequence

import pandas as pd

from datafeeds import arguments, bundled
from datafeeds.alignment import on_rows
from datafeeds.errors import DataError
from datafeeds.factors import CASH, Factors, market_panel
from datafeeds.files.options import ReadOptions
from datafeeds.files.reader import Input
from datafeeds.frames import extent
from datafeeds.inputs import LoadContext, all_names
from datafeeds.live.feed import Feed
from datafeeds.panel import Panel
from datafeeds.text import listing, unknown


def find_panel(
    benchmark: Input,
    panels: Sequence[Panel],
    factors: Factors | None,
    feed: Feed | None,
    options: ReadOptions,
    context: LoadContext,
) -> Panel:
    """The one series that `benchmark` names: a column, the market, a ticker, a file or a table."""
    if isinstance(benchmark, str):
        known = all_names(panels)
        if name := arguments.find(benchmark, known):
            return context.take(panels, [name])[0]
        if benchmark.lower() == "market":
            factor_panels = [] if factors is None else factors.panels
            if panels[-1].origin == bundled.ORIGIN and not any(
                CASH in panel.names for panel in factor_panels
            ):
                return panels[-1]
            return market_panel(context, factor_panels)
        if not os.path.exists(os.path.expanduser(benchmark)):  # noqa: PTH110, PTH111 - these never raise.
            if feed is not None:
                return context.download(feed, [benchmark], "benchmark", options)[0]
            raise DataError(
                f"{unknown('--benchmark', benchmark, ['market', *known])} Or give a file of prices."
            )
    benchmark_panels = context.read(benchmark, "benchmark", options)
    names = all_names(benchmark_panels)
    if len(names) != 1:
        raise DataError(
            f"{benchmark_panels[0].origin}: a benchmark is one series, "
            f"and this has {listing(names)}. Keep one."
        )
    return context.take(benchmark_panels, names)[0]


def returns_on(panel: Panel, dates: pd.Index, context: LoadContext) -> pd.Series:
    """(periods,) the benchmark's returns on `dates`, NaN only before its first value and after its last."""
    series = on_rows(panel, context, context.messages).reindex(dates)
    if series.isna().all():
        raise DataError(
            "The dates do not overlap: "
            f"the benchmark {series.name} runs from {extent(panel.values.dropna())}, and the assets "
            f"from {extent(series)}. Give a benchmark for the same dates."
        )
    if series.isna().any():
        missing = series[series.isna()]
        context.messages.warn(
            f"The benchmark {series.name} lacks {len(missing):,} returns, within {extent(missing)}."
        )
    return series
