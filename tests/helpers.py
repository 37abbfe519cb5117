"""Small markets, and the command as a user runs it."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from backtest import Window
from datafeeds import MarketData

ROOT = Path(__file__).parent.parent
COMMAND = str(Path(sys.executable).with_name("drofolio"))
SHORT_RUN = ("--start", "2021-01-01", "--window", "60")
_HUNG_SECONDS = 900

# curl_cffi, which yfinance uses, opens its sockets where Python cannot see them.
_GUARD = """
import sys


def refuse(event, arguments):
    reaches_out = event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname")
    if reaches_out or (event == "import" and arguments[0] == "curl_cffi"):
        with open(__file__ + ".attempts", "a") as attempts:
            print(event, arguments[:2], file=attempts)
        raise OSError("offline")


sys.addaudithook(refuse)
"""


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
        [chr(ord("A") + number) for number in range(assets)]
        if assets <= 26
        else [f"S{number}" for number in range(assets)]
    )
    dates = fridays(periods)
    return MarketData(
        pd.DataFrame(returns, dates, names),
        pd.DataFrame(shocks, dates, [f"f{number}" for number in range(factors)]),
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
        [COMMAND, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=_HUNG_SECONDS,
        **options,
    )
    assert done.returncode == code, done.stderr
    return done


@contextmanager
def offline(folder: Path) -> Iterator[dict[str, str]]:
    """Variables under which Python can open no connection. It fails if any process tried."""
    guard = folder / "offline"
    guard.mkdir()
    (guard / "sitecustomize.py").write_text(_GUARD)
    yield {"PYTHONPATH": str(guard)}
    attempts = [log.read_text() for log in guard.glob("*.attempts")]
    assert not attempts, f"It tried to use the network: {attempts}"


def call(*words: object, folder: Path, **variables: str) -> subprocess.CompletedProcess[str]:
    """Run a program in `folder`, with no inherited PYTHONPATH and a terminal too wide to wrap messages."""
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.run(
        [str(word) for word in words],
        cwd=folder,
        env=inherited | {"COLUMNS": "400"} | variables,
        capture_output=True,
        text=True,
        check=False,
        timeout=_HUNG_SECONDS,
    )


def succeed(*words: object, folder: Path, **variables: str) -> str:
    done = call(*words, folder=folder, **variables)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def saved_returns(folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "returns.csv", index_col="date", parse_dates=True)


def prices_of(returns: pd.DataFrame) -> pd.DataFrame:
    """Prices with these weekly returns, starting a week before the first."""
    start = pd.DataFrame(0.0, [returns.index[0] - pd.Timedelta(weeks=1)], returns.columns)
    return 100 * (1 + pd.concat([start, returns])).cumprod()
