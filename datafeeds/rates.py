"""The risk-free rate: a return a period or a yearly quote, to the return of cash on the data's dates."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from datafeeds import arguments, periods, plausibility, vocabulary
from datafeeds.alignment import on_rows
from datafeeds.errors import DataError
from datafeeds.factors import CASH, respell
from datafeeds.files import units
from datafeeds.files.options import ReadOptions
from datafeeds.files.reader import Input
from datafeeds.frames import extent
from datafeeds.inputs import LoadContext, all_names
from datafeeds.live import french
from datafeeds.market_fields import PERIODS_PER_YEAR
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel
from datafeeds.periods import DAY
from datafeeds.resampling import native_frequency, to_returns
from datafeeds.text import listing, unknown

_DAYS_A_YEAR = 365
# French's weekly RF is a quarter of a month's, so 48 of them make a year.
_FRENCH_WEEKS_A_YEAR = 48
# A month of daily rates in whole basis points is no coincidence.
_BASIS_POINT, _LEAST_ROUNDED_DAYS = 1e-4, 20
# No holiday parts two rates by more days than these. A longer step is a hole.
_LONGEST_STEP = {"daily": 14, "weekly": 14, "monthly": periods.LONGEST_MONTHLY_STEP}
# Yearly rates are quoted in percent, to three decimals at most.
_QUOTED_TO = 0.001
# A yearly quote of 1% on monthly rows would pass for a return of 12% a year, so that much is in doubt.
_DOUBTFUL_YEARLY_RATE = 0.1
# A fund of bills costs more than most yearly rates are in percent, and never moves by this much in a row.
_LEAST_FUND_PRICE, _LARGEST_FUND_MOVE = 25, 0.02
# An index of bills rises in every row, and may start at 1.
_LEAST_INDEX_LEVEL = 0.5
# A month's first trading day falls by the 4th.
_LATEST_FIRST_DAY = 4
_BASIS_ADVICE = "Say which: --rate-basis year for a yearly rate in percent, or --rate-basis period"


def column_name(risk_free: Input | None) -> str | None:
    """`risk_free` if it can only be the name of a column: text that is no file and no dataset."""
    if not isinstance(risk_free, str) or french.datasets(risk_free, "monthly"):
        return None
    return None if os.path.exists(os.path.expanduser(risk_free)) else risk_free  # noqa: PTH110, PTH111


def check_not_priced(assets: Sequence[Panel], options: ReadOptions) -> None:
    """The rate's column may hold zeros and negative numbers, but then it cannot be an asset's prices too."""
    for panel in assets:
        for name in filter(options.is_rate, panel.values.columns):
            if panel.kind == "prices" and (panel.values[name] <= 0).any():
                raise DataError(
                    f"{panel.origin}: {name} is the risk-free rate, and no price. Choose other --assets."
                )


def read_cash(
    context: LoadContext, source: Input, panels: Sequence[Panel], options: ReadOptions, dates: pd.Index
) -> pd.Series:
    """(periods,) the return of cash on `dates`, from a file or table, or from a column of `panels`."""
    options.heed("rate_basis")
    panel = _rate_panel(context, source, panels, options)
    rates = panel.values.iloc[:, 0].dropna()
    if len(rates) == 0:
        raise DataError(f"{panel.origin}: the risk-free rate {rates.name} has no values. Give another.")
    if options.rate_basis is None and _is_fund(rates) and not _is_named_yearly(panel):
        if panel.kind != "prices":
            raise DataError(
                f"{panel.origin}: {rates.name} moves like the price of a fund of bills. If it is one, add "
                "the file to --prices, and give its name there as --risk-free."
            )
        context.messages.note("The risk-free rate is the return on the prices of", str(rates.name))
        cash = _cash_on(panel, dates, context)
    elif _basis(panel, options, context.messages) == "year":
        cash = _interest_on(_yearly_rates(panel, options, context.messages), panel, dates, context)
    else:
        if panel.kind == "prices":
            scale = 100 if options.units == "percent" and not panel.in_percent else 1
            options.heed("units")
            panel = replace(panel, kind="returns", values=panel.values / scale)
        cash = _cash_on(panel, dates, context)
    if cash.isna().any():
        raise DataError(
            f"{panel.origin}: the risk-free rate runs from {extent(rates)}, and does not cover the "
            f"{periods.PERIOD_NAMES[context.frequency]} to {cash.index[cash.isna()][0].date()}. "
            "Complete the series, or leave those dates out with --start or --end."
        )
    return cash


def _rate_panel(context: LoadContext, source: Input, panels: Sequence[Panel], options: ReadOptions) -> Panel:
    """The one column that holds the rate."""
    if (column := column_name(source)) is not None:
        for panel in panels:
            name = arguments.find(column, panel.names)
            if name is None and vocabulary.is_cash(column) and CASH in panel.names:
                name = CASH  # The factors' R_F has been respelt.
            if name is not None:
                return context.take([panel], [name])[0]
        if not PurePath(column).suffix and len(PurePath(column).parts) == 1:
            raise DataError(f"{unknown('--risk-free', column, all_names(panels))} Or give a file of rates.")
    panels = respell(context.read(source, "risk-free", replace(options, for_rate=True)))
    names = all_names(panels)
    named = [name for name in names if vocabulary.is_cash(name)]
    closes = [name for name in names if vocabulary.field(name) == "close"]
    chosen = [CASH] if CASH in names else named or closes or names
    if len(chosen) != 1:
        raise DataError(
            f"{panels[0].origin}: --risk-free needs a column named RF, or only one column, and this has "
            f"{listing(names)}. Remove the others."
        )
    return context.take(panels, chosen)[0]


def _is_fund(values: pd.Series) -> bool:
    """Whether `values` are the prices of a fund or an index of bills, and no rate."""
    if values.min() <= _LEAST_INDEX_LEVEL or values.nunique() < plausibility.ENOUGH_ROWS / 2:
        return False
    moves = values.pct_change().dropna()
    steady = moves.abs().max() < _LARGEST_FUND_MOVE
    return bool(steady and (values.min() > _LEAST_FUND_PRICE or (moves > 0).all()))


def _as_written(panel: Panel) -> pd.Series:
    """The rate's numbers as its table shows them."""
    rates = panel.values.iloc[:, 0].dropna()
    return rates * 100 if rates.name in panel.in_percent else rates


