"""Every run starts from a fresh copy, wherever a strategy keeps its state."""

import copy
import importlib
import logging
import queue
import sys
import threading
import warnings

import pandas as pd
import pytest

import backtest
from backtest import RunWarning
from backtest.testing import check_strategy
from strategies.adapters.hosting import HostedStrategy
from tests.helpers import market

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")

HELPER = """
count = 0
def bump():
    global count
    count += 1
"""
# Each has a `strategy` that holds asset number `calls % 4`, with its count of calls kept in another place.
COMMON = """
import abc, collections, contextlib, dataclasses, enum, functools, typing
def hold(window, calls): return {window.assets[calls % 4]: 1.0}
def grown(log): log.append(0); return len(log)
"""
KEEPERS = {
    "instance": """
class Mine:
    calls = 0
    def decide(self, window): self.calls += 1; return hold(window, self.calls)
strategy = Mine()""",
    "class attribute": """
class Base(abc.ABC):
    calls = 0
    @abc.abstractmethod
    def decide(self, window): Base.calls += 1; return hold(window, Base.calls)
class strategy(Base):
    def decide(self, window): return super().decide(window)""",
    "frozen slots": """
T = typing.TypeVar("T")
class Side(enum.Enum): LONG = 1
class Pair(typing.NamedTuple): log: list; side: Side
@dataclasses.dataclass(frozen=True, slots=True)
class Mine(typing.Generic[T]):
    pair: Pair = dataclasses.field(default_factory=lambda: Pair([], Side.LONG))
    def decide(self, window):
        assert dataclasses.replace(self).pair.side is Side.LONG
        return hold(window, grown(self.pair.log))
strategy = Mine()""",
    "closure": """
def make():
    calls = 0
    def bump(): nonlocal calls; calls += 1
    def strategy(window): bump(); return hold(window, calls)
    return strategy
strategy = make()""",
    "default": "def strategy(window, log=[]): return hold(window, grown(log))",
    "function attribute": """
def strategy(window): strategy.calls += 1; return hold(window, strategy.calls)
strategy.calls = 0""",
    "lru_cache": """
@functools.lru_cache
def log(): return []
def strategy(window): return hold(window, grown(log()))""",
    "cache": """
@functools.cache
def log(): return []
def strategy(window): return hold(window, grown(log()))""",
    "cached property": """
class strategy:
    @functools.cached_property
    def log(self): return []
    def decide(self, window): return hold(window, grown(self.log))""",
    "bound method": """
class Mine:
    def __init__(self): self.log = collections.deque()
    def pick(self, window): return hold(window, grown(self.log))
strategy = Mine().pick""",
    "partial": "strategy = functools.partial(lambda log, window: hold(window, grown(log)), [])",
    "global": """
calls = 0
def strategy(window): global calls; calls += 1; return hold(window, calls)""",
    "globals()": """
log = []
def strategy(window): return hold(window, grown(globals()["log"]))""",
    "library's decorator": """
log = []
@contextlib.contextmanager
def counted(): yield grown(log)
def strategy(window):
    with counted() as calls: return hold(window, calls)""",
    "sibling": """
import tally
def strategy(window): tally.bump(); return hold(window, tally.count)""",
    "sibling, imported late": """
def strategy(window):
    from tally import bump
    import tally
    bump(); return hold(window, tally.count)""",
}
CASH = pd.Series(dtype=float)
EXPECTED = list("BCDAB")


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "tally.py").write_text(HELPER)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in ("tally", "keeper", "remembering"):
        sys.modules.pop(name, None)


def written(project, source, form):
    (project / "keeper.py").write_text(COMMON + source)
    if form == "file":
        return f"{project}/keeper.py:strategy"
    if form == "module":
        return importlib.import_module("keeper").strategy
    cell = {"__name__": "__main__"}
    exec(COMMON + source, cell)
    return cell["strategy"]


def held(strategy, **options):
    result = backtest.run(market(10), {"s": strategy}, window=5, **{"jobs": 1, **options})
    return result.weights("s").idxmax(axis="columns").tolist(), " ".join(result.warnings)


