"""What a reader must be told of a ledger's events. `RunRecord.events` lists them all."""

from typing import NamedTuple

import numpy as np

from backtest import by_asset
from backtest.record.ledger import Event, Ledger
from backtest.settings import Settings
from datafeeds import MarketData
from datafeeds.periods import PERIOD_NAMES
from datafeeds.text import listing

_MOST_NAMED = 4
_LONGEST_HOLIDAY_ROWS = 4
"""In daily data. With a weekend and a bridge day, Easter and the year's end take this many."""


class _Halt(NamedTuple):
    """A gap in a held asset, and how it ended."""

    event: Event
    periods: int
    move: float | None
    """None if the asset reopens after the data's end."""


def event_warnings(ledger: Ledger, data: MarketData, settings: Settings) -> list[str]:
    """One line for each kind of event that occurred."""
    wordings = {
        "market closed": "the whole market was closed, so the portfolio was held and earned 0",
        "no return": "held assets stopped trading for good, were booked at "
        f"{settings.delisting_return:.0%} (--delisting-return) and then sold",
        "not tradable": "targets had no price when their trade was due, and were not bought",
        "ruin": "the portfolio lost everything and held nothing afterwards",
    }
    if ledger.ruin is not None and ledger.gross[ledger.ruin] > -1:
        cost = by_asset.in_words(settings.cost_bps)
        wordings["ruin"] = f"costs of {cost} took everything, and nothing was held afterwards"
    messages = _halt_warnings([event for event in ledger.events if event.kind == "halt"], data)
    for kind, rule in wordings.items():
        if events := [event for event in ledger.events if event.kind == kind]:
            messages.append(f"{rule}: {listing([_named(event, data) for event in events], _MOST_NAMED)}.")
    return messages


def _halt_warnings(events: list[Event], data: MarketData) -> list[str]:
    returns, halts, holidays = data.returns.to_numpy(), [], 0
    for event in events:
        later = returns[event.row :, event.asset]
        periods = int(np.isnan(later).argmin())
        if not periods:
            halts.append(_Halt(event, len(later), None))
        elif data.frequency == "daily" and periods <= _LONGEST_HOLIDAY_ROWS:
            holidays += 1
        else:
            halts.append(_Halt(event, periods, float(later[periods])))
    messages = []
    if halts:
        halts.sort(key=lambda halt: -np.inf if halt.move is None else -abs(halt.move * halt.event.weight))
        cases = listing([_halt_text(halt, data) for halt in halts], _MOST_NAMED)
        messages.append(f"held assets were halted or closed, and were kept until they reopened: {cases}.")
    if holidays:
        messages.append(f"holidays or brief halts of held assets, which were kept: {holidays:,}.")
    return messages


def _halt_text(halt: _Halt, data: MarketData) -> str:
    if halt.move is None:
        return f"{_named(halt.event, data)} (still halted at the end, and valued at its last price)"
    unit = PERIOD_NAMES[data.frequency] + ("" if halt.periods == 1 else "s")
    return f"{_named(halt.event, data)} ({halt.periods:,} {unit}, then {halt.move:+.1%})"


def _named(event: Event, data: MarketData) -> str:
    when = f"on {data.returns.index[event.row]:%Y-%m-%d}"
    return when if event.asset is None else f"{data.returns.columns[event.asset]} {when}"