def _are_multiples(values: pd.Series, step: float) -> bool:
    # The tolerance only forgives the rounding of single-precision floats.
    return bool(values.any() and np.allclose(values, (values / step).round() * step, rtol=1e-6, atol=0))


def _is_named_yearly(panel: Panel) -> bool:
    name = str(panel.values.columns[0])
    if vocabulary.is_cash(name):
        return vocabulary.says_yearly(name)
    if vocabulary.is_nameless(name) or vocabulary.field(name) or name.lower() == "rate":
        name = f"{name} {PurePath(panel.origin).stem} {panel.preamble}"
    return vocabulary.says_yearly(name)


def _basis(panel: Panel, options: ReadOptions, messages: MessageLog) -> str:
    """`year` or `period`: as the options say, or else as the rate's name and size show."""
    written = _as_written(panel)
    name, native = str(written.name), native_frequency(panel)
    percent = name in panel.in_percent or (panel.kind == "prices" and options.units == "percent")
    # Rates stay near zero for years, so the high ones tell the most.
    high = float(written.abs().quantile(0.9))
    yearly = high * PERIODS_PER_YEAR[native] / (100 if percent else 1)
    too_large = yearly > plausibility.HIGHEST_YEARLY_RATE
    quoted = _are_multiples(written, _QUOTED_TO)
    if options.rate_basis == "period" and yearly > 1 and not percent and options.units is None:
        raise DataError(
            f"{panel.origin}: as a decimal return a {periods.PERIOD_NAMES[native]}, {name} comes to "
            f"{yearly:.0%} a year. Give its unit with --factor-units, or if it is a yearly rate in percent, "
            "say --rate-basis year."
        )
    if options.rate_basis is not None:
        return options.rate_basis
    named_yearly = _is_named_yearly(panel)
    if named_yearly and (too_large or quoted):
        return "year"
    unlabelled = not vocabulary.is_cash(name)
    if too_large or (unlabelled and quoted and yearly > _DOUBTFUL_YEARLY_RATE):
        unit = "" if percent else ", with --factor-units percent or decimal,"
        raise DataError(
            f"{panel.origin}: {name} reaches {high:.3g}, which may be a yearly rate or the return of one "
            f"{periods.PERIOD_NAMES[native]}. {_BASIS_ADVICE}{unit} for a return."
        )
    like_a_quote = quoted and percent and (unlabelled or yearly > _DOUBTFUL_YEARLY_RATE)
    if (named_yearly and high > 0) or (like_a_quote and not units.is_french(panel.preamble)):
        messages.warn(
            f"The risk-free rate was read as a return a period, but may be a yearly rate. {_BASIS_ADVICE}",
            f"{name} in {panel.origin}",
        )
    return "period"


