"""Reading values that were typed as text: numbers, lists, tables, and values by asset."""

import json
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from backtest import checks
from backtest.errors import InputError
from backtest.phrases import shown

_WORDS = {"true": True, "false": False, "none": None}
OTHERS = "*"
"""In values by asset, the key for every asset that is not named."""


class Text(str):
    """A value typed on the command line, whose type is not yet known."""


def parse_weights(
    texts: str | Sequence[str],
    flag: str,
    *,
    bare_is_others: bool = False,
    example: str = "fractions of wealth, as in AAPL=0.6,MSFT=0.4",
) -> dict[str, float]:
    """Read `A=0.6,B=0.4` from every use of `flag`. With `bare_is_others`, a number alone stands for `*`."""
    weights: dict[str, float] = {}
    for text in [texts] if isinstance(texts, str) else texts:
        for name, weight in _weights_in(text, flag, bare_is_others, example):
            checks.number(f"The value for {name} in {flag}", weight)
            if weights.setdefault(name, float(weight)) != weight:
                subject = f"{OTHERS} (every other asset)" if name == OTHERS else name
                raise InputError(
                    f"{flag} gives {subject} twice, as {weights[name]:g} and {weight:g}. Keep one."
                )
    return weights


def _weights_in(text: str, flag: str, bare_is_others: bool, example: str) -> Iterable[tuple[str, Any]]:
    if isinstance(table := literal(text), dict):
        return table.items()
    pairs = []
    for pair in text.split(","):
        name, equals, number = (part.strip() for part in pair.rpartition("="))
        if bare_is_others and not equals:
            name = OTHERS
        weight = literal(number)
        if not name or type(weight) not in (int, float):
            raise InputError(f"Cannot read {pair!r} in {flag}. Write {example}.")
        pairs.append((name, weight))
    return pairs


def literal(text: str) -> Any:
    """The number, truth value, list or table that `text` spells; otherwise the text."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for read in (int, float, partial(json.loads, object_pairs_hook=table_of)):
        try:
            return read(text)
        except InputError:
            raise
        except (ValueError, RecursionError):
            continue
    return str(text)


def table_of(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A table of keys and values, in which no key may have two different values."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        first, table[key] = table.get(key, value), value
        if first is not value and first != value and _read(first) != _read(value):
            raise InputError(f"{key!r} is given twice, as {shown(first)} and {shown(value)}. Keep one.")
    return table


def _read(value: Any) -> Any:
    return literal(value) if isinstance(value, Text) else value
