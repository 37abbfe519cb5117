"""A strategy never gets decisions that are not its own."""

import os
import sys

import pandas as pd
import pytest

import backtest
from backtest import InputError, RunWarning, StrategyError, report
from backtest.engine import deciding, plan, reuse
from tests.helpers import SHORT_RUN, drofolio, market, saved_returns, succeed

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")

PICKS = ["A"] * 40
EDITED = [*PICKS[:7], "B", *PICKS[8:]]
READERS = {
    "as it decides": "def pick(window): return choose(window, pd.read_csv(HERE / ('picks.c' + SUFFIX)))",
    "as it is loaded": """
TABLE = pd.read_csv(HERE / "picks.csv")
def pick(window): return choose(window, TABLE)""",
    "as it is built": """
class pick:
    def __init__(self): self.table = pd.read_csv(HERE / "picks.csv")
    def decide(self, window): return choose(window, self.table)""",
    "in C": """
import pyarrow.parquet as pq
def pick(window): return choose(window, pq.read_table(str(HERE / "picks.parquet")).to_pandas())""",
}
COMMON = """
from pathlib import Path
import pandas as pd
HERE, SUFFIX = Path(__file__).parent, "sv"
def choose(window, table):
    if len(window.days) == 40 and (HERE / "stop").exists():
        raise RuntimeError("stopped")
    return {table["asset"][len(window.days) - 5]: 1.0}
"""


@pytest.fixture(autouse=True)
def _without_the_page(monkeypatch):
    monkeypatch.setattr(report, "write_report", lambda *_, **__: None)


@pytest.fixture
def few_checks(monkeypatch):
    monkeypatch.setattr(reuse, "_FREE_SECONDS", 0)
    monkeypatch.setattr(reuse, "_SHARE_OF_SAVING", 0)


def run(strategies, out=None, **options):
    return backtest.run(market(45), strategies, window=5, expanding=True, out=out, **{"jobs": 1, **options})


def held(result):
    return result.weights(result.labels[0]).idxmax(axis="columns").tolist()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def write_picks(folder, picks):
    table = pd.DataFrame({"asset": picks})
    table.to_csv(folder / "picks.csv")
    table.to_parquet(folder / "picks.parquet")


def reader(folder, how):
    write_picks(folder, PICKS)
    (folder / "mine.py").write_text(COMMON + READERS[how])
    return f"{folder}/mine.py:pick"


class Fixed:
    def __init__(self, asset="A"):
        self.asset = asset

    def decide(self, window):
        return {self.asset: 1.0}


@pytest.fixture
def blind(monkeypatch):
    """Every strategy has the same fingerprint."""

    class Blind(plan.Fingerprint):
        def __init__(self, subject):
            super().__init__(subject)
            self.state = ""

    monkeypatch.setattr(plan, "Fingerprint", Blind)


def test_equal_fingerprints_share_nothing(blind, tmp_path):
    result = run({"a": Fixed("A"), "b": Fixed("B")}, tmp_path)
    for shown in (result, backtest.load(tmp_path)):
        assert shown.returns.values.tolist() == market(45).returns[["A", "B"]].values[5:].tolist()
    swept = backtest.sweep(market(45), Fixed, grid={"asset": ["A", "B"]}, window=5).table
    assert swept["cumulative_return"].tolist() == result.summary()["cumulative_return"].tolist()


def test_equal_fingerprints_reuse_nothing(blind, tmp_path):
    run(Fixed("A"), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"different run.*now comes out differently.*--force"):
        run(Fixed("B"), tmp_path)
    with pytest.raises(InputError, match="different run"):
        run(Fixed("B"), tmp_path / "other").save(tmp_path)
    assert before.items() <= contents(tmp_path).items()
    assert set(held(run(Fixed("B"), tmp_path, force=True))) == {"B"}


@pytest.mark.parametrize(("how", "jobs"), [*((how, 1) for how in READERS), ("as it decides", 2)])
def test_an_edit_to_one_date_of_a_file_is_a_different_run(tmp_path, few_checks, how, jobs):
    strategy, out = reader(tmp_path, how), tmp_path / "run"
    assert held(run(strategy, out, jobs=jobs)) == held(run(strategy, out)) == PICKS
    before = contents(out)
    write_picks(tmp_path, EDITED)
    with pytest.raises(InputError, match="different run"):
        run(strategy, out)
    assert contents(out) == before
    assert held(run(strategy, out, force=True)) == EDITED


def test_an_unfinished_run_is_decided_afresh_after_an_edit(tmp_path, few_checks):
    strategy, out = reader(tmp_path, "as it decides"), tmp_path / "run"
    (tmp_path / "stop").touch()
    with pytest.raises(StrategyError):
        run(strategy, out)
    write_picks(tmp_path, EDITED)
    with pytest.warns(RunWarning, match=r"afresh.*picks\.\w+ has changed"), pytest.raises(StrategyError):
        run(strategy, out)
    (tmp_path / "stop").unlink()
    resumed = run(strategy, out)
    assert (held(resumed), resumed.warnings) == (EDITED, ())


