"""The run folder, and resuming in it."""

import errno
import json
from dataclasses import replace

import pandas as pd
import pytest
from filelock import FileLock

import backtest
from backtest import InputError, RunError, RunWarning, report
from backtest.engine import plan, reuse
from backtest.storage.checkpoint import Checkpoint
from strategies import EqualWeight, FactorDRO
from tests.helpers import market

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")
STRATEGIES = [FactorDRO(), FactorDRO(max_turnover=0.05, label="slow"), EqualWeight()]


@pytest.fixture(autouse=True)
def _without_the_page(monkeypatch):
    """The report has its own tests, and takes most of a small run's time."""
    monkeypatch.setattr(report, "write_report", lambda *_, **__: None)


@pytest.fixture
def made(monkeypatch):
    """The last date of each window that factor DRO decides on."""
    dates, decide = [], FactorDRO.decide
    monkeypatch.setattr(
        FactorDRO, "decide", lambda self, window: dates.append(window.dates[-1]) or decide(self, window)
    )
    return dates


def run(out, data=None, strategies=STRATEGIES, **options):
    return backtest.run(data or market(), strategies, out=out, jobs=1, **{"window": 70, **options})


def tables(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def test_the_files_hold_the_result_at_full_precision(tmp_path):
    result = run(tmp_path, cost_bps=7, seeds=2)
    read = {
        name: pd.read_csv(
            tmp_path / f"{name}.csv", converters=dict.fromkeys([*result.labels, "weight"], float)
        )
        for name in ("returns", "weights", "decisions", "summary", "seed_returns")
    }
    assert list(read["returns"]) == ["date", "factor-dro", "slow", "equal-weight"]
    assert read["returns"].iloc[:, 1:].values.tolist() == result.returns.values.tolist()
    assert list(read["weights"]) == ["date", "strategy", "asset", "weight"]
    stored = (
        read["weights"].query("strategy == 'slow'").pivot_table("weight", "date", "asset", fill_value=0.0)
    )
    assert stored.values.tolist() == result.weights("slow")[stored.columns].values.tolist()
    assert list(read["decisions"])[:5] == ["date", "strategy", "status", "risk", "turnover"]
    assert list(read["summary"])[:2] == ["strategy", "cumulative_return"]
    assert read["seed_returns"].groupby(["strategy", "seed"]).size().tolist() == [20] * 4
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["format"], record["settings"]["cost_bps"], record["data"]["fingerprint"]) == (
        2,
        7,
        market().fingerprint(),
    )
    assert record["strategies"][1]["parameters"]["max_turnover"] == 0.05


def test_a_folder_loads_and_saves_whole(tmp_path):
    result = run(tmp_path / "first", seeds=2, delay=1)
    again = backtest.load(tmp_path / "first")
    assert again.seed_returns("slow").equals(result.seed_returns("slow"))
    assert again.scenarios("slow").values.tolist() == result.scenarios("slow").values.tolist()
    assert tables(again.save(tmp_path / "second")) == tables(tmp_path / "first")


def test_a_further_seed_is_the_run_with_that_seed():
    repeated = backtest.run(market(), FactorDRO(), window=80, seed=3, seeds=2).seed_returns("factor-dro")
    assert (
        repeated[4].tolist()
        == backtest.run(market(), FactorDRO(), window=80, seed=4).returns["factor-dro"].tolist()
    )
    assert repeated[4].tolist() != repeated[3].tolist()


