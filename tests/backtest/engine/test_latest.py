import pytest

import backtest
import datafeeds
from backtest import Decision, RunWarning
from tests.backtest.runs import WINDOW, Forecaster, Scripted, equal, market

pytestmark = pytest.mark.filterwarnings("ignore:The data is stale")


@pytest.mark.parametrize("strategy", ["factor-dro:estimation=adaptive", "saa:loss=cvar:0.9"])
def test_the_forecast_is_that_of_a_run_on_one_more_period(strategy):
    sample = datafeeds.sample()
    dates, options = sample.returns.index, {"window": 100, "seed": 3, "jobs": 1, "progress": False}
    last = backtest.run(sample.select(end=dates[160]), [strategy], cost_bps=10, **options).decisions.iloc[-1]
    decision = backtest.weights(sample.select(end=dates[159]), strategy, forecast=True, **options)
    assert (decision.risk, decision.forecast) == (last["risk"], last["forecast"])


def test_unasked_it_makes_one_decision():
    only_the_last = [None] * 120 + [Decision([1, 0, 0], risk=0.03)]
    decision = backtest.weights(market(120), Scripted(only_the_last), window=WINDOW)
    assert (decision.risk, decision.forecast) == (0.03, None)


def test_52_periods_are_enough():
    assert backtest.weights(market(52), Forecaster(0.03), window=WINDOW, forecast=True).forecast > 0


@pytest.mark.parametrize(
    ("periods", "strategy", "reason"),
    [
        (0, Forecaster(0.03), "52 earlier periods"),
        (51, Forecaster(0.03), "52 earlier periods"),
        (60, Forecaster([float("nan")] * 20 + [0.03] * 41), "52 earlier periods"),
        (60, Forecaster(2.01, "paper"), "does not scale"),
        (60, Forecaster(-0.01), "below 0"),
        (60, equal, "states no risk"),
    ],
)
def test_no_forecast_comes_with_its_reason(periods, strategy, reason):
    with pytest.warns(RunWarning, match=reason):
        assert backtest.weights(market(periods), strategy, window=WINDOW, forecast=True).forecast is None
