"""Tuning from a study file: the run folder, its report, `explain` and `weights`."""

import json
from html import escape
from pathlib import Path

import pandas as pd
import pytest

import backtest
import datafeeds
from strategies import FactorDRO, shortfall
from tests.backtest.runs import market, run

STUDY = """
window = 100
cost_bps = 5
loss = "cvar:0.9"
jobs = 1

[data]
assets = ["AAPL", "JPM", "JNJ"]
start = 2017-01-01
end = 2019-03-01

[[strategy]]
{strategy}
"""
ROBUST = """name = "factor-dro"
degree = 1
tune = { max-weight = [1.0, 0.34], max_turnover = [0.5] }
tune_min_periods = 3
"""


def write_study(strategy, folder="."):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "study.toml").write_text(STUDY.format(strategy=strategy))


def test_explain_rebuilds_the_problem_of_the_candidate_that_was_chosen(call):
    write_study(ROBUST)
    call("run", "study.toml", "--out", "out")
    decisions = pd.read_csv("out/decisions.csv").drop_duplicates("chosen_setting")
    assert len(decisions) == 2
    data = backtest.load("out").data
    for decision, most in zip(decisions.itertuples(), (1.0, 0.34), strict=True):
        strategy = FactorDRO(loss="cvar:0.9", degree=1, max_weight=most, max_turnover=0.5)
        alone = backtest.run(data, strategy, window=100, jobs=1, progress=False)
        expected = shortfall.problem_as_dict(strategy.problem(alone.window("factor-dro", decision.date)))
        printed = call("explain", "out", "--date", decision.date, "--problem").stdout
        assert json.loads(printed) == json.loads(json.dumps(expected))
    assert (
        f"Setting chosen: {decision.chosen_setting}" in call("explain", "out", "--date", decision.date).stdout
    )


def test_weights_names_the_setting(call):
    write_study('name = "saa"\ntune = { max_weight = [0.34, 1.0] }\ntune_min_periods = 3')
    (record,) = json.loads(call("weights", "study.toml", "--json").stdout)["strategies"]
    data = datafeeds.sample(["AAPL", "JPM", "JNJ"]).select(start="2017-01-01", end="2019-03-01")
    alone = run_alone(data, ["saa:loss=cvar:0.9,max_weight=0.34,label=0.34", "saa:loss=cvar:0.9,label=1.0"])
    risks = alone.gross_returns.apply(lambda returns: float(backtest.CVaR(0.9).of(-returns)))
    assert record["chosen_setting"] == f"max_weight={risks.idxmin()}"
    assert record["chosen_score"] == pytest.approx(risks.min())
    assert f"Setting chosen: max_weight={risks.idxmin()}" in call("weights", "study.toml").stdout


def run_alone(data, strategies):
    return backtest.run(data, strategies, window=100, jobs=1, progress=False)


@pytest.mark.parametrize("signature", ["tune", "**keywords"])
def test_a_strategy_keeps_its_own_parameter_called_tune(call, signature):
    table = "tune" if signature == "tune" else "keywords['tune']"
    Path("mine.py").write_text(f"def mine(window, {signature}):\n    return {table}['my-weights']\n")
    write_study('name = "mine.py:mine"\ntune = { my-weights = [0.5, 0.25, 0.25] }')
    call("run", "study.toml", "--out", "out")
    assert backtest.load("out").weights("mine").iloc[0].tolist() == [0.5, 0.25, 0.25]


def test_code_in_a_grid_is_found_beside_the_study(call):
    write_study('name = "saa"\ntune = { constraints = ["rules.py:low"] }', "studies")
    Path("studies/rules.py").write_text("def low(weights, window):\n    return [weights[2] <= 0.1]\n")
    (record,) = json.loads(call("weights", "studies/study.toml", "--json").stdout)["strategies"]
    assert record["weights"]["JNJ"] == pytest.approx(0.1, abs=1e-6)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('tune_by = "risk"', "nothing to tune"),
        ("tune = 3", "list of values"),
        ("tune = { los = [1] }", "'loss'"),
    ],
)
def test_a_bad_table_is_refused(call, lines, message):
    write_study(f'name = "saa"\n{lines}')
    assert message in call("run", "study.toml", "--out", "out", code=2).stderr
    assert not Path("out").exists()


def test_the_report_shows_the_choices_and_keeps_text_as_text(tmp_path):
    def named(window, asset=""):
        return {asset: 1.0}

    names = ["<script>A</script>", r"$\frac{$"]
    data = market(40, names)
    data = datafeeds.MarketData(data.returns * [1, 0.01])
    result = run(data, {"<b>mine</b>": backtest.Tuned(named, {"asset": names}, min_periods=10)}, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    section = page[page.index('<section id="tuning">') : page.index('<section id="decisions">')]
    assert "<script>" not in page
    assert "<b>mine" not in page
    assert f"from {result.dates[10]:%Y-%m-%d} on. It switched 1 time." in section
    assert section.index("75.0%") < section.index(escape(f"asset={names[0]}")) < section.index("25.0%")
    axes = backtest.plots.choices(result).axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == [f"asset={name}" for name in names]
    assert [bar.get_width() for bar in axes.patches] == [70, 210]
