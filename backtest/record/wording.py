"""The wording of numbers and names that every output shares."""

import math
import unicodedata
from collections.abc import Sequence
from typing import Any

import pandas as pd
from rich.cells import cell_len

from backtest import by_asset
from backtest.record.record import Record, runs_of
from backtest.settings import Settings
from datafeeds.periods import PERIOD_NAMES, Frequency

MISSING = "n/a"
LOOK_AHEAD = "[LOOK-AHEAD]"
LOOK_AHEAD_NOTE = f"{LOOK_AHEAD} saw the whole sample: nobody could have earned this."
RELATIVE = "relative to the benchmark"

_EXPONENT_FROM = 1e7
"""From this size on, a number's digits would stretch its column."""
_UNPRINTABLE = ("Cc", "Cs", "Cn", "Zl", "Zp")
"""Unicode's categories for controls, surrogates, unassigned points, and line and paragraph separators."""
_EMOJI = range(0x1F000, 0x1FB00)
"""New emoji appear here every year, and Python's tables call them unassigned until it catches up."""
_JOINERS = frozenset(map(chr, (0x200C, 0x200D, *range(0xE0020, 0xE0080))))
"""Unseen characters that shape their neighbours: the two joiners, and the tags that spell a region's flag."""


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Rows of cells as columns: the first `text_columns` to the left, the rest to the right."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(column: int, cell: str) -> str:
        padding = " " * (widths[column] - cell_len(cell))
        return cell + padding if column < text_columns else padding + cell

    return "\n".join(
        "  ".join(padded(column, cell) for column, cell in enumerate(row)).rstrip() for row in rows
    )


def heading(result: Record) -> str:
    """The dates held, their number and the costs, in one line."""
    dates = result.dates
    costs, *others = {cost_terms(origin.settings) for origin in runs_of(result).values()}
    if others:
        costs = "after costs that differ between the runs"
    return f"{span_of(dates)}, {counted(len(dates), period_name(result))}, {costs}"


def span_of(dates: pd.Index) -> str:
    """`2008-01-04 to 2008-12-26`."""
    return f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"


def cost_terms(settings: Settings) -> str:
    """What a run pays to trade and to borrow."""
    cost = settings.cost_bps
    costs = f"after costs of {by_asset.in_words(cost)}" if cost else "no trading costs (0 bp)"
    if financing := settings.financing_bps:
        costs += f", financing at {financing:g} bp a year"
    if fee := settings.borrow_bps:
        costs += f", yearly fees on shorts of {by_asset.in_words(fee)}"
    return costs


def cash_terms(settings: Settings, *, has_rate: bool) -> str:
    """What cash earns, and what it costs to borrow."""
    earns = "the risk-free return" if has_rate else "nothing"
    if not isinstance(settings.cash_return, str):
        earns = f"{settings.cash_return:.2%} a year" if settings.cash_return else "nothing"
    spread = f"{settings.financing_bps:g} bp a year more" if settings.financing_bps else "no more"
    return f"earns {earns}, and borrowed cash pays {spread}"


def schedule_terms(settings: Settings, frequency: Frequency) -> str:
    """`every week`, `every 4 weeks` or `at the start of each quarter`."""
    every, period = settings.rebalance_every, PERIOD_NAMES[frequency]
    if isinstance(every, str) and every != period:
        return f"at the start of each {every}"
    return f"every {counted(every, period)}" if isinstance(every, int) and every > 1 else f"every {period}"


def window_terms(settings: Settings, frequency: Frequency) -> str:
    """The history that a decision sees."""
    length = counted(settings.window, PERIOD_NAMES[frequency])
    return f"all the history so far, at least {length}" if settings.expanding else f"the last {length}"


def of_run(result: Record, name: str, text: str) -> str:
    """A message about one run, which is named if there are several."""
    return f"{name}: {text}" if len(runs_of(result)) > 1 else text


def data_warnings(result: Record) -> list[str]:
    """Those of each run's data. One that every run has is given once."""
    by_run = {name: origin.data.warnings for name, origin in runs_of(result).items()}
    messages = (
        text if all(text in others for others in by_run.values()) else of_run(result, name, text)
        for name, texts in by_run.items()
        for text in texts
    )
    return list(dict.fromkeys(messages))


def period_name(result: Record) -> str:
    """`day`, `week` or `month`."""
    return PERIOD_NAMES[result.frequency]


def counted(count: int, noun: str) -> str:
    """`1 week`, `1,105 weeks`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: Any, style: str) -> str:
    """A number in a `format` style, `n/a` for NaN, and with an exponent where the digits would not fit."""
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "overflow"
    if style == "d":
        return format(value, style)
    if abs(value) >= _EXPONENT_FROM:
        return f"{100 * value:.2e}%" if style.endswith("%") else f"{value:.2e}"
    return format(value, style.replace(".", "z."))  # z drops the sign of what rounds to zero


def printable(name: object) -> str:
    """A user's text on one line, with control characters spelt out."""
    return "".join(
        ascii(character)[1:-1] if _category(character) in _UNPRINTABLE else character
        for character in str(name)
    )


def is_visible_line(text: str) -> bool:
    """Whether `text` shows something, on one line and with no controls. Any space or emoji may be in it."""
    categories = {_category(character) for character in text if character not in _JOINERS}
    only_blanks_and_marks = categories <= {"Zs", "Mn"}
    # Cf has the marks that reverse the text around them, and Co is for private use.
    return not only_blanks_and_marks and categories.isdisjoint((*_UNPRINTABLE, "Cf", "Co"))


def _category(character: str) -> str:
    return "So" if ord(character) in _EMOJI else unicodedata.category(character)


def looks_ahead(result: Record, label: str) -> bool:
    """Whether `label` names a strategy that saw the whole sample. The benchmark never does."""
    return label in result.strategies and result.strategies[label].look_ahead


def measure_name(measure: object, relative: bool) -> str:
    """A risk measure as every output names it."""
    return f"{measure}, {RELATIVE}" if relative else str(measure)


def marked(result: Record, label: str) -> str:
    """A label as every output shows it: printable, and marked if its strategy looked ahead."""
    return printable(label) + (f" {LOOK_AHEAD}" if looks_ahead(result, label) else "")
