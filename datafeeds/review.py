"""Warn of the doubtful tables that a `MarketData` is given, once each however often it is copied."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from datafeeds import membership, plausibility, signals
from datafeeds.message_log import MessageLog, headline_of, repeats
from datafeeds.periods import Frequency

PARTS = ("returns", "factors", "risk_free", "benchmark", "members")
SIGNAL = "signal "
"""Each signal is a part too, under this prefix and its name."""


class Reviewed(NamedTuple):
    """A table that has been looked at, and the headlines of the warnings that it drew."""

    table: object
    headlines: tuple[str, ...] = ()


def doubts(
    argument: str, table: pd.DataFrame | pd.Series, returns: pd.DataFrame, frequency: Frequency
) -> tuple[str, ...]:
    """The warnings about the tidy `table` that was given beside `returns` as the part `argument`."""
    messages = MessageLog()
    frame = table.to_frame() if isinstance(table, pd.Series) else table
    if argument.startswith(SIGNAL):
        name = argument.removeprefix(SIGNAL)
        signals.check_signal(name, frame, returns, returns.index.to_series(), messages)
        return messages.warnings
    if argument == "members":
        membership.check_members(frame, returns, returns.index.to_series(), messages)
        return messages.warnings
    if argument == "risk_free":
        plausibility.check_rate(frame.iloc[:, 0], "as a decimal", argument, messages)
        return messages.warnings
    plausibility.check_units(frame, argument, frequency, messages)
    # In the wrong unit, huge returns are only a symptom.
    if not messages.warnings:
        plausibility.check_huge_returns(frame, messages)
    if argument == "factors":
        plausibility.check_cash_among_factors(frame.columns.tolist(), messages)
    if argument == "returns":
        plausibility.check_names(frame.columns.tolist(), messages)
    return messages.warnings


def merge(
    given: tuple[str, ...], outdated: Mapping[str, Reviewed], new: list[str]
) -> tuple[tuple[str, ...], list[str]]:
    """All the warnings that hold now that the `outdated` tables are replaced, and the ones not yet issued."""
    old_headlines = {headline for reviewed in outdated.values() for headline in reviewed.headlines}
    kept = [line for line in given if line in new or headline_of(line) not in old_headlines]
    fresh = [line for line in new if not any(repeats(line, earlier) for earlier in kept)]
    return (*kept, *fresh), fresh