@pytest.mark.parametrize("form", ["file", "module", "notebook"])
@pytest.mark.parametrize("place", KEEPERS)
def test_state_is_noticed_and_reaches_nothing_else(project, place, form):
    strategy = written(project, KEEPERS[place], form)
    for _ in range(2):
        assets, said = held(strategy)
        assert assets == EXPECTED
        assert "changes its own state" in said
        assert "cannot" not in said
        assert backtest.weights(market(10), strategy, window=5).weights.idxmax() == "B"
    swept = backtest.sweep(market(10), strategy, grid={"seed": [0, 1, 2]}, window=5, jobs=1)
    assert swept.table["cumulative_return"].nunique() == 1
    assert HostedStrategy(strategy).decide(market(10), CASH).weights.idxmax() == "B"
    with pytest.raises(AssertionError, match="repeatable: When it is asked again"):
        check_strategy(strategy, market(20), window=5, skip=["works_on_worker"])
    assert held(strategy)[0] == EXPECTED


@pytest.mark.parametrize("place", ["class attribute", "sibling, imported late", "lru_cache"])
def test_state_is_noticed_on_workers(project, place):
    assert held(written(project, KEEPERS[place], "module"), jobs=2)[0] == EXPECTED


def test_workers_see_a_module_as_it_stands_now(project):
    strategy = written(
        project, "import tally\ndef strategy(window): return hold(window, tally.count)", "module"
    )
    sys.modules["tally"].count = 2
    assert held(strategy, jobs=2) == (["C"] * 5, "")


def test_check_setup_leaves_nothing_of_the_future(project):
    source = """
seen = []
class strategy:
    def check_setup(self, data, length): seen.append(data)
    def decide(self, window): return hold(window, len(seen))"""
    assert held(written(project, source, "module")) == (["A"] * 5, "")


def test_a_parameter_stored_on_the_class_stays_with_its_entry(project):
    source = """
class strategy:
    def __init__(self, column=0): type(self).column = column
    def decide(self, window): return hold(window, self.column)"""
    name = written(project, source, "file")
    result = backtest.run(market(10), {"b": f"{name}:column=1", "c": f"{name}:column=2"}, window=5)
    assert [result.weights(label).iloc[0].idxmax() for label in "bc"] == ["B", "C"]


def test_a_cache_that_only_fills_is_no_state(project):
    source = """
import pandas as pd
limit = 1
@functools.cache
def table(): return pd.DataFrame({"x": [1, 2], "name": ["a", "b"]})
def strategy(window): return hold(window, len(table().query("x > @limit")))"""
    assert held(written(project, source, "module")) == (["B"] * 5, "")


class Holder:
    def __init__(self, thing):
        self.thing, self.calls = thing, 0

    def decide(self, window):
        self.calls += 1
        return {window.assets[self.calls % 4]: 1.0}


@pytest.mark.parametrize(
    ("make", "word"),
    [(threading.Lock, "lock"), (queue.Queue, "queue.Queue"), (lambda: (n for n in [1]), "generator")],
)
def test_what_cannot_be_copied_is_named_and_the_rest_is_copied(make, word, tmp_path):
    strategy = Holder(make())
    assert held(strategy, out=tmp_path / "run")[0] == held(strategy)[0] == EXPECTED
    assert word in backtest.load(tmp_path / "run").warnings[0]
    with pytest.warns(RunWarning, match=f"cannot copy its .*{word}"):
        backtest.weights(market(10), strategy, window=5)
    assert strategy.calls == 0


def test_a_logger_needs_no_copy():
    assert "cannot" not in held(Holder(logging.getLogger("mine")))[1]


def test_state_in_an_installed_package_is_named_on_every_run(project, monkeypatch):
    site = project / "site-packages"
    site.mkdir()
    (site / "remembering.py").write_text("seen = {}\ndef note(day): seen[day] = 1\n")
    monkeypatch.syspath_prepend(site)
    source = """
from remembering import note
def strategy(window): note(int(window.days[-1])); return hold(window, 0)"""
    strategy = written(project, source, "module")
    for _ in range(2):
        assert "installed package remembering, which cannot be copied" in held(strategy)[1]


def test_each_of_bts_copies_starts_afresh(project):
    hosted = HostedStrategy(written(project, KEEPERS["closure"], "module"))
    with warnings.catch_warnings(action="error"):
        picks = [host.decide(market(10), CASH).weights.idxmax() for host in (hosted, hosted)]
        picks.append(copy.deepcopy(hosted).decide(market(10), CASH).weights.idxmax())
    assert picks == ["B", "C", "B"]
