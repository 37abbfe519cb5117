"""Small markets, and the command as a user runs it."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from backtest import Window
from datafeeds import MarketData

ROOT = Path(__file__).parent.parent
COMMAND = str(Path(sys.executable).with_name("drofolio"))


def fridays(periods):
    return pd.date_range("2010-01-08", periods=periods, freq="W-FRI")


def market(periods=90, assets=4, factors=2, seed=0):
    """Fat-tailed returns that are quadratic in the factors, plus noise."""
    rng = np.random.default_rng(seed)
    shocks = 0.015 * rng.standard_t(6, (periods, factors))
    returns = (
        0.002
        + shocks @ rng.normal(0.7, 0.5, (factors, assets))
        + shocks**2 @ rng.normal(0, 3, (factors, assets))
    )
    returns += rng.normal(0, 0.02, returns.shape)
    names = (
        [chr(65 + each) for each in range(assets)] if assets <= 26 else [f"S{each}" for each in range(assets)]
    )
    dates = fridays(periods)
    return MarketData(
        pd.DataFrame(returns, dates, names),
        pd.DataFrame(shocks, dates, [f"f{each}" for each in range(factors)]),
    )


def window(previous=None, **shape):
    data = market(**shape)
    return Window.from_data(
        data, previous_weights=None if previous is None else pd.Series(previous, data.returns.columns)
    )


def table(rows):
    """Returns typed by hand, for assets A, B, ..."""
    return MarketData(pd.DataFrame(rows, fridays(len(rows)), list("ABCDEF")[: len(rows[0])], dtype=float))


def drofolio(*arguments, cwd, code=0, **options):
    done = subprocess.run(
        [COMMAND, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, timeout=900, **options
    )
    assert done.returncode == code, done.stderr
    return done
