"""Factors, the risk-free rate and the market's return."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from datafeeds import arguments, periods, plausibility
from datafeeds.errors import DataError
from datafeeds.files.options import ReadOptions
from datafeeds.files.vocabulary import key
from datafeeds.frames import extent
from datafeeds.inputs import Inputs, LoadContext, all_names, listed
from datafeeds.live import french
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel
from datafeeds.resampling import compound_onto, native_frequency, to_returns

MARKET, CASH = "Mkt-RF", "RF"
DEFAULT_NAMES = (MARKET, "SMB", "HML", "RMW")
_SPELLINGS = {key(name): name for name in (*DEFAULT_NAMES, "CMA", CASH)} | {"riskfree": CASH}
# French's weekly RF is a quarter of a month's, so 48 of them make a year.
_FRENCH_WEEKS_A_YEAR = 48
_BASIS_POINTS = 1e4
# A month of daily rates in whole basis points is no coincidence.
_LEAST_ROUNDED_DAYS = 20


@dataclass(frozen=True, eq=False)
class Factors:
    """What a source of factors gave."""

    returns: pd.DataFrame
    """(periods, chosen factors) at the load's frequency. NaN in a gap."""
    panels: Sequence[Panel]
    """Everything that was read, under the usual spellings."""
    origin: str


def _usual_name(name: str) -> str:
    return name if any(letter.isdigit() for letter in name) else _SPELLINGS.get(key(name), name)


def respell(panels: Sequence[Panel]) -> list[Panel]:
    """Give French's factors their usual names, so that MKT_RF and mktrf are both Mkt-RF."""
    respelt = []
    for panel in panels:
        if len({_usual_name(name) for name in panel.names}) < len(panel.names):
            respelt.append(panel)
            continue
        absent = None if panel.absent is None else panel.absent.rename(columns=_usual_name)
        faults = {_usual_name(name): fault for name, fault in panel.faults.items()}
        respelt.append(
            replace(panel, values=panel.values.rename(columns=_usual_name), absent=absent, faults=faults)
        )
    return respelt


def choose_names(names: arguments.Names | None, known: Sequence[str]) -> list[str]:
    """The factors asked for; by default Mkt-RF, SMB, HML and RMW if all exist, or else all but RF."""
    if names is not None:
        asked = [
            name if name in known else _usual_name(name)
            for name in arguments.names(names, "--factor-names", known)
        ]
        return arguments.pick(asked, known, "factor", "--factor-names")
    if set(DEFAULT_NAMES) <= set(known):
        return list(DEFAULT_NAMES)
    chosen = [name for name in known if name != CASH]
    if not chosen:
        raise DataError(
            "--factors has no column but RF. Give a file of factors; --risk-free takes a rate alone."
        )
    return chosen


def read_factors(
    context: LoadContext, inputs: Inputs, names: arguments.Names | None, options: ReadOptions
) -> Factors:
    """The chosen factors, each compounded on its own to the load's frequency."""
    sources = [respell(context.read(item, "factors", options)) for item in listed(inputs, "factors")]
    panels = [panel for source in sources for panel in source]
    chosen = choose_names(names, all_names(panels))
    if names is None:
        # A source that has none of the default factors was given for its own.
        for source_names in map(all_names, sources):
            if set(source_names).isdisjoint(chosen):
                chosen += [name for name in source_names if name != CASH]
    _refuse_clashes(sources, chosen)
    used = context.take(panels, chosen)
    for panel in used:
        if len(empty := panel.values.columns[panel.values.count() == 0]):
            raise DataError(
                f"{panel.origin}: the factor {empty[0]} has no values. Choose others with --factor-names."
            )
    # One panel at a time: a factor that ends mid-period has not been delisted, and its period is unfinished.
    parts = [to_returns([panel], context.frequency, context.span, context.messages) for panel in used]
    if context.frequency != "daily" and any(native_frequency(panel) == "daily" for panel in used):
        context.messages.note(
            f"Daily factors were each compounded to {context.frequency} ones; for long-short factors that is "
            "an approximation."
        )
    context.messages.note("Factors", *chosen)
    returns = pd.concat(parts, axis=1, sort=True)[chosen]
    return Factors(returns, panels, " and ".join(panel.origin for panel in used))


def _refuse_clashes(sources: Sequence[Sequence[Panel]], chosen: Sequence[str]) -> None:
    for name in chosen:
        holders = [
            f"{panel.origin} (source {number})"
            for number, source in enumerate(sources, start=1)
            for panel in source
            if name in panel.names
        ]
        if len(holders) > 1:
            raise DataError(
                f"The factor {name} is in both {holders[0]} and {holders[1]}. "
                "Rename or remove one of the columns, or leave the factor out with --factor-names."
            )


