"""`--holdings` and `--capital`: what the user holds now, as fractions of wealth."""

import math
import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from backtest.cli.messages import warn
from backtest.errors import InputError
from backtest.literals import parse_weights
from backtest.slips import UNHEARD_OF_LEVERAGE
from datafeeds.files.containers import is_data_file
from datafeeds.files.holdings import Holdings, read_holdings
from datafeeds.files.options import ReadOptions

_HALF_A_CENT = 0.005


class Account(NamedTuple):
    """What is held, and what it is worth."""

    weights: dict[str, float] | None
    """Fractions of wealth by asset. None if no holdings were given."""
    capital: float | None
    in_money: bool = False
    """Whether the weights were worked out from amounts, so that a sum over 1 is a debt and no slip."""


def holdings_file(options: Mapping[str, Any]) -> str | None:
    """The file that `--holdings` names, unless it gives the weights themselves."""
    texts = options.get("holdings", ())
    files = list(dict.fromkeys(filter(_is_path, texts)))
    if files and len(set(texts)) > 1:
        raise InputError(
            f"--holdings takes one file, and nothing beside it. Put every holding in {files[0]}."
        )
    if not files and options.keys() & {"holdings_column", "holdings_unit"}:
        raise InputError("--holdings-column and --holdings-unit describe a file. Give --holdings FILE.")
    return files[0] if files else None


def read_account(path: str | None, options: Mapping[str, Any], assets: Sequence[str]) -> Account:
    """The account that the flags describe, with `path` as their file. How that was read is said on stderr."""
    capital, texts = options.get("capital"), options.get("holdings")
    if path is None:
        return Account(parse_weights(texts, "--holdings") if texts else None, capital)
    holdings = read_holdings(
        path,
        assets,
        ReadOptions(decimal=options.get("decimal"), encoding=options.get("encoding")),
        column=options.get("holdings_column"),
        unit=options.get("holdings_unit"),
    )
    print(holdings.note, file=sys.stderr)
    warn(holdings.warnings)
    return _valued(holdings, capital, path) if holdings.in_money else Account(holdings.amounts, capital)


def _is_path(text: str) -> bool:
    could_be_weights = "=" in text or text.lstrip().startswith("{")
    looks_like_one = is_data_file(text.rpartition("/")[2]) or "/" in text or "\\" in text
    return os.path.isfile(text) or (looks_like_one and not could_be_weights)  # noqa: PTH113 (it takes any text)


def _valued(holdings: Holdings, capital: float | None, path: str) -> Account:
    worth = math.fsum(holdings.amounts.values()) + (holdings.cash or 0.0)
    if capital is None:
        capital = worth
        if capital < _HALF_A_CENT:
            raise InputError(
                f"The holdings in {path} are worth {worth:,.2f}. Add their cash, or give --capital."
            )
    if sum(map(abs, holdings.amounts.values())) > UNHEARD_OF_LEVERAGE * capital:
        raise InputError(
            f"The positions in {path} are over {UNHEARD_OF_LEVERAGE:g} times the capital of {capital:,.2f}. "
            "Give --capital as all the wealth, in the file's currency."
        )
    if abs(capital - worth) >= _HALF_A_CENT:
        fate = (
            "counts as cash to invest" if capital > worth else "counts as cash owed, which the trades raise"
        )
        difference = f"The difference of {abs(capital - worth):,.2f} {fate}."
        warn([f"{path} adds up to {worth:,.2f}, and --capital is {capital:,.2f}. {difference}"])
    return Account(
        {name: value / capital for name, value in holdings.amounts.items()}, capital, in_money=True
    )
