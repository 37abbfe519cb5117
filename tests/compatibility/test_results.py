"""Defaults keep their results, and what a release stored opens whole."""

import json
import shutil

import pandas as pd
import pytest

import backtest
from strategies import explain
from strategies.shortfall import solve
from tests.compatibility import figures
from tests.compatibility.releases import RELEASES, in_releases, recorded, short_name
from tests.helpers import COMMAND, offline, succeed

# Nothing is solved, so only the order of the arithmetic may differ.
ROUNDING = {"rel": 1e-12, "abs": 1e-14}
# A certified value lies above the optimum by at most this share of the returns' size.
GAP = 1e-6
WEEKLY_RETURN_SIZE = 0.05
# At a smooth optimum, a gap leaves the weights free by about its square root.
WEIGHT = GAP**0.5
# That much weight, moved between assets whose returns part by a tenth over these few weeks.
RETURN = WEIGHT / 10
SOLVED = {
    "risk": {"rel": GAP, "abs": GAP * WEEKLY_RETURN_SIZE},
    "objective": {"rel": GAP, "abs": GAP * WEEKLY_RETURN_SIZE},
    "weights": {"abs": WEIGHT},
    "last weights": {"abs": WEIGHT},
    "cumulative return": {"abs": RETURN},
}
NO_SOLVER = ("equal-weight", "inverse-volatility", "buy-and-hold")

each_release = pytest.mark.parametrize("release", RELEASES, ids=short_name)
each_run = pytest.mark.parametrize(
    "stored", [path.parent for path in in_releases("*/run.json")], ids=short_name
)


def assert_kept(today, released, *, solved_again=False):
    assert released
    assert set(released) - set(today) == set()
    for name, values in released.items():
        tolerance = ROUNDING
        if solved_again and not name.endswith(NO_SOLVER):
            tolerance = SOLVED.get(name.partition(" / ")[0], ROUNDING)
        expected = [
            pytest.approx(value, **tolerance) if isinstance(value, float) else value for value in values
        ]
        assert today[name] == expected, name


def assert_tables_kept(folder, stored):
    """Later releases may add columns."""
    for path in stored.glob("*.csv"):
        before = pd.read_csv(path)
        today = pd.read_csv(folder / path.name)[before.columns]
        pd.testing.assert_frame_equal(
            today, before, rtol=ROUNDING["rel"], atol=ROUNDING["abs"], obj=path.name
        )


@each_release
def test_default_strategies(release):
    assert_kept(figures.default_figures(), recorded(release, "figures")["defaults"], solved_again=True)


@each_release
def test_baselines(release):
    today = figures.default_figures(figures.BASELINES)
    assert_kept(today, recorded(release, "figures")["baselines"], solved_again=True)


@each_release
def test_problem_files(release):
    for path in [release / "problem.json", *release.glob("examples/problems/*.json")]:
        assert_kept(figures.problem_figures(path), recorded(release, "figures")[path.name], solved_again=True)


@each_release
def test_a_study_file_gives_the_same_run(release, tmp_path):
    folder = shutil.copytree(release / "study", tmp_path / "study")
    # A delisting leaves it with cash, which earned nothing in release one.
    as_then = ("--cash-return", "0") if release.name == "release_1" else ()
    with offline(tmp_path) as variables:
        succeed(COMMAND, "run", "study.toml", *as_then, "--out", "run", folder=folder, **variables)
    result, released = backtest.load(folder / "run"), recorded(release, "figures")
    assert_kept(figures.decision_figures(result), released["study"], solved_again=True)
    inputs = {
        name: values
        for name, values in released["study_run"].items()
        if name.startswith(("data ", "settings "))
    }
    assert_kept(figures.run_figures(result), inputs)


@each_release
def test_the_cache_opens_offline(release, tmp_path, monkeypatch):
    monkeypatch.setenv("DROFOLIO_CACHE_DIR", str(shutil.copytree(release / "cache", tmp_path / "cache")))
    assert_kept(figures.cache_figures(), recorded(release, "figures")["cache"])


@each_run
def test_a_run_folder_keeps_its_figures(stored, tmp_path):
    result = backtest.load(shutil.copytree(stored, tmp_path / "run"))
    released = recorded(stored.parent, "figures")[stored.name]
    assert_kept(figures.run_figures(result), released)

    description = json.loads((stored / "run.json").read_text(encoding="utf-8"))
    assert list(result.data.warnings) == description["data"]["warnings"]
    # A run's own warnings are worded on opening, so a later release may reword them or add some.
    assert len(result.warnings) + len(result.data.warnings) >= len(description["warnings"])
    for part in ("versions", "timings", "command", "study"):
        assert result.provenance.get(part) == description.get(part)


@each_run
def test_a_run_folder_is_redrawn_with_the_same_figures(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    for table in folder.glob("*.csv"):
        table.unlink()
    with offline(tmp_path) as variables:
        succeed(COMMAND, "report", "run", folder=tmp_path, **variables)
    assert (folder / "report.html").exists()
    assert_tables_kept(folder, stored)
    assert_kept(figures.run_figures(backtest.load(folder)), recorded(stored.parent, "figures")[stored.name])


@each_run
def test_a_stored_decision_is_explained_and_solved_again(stored, tmp_path):
    week = explain(backtest.load(shutil.copytree(stored, tmp_path / "run")))
    assert solve(week.problem).risk == pytest.approx(week.decision["risk"], abs=1e-8)
