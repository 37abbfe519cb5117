import numpy as np
import pandas as pd
import pytest

from backtest import Decision, plots
from backtest.report import verdict, write_report
from backtest.report.findings import Findings
from tests.backtest.report.test_report import words
from tests.backtest.runs import WINDOW, Forecaster, Scripted, calendar, holding, run

WEEKS = 1000
YEARS = calendar(WEEKS + WINDOW)[WINDOW:].year
CALM = np.random.default_rng(0).normal(0, 0.01, WEEKS)


def opening(result):
    return verdict.on_promises(Findings.of(result))


def test_the_opening_never_says_that_a_bound_held_when_the_chart_shows_it_failing_in_2008(tmp_path):
    result = run(holding({"a": np.where(YEARS == 2008, 6, 1) * CALM}), {"s": Forecaster(0.03)})
    realised, bound, forecast = (line.get_ydata() for line in plots.rolling_promise(result).axes[0].lines[:3])
    assert (realised > bound).any()
    assert np.nanmax(forecast) < 0.03
    write_report(result, tmp_path)
    assert pd.read_csv(tmp_path / "promised_risk.csv")["verdict"].tolist() == ["kept"]
    text = words(tmp_path)
    assert "stayed within" not in text
    assert "but exceeded it at times, for s (" in text
    assert "promised; exceeded in 2008)" in text
    assert "s 1 of 20 2008 3.00%" in text
    assert pd.read_csv(tmp_path / "yearly_promise.csv").query("passed")["year"].tolist() == [2008]


def test_a_bound_that_never_failed_is_said_to_have_held():
    assert "stayed within the bound for s" in opening(run(holding({"a": CALM}), {"s": Forecaster(0.03)}))


def test_a_crossing_in_the_chart_is_told_even_if_no_single_year_shows_it():
    # Each year keeps its own bound, but two together have more risk than their mean bound.
    stormy = YEARS == 2008
    losses, bounds = np.where(stormy, 0.05, 0.001), np.where(stormy, 0.06, 0.01)
    findings = Findings.of(run(holding({"a": -losses}), {"s": Forecaster(bounds.tolist())}))
    assert not findings.years["passed"].any()
    assert "stayed within" not in verdict.on_promises(findings)
    assert "exceeded over the 104 weeks to 2008" in verdict.on_promises(findings)


def test_many_years_are_counted_and_the_worst_is_named():
    result = run(holding({"a": np.where(YEARS == 2008, 6, 1) * CALM}), {"s": Forecaster(0.001)})
    assert "of 20 years, most of all in 2008" in opening(result)


@pytest.mark.parametrize("draw", [plots.promise, plots.rolling_promise])
def test_relative_risk_is_named_in_words_tables_and_plots(draw, tmp_path):
    strategy = Scripted([Decision([1.0], risk=0.02)] * 150, risk_is_relative=True)
    result = run(holding({"a": CALM[:150]}, benchmark=CALM[150:300]), {"s": strategy})
    axes = draw(result).axes[0]
    texts = " ".join(text.get_text() for text in [*axes.texts, *axes.get_yticklabels()])
    assert "relative to the benchmark" in " ".join(texts.split())
    write_report(result, tmp_path)
    assert "promised, relative to the benchmark" in opening(result)
    assert words(tmp_path).count("expectile:0.9, relative to the benchmark") == 2