def _yearly_rates(panel: Panel, options: ReadOptions, messages: MessageLog) -> pd.Series:
    """(quotes,) decimal yearly rates. They are written in percent, unless small and said to be decimals."""
    written = _as_written(panel)
    small = 0 < written.abs().max() < 2 * plausibility.HIGHEST_YEARLY_RATE
    known_quote = _is_named_yearly(panel) and _are_multiples(written, _QUOTED_TO)
    if small and not known_quote and written.name not in panel.in_percent:
        options.heed("units")
        if options.units == "decimal":
            messages.note("The risk-free rate was read as a yearly rate in decimals", panel.origin)
            return written
        if options.units is None:
            messages.warn(
                "The yearly risk-free rate was read in percent, but is small enough to be in decimals; "
                "if 0.05 stands for 5%, multiply it by 100",
                panel.origin,
            )
    if written.min() > _LEAST_FUND_PRICE:
        messages.warn(
            f"The risk-free rate is always above {_LEAST_FUND_PRICE}% a year; check that it is no price",
            panel.origin,
        )
    messages.note("The risk-free rate was read as a yearly rate in percent", panel.origin)
    return written / 100


def _interest_on(yearly: pd.Series, panel: Panel, dates: pd.Index, context: LoadContext) -> pd.Series:
    """(periods,) simple interest, each period at the last of the `yearly` rates known when it opens."""
    native = native_frequency(panel)
    stamps = pd.DatetimeIndex(yearly.index)
    starts_month = native == "monthly" and np.median(stamps.day) <= _LATEST_FIRST_DAY
    starts_week = native == "weekly" and np.median(stamps.day_of_week) == periods.MONDAY
    known_on = stamps
    if (starts_month or starts_week) and panel.dated != "end":
        # Such a row is its period's average or close, which nobody knew on its first day.
        known_on = periods.period_ends(stamps, native)
        context.messages.note(
            f"A rate dated at the start of a {periods.PERIOD_NAMES[native]} is earned from its end",
            panel.origin,
        )
    closes = context.calendar.closes(dates)
    opens = context.calendar.closes(context.rows[context.rows.get_indexer(dates) - 1])
    if context.frequency == "daily":
        years = np.asarray((closes - opens) / DAY) / _DAYS_A_YEAR
    else:
        years = np.full(len(closes), 1 / PERIODS_PER_YEAR[context.frequency])
    latest = np.maximum(known_on.searchsorted(opens, side="right") - 1, 0)
    covered = (opens - known_on[latest] <= DAY * _LONGEST_STEP[native]) & (closes >= stamps[0])
    if (covered & (opens < known_on[0])).any():
        context.messages.warn(
            "The first risk-free rate is earned before it was known; to avoid that, give earlier rates",
            panel.origin,
        )
    return pd.Series(yearly.to_numpy()[latest] * years, index=dates, name=CASH).where(covered)


