"""Fresh environments, filled by pip from a clone of the last commit."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import ROOT, SHORT_RUN, call, offline, saved_returns, succeed

pytestmark = [
    pytest.mark.installs,
    pytest.mark.skipif(
        os.environ.get("DROFOLIO_INSTALL_TESTS") != "1", reason="set DROFOLIO_INSTALL_TESTS=1"
    ),
]

COMPARE = """
import importlib.util
import backtest, datafeeds

assert [name for name in ("skfolio", "bt", "distributed") if importlib.util.find_spec(name)] == [{only!r}]
data = datafeeds.sample().select(start="2021-01-01")
ours = backtest.run(data, "factor-dro", window=60, jobs=1).returns["factor-dro"].to_numpy()
{code}
assert len(ours) == len(theirs) > 40 and abs(ours - theirs).max() < 1e-8
"""

IN_SKFOLIO = """
from skfolio.model_selection import WalkForward, cross_val_predict
from strategies import SAA
from strategies.adapters.to_skfolio import FactorDRO

theirs = cross_val_predict(FactorDRO(), data.returns, cv=WalkForward(1, 60), params={"factors": data.factors})
theirs = theirs.returns

# Both of these go through cvxpy, whose folder the extra shares with cvxpy-base.
capped = SAA(constraints=lambda weights, window: [weights <= 0.2])
both = backtest.run(data, ["skfolio:optimizer=MeanRisk", capped], window=60, rebalance_every=50)
assert list(both.decisions["status"]) == ["ok", "certified"]
"""

IN_BT = """
import bt
from strategies.adapters.to_bt import WeighByStrategy

prices = (1 + data.returns).cumprod()
data = datafeeds.MarketData(datafeeds.load(prices=prices).returns, data.factors)
ours = backtest.run(data, "factor-dro", window=60, jobs=1).returns["factor-dro"].to_numpy()
algos = [WeighByStrategy("factor-dro", window=60, factors=data.factors), bt.algos.Rebalance()]
test = bt.Backtest(bt.Strategy("ours", algos), prices, integer_positions=False)
test.run()
theirs = test.strategy.values.pct_change().loc[data.returns.index[60] :].to_numpy()
"""

ON_DASK = """
from distributed import Client

with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
    theirs = backtest.run(data, "factor-dro", window=60, scheduler=client).returns["factor-dro"].to_numpy()
"""

LONE_PLUGIN = """
import pandas as pd


def first(window):
    return pd.Series({window.assets[0]: 1.0})
"""

RUN_LONE_PLUGIN = """
import ast
import backtest, datafeeds, lone_plugin

parse, parsed = ast.parse, []


def counted(source, *more, **options):
    parsed.append(isinstance(source, bytes))
    assert sum(parsed) < 50, "the run is parsing the libraries beside the plugin"
    return parse(source, *more, **options)


