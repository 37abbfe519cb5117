"""One run as stored under each number of the rules. Costs ruin `switch`, and `seldom` mostly holds."""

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


@pytest.mark.parametrize("number", range(rules.FIRST, rules.LATEST + 1))
def test_a_stored_run_keeps_the_figures_of_its_rules(number, tmp_path):
    stored = STORED / str(number)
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


def test_later_rules_are_refused(tmp_path):
    manifest = shutil.copytree(STORED / "2", tmp_path / "run") / "run.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"rules": rules.LATEST + 1}))
    with pytest.raises(backtest.InputError, match="Upgrade drofolio"):
        backtest.load(manifest.parent)