def cash_in_factors(
    context: LoadContext, panels: Sequence[Panel], options: ReadOptions, dates: pd.Index
) -> pd.Series | None:
    """(periods,) the factors' own RF on `dates`, mended where French's rounding or weeks distort it."""
    with_cash = [panel for panel in panels if CASH in panel.names]
    if not with_cash:
        return None
    (panel,) = context.take(with_cash[:1], [CASH])
    for other in with_cash[1:]:
        if CASH not in other.values or not other.values[CASH].equals(panel.values[CASH]):
            context.messages.warn(
                f"Several sources of factors have an RF, and that of {panel.origin} is used; "
                "to use one of these instead, give it as --risk-free",
                other.origin,
            )
    rates = panel.values[CASH].dropna()
    if len(rates) == 0:
        context.messages.warn("RF is empty, so no risk-free rate is used", panel.origin)
        return None
    options.heed("rate_basis")
    yearly = options.rate_basis == "year"
    daily_returns = not yearly and native_frequency(panel) == "daily"
    if daily_returns and len(rates) >= _LEAST_ROUNDED_DAYS and _are_multiples(rates, _BASIS_POINT):
        if panel.origin.startswith(french.PROVIDER):
            monthly = ReadOptions("returns", for_factors=True, rate_basis="period")
            try:
                return read_cash(context, french.PREFIX + french.THREE_FACTORS, [], monthly, dates)
            except DataError:
                context.messages.note(
                    "The monthly RF, which is more precise, could not be had for these dates."
                )
        context.messages.warn(
            "The daily RF is rounded to 0.01%, which can put cash off by 1.3% a year and so shifts Sharpe "
            "ratios. For a precise rate, give French's monthly factor file as --risk-free."
        )
    if yearly:
        cash = _interest_on(_yearly_rates(panel, options, context.messages), panel, dates, context)
    else:
        cash = _cash_on(panel, dates, context)
    if cash.isna().any():
        context.messages.warn(
            f"RF has no value for {cash.index[cash.isna()][0].date()}, so no risk-free rate is used."
        )
        return None
    return cash


def _cash_on(panel: Panel, dates: pd.Index, context: LoadContext) -> pd.Series:
    """(periods,) a panel of returns or prices on `dates`. A holiday earns nothing, and a hole is NaN."""
    native = native_frequency(panel)
    panel = replace(panel, values=panel.values.dropna(), absent=None)
    rows = pd.DatetimeIndex(panel.values.index)
    if native == "weekly" and "over four weeks" in panel.preamble.lower():
        context.messages.note(
            "French's weekly RF is a quarter of a month's, so it was scaled to 52 weeks a year."
        )
        panel = replace(panel, values=(1 + panel.values) ** (_FRENCH_WEEKS_A_YEAR / 52) - 1)
    if native == "monthly" and context.frequency != "monthly":
        # A bill's rate is known when its month starts, so spreading it looks at nothing ahead.
        months = to_returns([panel], "monthly", context.span, MessageLog()).iloc[:, 0]
        days = pd.bdate_range(months.index[0].replace(day=1), months.index[-1]).as_unit("ns")
        labels = periods.period_ends(days, "monthly")
        counts = labels.value_counts().reindex(labels).to_numpy()
        daily = (1 + months.reindex(labels).to_numpy()) ** (1 / counts) - 1
        panel = replace(panel, kind="returns", values=pd.DataFrame({CASH: daily}, index=days))
        context.messages.note(
            "The monthly risk-free rate was spread over each month's weekdays", panel.origin
        )
    cash = on_rows(panel, context, MessageLog()).reindex(dates).rename(CASH)
    labels = periods.period_ends(rows, native)
    for hole in np.flatnonzero(periods.steps(rows) > _LONGEST_STEP[native]).tolist():
        # A daily hole ends before its next row, and a monthly one before that row's month.
        reopens = labels[hole + 1].replace(day=1) if native == "monthly" else labels[hole + 1]
        cash = cash.mask((dates > labels[hole]) & (dates < reopens))
    plausibility.check_rate(
        cash, "in the factors' unit, unless --rate-basis is year", panel.origin, context.messages
    )
    return cash
