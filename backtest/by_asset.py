"""Costs and fees in basis points: one number for every asset, or a table such as {"A": 5, "*": 10}."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest import checks
from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.literals import OTHERS, parse_weights
from datafeeds.text import listing

ByAsset = float | Mapping[str, float]
BASIS_POINTS_EXAMPLE = "basis points, as in AAPL=5,*=10"


def checked(name: str, given: Any, most: float) -> ByAsset:
    """A number, a mapping, a Series or text such as `A=5,*=10`, in the one form that is stored."""
    if isinstance(given, str) and "=" in given:
        given = parse_weights(given, name, bare_is_others=True, example=BASIS_POINTS_EXAMPLE)
    if not isinstance(given, Mapping | pd.Series):
        checks.number(name, given, 0, most)
        return float(given)
    table = {}
    for asset, value in given.items():
        checks.number(f"{name} for {asset}", value, 0, most)
        table[str(asset)] = float(value)
    if len(table) < len(given):
        raise InputError(f"{name} names an asset twice. Keep one value for each.")
    if table.keys() <= {OTHERS}:
        return table.get(OTHERS, 0.0)
    return dict(sorted(table.items(), key=lambda pair: (pair[0] == OTHERS, pair[0])))


def require_known(name: str, values: ByAsset, assets: Sequence[str]) -> None:
    """Refuse a table that names what is no asset."""
    if isinstance(values, Mapping):
        known = {*assets, OTHERS}
        for asset in values:
            if asset not in known:
                raise checks.unknown_name(f"asset in {name}:", asset, assets)


def omissions(name: str, values: ByAsset, assets: Sequence[str]) -> list[str]:
    """A warning if a table leaves some assets at 0 without saying so."""
    if not isinstance(values, Mapping) or OTHERS in values:
        return []
    unnamed = [asset for asset in assets if asset not in values]
    if not unnamed:
        return []
    return [f"{name} is 0 for the assets that it does not name: {listing(unnamed)}. * sets theirs."]


def in_column_order(values: ByAsset, assets: Sequence[str]) -> Floats:
    """(assets,) the value for each."""
    if not isinstance(values, Mapping):
        return np.full(len(assets), values)
    return np.array([values.get(asset, values.get(OTHERS, 0.0)) for asset in assets])


def only(values: ByAsset, assets: Sequence[str]) -> ByAsset:
    """Without the entries for any other asset."""
    if not isinstance(values, Mapping):
        return values
    kept = {*assets, OTHERS}
    return {asset: value for asset, value in values.items() if asset in kept}


def levels(values: ByAsset) -> list[float]:
    """The distinct values, in ascending order."""
    return sorted(set(values.values())) if isinstance(values, Mapping) else [values]


def with_highest(values: ByAsset, level: float) -> ByAsset:
    """The same proportions between the assets, with `level` for the dearest."""
    highest = levels(values)[-1]
    if not isinstance(values, Mapping) or not highest:
        return level
    return {asset: level * (value / highest) for asset, value in values.items()}


def in_words(values: ByAsset) -> str:
    """`10 bp`, or `5 to 10 bp by asset`."""
    low, high = levels(values)[0], levels(values)[-1]
    span = f"{low:g} bp" if low == high else f"{low:g} to {high:g} bp"
    return f"{span} by asset" if isinstance(values, Mapping) else span
