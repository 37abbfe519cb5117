import shlex
import shutil
import sys

import pytest

import backtest
from backtest.storage import run_folder
from tests.backtest.explorer.pages import Contents
from tests.helpers import ROOT, SHORT_RUN, succeed

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")

RUN = ("run", *SHORT_RUN, "--end", "2022-04-01", "--jobs", 1, "--out", "my run")
LABEL = "-it's $a"


@pytest.mark.parametrize("stored", ["release_1/run", "release_2/study_run"])
def test_a_stored_run_gains_the_page_and_loses_nothing(call, tmp_path, stored):
    folder = shutil.copytree(ROOT / "tests" / "compatibility" / stored, tmp_path / "old")
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    done = call("explore", "old")
    assert (done.stdout, "explorer.html" in done.stderr) == ("", True)
    assert (folder / "explorer.html").stat().st_size > 1_000_000
    assert [path for path, content in before.items() if path.read_bytes() != content] == []


def test_the_page_lasts_as_long_as_its_run_and_its_command_works(call, tmp_path):
    page, strategy = tmp_path / "my run" / "explorer.html", ("--strategy", f"factor-dro:label={LABEL}")
    call(*RUN, *strategy)
    call("explore", "my run")
    overview = Contents(backtest.load("my run")).run
    before, after = overview["lines"][0]["command"]
    explained = call(*shlex.split(f"{before} {overview['dates'][1]} {after}")[1:])
    assert f"{LABEL}, period ending {overview['dates'][1]}" in explained.stdout

    call(*RUN, *strategy)
    assert page.exists()
    call(*RUN, *strategy, "--strategy", "equal-weight", "--update")
    assert not page.exists()
    call("explore", "my run")
    call(*RUN, "--strategy", "equal-weight", "--force")
    assert not page.exists()


def test_a_folder_in_use_is_left_alone(call, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "compatibility" / "release_2" / "study_run", tmp_path / "old")
    with run_folder.claimed(backtest.load(folder), folder):
        assert "Another run is using" in call("explore", "old", code=2).stderr
        call("explore", "old", "--out", "elsewhere.html")
    assert (tmp_path / "elsewhere.html").exists()
    assert not (folder / "explorer.html").exists()


def test_what_is_no_run_is_refused(call, tmp_path):
    assert "is not a run folder" in call("explore", ".", code=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_run_does_not_load_plotly(tmp_path):
    words = [*map(str, RUN), "--strategy", "equal-weight"]
    code = (
        "import sys; from backtest.cli import build_app\n"
        f"build_app()({words!r}, standalone_mode=False); print(*sys.modules)"
    )
    loaded = succeed(sys.executable, "-c", code, folder=tmp_path).split()
    assert "backtest.report.page" in loaded
    assert "plotly" not in loaded
