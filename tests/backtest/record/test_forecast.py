import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import expectile

import backtest
import datafeeds
from backtest import Decision, InputError
from tests.backtest.runs import Forecaster, Scripted, equal, holding, market, run

RNG = np.random.default_rng(0)
RETURNS, RISKS = RNG.normal(0, 0.02, 150), RNG.uniform(0.01, 0.05, 150)


def forecasts(result):
    return result.decisions["forecast"].to_numpy()


def stating(risks, weight=1.0):
    return [Decision([weight], risk=risk) for risk in risks]


@pytest.mark.parametrize(("delay", "every"), [(0, 1), (2, 1), (0, 3), (3, 4)])
def test_against_a_plain_loop(delay, every):
    script = stating(RISKS)
    for step in range(5, 150, 11):
        script[step] = Decision.hold()
    script[24] = script[84] = Decision.failed("no answer")
    script[36], script[96] = Decision([0.0], risk=0.0), Decision([0.0], risk=0.0)
    script[48], script[108] = Decision([1.0], risk=-0.01), Decision([1.0], risk=-0.01)
    script[60] = Decision([1.0])
    result = run(holding({"a": RETURNS}), [Scripted(script)], delay=delay, rebalance_every=every, cost_bps=50)

    expected, ratios, standing = [], {}, None
    for step, loss in enumerate(-RETURNS[delay:]):
        if step % every == 0:
            decision = script[step]
            if decision.weights is not None or decision.status == "failed":
                standing = decision.risk
            known = [ratio for earlier, ratio in ratios.items() if earlier < step - delay]
            has_forecast = len(known) >= 52 and decision.risk is not None and decision.risk >= 0
            expected.append(decision.risk * expectile(known, 0.9) if has_forecast else math.nan)
        if standing is not None and standing > 0:
            ratios[step] = loss / standing
    assert np.isfinite(expected).sum() > 10
    assert forecasts(result) == pytest.approx(expected, nan_ok=True, abs=1e-12)


@pytest.mark.parametrize("measure", ["expectile:0.9", "cvar:0.9"])
@pytest.mark.parametrize("delay", [0, 3])
def test_changing_the_future_changes_no_earlier_forecast(measure, delay):
    changed = np.concatenate([RETURNS[:100], np.full(50, -0.2)])
    before, after = (
        forecasts(run(holding({"a": returns}), [Forecaster(RISKS.tolist(), measure)], delay=delay))
        for returns in (RETURNS, changed)
    )
    # Decision 100 is the last whose window ends before the change, whatever the delay.
    np.testing.assert_array_equal(after[:101], before[:101])
    assert after[101] > before[101]


def test_a_forecast_stands_through_holds_and_ends_at_ruin():
    script = [*stating(RISKS[:60]), Decision.hold(), *stating(RISKS[61:70])]
    result = run(holding({"a": [*RETURNS[:65], -1.0, *RETURNS[:4]]}), {"s": Scripted(script)})
    history = result.risk_history("s")
    assert history["forecast"].iloc[60] == history["forecast"].iloc[59] > 0
    assert history["decided"].iloc[60] == result.dates[59]
    assert history["loss"].iloc[65] == 1
    assert np.flatnonzero(np.isfinite(forecasts(result))).tolist() == [*range(52, 60), *range(61, 66)]


def test_what_cash_earns_is_no_part_of_the_loss():
    data = holding({"a": RETURNS}, risk_free=[0.003] * 150)
    result = run(data, {"s": Scripted(stating(RISKS, 0.4))})
    assert result.risk_history("s")["loss"].to_numpy() == pytest.approx(-0.4 * RETURNS)


def test_a_holding_that_ends_is_a_loss_like_any_other():
    data = holding({"a": [0.01, math.nan, math.nan], "b": [0.02, 0.04, 0.06]})
    result = run(data, {"s": equal}, delisting_return=-0.3)
    assert result.risk_history("s")["loss"].tolist() == pytest.approx([-0.015, 0.13, -0.06])


def test_no_forecast_without_a_measure_that_scales():
    strategies = {"paper": Forecaster(2.01, "paper"), "unnamed": Forecaster(0.03, None), "equal": equal}
    assert np.isnan(forecasts(run(market(), strategies))).all()


def test_a_diagnostic_named_forecast_keeps_its_name(tmp_path):
    script = [replace(decision, diagnostics={"forecast": "rain"}) for decision in stating(RISKS)]
    data = holding({"a": RETURNS})
    run(data, [Scripted(script)], out=tmp_path)
    stored = pd.read_csv(tmp_path / "decisions.csv")
    assert set(stored["forecast"]) == {"rain"}
    plain = forecasts(run(data, [Scripted(stating(RISKS))]))
    assert stored["calibrated_forecast"].to_numpy() == pytest.approx(plain, nan_ok=True)


def test_a_relative_risk_is_calibrated_on_relative_losses_also_when_stored(tmp_path):
    benchmark = RETURNS[::-1].copy()
    benchmark[10] = math.nan
    strategy = Scripted(stating(RISKS), risk_is_relative=True)
    run(holding({"a": RETURNS}, benchmark=benchmark), {"s": strategy}, out=tmp_path)
    result = backtest.load(tmp_path)
    ratios = np.delete((benchmark - RETURNS) / RISKS, 10)[:-1]
    assert result.strategies["s"].risk_is_relative
    assert forecasts(result)[-1] == pytest.approx(RISKS[-1] * expectile(ratios, 0.9))
    with pytest.raises(InputError, match="no benchmark"):
        run(holding({"a": RETURNS}), [strategy])


def test_an_attribute_named_relative_declares_nothing():
    strategy = Forecaster(0.03)
    strategy.relative = True
    result = run(holding({"a": RETURNS}, benchmark=RETURNS), {"s": strategy})
    assert result.risk_history("s")["loss"].to_numpy() == pytest.approx(-RETURNS)


def test_the_model_strategies_declare_a_relative_risk():
    strategies = {"active": "saa:relative=true", "plain": "saa"}
    data = datafeeds.sample().select(end="2015-12-31")
    data = replace(data, benchmark=data.returns.mean(axis=1).rename("index"))
    result = backtest.run(data, strategies, window=100, jobs=1)
    assert [info.risk_is_relative for info in result.strategies.values()] == [True, False]


@pytest.mark.parametrize("delisting_return", [0, -0.5])
def test_whether_an_asset_ever_reopens_changes_no_earlier_forecast(delisting_return):
    def with_last_return(last):
        stopped = [*RETURNS[::-1][:70], *[math.nan] * 79, last]
        strategy = Scripted([Decision([0.5, 0.5], risk=0.02)] * 71 + [Decision([1.0], risk=0.02)] * 79)
        data = holding({"a": RETURNS, "b": stopped})
        return forecasts(run(data, {"s": strategy}, delisting_return=delisting_return))

    ended, reopened = with_last_return(math.nan), with_last_return(0.1)
    assert np.isfinite(ended[52:]).all()
    np.testing.assert_array_equal(ended, reopened)
