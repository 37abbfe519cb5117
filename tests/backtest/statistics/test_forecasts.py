import numpy as np
import pytest
from scipy.stats import expectile, norm

from backtest import Decision
from backtest.risk import risk_measure
from backtest.statistics import forecast_scores, promised_risk, rolling_promise, yearly_promise
from backtest.statistics.forecasts import score
from tests.backtest.runs import WINDOW, Forecaster, Scripted, equal, holding, market, run

RNG = np.random.default_rng(0)
RETURNS, RISKS = RNG.normal(0, 0.02, 200), RNG.uniform(0.03, 0.05, 200)
NORMAL = norm.ppf(np.linspace(0, 1, 20_001)[1:-1])


def test_the_true_expectile_has_the_least_score():
    truth, measure = expectile(NORMAL, 0.9), risk_measure("expectile:0.9")
    means = [score(measure, NORMAL, np.full_like(NORMAL, truth * scale)).mean() for scale in (0.98, 1, 1.02)]
    assert np.argmin(means) == 1


def test_the_true_cvar_and_value_at_risk_have_the_least_joint_score():
    quantile = norm.ppf(0.95)
    cvar, ones = norm.pdf(quantile) / 0.05, np.ones_like(NORMAL)
    means = {
        (a, b): score(risk_measure("cvar:0.95"), NORMAL, a * cvar * ones, b * quantile * ones).mean()
        for a in (0.98, 1, 1.02)
        for b in (0.98, 1, 1.02)
    }
    assert min(means, key=means.get) == (1, 1)


@pytest.mark.parametrize("relative", [False, True])
def test_scores_against_a_plain_loop(relative):
    weights, benchmark = RNG.uniform(0.5, 1, 200), RETURNS[::-1] / 2
    script = [Decision([weight], risk=risk) for weight, risk in zip(weights, RISKS, strict=True)]
    data = holding({"a": RETURNS}, benchmark=benchmark)
    result = run(data, {"s": Scripted(script, risk_is_relative=relative)}, delay=1)
    against = benchmark if relative else np.zeros(200)
    scores, ratios = [], []
    for step, forecast in result.decisions["forecast"].dropna().items():
        seen = slice(step - WINDOW, step)
        baseline = expectile(against[seen] - weights[step] * RETURNS[seen], 0.9)
        loss = against[step + 1] - weights[step] * RETURNS[step + 1]
        risks = (baseline, RISKS[step], forecast)
        scores.append([abs(0.9 - (loss <= risk)) * (loss - risk) ** 2 for risk in risks])
        ratios.append(loss / forecast)
    window, bound, forecast = np.mean(scores, axis=0)
    row = forecast_scores(result).loc["s"]
    assert (row["periods"], row["relative"]) == (len(scores), relative)
    assert row[["window_score", "bound_share", "forecast_share", "calibration"]].tolist() == pytest.approx(
        [window, bound / window, forecast / window, expectile(ratios, 0.9)]
    )
    assert row["low"] < row["forecast_share"] < row["high"]
    losses = against[1:] - weights[:-1] * RETURNS[1:]
    assert promised_risk(result).at["s", "realised"] == pytest.approx(expectile(losses, 0.9))


def test_a_bound_that_knows_the_volatility_gives_a_forecast_that_beats_the_window():
    scales = np.tile([0.002, 0.06], 500)
    data = holding({"a": np.random.default_rng(1).normal(size=1000) * scales})
    strategies = {loss: Forecaster((5 * scales).tolist(), loss) for loss in ("expectile:0.9", "cvar:0.9")}
    table = forecast_scores(run(data, strategies))
    assert (table["high"] < 1).all()
    assert table["calibration"].tolist() == pytest.approx([1, 1], abs=0.1)
    assert table["bound_share"].isna().tolist() == [False, True]


def test_a_halt_in_the_window_costs_no_scored_period():
    halted = RETURNS.copy()
    halted[100] = np.nan
    result = run(holding({"a": halted, "b": RETURNS[::-1]}), {"s": Forecaster(0.03)})
    assert forecast_scores(result).at["s", "periods"] == 200 - 52


def test_what_is_not_scored_says_why():
    strategies = {
        "paper": Forecaster(2.01, "paper"),
        "unnamed": Forecaster(0.03, None),
        "thin": Forecaster(0.03, "cvar:0.999"),
        "equal": equal,
    }
    notes = forecast_scores(run(market(), strategies))["note"]
    assert list(notes.index) == ["paper", "unnamed", "thin"]
    for note, words in zip(notes, ["does not scale", "no risk_measure", "1000 earlier periods"], strict=True):
        assert words in note
    flat = forecast_scores(run(holding({"a": [0.0] * 90}), [Forecaster(0.03)]))
    assert "no risk to compare" in flat["note"].iloc[0]


def test_each_year_is_judged_alone():
    result = run(holding({"a": RETURNS}), {"s": Forecaster(0.017), "equal": equal})
    years = yearly_promise(result)
    expected = [expectile(-RETURNS[result.dates.year == year], 0.9) for year in range(2001, 2005)]
    assert years["realised"].tolist() == pytest.approx(expected)
    assert years["passed"].tolist() == [risk > 0.017 for risk in expected]
    assert set(years["passed"]) == {True, False}


def test_the_rolling_forecast_is_the_mean_over_a_whole_window():
    result = run(holding({"a": RETURNS}), {"s": Forecaster(RISKS.tolist())})
    means = result.risk_history("s")["forecast"].rolling(60).mean()
    table = rolling_promise(result, "s", window=60)
    assert table["forecast"].tolist() == pytest.approx(means[table.index].tolist(), nan_ok=True)
