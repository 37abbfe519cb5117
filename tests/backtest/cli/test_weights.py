import json

import pytest

import backtest
import datafeeds

SHORT = ("--window", 100, "--end", "2017-03-31", "--strategy", "saa")
LATE_STARTER = """
from backtest import Decision

def late(window):
    assert window.dates[-1].year == 2022, "too early"
    return Decision({"KO": 1}, risk=0.03)

late.risk_measure = "expectile:0.9"
"""


@pytest.mark.filterwarnings("ignore:The data is stale")
def test_text_and_json_give_the_bound_and_the_forecast(call):
    data = datafeeds.sample().select(end="2017-03-31")
    decision = backtest.weights(data, "saa", window=100, forecast=True, jobs=1)
    (record,) = json.loads(call("weights", *SHORT, "--json", "--jobs", 1).stdout)["strategies"]
    assert (record["risk"], record["forecast"]) == (decision.risk, decision.forecast)
    text = call("weights", *SHORT, "--jobs", 1).stdout
    assert f"risk {decision.risk:.6g} (expectile:0.9)\nForecast {decision.forecast:.6g}" in text


def test_the_past_can_be_skipped_and_a_fault_in_it_keeps_the_weights(call, tmp_path):
    (tmp_path / "late.py").write_text(LATE_STARTER)
    skipped = call("weights", "--strategy", "late.py:late", "--no-forecast")
    assert "No forecast: it was not asked for." in skipped.stdout
    assert "too early" not in skipped.stderr
    stopped = call("weights", "--strategy", "late.py:late", "--json")
    (record,) = json.loads(stopped.stdout)["strategies"]
    assert (record["weights"], record["forecast"]) == ({"KO": 1}, None)
    assert "too early" in stopped.stderr
