"""Wherever an update stops, the folder opens as the old run or as the new, and the same call finishes it."""

import errno
import itertools
import os
import shutil
import signal
import subprocess
import sys

import pytest

import backtest
from backtest import RunError, StrategyError, report
from backtest.storage import run_folder
from tests.backtest.engine.test_update import DATA, contents, counts, run, until
from tests.helpers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")
STRATEGIES = ["equal-weight", "inverse-volatility"]
CHANGES = ("replace", "rename", "unlink", "rmdir", "mkdir")


@pytest.fixture(autouse=True)
def _without_the_page(monkeypatch):
    monkeypatch.setattr(report, "write_report", lambda *_, **__: None)


@pytest.fixture
def old(tmp_path):
    """A run with files that the update will not have."""
    run(tmp_path / "old", until(45), STRATEGIES)
    for name in ("explorer.html", "seed_returns.csv"):
        (tmp_path / "old" / name).write_text("of the old run")
    return tmp_path / "old"


@pytest.fixture
def fresh(tmp_path):
    run(tmp_path / "fresh", DATA, STRATEGIES)
    return tmp_path / "fresh"


def outside_the_draft(folder):
    return {name: content for name, content in contents(folder).items() if "draft" not in name}


def assert_whole(folder, old, fresh):
    """Returns whether it is the new run."""
    opened = backtest.load(folder)
    is_new = len(opened.dates) == 20
    assert opened.returns.equals(backtest.load(fresh if is_new else old).returns)
    if not is_new:
        assert outside_the_draft(folder) == contents(old)
    return is_new


def test_a_stop_before_any_change_to_the_disk_leaves_a_whole_run(tmp_path, monkeypatch, old, fresh):
    out, copies = shutil.copytree(old, tmp_path / "run"), []
    copying = False

    def after_a_copy(change):
        def changed(*arguments, **options):
            nonlocal copying
            if not copying:
                copying = True
                copies.append(shutil.copytree(out, tmp_path / f"stopped {len(copies)}"))
                copying = False
            return change(*arguments, **options)

        return changed

    with monkeypatch.context() as patch:
        for name in CHANGES:
            patch.setattr(os, name, after_a_copy(getattr(os, name)))
        run(out, DATA, STRATEGIES, update=True)
    # Removing a file that is not there changes nothing.
    listed = itertools.groupby(
        copies, lambda copy: sorted(path.relative_to(copy) for path in copy.rglob("*"))
    )
    stops = [next(alike) for _, alike in listed]
    are_new = [assert_whole(stopped, old, fresh) for stopped in stops]
    assert are_new == sorted(are_new)
    assert min(are_new.count(False), are_new.count(True)) > 10
    for stopped in stops:
        run(stopped, DATA, STRATEGIES, update=True)
        assert contents(stopped) == contents(fresh)


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space left on device"), RunError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
@pytest.mark.parametrize("accepted", [False, True])
def test_a_full_disk_or_ctrl_c(tmp_path, monkeypatch, old, fresh, failure, raised, accepted):
    out, replace, failures = shutil.copytree(old, tmp_path / "run"), os.replace, [failure]

    def fail_once(source, target):
        if str(target).endswith("summary.csv") and ("accepted" in source.parts) == accepted and failures:
            raise failures.pop()
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", fail_once)
        with pytest.raises(raised):
            run(out, DATA, STRATEGIES, update=True)
    assert assert_whole(out, old, fresh) == accepted
    if accepted:
        if raised is RunError:
            run_folder.redraw(backtest.load(out), out)
        assert contents(out) == contents(fresh)


KILLED = """
import os, signal, sys
from backtest import report
from tests.backtest.storage.test_draft import DATA, STRATEGIES, run

def kill(event, arguments):
    if event == "os.rename" and sys.argv[2] in str(arguments[0]) and "summary.csv" in str(arguments[1]):
        os.kill(os.getpid(), signal.SIGKILL)

report.write_report = lambda *_, **__: None
sys.addaudithook(kill)
run(sys.argv[1], DATA, STRATEGIES, update=True)
"""


@pytest.mark.skipif(os.name == "nt", reason="there is no SIGKILL")
@pytest.mark.parametrize("place", ["draft", "accepted"])
def test_a_real_kill(tmp_path, old, fresh, place):
    out = shutil.copytree(old, tmp_path / "run")
    killed = subprocess.run([sys.executable, "-c", KILLED, out, f"{place}/"], cwd=ROOT, check=False)
    assert killed.returncode == -signal.SIGKILL
    assert assert_whole(out, old, fresh) == (place == "accepted")
    run(out, DATA, STRATEGIES, update=True)
    assert contents(out) == contents(fresh)


def fragile(window):
    if os.path.exists(os.environ["STOP_FILE"]) and window.dates[-1] == DATA.returns.index[-2]:  # noqa: PTH110
        raise RuntimeError("stopped")
    return {"A": 1.0}


def test_a_strategys_exception_keeps_the_old_run_and_the_new_decisions(tmp_path, monkeypatch, capsys):
    out, stop = tmp_path / "run", tmp_path / "stop"
    monkeypatch.setenv("STOP_FILE", str(stop))
    run(out, until(40), ["saa", fragile])
    before = contents(out)
    stop.touch()
    with pytest.raises(StrategyError, match="stopped"):
        run(out, DATA, ["saa", fragile], update=True)
    assert outside_the_draft(out) == before
    run(out, until(40), ["saa", fragile])  # the old command still finds its run, and leaves the draft
    stop.unlink()
    capsys.readouterr()
    assert counts(run(out, DATA, ["saa", fragile], update=True)) == (20, 20, 0)
    assert "Resuming: 19 of 20 decisions" in capsys.readouterr().err
    run(tmp_path / "fresh", DATA, ["saa", fragile])
    assert contents(out) == contents(tmp_path / "fresh")


@pytest.mark.parametrize("option", ["update", "force"])
def test_nothing_of_an_abandoned_update_or_the_old_run_survives(monkeypatch, old, fresh, option):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(os, "rename", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run(old, until(33), ["factor-dro"], seeds=2, update=True)
    run(old, DATA, STRATEGIES, **{option: True})
    assert contents(old) == contents(fresh)
