"""Risk limits, expected returns and relative risk, in the three model strategies and through the command."""

import json
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import InputError, Window
from strategies import SAA, ClassicDRO, FactorDRO, explain
from strategies.shortfall import check, solve
from tests.helpers import drofolio, market

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")
MODELS = [FactorDRO, ClassicDRO, SAA]
INDEX = np.array([0.4, 0.1, 0.2, 0.3])
VIEWS = np.array([0.004, 0.001, -0.002, 0.003])


def rich_market(views=VIEWS, noise=0.0, rate=0.0015):
    data = market()
    dates, assets = data.returns.index, data.returns.columns
    benchmark = data.returns @ INDEX + np.random.default_rng(5).normal(0, noise, len(dates))
    signals = {"views": pd.DataFrame([views] * len(dates), dates, assets)}
    return replace(data, benchmark=benchmark, signals=signals, risk_free=pd.Series(rate, dates))


@pytest.mark.parametrize("model", MODELS)
def test_a_limit_scales_the_least_risky_portfolio_into_cash(model):
    data = market()
    invested = backtest.run(data, {"it": model()}, window=80)
    limit = float(invested.decisions["risk"].median())
    limited = backtest.run(data, {"it": model(risk_limit=limit, max_leverage=1.01)}, window=80)
    multiples = np.minimum(limit / invested.decisions["risk"].to_numpy(), 1.01)
    assert multiples.min() < 1 < multiples.max()
    assert limited.weights("it").to_numpy() == pytest.approx(
        invested.weights("it").to_numpy() * multiples[:, None]
    )
    assert set(limited.decisions["status"]) == {"certified"}
    assert limited.decisions["risk"].max() <= limit


def test_saa_takes_the_highest_return_above_cash():
    window, x, threshold = Window.from_data(rich_market()), cp.Variable(4, nonneg=True), cp.Variable()
    cvar = threshold + cp.mean(cp.pos(-window.return_values @ x - threshold)) / 0.1
    cp.Problem(cp.Maximize((VIEWS - 0.0015) @ x), [cvar <= 0.05, cp.sum(x) <= 1.5, x <= 0.8]).solve(
        cp.CLARABEL
    )
    options = {"expected_returns": "views", "risk_limit": 0.05, "max_leverage": 1.5, "max_weight": 0.8}
    decision = SAA(loss="cvar:0.9", objective="max-return", **options).decide(window)
    assert (decision.status, decision.weights) == ("certified", pytest.approx(x.value, abs=1e-5))


@pytest.mark.filterwarnings("ignore:The signal views has no value")
@pytest.mark.parametrize("model", MODELS)
def test_an_asset_with_no_expected_return_is_not_held(model):
    window = Window.from_data(rich_market([np.nan, 0.002, 0.002, 0.002]))
    for goal in ({"objective": "max-return", "risk_limit": 1}, {"min_annual_return": 0.1}):
        decision = model(expected_returns="views", **goal).decide(window)
        assert (decision.status, decision.weights[0], decision.weights.sum()) == (
            "certified",
            0,
            pytest.approx(1),
        )
        assert "no value in the signal 'views'" in decision.warnings[-1]
    assert model(expected_returns="views", min_annual_return=0.11).decide(window).status == "failed"


@pytest.mark.parametrize(
    "strategy",
    [
        FactorDRO(relative=True),
        FactorDRO(relative=True, residuals="full"),
        FactorDRO(relative=True, fit="whole-sample"),
        ClassicDRO(relative=True),
        ClassicDRO(relative=True, estimation="adaptive"),
        SAA(relative=True),
        SAA(relative=True, estimation="adaptive"),
    ],
)
def test_a_benchmark_made_of_the_assets_is_tracked(strategy):
    decision = strategy.decide(Window.from_data(rich_market()))
    assert decision.status == "certified"
    assert decision.weights == pytest.approx(INDEX, abs=1e-4)
    assert decision.risk == pytest.approx(0, abs=1e-4)


def test_saa_on_fitted_returns_fits_the_benchmark_too():
    data = rich_market(noise=0.005)
    decision = SAA(relative=True, residuals="none", degree=1, loss="cvar:0.9").decide(Window.from_data(data))
    design = np.column_stack([np.ones(90), data.factors])
    fitted = design @ np.linalg.lstsq(design, data.benchmark - data.returns @ decision.weights)[0]
    assert decision.risk == pytest.approx(np.sort(fitted)[-9:].mean(), abs=1e-9)


@pytest.mark.parametrize("model", [FactorDRO, ClassicDRO])
@pytest.mark.parametrize("estimation", ["window", "adaptive"])
def test_the_relative_bound_is_near_scarfs_for_the_tracking_error(model, estimation):
    data = rich_market(noise=0.005)
    decision = model(relative=True, estimation=estimation).decide(Window.from_data(data))
    tracking_error = (data.returns @ decision.weights - data.benchmark).std()
    assert decision.status == "certified"
    assert 0.8 < decision.risk / (4 / 3 * tracking_error) < 1.6


