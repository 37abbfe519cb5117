"""Users' own files and installed plugins, through the `drofolio` command."""

import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import datafeeds
from tests.helpers import COMMAND, ROOT, SHORT_RUN, call, saved_returns, succeed

OWN_STRATEGIES = """
import multiprocessing

from backtest import Decision
from strategies import EqualWeight

from helper import best


class Mine:
    def __init__(self, lookback: int = 4):
        self.lookback = lookback

    def decide(self, window):
        in_worker = multiprocessing.parent_process() is not None
        assert in_worker == (multiprocessing.current_process().name != "MainProcess")
        return Decision({best(window.returns.tail(self.lookback)): 1}, diagnostics={"worker": in_worker})


class Ours(EqualWeight):
    pass


def buggy(window):
    return window.returns["GOLD"]


def careless(window):
    return [0.5] * len(window.assets)
"""


@pytest.fixture
def project(tmp_path: Path) -> Path:
    """A folder whose files have all three of our import names."""
    (tmp_path / "strategies.py").write_text(OWN_STRATEGIES)
    (tmp_path / "helper.py").write_text("def best(returns):\n    return returns.mean().idxmax()\n")
    for name in ("backtest", "datafeeds"):
        (tmp_path / f"{name}.py").write_text(f"raise SystemExit('the user\\'s {name}.py was imported')\n")
    return tmp_path


def register(site: Path, package: str, points: dict[str, str]) -> None:
    """Leave in `site` the metadata that pip would."""
    record = site / f"{package}-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    lines = [f"{name} = {target}" for name, target in points.items()]
    (record / "entry_points.txt").write_text("\n".join(["[drofolio.strategies]", *lines]))


@pytest.fixture(scope="module")
def site(tmp_path_factory: pytest.TempPathFactory) -> str:
    """The example plugin, beside others that are broken in four ways."""
    folder, example = tmp_path_factory.mktemp("site"), ROOT / "examples/plugin"
    shutil.copytree(example / "drofolio_momentum", folder / "drofolio_momentum")
    points = tomllib.loads((example / "pyproject.toml").read_text())["project"]["entry-points"]
    register(folder, "example", points["drofolio.strategies"])
    (folder / "crashes.py").write_text("raise RuntimeError('no licence key')\n")
    (folder / "exits.py").write_text("raise SystemExit(3)\n")
    broken = {"a-crash": "crashes:X", "an-exit": "exits:X", "gone": "nowhere:X", "number": "math:pi"}
    register(folder, "faulty", broken)
    return str(folder)


@pytest.mark.parametrize("variables", [{}, {"PYTHONPATH": "."}], ids=["plain", "on the path"])
def test_a_file_beside_the_users_own_backtest_runs_on_workers(
    project: Path, variables: dict[str, str]
) -> None:
    chosen = ("--strategy", "strategies.py:Mine:lookback=9", "--strategy", "strategies.py:Ours")
    words = ("run", *SHORT_RUN, *chosen, "--strategy", "saa", "--jobs", 2, "--out", "run")
    succeed(COMMAND, *words, folder=project, **variables)

    earned, returns = saved_returns(project / "run"), datafeeds.sample().returns
    picks = returns.rolling(9).mean().shift().loc[earned.index].idxmax(axis="columns")
    assert list(earned["Mine"]) == pytest.approx([returns.at[date, asset] for date, asset in picks.items()])
    assert list(earned["Ours"]) == pytest.approx(list(returns.loc[earned.index].mean(axis="columns")))
    decisions = pd.read_csv(project / "run/decisions.csv").set_index("strategy")
    assert set(decisions.loc[["Mine"], "worker"]) == {True}
    assert set(decisions.loc[["saa"], "status"]) == {"certified"}


@pytest.mark.parametrize(
    ("name", "words"),
    [("buggy", ['strategies.py", line', "KeyError: 'GOLD'"]), ("careless", ["sum to 4"])],
)
def test_a_fault_on_a_worker_stops_the_run_with_its_date(project: Path, name: str, words: list[str]) -> None:
    done = call(
        COMMAND, "run", *SHORT_RUN, "--strategy", f"strategies.py:{name}", "--jobs", 2, folder=project
    )
    assert done.returncode == 1
    for text in (name, "deciding for 2022-", *words):
        assert text in done.stderr


def test_a_study_files_parameters_are_checked(project: Path) -> None:
    (project / "study.toml").write_text('[[strategy]]\nname = "strategies.py:Mine"\nlookback = "long"\n')
    done = call(COMMAND, "run", project / "study.toml", folder=project.parent)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "'lookback' of Mine must be a whole number" in done.stderr


def test_broken_plugins_are_listed_and_hide_no_others(site: str, tmp_path: Path) -> None:
    listing = succeed(COMMAND, "strategies", folder=tmp_path, PYTHONPATH=site)
    entries = {entry.split()[0]: " ".join(entry.split()) for entry in listing.strip().split("\n\n")}
    assert "count=3, lookback=26" in entries["momentum"]
    assert "lowest beta" in entries["low-beta"]
    assert "degree=2" in entries["factor-dro"]
    assert "no licence key" in entries["a-crash"]
    assert [name for name, text in entries.items() if "Unavailable" in text] == [
        "a-crash",
        "an-exit",
        "gone",
        "number",
    ]


def test_a_plugin_runs_beside_broken_ones(site: str, tmp_path: Path) -> None:
    chosen = ("--strategy", "momentum:count=2", "--strategy", "low-beta")
    succeed(COMMAND, "run", *SHORT_RUN, *chosen, "--out", "run", folder=tmp_path, PYTHONPATH=site)
    earned, returns = saved_returns(tmp_path / "run"), datafeeds.sample().returns
    winners = (1 + returns.iloc[-27:-1]).prod().nlargest(2).index
    assert list(earned.columns) == ["momentum", "low-beta"]
    assert earned["momentum"].iloc[-1] == pytest.approx(returns[winners].iloc[-1].mean())


@pytest.mark.parametrize(
    ("strategy", "words"),
    [
        ("a-crash", "uninstall the package faulty"),
        ("momentum:lookbak=3", "Did you mean 'lookback'"),
        ("momentum:count=0", "must be 1 or more"),
        ("momentum:lookback=61", "needs a --window"),
    ],
)
def test_a_plugins_bad_input_gets_one_message(site: str, tmp_path: Path, strategy: str, words: str) -> None:
    done = call(COMMAND, "run", *SHORT_RUN, "--strategy", strategy, folder=tmp_path, PYTHONPATH=site)
    assert done.returncode == 2
    assert words in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
