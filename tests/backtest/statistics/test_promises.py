import math

import numpy as np
import pytest
from scipy.stats import expectile, norm

import backtest
import datafeeds
from backtest import InputError
from backtest.statistics import promised_risk, rolling_promise
from tests.backtest.runs import Forecaster, cash, equal, holding, run
from tests.backtest.statistics import simulations
from tests.helpers import market

RETURNS = np.random.default_rng(0).normal(0, 0.02, 400)
DATA = holding({"a": RETURNS})
REALISED = expectile(-RETURNS, 0.9)


def test_promises_are_judged_on_gross_losses_beside_strategies_that_make_none():
    strategies = {"wide": Forecaster(0.04), "tight": Forecaster(0.005), "right": Forecaster(REALISED)}
    table = promised_risk(run(DATA, strategies | {"equal": equal}, cost_bps=500))
    assert table["verdict"].tolist() == ["kept", "broken", "unclear", "no promise"]
    assert table["realised"].tolist() == pytest.approx([REALISED] * 4)
    assert table["promised"].tolist() == pytest.approx([0.04, 0.005, REALISED, math.nan], nan_ok=True)
    assert table["excess"].tolist() == pytest.approx(
        (table["realised"] - table["promised"]).tolist(), nan_ok=True
    )
    assert ((table["low"] < REALISED) & (table["high"] > REALISED)).all()


def test_a_forecast_that_is_right_but_varies_is_not_called_broken():
    scales = np.tile([0.002, 0.06], 1500)
    returns = np.random.default_rng(1).normal(size=3000) * scales
    unit = expectile(norm.ppf(np.linspace(0, 1, 100_001)[1:-1]), 0.9)
    row = promised_risk(run(holding({"a": returns}), [Forecaster((unit * scales).tolist())])).iloc[0]
    assert row["low"] > row["promised"]
    assert row["verdict"] == "unclear"


def test_the_papers_loss_reports_its_offset():
    table = promised_risk(run(DATA, {"paper": Forecaster(2.01, "paper"), "equal": equal}))
    assert table["measure"].tolist() == ["paper", "paper"]
    assert table["cash"].tolist() == [2, 2]
    # Its kink is out of reach, so the risk is the mean loss plus 2.
    assert table["realised"].tolist() == pytest.approx([2 - RETURNS.mean()] * 2, abs=1e-12)


def test_each_promise_has_its_own_measure_and_the_rest_take_the_one_asked_for():
    table = promised_risk(run(DATA, {"own": Forecaster(0.03), "equal": equal}), measure="cvar:0.95")
    assert table["realised"].tolist() == pytest.approx([REALISED, -np.sort(RETURNS)[:20].mean()])


def test_a_forecast_stands_until_the_next_decision_and_a_failure_ends_it():
    risks = [0.01, 9, 9, math.nan, 9, 9, 0.04, 9]
    result = run(holding({"a": RETURNS[:8]}), [Forecaster(risks)], rebalance_every=3)
    row = promised_risk(result).iloc[0]
    assert row["periods"] == 5
    assert row["promised"] == pytest.approx((3 * 0.01 + 2 * 0.04) / 5)
    assert row["realised"] == pytest.approx(expectile(-RETURNS[[0, 1, 2, 6, 7]], 0.9))
    assert (row["verdict"], row["note"]) == ("untested", "fewer than 30 periods")


def test_the_empty_periods_after_ruin_do_not_dilute_the_risk():
    returns = [*RETURNS[:9], -1.0, *RETURNS[:90]]
    row = promised_risk(run(holding({"a": returns}), [equal])).iloc[0]
    assert row["realised"] == pytest.approx(expectile(-np.array(returns[:10]), 0.9))


def test_what_cannot_be_judged_says_why():
    strategies = {"unnamed": Forecaster(0.03, None), "thin": Forecaster(0.03, "cvar:0.99"), "cash": cash}
    table = promised_risk(run(DATA, strategies))
    assert table["verdict"].tolist() == ["untested", "untested", "no promise"]
    assert "names no risk_measure" in table.at["unnamed", "note"]
    assert table.at["thin", "note"] == "fewer than 500 periods"


@pytest.mark.parametrize("market", ["normal", "fat tails", "clustered"])
@pytest.mark.parametrize("loss", ["expectile:0.9", "cvar:0.95"])
def test_the_interval_holds_the_true_risk_about_95_percent_of_the_time(market, loss):
    assert 0.01 <= sum(simulations.risk_misses(market, 600, 1000, loss)) <= 0.08


def test_rolling_figures_use_only_their_trailing_window():
    risks = np.linspace(0.01, 0.03, 400)
    result = run(DATA, {"f": Forecaster(risks.tolist())})
    table = rolling_promise(result, "f", window=60)
    assert (table.index[0], table.index[-1]) == (result.dates[59], result.dates[-1])
    for date, row in table.iloc[::30].iterrows():
        end = result.dates.get_loc(date) + 1
        assert row["promised"] == pytest.approx(risks[end - 60 : end].mean())
        assert row["realised"] == pytest.approx(expectile(-RETURNS[end - 60 : end], 0.9))
        assert row["low"] < row["realised"] < row["high"]
    assert rolling_promise(result, "f", window=401).empty
    with pytest.raises(InputError, match="Unknown strategy"):
        rolling_promise(result, "g")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_on_real_stocks_factor_dro_keeps_its_promise_with_less_risk_than_equal_weight(real_data):
    data = datafeeds.load(
        prices=real_data / "prices/universe_weekly.csv.gz",
        factors=real_data / "french/202605/F-F_Research_Data_5_Factors_2x3_daily_CSV.zip",
        start="2000-01-01",
        end="2025-12-31",
    )
    stocks = np.random.default_rng(0).choice(data.returns.dropna(axis=1).columns, 8, replace=False)
    result = backtest.run(
        data.select(stocks.tolist()), ["factor-dro", "equal-weight"], jobs=1, progress=False
    )
    table = promised_risk(result)
    assert table.at["factor-dro", "verdict"] == "kept"
    assert table.at["factor-dro", "realised"] < table.at["factor-dro", "promised"]
    assert table.at["factor-dro", "realised"] < table.at["equal-weight", "realised"]
    assert result.summary().at["factor-dro", "turnover"] < 0.10


@pytest.mark.filterwarnings("ignore::backtest.RunWarning")
def test_a_tuned_strategy_of_mixed_measures_says_why_it_is_untested():
    tuned = backtest.Tuned("saa", {"loss": ["cvar:0.8", "expectile:0.9"]})
    table = promised_risk(backtest.run(market(), tuned, window=80))
    assert "different terms" in table["note"].iloc[0]