ast.parse = counted
assert len(backtest.run(datafeeds.sample(), lone_plugin.first, out="run").returns) > 200
"""


@dataclass(frozen=True)
class Environment:
    folder: Path

    @classmethod
    def create(cls, folder: Path, requirement: object) -> "Environment":
        succeed(sys.executable, "-m", "venv", "venv", folder=folder)
        environment = cls(folder)
        environment.pip("install", "--no-compile", requirement)
        environment.pip("check")
        return environment

    def program(self, name: str) -> Path:
        return self.folder / "venv" / ("Scripts" if os.name == "nt" else "bin") / name

    def python(self, *words: object) -> str:
        return succeed(self.program("python"), *words, folder=self.folder)

    def pip(self, *words: object) -> str:
        return self.python("-m", "pip", *words)


@pytest.fixture(scope="module")
def clone(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("clone")
    succeed("git", "clone", "--quiet", ROOT, ".", folder=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(clone: Path) -> Path:
    succeed(sys.executable, "-m", "build", folder=clone)  # the wheel is built from the source archive
    return next((clone / "dist").glob("*.whl"))


@pytest.fixture(scope="module")
def without_extras(tmp_path_factory: pytest.TempPathFactory, wheel: Path) -> Environment:
    """The wheel, with no extra."""
    return Environment.create(tmp_path_factory.mktemp("plain"), wheel)


@pytest.mark.parametrize("source", ["git", "wheel"])
def test_a_bare_run_works_offline_outside_the_checkout(
    without_extras: Environment, clone: Path, wheel: Path, tmp_path: Path, source: str
) -> None:
    # The dependencies are the same from either source, so only drofolio itself is replaced.
    without_extras.pip("uninstall", "--yes", "drofolio")
    without_extras.pip("install", wheel if source == "wheel" else f"git+{clone.as_uri()}")
    with offline(tmp_path) as variables:
        table = succeed(without_extras.program("drofolio"), "run", folder=tmp_path, **variables)

    (run,) = (manifest.parent for manifest in tmp_path.rglob("run.json"))
    assert list(saved_returns(run).columns) == ["factor-dro", "classic-dro", "saa", "equal-weight"]
    assert set(pd.read_csv(run / "decisions.csv")["status"]) == {"certified", "ok"}
    assert "factor-dro" in table
    assert (run / "cumulative.png").read_bytes().startswith(b"\x89PNG")
    assert "factor-dro" in (run / "report.html").read_text(encoding="utf-8")


def test_the_wheel_has_every_module(without_extras: Environment, clone: Path) -> None:
    site = Path(without_extras.python("-c", "import backtest; print(backtest.__path__[0])").strip()).parent
    assert site.is_relative_to(without_extras.folder)
    tracked = succeed(
        "git", "ls-files", "backtest", "datafeeds", "drofolio", "strategies", folder=clone
    ).split()
    installed = [name.replace("drofolio/old_name", "drofolio_launcher") for name in tracked]
    assert [name for name in installed if not (site / name).exists()] == []


@pytest.mark.parametrize(
    ("extra", "options"),
    [
        ("skfolio", ["--strategy", "skfolio:optimizer=MeanRisk"]),
        ("dask", ["--scheduler", "tcp://127.0.0.1:1"]),
    ],
)
def test_the_command_names_a_missing_extra(
    without_extras: Environment, extra: str, options: list[str]
) -> None:
    done = call(without_extras.program("drofolio"), "run", *options, folder=without_extras.folder)
    assert done.returncode == 2
    assert f"pip install 'drofolio[{extra}]'" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("extra", ["skfolio", "bt"])
def test_an_import_names_a_missing_extra(without_extras: Environment, extra: str) -> None:
    done = call(
        without_extras.program("python"),
        "-c",
        f"import strategies.adapters.to_{extra}",
        folder=without_extras.folder,
    )
    last = done.stderr.splitlines()[-1]
    assert last.startswith("ImportError")
    assert f"pip install 'drofolio[{extra}]'" in last


def test_the_example_plugin_installs_and_runs(
    without_extras: Environment, clone: Path, tmp_path: Path
) -> None:
    without_extras.pip("install", clone / "examples/plugin", "pytest")
    listing = succeed(without_extras.program("drofolio"), "strategies", folder=tmp_path)
    assert {"momentum", "low-beta", "skfolio"} <= set(listing.splitlines())
    assert "Unavailable" not in listing

    chosen = ("--strategy", "momentum:lookback=52,count=2", "--strategy", "low-beta")
    succeed(
        without_extras.program("drofolio"),
        "run",
        *SHORT_RUN,
        *chosen,
        "--jobs",
        2,
        "--out",
        "run",
        folder=tmp_path,
    )
    assert list(saved_returns(tmp_path / "run").columns) == ["momentum", "low-beta"]
    # Without -c, pytest would find the clone's settings and import drofolio from there.
    example = clone / "examples/plugin"
    assert "3 passed" in without_extras.python(
        "-m", "pytest", "-c", example / "pyproject.toml", example / "tests"
    )


def test_a_one_file_plugin_does_not_read_all_of_site_packages(
    without_extras: Environment, tmp_path: Path
) -> None:
    site = Path(without_extras.python("-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip())
    (site / "lone_plugin.py").write_text(LONE_PLUGIN)
    succeed(without_extras.program("python"), "-c", RUN_LONE_PLUGIN, folder=tmp_path)


@pytest.mark.parametrize(
    ("extra", "module", "code"),
    [("skfolio", "skfolio", IN_SKFOLIO), ("bt", "bt", IN_BT), ("dask", "distributed", ON_DASK)],
    ids=["skfolio", "bt", "dask"],
)
def test_each_extra_works_alone(wheel: Path, tmp_path: Path, extra: str, module: str, code: str) -> None:
    environment = Environment.create(tmp_path, f"{wheel}[{extra}]")
    environment.python("-c", COMPARE.format(only=module, code=code))
