"""Seeded sets of real assets, in two halves that share no set of stocks and no week out of sample.

Choose constants on `development`, and report `held-out`. The files are in the folder DROFOLIO_REAL_DATA.
"""

import os
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import datafeeds

WINDOW = 250
SIZES = (8, 8, 8, 8, 15, 15, 30, 30, 60, 60, 100, 150)
INDUSTRIES = "30 industries"

_STOCK_PRICES = "prices/universe_weekly.csv.gz"
_INDUSTRY_RETURNS = "french/202605/30_Industry_Portfolios_daily_CSV.zip"
_FACTORS = "french/202605/F-F_Research_Data_5_Factors_2x3_daily_CSV.zip"
_TWINS = ("GOOG", "FISV")
"""The same companies as GOOGL and FI."""


class Half(NamedTuple):
    """The seed of a half's sets, and its first and last weeks out of sample."""

    seed: int
    first: str
    last: str


HALVES = {"development": Half(1, "2004-10-29", "2015-05-29"), "held-out": Half(2, "2015-06-05", "2025-12-26")}


def stocks() -> datafeeds.MarketData:
    """The weekly returns of all the stocks, with four factors."""
    return _load("prices", _STOCK_PRICES)


def real_sets(half: str, seed: int | None = None) -> dict[str, datafeeds.MarketData]:
    """Weekly data by name, each with `WINDOW` rows before the half's first week. A `seed` draws others."""
    universe, industries = stocks(), _load("returns", _INDUSTRY_RETURNS)
    own_seed, first, last = HALVES[half]
    start = pd.Timestamp(first) - pd.Timedelta(weeks=WINDOW)
    complete = universe.returns.loc[start:last].dropna(axis="columns").columns.difference(_TWINS)
    rng = np.random.default_rng(own_seed if seed is None else seed)
    sets = {
        f"{size} stocks, set {number}": universe.select(
            rng.choice(complete, size, replace=False).tolist(), start, last
        )
        for number, size in enumerate(SIZES, start=1)
    }
    return sets | {INDUSTRIES: industries.select(None, start, last)}


def _load(kind: str, file: str) -> datafeeds.MarketData:
    folder = Path(os.environ.get("DROFOLIO_REAL_DATA", ""))
    for name in (file, _FACTORS):
        if not (folder / name).is_file():
            sys.exit(f"Set DROFOLIO_REAL_DATA to a folder that holds {name}.")
    with warnings.catch_warnings(action="ignore", category=datafeeds.DataWarning):
        return datafeeds.load(**{kind: folder / file}, factors=folder / _FACTORS, offline=True)
