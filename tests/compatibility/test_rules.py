"""One run as stored under each number of the rules. Costs ruin `switch`, and `seldom` mostly holds.

`markets_1` was stored by release one, on seven-day data with a halt and a rate. `markets_2` is of
format 2: the same returns with a signal, members, a halt past the end, and a strategy that holds cash.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import backtest
from backtest.record import rules
from backtest.storage import run_folder
from tests.compatibility.test_results import assert_tables_kept

STORED = Path(__file__).with_name("rules")


@pytest.mark.parametrize("prefix", ["", "markets_"])
@pytest.mark.parametrize("number", range(rules.FIRST, rules.LATEST + 1))
def test_a_stored_run_keeps_the_figures_of_its_rules(prefix, number, tmp_path):
    stored = STORED / f"{prefix}{number}"
    folder = shutil.copytree(stored, tmp_path / "run")
    result = backtest.load(folder)
    run_folder.redraw(result, folder)
    copy = result.with_cost(result.settings.cost_bps).save(tmp_path / "copy")
    assert result.rules == backtest.load(copy).rules == number
    assert_tables_kept(folder, stored)
    assert_tables_kept(copy, stored)


def test_the_examples_differ_and_the_older_says_what_it_keeps():
    first, second = (backtest.load(STORED / name) for name in "12")
    assert first.returns["switch"].iloc[2:].tolist() == pytest.approx([-1] * 6)
    assert second.returns["switch"].iloc[2:].tolist() == [0] * 6
    periods = [pd.read_csv(STORED / name / "promised_risk.csv")["periods"].tolist() for name in "12"]
    assert periods == [[8, 2], [2, 8]]
    ruin, holds = (text for text in first.warnings if "an earlier drofolio" in text)
    assert ruin.startswith("switch: its returns go on after costs took everything on 2001-01-26")
    assert holds.startswith("seldom: its risk forecasts are not tested")
    assert not any("an earlier drofolio" in text for text in second.warnings)


def test_release_ones_windows_are_cut_as_they_were():
    result = backtest.load(STORED / "markets_1")
    for decision in result.decisions.query("status == 'ok'").itertuples():
        window = result.window("spy", decision.date)
        seen = [len(window.assets), len(window.days), window.periods_per_year, window.previous_weights.sum()]
        assert seen == pytest.approx(
            [decision.assets, decision.rows, decision.year, decision.held], abs=1e-14
        )
    assert result.data.periods_per_year == 252
    kept = [text for text in result.warnings if "an earlier drofolio" in text]
    assert "halts and holidays count as delistings" in kept[0] and "its cash earns nothing" in kept[1]


def test_format_2_keeps_signals_members_halts_and_cash():
    result = backtest.load(STORED / "markets_2")
    data = result.data
    assert json.loads((STORED / "markets_2/run.json").read_text())["format"] == 2
    assert (data.periods_per_year, data.resumes_later, data.members["C"].sum()) == (365, ("A",), 11)
    assert result.window("tilt").signals["score"].iloc[-1].to_dict() == {"B": 0.4}
    assert result.strategies["tilt"].holds_cash and result.settings.cost_bps == {"A": 5, "*": 10}
    assert result.events[["event", "asset"]].values.tolist() == [["halt", "B"], ["halt", "A"]]


def test_format_2_keeps_a_tuned_strategy_and_its_candidates(tmp_path):
    folder = shutil.copytree(STORED / "tuned_2", tmp_path / "run")
    result = backtest.load(folder)
    run_folder.redraw(result, folder)
    assert_tables_kept(folder, STORED / "tuned_2")
    assert result.candidates("tuned").labels == ["estimation=window", "estimation=adaptive"]


def test_later_rules_are_refused(tmp_path):
    manifest = shutil.copytree(STORED / "2", tmp_path / "run") / "run.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"rules": rules.LATEST + 1}))
    with pytest.raises(backtest.InputError, match="Upgrade drofolio"):
        backtest.load(manifest.parent)