def test_the_same_run_makes_only_a_few_decisions_again(tmp_path, made):
    run(tmp_path)
    before, count = tables(tmp_path), len(made)
    run(tmp_path)
    assert (len(made), tables(tmp_path)) == (count + 2 * 3, before)


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"window": 71}, "settings"),
        ({"cost_bps": 1}, "settings"),
        ({"data": market(seed=1)}, "data"),
        ({"strategies": [FactorDRO(splits=4), *STRATEGIES[1:]]}, "strategies"),
    ],
)
def test_a_different_run_needs_force(tmp_path, change, word):
    run(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = tables(tmp_path)
    with pytest.raises(InputError, match=f"different run .changed: {word}"):
        run(tmp_path, **change)
    assert tables(tmp_path) == before
    assert run(tmp_path, force=True, **change).returns.equals(run(None, **change).returns)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_changed_code_is_a_different_run_even_in_a_neighbouring_file(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def pick(window):\n    import my_choice\n    return my_choice.WEIGHTS\n"
    )
    (tmp_path / "my_choice.py").write_text("WEIGHTS = {'A': 1.0}\n")
    run(tmp_path / "run", strategies=f"{tmp_path}/mine.py:pick")
    (tmp_path / "my_choice.py").write_text("WEIGHTS = {'B': 1.0}\n")
    with pytest.raises(InputError, match="changed: strategies, code"):
        run(tmp_path / "run", strategies=f"{tmp_path}/mine.py:pick")


def test_a_changed_global_of_a_notebook_is_a_different_run(tmp_path):
    cell = {"__name__": "notebook", "CHOICE": "A"}
    exec("def pick(window): return {CHOICE: 1.0}", cell)
    run(tmp_path, strategies=cell["pick"])
    run(tmp_path, strategies=cell["pick"])
    cell["CHOICE"] = "B"
    with pytest.raises(InputError, match="changed: strategies"):
        run(tmp_path, strategies=cell["pick"])


def test_a_strangers_files_are_not_overwritten(tmp_path):
    (tmp_path / "returns.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already holds returns\.csv"):
        run(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_two_runs_cannot_share_a_folder(tmp_path):
    with FileLock(tmp_path / "state" / "lock"), pytest.raises(InputError, match="Another run"):
        run(tmp_path, force=True)


@pytest.mark.parametrize("damage", [None, "torn", "flipped"])
def test_a_full_disk_loses_little(tmp_path, monkeypatch, made, damage):
    append, calls = Checkpoint.append, []

    def fill_up(self, key, outcomes):
        if sum(calls) > 22:
            raise OSError(errno.ENOSPC, "No space left on device")
        calls.append(len(outcomes))
        append(self, key, outcomes)

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "append", fill_up)
        with pytest.raises(RunError, match=r"No space left.*resume"):
            run(tmp_path / "run")
    with pytest.raises(InputError, match="has not finished"):
        backtest.load(tmp_path / "run")
    checkpoint = tmp_path / "run" / "state" / "checkpoint.jsonl"
    content = checkpoint.read_bytes()
    made.clear()
    monkeypatch.setattr(reuse, "_LEAST_CHECKS", 0)
    if damage:
        checkpoint.write_bytes(content[:-9] if damage == "torn" else content[:200] + b"0" + content[200:])
        with pytest.warns(RunWarning, match="1 torn or damaged"):
            run(tmp_path / "run")
    else:
        run(tmp_path / "run")
    assert len(made) == 40 - sum(calls) + {None: 0, "torn": calls[-1], "flipped": calls[0]}[damage]
    run(tmp_path / "whole")
    assert tables(tmp_path / "run") == tables(tmp_path / "whole")


@pytest.mark.parametrize("name", ["run.json", "state/data.npz", "state/decisions.jsonl"])
def test_damage_is_named_and_a_rerun_repairs_it(tmp_path, name):
    result = run(tmp_path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-300])
    with pytest.raises(InputError, match="damaged"):
        backtest.load(tmp_path)
    run(tmp_path)
    assert backtest.load(tmp_path).returns.equals(result.returns)


def test_names_cannot_run_as_formulas(tmp_path):
    data = market()
    named = replace(data, returns=data.returns.set_axis(["=1+1", "@x", "<b>A&B</b>", "NA"], axis=1))
    run(tmp_path, named, {"-label": EqualWeight()})
    weights = pd.read_csv(tmp_path / "weights.csv", keep_default_na=False)
    assert set(weights["asset"]) == {"'=1+1", "'@x", "<b>A&B</b>", "NA"}
    assert set(weights["strategy"]) == {"'-label"} == set(pd.read_csv(tmp_path / "returns.csv").columns[1:])
    assert list(backtest.load(tmp_path).weights("-label")) == list(named.returns)


def test_too_many_decisions_are_refused_before_any_is_made(monkeypatch, made):
    monkeypatch.setattr(plan, "MOST_STORED_WEIGHTS", 10_000)
    with pytest.raises(backtest.LimitError, match="fewer seeds"):
        run(None, seeds=10)
    assert not made


def test_large_worst_cases_count_towards_that_limit(monkeypatch):
    monkeypatch.setattr(plan, "MOST_STORED_WEIGHTS", 5_000)
    data = market(periods=90, assets=30)
    backtest.run(data, "factor-dro", window=80)
    with pytest.raises(backtest.LimitError, match="GB of decisions"):
        backtest.run(data, "classic-dro", window=80)
