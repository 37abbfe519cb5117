"""Factors and the market's return."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from datafeeds import arguments
from datafeeds.errors import DataError
from datafeeds.files.options import ReadOptions
from datafeeds.inputs import Inputs, LoadContext, all_names, listed
from datafeeds.panel import Panel
from datafeeds.resampling import compound_onto, native_frequency, to_returns
from datafeeds.vocabulary import key

MARKET, CASH = "Mkt-RF", "RF"
DEFAULT_NAMES = (MARKET, "SMB", "HML", "RMW")
_SPELLINGS = {key(name): name for name in (*DEFAULT_NAMES, "CMA", CASH)} | {"riskfree": CASH}
_ONLY_A_RATE = "--factors has no column but RF. Give a file of factors; --risk-free takes a rate alone."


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
        else:
            respelt.append(panel.renamed({name: _usual_name(name) for name in panel.names}))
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
        raise DataError(_ONLY_A_RATE)
    return chosen


def read_factors(
    context: LoadContext, inputs: Inputs, names: arguments.Names | None, options: ReadOptions
) -> Factors:
    """The chosen factors, each compounded on its own to the load's frequency."""
    sources = [context.read(item, "factors", options) for item in listed(inputs, "factors")]
    sources, names = _named_by_sheet(sources, names)
    sources = [respell(source) for source in sources]
    panels = [panel for source in sources for panel in source]
    chosen = choose_names(names, all_names(panels))
    if names is None:
        # A source that has none of the default factors was given for its own.
        for source_names in map(all_names, sources):
            if set(source_names).isdisjoint(chosen):
                chosen += [name for name in source_names if name != CASH]
        chosen = [name for name in chosen if not options.is_rate(name)]
        if not chosen:
            raise DataError(_ONLY_A_RATE)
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


def _named_by_sheet(
    sources: list[list[Panel]], names: arguments.Names | None
) -> tuple[list[list[Panel]], arguments.Names | None]:
    """Where sheets share their headings, each holds one factor, and its columns are versions of that.

    A sheet's one chosen column takes the sheet's title, and several are named `TITLE.COLUMN`. The `names`
    asked for come back in those terms.
    """
    sheets = [panel for source in sources for panel in source if panel.sheet is not None]
    if len(all_names(sheets)) == sum(len(panel.names) for panel in sheets):
        return sources, names
    asked = [] if names is None else arguments.names(names, "--factor-names", all_names(sheets))
    new_names: dict[str, list[str]] = {}
    renamed = {}
    for panel in sheets:
        picked = {name: column for name in asked if (column := arguments.find(name, panel.names))}
        titles = {column: f"{panel.sheet}.{column}" for column in panel.names}
        if len(only := list(picked.values()) or panel.names) == 1:
            titles[only[0]] = str(panel.sheet)
        for name, column in picked.items():
            new_names.setdefault(name, []).append(titles[column])
        renamed[panel] = panel.renamed(titles)
    sources = [[renamed.get(panel, panel) for panel in source] for source in sources]
    return sources, [new for name in asked for new in new_names.get(name, [name])] or None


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


def on_dates(returns: pd.DataFrame, dates: pd.Index, context: LoadContext) -> pd.Series:
    """(periods,) a one-column table on `dates`. Days that fall between them are compounded in."""
    if context.frequency == "daily" and len(returns.loc[dates[0] : dates[-1]]):
        returns = compound_onto(returns, dates)
    return returns.iloc[:, 0].reindex(dates)
