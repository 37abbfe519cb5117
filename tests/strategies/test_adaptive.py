"""Adaptive estimation in the three model strategies."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import InputError, Window
from datafeeds import MarketData
from strategies import SAA, ClassicDRO, FactorDRO, explain
from strategies.shortfall import solve
from strategies.shortfall.polynomials import monomials
from tests.helpers import drofolio, market, window

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning", "error::RuntimeWarning")

PARTS = {"half_life": 1.5, "ridge": 10, "volatility_filter": True, "mean_shrinkage": 1}
NO_PARTS = {"half_life": math.inf, "ridge": 0, "volatility_filter": False, "mean_shrinkage": 0}
ADAPTIVE = [
    FactorDRO(estimation="adaptive"),
    FactorDRO(estimation="adaptive", residuals="full"),
    FactorDRO(estimation="adaptive", residuals="none"),
    ClassicDRO(estimation="adaptive"),
    SAA(estimation="adaptive"),
    SAA(estimation="adaptive", residuals="none"),
]


def risk(**options):
    return FactorDRO(**options).decide(window()).risk


def test_estimation_only_sets_the_defaults_of_its_parts():
    assert risk(estimation="adaptive") == risk(**PARTS)
    assert risk(estimation="adaptive", **NO_PARTS) == risk()
    alone = {risk(**{name: value}) for name, value in PARTS.items()}
    assert len(alone | {risk(), risk(estimation="adaptive")}) == 6


@pytest.mark.parametrize("strategy", ADAPTIVE)
def test_the_risk_follows_a_storm_and_the_windows_does_not_know_when_it_was(strategy):
    data = market(periods=200)
    storm = np.where(np.arange(200) < 10, 3.0, 1.0)[:, None]
    unhedgeable = data.returns.add(2 * data.factors["f0"], axis="index")
    early = replace(data, returns=unhedgeable * storm, factors=data.factors * storm)
    late = MarketData(*(frame[::-1].set_axis(frame.index) for frame in (early.returns, early.factors)))

    def rise(model):
        decisions = [model.decide(Window.from_data(history)) for history in (early, late)]
        assert {decision.status for decision in decisions} == {"certified"}
        return decisions[1].risk / decisions[0].risk

    assert rise(strategy) > 1.5
    assert rise(replace(strategy, estimation="window")) == pytest.approx(1, abs=0.15)


def test_a_crash_that_the_factors_explain_raises_the_residuals_too():
    data, strategy = market(factors=1), FactorDRO(estimation="adaptive", degree=1)
    calm = strategy.problem(Window.from_data(data))
    returns, factors = data.returns.copy(), data.factors.copy()
    factors.iloc[-1] -= 0.1
    returns.iloc[-1] -= 0.1 * calm.returns[:, 1]
    crashed = strategy.problem(Window.from_data(MarketData(returns, factors)))
    assert (crashed.residual.loadings > 1.3 * calm.residual.loadings).all()


@pytest.mark.parametrize("options", [{"support": "box"}, {"degree": 1}, {"degree": 3}, {"moment_degree": 4}])
def test_other_supports_and_degrees_give_tight_bounds(options):
    decision = FactorDRO(estimation="adaptive", **options).decide(window())
    assert 0 <= decision.risk - decision.diagnostics["lower_bound"] < 1e-3 * decision.risk


def test_every_asset_has_the_same_mean_in_the_model():
    past = window()
    means = FactorDRO(mean_shrinkage=1).problem(past).returns @ monomials(past.factor_values, 2).mean(axis=0)
    np.testing.assert_allclose(means, past.return_values.mean())
    assert SAA(mean_shrinkage=1, loss="expectile:0.5").decide(past).risk == pytest.approx(-means[0], abs=1e-8)


@pytest.mark.parametrize("strategy", ADAPTIVE)
@pytest.mark.parametrize("halted", [slice(0, 60), slice(30, 90), slice(1, 90)])
def test_zeros_from_a_halt(strategy, halted):
    returns = market().returns.copy()
    returns.iloc[halted, 0] = 0.0
    assert strategy.decide(Window.from_data(replace(market(), returns=returns))).status == "certified"


@pytest.mark.parametrize("strategy", ADAPTIVE)
@pytest.mark.parametrize("rate", [0.0, 0.001])
def test_an_asset_that_never_moves_keeps_its_own_return(strategy, rate):
    decision = strategy.decide(Window.from_data(replace(market(), returns=market().returns.assign(A=rate))))
    assert decision.risk == pytest.approx(-rate, abs=1e-7)


@pytest.mark.parametrize("level", [0.0, 0.01])
def test_a_constant_factor_is_named(level):
    past = Window.from_data(replace(market(), factors=market().factors.assign(f0=level)))
    assert FactorDRO(estimation="adaptive").decide(past).reason.startswith("Constant factors: f0")


@pytest.mark.parametrize("frequency", ["B", "ME"])
@pytest.mark.parametrize("strategy", ADAPTIVE)
def test_daily_and_monthly_rows_have_their_own_decay(strategy, frequency):
    data, dates = market(), pd.date_range("2010-01-01", periods=90, freq=frequency)
    other = MarketData(data.returns.set_axis(dates), data.factors.set_axis(dates))
    decision = strategy.decide(Window.from_data(other))
    weekly = strategy.decide(replace(Window.from_data(other), periods_per_year=52))
    assert decision.status == "certified"
    assert decision.risk != pytest.approx(weekly.risk, rel=1e-4)


@pytest.mark.parametrize(
    "strategy",
    [
        FactorDRO(estimation="adaptive"),
        FactorDRO(estimation="adaptive", half_life=math.inf, volatility_filter=False, fit="whole-sample"),
        ClassicDRO(estimation="adaptive", mean_shrinkage=0.5),
    ],
)
def test_a_stored_run_rebuilds_its_problem(strategy, tmp_path):
    backtest.run(market(), strategy, window=87, out=tmp_path / "run")
    explanation = explain(backtest.load(tmp_path / "run"))
    assert solve(explanation.problem).risk == pytest.approx(explanation.decision["risk"], rel=1e-12)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"estimation": "adaptve"}, "Did you mean 'adaptive'"),
        ({"half_life": 0}, "half_life, in years"),
        ({"half_life": math.nan}, "half_life, in years"),
        ({"ridge": -1}, "ridge must be a number from 0"),
        ({"mean_shrinkage": 50}, "You probably meant 0.5"),
        ({"volatility_filter": "no"}, "true or false"),
        ({"estimation": "adaptive", "fit": "whole-sample"}, "Use fit=rolling"),
        ({"half_life": 0.02}, "the weight of 3.1 rows, for 6 free coefficients"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        backtest.run(market(), FactorDRO(**options), window=88)


def test_a_half_life_in_periods_gets_a_warning():
    assert "78 weeks are 1.5 years" in FactorDRO(half_life=78).unit_warnings[0]
    assert FactorDRO(half_life=math.inf).unit_warnings == []


def test_flags_and_study_files_reach_the_models(tmp_path):
    (tmp_path / "study.toml").write_text(
        'estimation = "adaptive"\nridge = 3\nhalf_life = inf\nstrategy = ["factor-dro", "classic-dro"]'
    )
    flags = ["--no-volatility-filter", "--mean-shrinkage", "0.5", "--start", "2021-10-01", "--window", "60"]
    drofolio("run", "study.toml", "--offline", "--out", "run", *flags, cwd=tmp_path)
    stored = backtest.load(tmp_path / "run").strategies
    shared = {"estimation": "adaptive", "volatility_filter": False, "mean_shrinkage": 0.5}
    assert shared.items() <= stored["classic-dro"].parameters.items()
    assert (shared | {"ridge": 3, "half_life": "inf"}).items() <= stored["factor-dro"].parameters.items()