@pytest.mark.parametrize(
    "source", ["import choice\ndef pick(window): return", "def pick(window):\n import choice\n return"]
)
def test_two_files_keep_their_own_neighbours(tmp_path, source):
    for asset in "AB":
        (tmp_path / asset).mkdir()
        (tmp_path / asset / "mine.py").write_text(source + " {choice.ASSET: 1.0}")
        (tmp_path / asset / "choice.py").write_text(f"ASSET = {asset!r}")
    result = run({asset: f"{tmp_path}/{asset}/mine.py:pick" for asset in "AB"})
    assert [result.weights(asset).iloc[0].idxmax() for asset in "AB"] == ["A", "B"]
    (tmp_path / "B" / "choice.py").write_text("ASSET = 'C'")
    assert set(held(run(f"{tmp_path}/B/mine.py:pick"))) == {"C"}


def test_without_a_record_of_its_files_every_decision_is_compared(tmp_path, few_checks):
    strategy = reader(tmp_path, "as it decides")
    saved = run(strategy, tmp_path / "run").save(tmp_path / "saved")
    assert held(run(strategy, saved)) == PICKS
    write_picks(tmp_path, EDITED)
    with pytest.raises(InputError, match="2010-04-02 now comes out differently"):
        run(strategy, saved)


@pytest.mark.parametrize("source", ["import string as config", "config = type(os)('config')", ""])
def test_a_changed_attribute_of_a_module_is_a_different_run(tmp_path, few_checks, monkeypatch, source):
    cell = {"__name__": "notebook", "os": os}
    setting = "config.EIGHTH" if source else "os.environ['EIGHTH']"
    exec(f"{source}\ndef pick(window): return {{{setting} if len(window.days) == 12 else 'A': 1.0}}", cell)

    def set_to(asset):
        monkeypatch.setenv("EIGHTH", asset)
        monkeypatch.setattr(cell.get("config", os), "EIGHTH", asset, raising=False)

    set_to("A")
    run(cell["pick"], tmp_path)
    set_to("B")
    with pytest.raises(InputError, match="changed: strategies"):
        run(cell["pick"], tmp_path)


def test_a_finished_run_with_state_is_the_same_run(tmp_path):
    class Late:
        turns = 0

        def decide(self, window):
            if len(window.days) == 12:
                self.turns += 1
            return {window.assets[self.turns]: 1.0}

    first, again = run(Late, tmp_path), run(Late, tmp_path)
    assert held(first) == held(again) == ["A"] * 7 + ["B"] * 33
    assert "changes its own state" in first.warnings[0]
    assert again.warnings == first.warnings


@pytest.mark.parametrize(("seconds", "rows"), [(0.0, 40), (0.5, 3), (60.0, 1)])
def test_the_slower_a_strategy_the_fewer_decisions_are_made_again(tmp_path, monkeypatch, seconds, rows):
    decide, made, clock = deciding._decide, [], [0.0]

    def timed(*arguments):
        made.append(arguments[-2])
        clock[0] += seconds
        return decide(*arguments)

    monkeypatch.setattr(deciding, "_decide", timed)
    monkeypatch.setattr(deciding.time, "perf_counter", lambda: clock[0])
    run(Fixed(), tmp_path)
    made.clear()
    run(Fixed(), tmp_path)
    assert len(set(made)) == len(made) == rows
    assert made[:3] == [44, 5, 24][:rows]


def test_without_out_only_built_ins_are_reused(tmp_path):

    (tmp_path / "mine.py").write_text(
        "import os\ndef pick(window): return {'KO' if os.path.exists('flag') else 'JPM': 1.0}\n"
    )
    words = ("run", *SHORT_RUN, "--offline", "--strategy", "mine.py:pick", "--strategy", "equal-weight")
    drofolio(*words, cwd=tmp_path)
    (tmp_path / "flag").touch()
    said = drofolio(*words, cwd=tmp_path).stderr
    (folder,) = (tmp_path / "runs").iterdir()
    count = len(saved_returns(folder))
    assert "pick is decided afresh" in said
    assert f"Resuming: {count} of {2 * count}" in said
    assert set(held(backtest.load(folder))) == {"KO"}


def test_a_fingerprint_is_the_same_in_every_process(tmp_path):
    (tmp_path / "script.py").write_text("""
import dataclasses, enum, functools, logging, threading, numpy as np, pandas as pd
from backtest.storage.fingerprint import Fingerprint
class Side(enum.Enum): LONG = "long"; SHORT = "short"
@dataclasses.dataclass
class Mine:
    names: frozenset = frozenset({"a", "b", "c", ("d", "e"), Side.LONG, Side.SHORT})
    lock: object = dataclasses.field(default_factory=threading.Lock)
    log = logging.getLogger("mine")
    table = pd.DataFrame({"x": [1.0], "y": ["text"]}, pd.date_range("2020", periods=1, tz="UTC"))
    @functools.cached_property
    def noise(self): return np.random.rand()
    def decide(self, window): return window in {"x", "y", "z"}
mine = Mine()
before = Fingerprint(mine).state
mine.noise, mine.table.loc["2020"], mine.table.to_numpy()
assert Fingerprint(mine).state == before != Fingerprint(Mine(frozenset("a"))).state
print(before)
""")
    printed = {succeed(sys.executable, "script.py", folder=tmp_path, PYTHONHASHSEED=seed) for seed in "123"}
    assert len(printed) == 1
