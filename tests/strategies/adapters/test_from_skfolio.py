import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pytest

pytest.importorskip("skfolio")

from skfolio import RiskMeasure
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.moments import LedoitWolf
from skfolio.optimization import (
    BaseOptimization,
    DistributionallyRobustCVaR,
    EqualWeighted,
    HierarchicalRiskParity,
    MeanRisk,
    ObjectiveFunction,
)
from skfolio.prior import EmpiricalPrior, LoadingMatrixRegression, TimeSeriesFactorModel
from sklearn.linear_model import LinearRegression

import backtest
from backtest import InputError, Result, RunWarning, StrategyError, Window
from backtest.loading.plugins import load_strategy
from backtest.testing import check_strategy
from datafeeds import MarketData
from strategies.adapters import to_skfolio
from strategies.adapters.from_skfolio import SkfolioStrategy
from tests.helpers import COMMAND, SHORT_RUN, saved_returns, succeed

FACTOR_PRIOR = TimeSeriesFactorModel(loading_matrix_estimator=LoadingMatrixRegression(LinearRegression()))


class Buggy(BaseOptimization):  # type: ignore[misc]
    def fit(self, X: Any, y: Any = None) -> Any:
        raise ValueError("a bug of its own")


def run(data: MarketData, strategy: Any, **settings: Any) -> Result:
    return backtest.run(data, strategy, window=60, jobs=1, progress=False, **settings)


@pytest.mark.parametrize(
    "optimizer",
    [
        MeanRisk(risk_measure=RiskMeasure.CVAR),
        HierarchicalRiskParity(),
        DistributionallyRobustCVaR(),
        MeanRisk(prior_estimator=FACTOR_PRIOR),
        MeanRisk(transaction_costs=1e-5, portfolio_params={"weight_drift": True}),
    ],
    ids=["cvar", "hrp", "robust", "factors", "costs"],
)
def test_it_chooses_what_it_chooses_in_skfolio(data: MarketData, optimizer: Any) -> None:
    data = data.select(end=data.returns.index[64])
    with warnings.catch_warnings():
        warnings.simplefilter("error", RunWarning)  # one would say that the strategy keeps state
        result = run(data, SkfolioStrategy(optimizer))
    uses_factors = isinstance(optimizer.prior_estimator, TimeSeriesFactorModel)
    params = {"factors": data.factors} if uses_factors else None
    path = cross_val_predict(optimizer, data.returns, cv=WalkForward(1, 60), params=params)
    weights = result.weights(type(optimizer).__name__).to_numpy()
    assert weights == pytest.approx(np.array([portfolio.weights for portfolio in path]), abs=1e-7)
    assert not hasattr(optimizer, "weights_")


def test_it_passes_the_battery(data: MarketData) -> None:
    check_strategy(SkfolioStrategy(MeanRisk(risk_measure=RiskMeasure.CVAR)), data, window=60)


@pytest.mark.parametrize(
    ("text", "optimizer"),
    [
        ("MeanRisk,risk_measure=CVaR,cvar_beta=0.8", MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.8)),
        (
            'meanrisk,objective-function=maximize-utility,max_weights={"XOM": 0.1}',
            MeanRisk(objective_function=ObjectiveFunction.MAXIMIZE_UTILITY, max_weights={"XOM": 0.1}),
        ),
        ('MeanRisk,linear_constraints=["KO >= 0.6"]', MeanRisk(linear_constraints=["KO >= 0.6"])),
        (
            "MeanRisk,prior_estimator=EmpiricalPrior,prior_estimator__covariance_estimator=LedoitWolf",
            MeanRisk(prior_estimator=EmpiricalPrior(covariance_estimator=LedoitWolf())),
        ),
        ("HierarchicalRiskParity,risk_measure=cdar", HierarchicalRiskParity(risk_measure=RiskMeasure.CDAR)),
    ],
)
def test_by_name(data: MarketData, text: str, optimizer: Any) -> None:
    decision: Any = load_strategy(f"skfolio:optimizer={text}").strategy.decide(Window.from_data(data))
    assert decision.weights == pytest.approx(optimizer.fit(data.returns).weights_, abs=1e-9)
    assert decision.weights != pytest.approx(type(optimizer)().fit(data.returns).weights_, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("skfolio", "needs the parameter 'optimizer'"),
        ("skfolio:optimizer=MeanRsk", "Did you mean 'MeanRisk'"),
        ("skfolio:optimizer=BaseOptimization", "Unknown skfolio optimizer"),
        ("skfolio:optimizer=3", "must be a skfolio optimiser"),
        ("skfolio:optimizer=MeanRisk,risk_mesure=CVaR", "Did you mean 'risk_measure'"),
        ("skfolio:optimizer=MeanRisk,risk_measure=CVRA", "Did you mean 'CVAR'"),
        ("skfolio:optimizer=MeanRisk,risk_measure=3", "'risk_measure' of MeanRisk must be"),
        ("skfolio:optimizer=MeanRisk,cvar_beta=high", "'cvar_beta' of MeanRisk"),
        ("skfolio:optimizer=MeanRisk,max_weights=half", "'max_weights' of MeanRisk"),
        ("skfolio:optimizer=MeanRisk,prior_estimator=LedoitWolf", "Unknown prior_estimator"),
        ("skfolio:optimizer=MeanRisk,prior_estimator__is_log_normal=true", "name its class too"),
        ('skfolio:optimizer=MeanRisk,linear_constraints=["KO is big"]', "cannot read a constraint"),
        ("skfolio:optimizer=MeanRisk,solver=FOO", "The solver FOO is not installed"),
        ("skfolio:optimizer=MeanRisk,max_weights=[1,2]", "`max_weights` must be"),
        ("skfolio:optimizer=StackingOptimization", "needs the parameter 'estimators'"),
        ("skfolio:optimizer=BenchmarkTracker", "needs y"),
        ("skfolio:optimizer=MeanRisk,prior_estimator=TimeSeriesFactorModel", "Give --factors"),
    ],
)
def test_bad_input(data: MarketData, text: str, words: str) -> None:
    with pytest.raises(InputError, match=words):
        run(MarketData(data.returns), text)


