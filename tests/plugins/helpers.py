import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parents[2]
COMMAND = Path(sys.executable).with_name("drofolio")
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


@contextmanager
def offline(folder: Path) -> Iterator[dict[str, str]]:
    """Variables under which Python can open no connection. It fails if any process tried."""
    guard = folder / "offline"
    guard.mkdir()
    (guard / "sitecustomize.py").write_text(_GUARD)
    yield {"PYTHONPATH": str(guard)}
    attempts = [each.read_text() for each in guard.glob("*.attempts")]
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
