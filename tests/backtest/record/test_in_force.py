"""Which decision's forecast and worst case stand on a date."""

import numpy as np
import pandas as pd
import pytest

import strategies
from backtest import Decision, InputError, Scenarios, plots
from backtest.statistics import promised_risk
from tests.backtest.runs import WINDOW, calendar, equal, market, run

HOLD, FAILED = Decision.hold(), Decision.failed("stalled")


def trade(risk):
    worst_case = Scenarios(("x",), np.array([[-risk]]), np.array([1.0]), np.array([-risk]))
    return Decision([0.5, 0.5], risk=risk, scenarios=worst_case)


def scripted(*decisions, **settings):
    def script(window):
        return decisions[(window.dates[-1] - calendar(WINDOW)[-1]).days // 7]

    script.risk_measure = "expectile:0.9"
    return run(market(len(decisions), 2), {"s": script}, **settings)


@pytest.mark.parametrize(
    ("decisions", "in_force", "forecasts"),
    [
        ([trade(0.01), HOLD, HOLD, trade(0.04), HOLD], [0, 0, 0, 3, 3], [0.01] * 3 + [0.04] * 2),
        ([HOLD, HOLD, trade(0.01), HOLD], [0, 0, 2, 2], [0.01] * 2),
        ([trade(0.01), FAILED, HOLD, trade(0.04)], [0, 1, 1, 3], [0.01, 0.04]),
        ([trade(0.01), Decision(None, risk=0.03), HOLD], [0, 1, 1], [0.01, 0.03, 0.03]),
        ([trade(0.01), Decision(None, risk=np.nan, diagnostics={"a": 1})], [0, 0], [0.01, 0.01]),
        ([trade(0.01), HOLD, Decision([1, 0]), HOLD], [0, 0, 2, 2], [0.01, 0.01]),
    ],
    ids=["holds", "holds first", "a failure", "a new risk", "a hold with notes", "a trade without a risk"],
)
def test_what_stands_after_each_kind_of_decision(decisions, in_force, forecasts):
    result = scripted(*decisions)
    row = promised_risk(result).loc["s"]
    assert (row["periods"], row["promised"]) == (len(forecasts), pytest.approx(np.mean(forecasts)))
    for date, step in zip(result.dates, in_force, strict=True):
        assert repr(result.scenarios("s", date)) == repr(decisions[step].scenarios)
        assert result.decision_date(date, label="s") == result.dates[step]
        assert strategies.explain(result, "s", date).date == result.dates[step]
    assert repr(result.scenarios("s")) == repr(decisions[in_force[-1]].scenarios)


def test_any_date_of_the_run_belongs_to_the_period_that_ends_next():
    result = run(market(7), equal, rebalance_every=3)
    day = pd.Timedelta(days=1)
    for date in pd.date_range(result.dates[0] - 6 * day, result.dates[-1]):
        step = sum(end < date for end in result.dates)
        assert result.decision_date(date) == result.dates[step // 3 * 3]
        assert result.window("equal", date).dates[-1] == result.dates[step // 3 * 3] - 7 * day
    assert result.decision_date(result.dates[2] + pd.Timedelta(hours=16)) == result.dates[0]
    for outside in (result.dates[0] - 7 * day, result.dates[-1] + day, "0001-01-01", "9999-01-01"):
        with pytest.raises(InputError, match=r"outside the run|Cannot read the date"):
            result.decision_date(outside)


def test_the_window_of_a_hold_is_its_own():
    result = scripted(trade(0.01), HOLD)
    assert result.window("s", result.dates[1]).dates[-1] == result.dates[0]


def test_the_plot_and_the_report_show_the_standing_worst_case_with_its_date(tmp_path):
    result = scripted(trade(0.01), HOLD, HOLD)
    words = " ".join(text.get_text() for text in plots.scenarios(result, "s", "2001-02-14").axes[0].texts)
    assert "period to 2001-02-02" in words
    assert "in force on 2001-02-14" in words.replace("\n", " ")
    page = (result.save(tmp_path) / "report.html").read_text(encoding="utf-8")
    assert "Worst case: s, decided for 2001-02-02" in page