def test_a_benchmark_that_is_a_factor_shares_no_residual():
    data = market()
    problem = FactorDRO(relative=True).problem(Window.from_data(replace(data, benchmark=data.factors["f0"])))
    assert problem.benchmark.returns == pytest.approx([0, 1, 0, 0, 0, 0], abs=1e-6)
    assert problem.benchmark.deviation == pytest.approx(0, abs=1e-9)


def test_many_assets_do_not_hide_a_benchmarks_own_risk():
    data = market(assets=200)
    own = pd.Series(np.random.default_rng(1).normal(0, 0.01, 90), data.returns.index)
    window = Window.from_data(replace(data, benchmark=data.factors["f0"] + own))
    assert FactorDRO(relative=True).problem(window).benchmark.deviation == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize("model", [FactorDRO, ClassicDRO])
def test_explain_rebuilds_an_active_mandate(model):
    goal = {"objective": "max-return", "expected_returns": "views", "risk_limit": 0.01, "relative": True}
    result = backtest.run(rich_market(noise=0.003), model(max_turnover=0.3, **goal), window=85)
    week = explain(result)
    solution = solve(week.problem)
    assert check(week.problem, solution) == (True, "")
    assert solution.weights == pytest.approx(week.weights.to_numpy(), abs=1e-6)
    assert week.decision["risk"] == pytest.approx(0.01, abs=1e-6)


def test_cash_that_a_limit_keeps_is_no_licence_to_trade():
    result = backtest.run(market(), FactorDRO(risk_limit=0.015, max_turnover=0.02), window=70)
    failed = result.decisions.query("status != 'certified'")
    assert 0 < len(failed) < 10 and failed["reason"].str.contains("risk limit of 0.015 cannot be met").all()
    assert result.weights("factor-dro").sum(axis=1).max() < 0.8
    assert result.turnover.iloc[1:].to_numpy().max() < 0.02 + 1e-6


@pytest.mark.parametrize("estimation", ["window", "adaptive"])
def test_a_constant_column_does_not_fail_classic_dro(estimation):
    data = market()
    with_cash = Window.from_data(replace(data, returns=data.returns.assign(cash=0.001)))
    free = ClassicDRO(estimation=estimation).decide(with_cash)
    assert (free.status, free.weights[-1], free.risk) == ("certified", 1, pytest.approx(-0.001, abs=1e-8))
    assert free.scenarios.names == ("A", "B", "C", "D")
    if estimation == "window":
        half, risky = (
            ClassicDRO(max_weight={"cash": 0.5}).decide(with_cash),
            ClassicDRO().decide(Window.from_data(data)),
        )
        assert (half.status, half.risk) == ("certified", pytest.approx((risky.risk - 0.001) / 2, abs=1e-7))


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"objective": "max-return"}, "needs a limit"),
        ({"risk_limit": 0}, "above 0"),
        ({"risk_limit": 0.02, "max_leverage": -1}, "max_leverage"),
        ({"relative": True}, "Give --benchmark"),
        ({"expected_returns": "views"}, "the data has no signals"),
        ({"risk_limit": 0.02, "max_leverage": 0.5, "min_weight": 0.2}, "more than 0.5"),
    ],
)
def test_what_can_never_work_is_refused_at_once(parameters, words):
    with pytest.raises(InputError, match=words):
        backtest.run(market(), SAA(**parameters), window=80)


def test_slips_and_idle_parameters():
    assert "You probably meant 0.02" in SAA(risk_limit=2).unit_warnings[0]
    assert "no effect" in SAA(max_leverage=2).unit_warnings[0]
    assert SAA(risk_limit=2.001, loss="paper").unit_warnings == []
    assert SAA(risk_limit=0.05, max_leverage=2, max_weight=1.5).unit_warnings == []


def test_the_flags_reach_the_problem_file(tmp_path):
    data = ("--offline", "--start", "2021-01-01", "--window", 100, "--benchmark", "KO")
    goal = ("--risk-limit", 0.02, "--max-leverage", 1.2, "--objective", "max-return", "--relative")
    drofolio("run", *data, *goal, "--strategy", "factor-dro", "--out", "run", cwd=tmp_path)
    (tmp_path / "week.json").write_text(drofolio("explain", "run", "--problem", cwd=tmp_path).stdout)
    answer = json.loads(drofolio("solve", "week.json", cwd=tmp_path).stdout)
    held = backtest.load(tmp_path / "run").weights("factor-dro").iloc[-1]
    assert (answer["status"], answer["weights"]) == ("certified", pytest.approx(held.to_dict(), abs=1e-6))
    assert answer["risk"] <= 0.02