def market_panel(context: LoadContext, panels: Sequence[Panel]) -> Panel:
    """The market's total return, Mkt-RF + RF, on the factors' own dates."""
    for panel in panels:
        if {MARKET, CASH} <= set(panel.names):
            (both,) = context.take([panel], [MARKET, CASH])
            return replace(
                both, values=(both.values[MARKET] + both.values[CASH]).to_frame("market"), absent=None
            )
    raise DataError(
        "--benchmark market needs factors with Mkt-RF and RF. Add --factors ff5, or name a file or an asset."
    )


def cash_in_factors(context: LoadContext, panels: Sequence[Panel], dates: pd.Index) -> pd.Series | None:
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
    if panel.values[CASH].isna().all():
        context.messages.warn("RF is empty, so no risk-free rate is used", panel.origin)
        return None
    native = native_frequency(panel)
    if native == "weekly" and "over four weeks" in panel.preamble.lower():
        context.messages.note(
            "French's weekly RF is a quarter of a month's, so it was scaled to 52 weeks a year."
        )
        panel = replace(panel, values=(1 + panel.values) ** (_FRENCH_WEEKS_A_YEAR / 52) - 1)
    if native == "daily" and _is_rounded(panel.values[CASH]):
        if panel.origin.startswith(french.PROVIDER):
            try:
                return read_cash(
                    context,
                    french.PREFIX + french.THREE_FACTORS,
                    ReadOptions("returns", for_factors=True),
                    dates,
                )
            except DataError:
                context.messages.note(
                    "The monthly RF, which is more precise, could not be had for these dates."
                )
        context.messages.warn(
            "The daily RF is rounded to 0.01%, which can put cash off by 1.3% a year and so shifts Sharpe "
            "ratios. "
            "For a precise rate, give French's monthly factor file as --risk-free."
        )
    cash = _cash_on(panel, dates, context)
    if cash.isna().any():
        context.messages.warn(
            f"RF has no value for {cash.index[cash.isna()][0].date()}, so no risk-free rate is used."
        )
        return None
    return cash


def read_cash(context: LoadContext, inputs: Inputs, options: ReadOptions, dates: pd.Index) -> pd.Series:
    """(periods,) the return of cash on `dates`, from a source's RF column or its only column."""
    panels = respell(context.read(inputs, "risk-free", options))
    known = all_names(panels)
    if CASH not in known and len(known) != 1:
        raise DataError(f"{panels[0].origin}: --risk-free needs a column named RF, or only one column.")
    (panel,) = context.take(panels, [CASH if CASH in known else known[0]])
    cash = _cash_on(panel, dates, context)
    if cash.isna().any():
        raise DataError(
            f"{panel.origin}: the risk-free rate runs from {extent(panel.values)}, and has no value for "
            f"{cash.index[cash.isna()][0].date()}. Narrow --start and --end, or give a longer series."
        )
    return cash


def _is_rounded(daily: pd.Series) -> bool:
    """Whether every daily rate is a whole number of basis points, as French's have been since 2025."""
    points = daily.dropna().to_numpy() * _BASIS_POINTS
    if len(points) < _LEAST_ROUNDED_DAYS or not points.any():
        return False
    # The tolerance only forgives the rounding of floats.
    return bool(np.allclose(points, points.round(), rtol=0, atol=1e-6))


def _cash_on(panel: Panel, dates: pd.Index, context: LoadContext) -> pd.Series:
    native = native_frequency(panel)
    if native == "monthly" and context.frequency != "monthly":
        # A bill's rate is known when its month starts, so spreading it looks at nothing ahead.
        months = to_returns([panel], "monthly", context.span, MessageLog()).iloc[:, 0]
        days = pd.bdate_range(months.index[0].replace(day=1), months.index[-1]).as_unit("ns")
        labels = periods.period_ends(days, "monthly")
        counts = labels.value_counts().reindex(labels).to_numpy()
        daily = (1 + months.reindex(labels).to_numpy()) ** (1 / counts) - 1
        panel = replace(panel, values=pd.DataFrame({CASH: daily}, index=days), absent=None)
        context.messages.note(
            "The monthly risk-free rate was spread over each month's weekdays", panel.origin
        )
    history = to_returns([panel], context.frequency, context.span, MessageLog())
    cash = on_dates(history, dates, context).rename(CASH)
    plausibility.check_rate(cash, "in the factors' unit", panel.origin, context.messages)
    return cash


def on_dates(returns: pd.DataFrame, dates: pd.Index, context: LoadContext) -> pd.Series:
    """(periods,) a one-column table on `dates`. Days that fall between them are compounded in."""
    if context.frequency == "daily" and len(returns.loc[dates[0] : dates[-1]]):
        returns = compound_onto(returns, dates)
    return returns.iloc[:, 0].reindex(dates)
