"""The spare worker shares work when it can, and changes no result."""

import os
import sys
import time

import cloudpickle
import pytest

from backtest import RunError
from backtest.engine.plan import Planner
from backtest.engine.run import run_plan
from backtest.execution import spare as spare_module
from backtest.execution.resources import Resources
from backtest.execution.spare import Spare, spare_worker
from backtest.execution.workers import first_answer, started_workers
from backtest.loading.plugins import load_strategies
from backtest.report.figures import Job
from backtest.settings import Settings
from tests.helpers import market

HUNG_SECONDS = 180


@pytest.fixture
def spare():
    with started_workers(1) as workers:
        yield Spare(workers)


def meeting(marker):
    """A function whose first item waits until the worker has taken the last."""

    def work(item):
        if item == "last":
            marker.touch()
        deadline = time.monotonic() + HUNG_SECONDS
        while item == "first" and not marker.exists():
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return item, os.getpid()

    return work


def test_both_sides_work_and_the_answers_keep_their_order(spare, tmp_path):
    answers = list(spare.map(meeting(tmp_path / "met"), ["first", "last"]))
    assert [item for item, _ in answers] == ["first", "last"]
    assert answers[0][1] == os.getpid() != answers[1][1]


def test_a_spare_that_is_still_importing_is_not_waited_for(tmp_path, monkeypatch):
    (tmp_path / "endless.py").write_text("import time\ntime.sleep(3600)")
    monkeypatch.syspath_prepend(tmp_path)
    with started_workers(1) as workers:
        spare = Spare(workers)
        spare.prepare("endless")
        assert list(spare.map(lambda _: os.getpid(), range(3))) == [os.getpid()] * 3


def test_a_spare_that_cannot_start_leaves_the_work_here(monkeypatch):
    monkeypatch.setattr(sys, "executable", "no-such-python")
    with started_workers(1) as workers:
        spare = Spare(workers)
        spare.prepare("json")
        assert list(spare.map(abs, [-1, -2])) == [1, 2]


@pytest.mark.parametrize(
    ("fail", "error", "message"),
    [(lambda: 1 / 0, ZeroDivisionError, "division"), (lambda: os._exit(3), RunError, "worker process died")],
)
def test_a_failure_on_the_spare_is_raised_here(spare, tmp_path, fail, error, message):
    meet, here = meeting(tmp_path / "met"), os.getpid()

    def work(item):
        return meet(item) if meet(item)[1] == here else fail()

    with pytest.raises(error, match=message):
        list(spare.map(work, ["first", "last"]))


def test_one_core_gets_no_spare(monkeypatch):
    monkeypatch.setattr(spare_module.os, "sched_getaffinity", lambda _: {0}, raising=False)
    with spare_worker("json") as spare:
        assert spare is None


class Eager(Spare):
    """It lets the worker do everything that it is offered."""

    def __init__(self, workers):
        super().__init__(workers)
        self.offered = []

    def map(self, function, items):
        self.offered += items
        pickled = cloudpickle.dumps(function)
        return [first_answer([self._workers.submit(pickled, item)])[1] for item in items]


def test_a_run_is_the_same_whatever_the_spare_does(tmp_path):
    def mine(window):
        return window.rng.dirichlet([1.0] * 4)

    def run(spare, name):
        strategies = load_strategies(["factor-dro", "classic-dro", "saa:max_turnover=0.1", mine])
        plan = Planner(market()).plan(strategies, Settings(window=60, seeds=2), defaults=False)
        run_plan(plan, Resources(spare=spare, progress=False), tmp_path / name, force=False)
        return {path.name: path.read_bytes() for path in (tmp_path / name).glob("*.[cp][sn][vg]")}

    with started_workers(1) as workers:
        spare = Eager(workers)
        assert run(spare, "shared") == run(None, "alone") != {}
    shared = {item[0].label for item in spare.offered if isinstance(item, tuple)}
    assert shared == {"factor-dro", "classic-dro"}
    assert any(isinstance(item, Job) and item.is_picture for item in spare.offered)