@pytest.mark.parametrize("more", [{}, {"raise_on_failure": False}, {"fallback": "previous_weights"}])
def test_a_solver_failure_is_a_failed_decision(data: MarketData, more: dict[str, Any]) -> None:
    with pytest.raises(backtest.NoDecisionError, match=r"any of its 2 dates.*CLARABEL"):
        run(data, SkfolioStrategy("MeanRisk", min_return=1.0, **more), rebalance_every=6)


def test_a_fallback_is_used_and_reported(data: MarketData) -> None:
    with pytest.warns(RunWarning, match="its fallback EqualWeighted"):
        result = run(data, "skfolio:optimizer=MeanRisk,min_return=1,fallback=EqualWeighted")
    assert result.weights("skfolio").to_numpy() == pytest.approx(0.2)
    assert list(result.decisions["fallback"]) == ["EqualWeighted"] * 12


@pytest.mark.parametrize("more", [{}, {"raise_on_failure": False}, {"fallback": EqualWeighted()}])
def test_a_bug_stops_the_run(data: MarketData, more: dict[str, Any]) -> None:
    with pytest.raises(StrategyError, match=rf"(?s){data.returns.index[60].date()}.*a bug of its own"):
        run(data, SkfolioStrategy(Buggy(**more)))


def test_a_turnover_limit_starts_after_the_first_purchase(data: MarketData) -> None:
    result = run(data, SkfolioStrategy(MeanRisk(max_turnover=0.001)))
    turnover = result.turnover["MeanRisk"]
    assert set(result.decisions["status"]) == {"ok"}
    assert turnover.iloc[0] == pytest.approx(1)
    assert 0 < turnover.iloc[1:].max() <= 5 * 0.001 + 1e-7  # skfolio's limit is for each asset


def test_an_unset_seed_follows_the_run(data: MarketData) -> None:
    both = run(data, [SkfolioStrategy(to_skfolio.FactorDRO()), "factor-dro"], seeds=2, rebalance_every=6)
    wrapped = both.seed_returns("FactorDRO")
    assert wrapped.to_numpy() == pytest.approx(both.seed_returns("factor-dro").to_numpy(), abs=1e-12)
    assert (wrapped[0] - wrapped[1]).abs().max() > 1e-5


def test_from_the_command_line_on_workers(tmp_path: Path) -> None:
    strategy = "skfolio:optimizer=MeanRisk,risk_measure=CVaR"
    words = ("run", *SHORT_RUN, "--strategy", strategy, "--strategy", "saa:loss=cvar:0.95", "--jobs", 2)
    succeed(COMMAND, *words, "--out", "run", folder=tmp_path)
    returns = saved_returns(tmp_path / "run")
    # The same linear programme, stated twice.
    assert returns["skfolio"].to_numpy() == pytest.approx(returns["saa"].to_numpy(), abs=1e-5)
    record = json.dumps(json.loads((tmp_path / "run/run.json").read_text())["strategies"])
    assert '"optimizer": "MeanRisk"' in record
    assert '"risk_measure": "cvar"' in record
