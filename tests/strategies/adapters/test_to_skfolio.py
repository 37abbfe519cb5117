import inspect
import pickle
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("skfolio")

import sklearn
from skfolio import FailedPortfolio
from skfolio.exceptions import OptimizationError
from skfolio.model_selection import CombinatorialPurgedCV, WalkForward, cross_val_predict
from skfolio.optimization import BaseOptimization, EqualWeighted
from skfolio.pre_selection import SelectKExtremes
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import backtest
import strategies
from backtest import Decision, InputError, RunWarning, StrategyError, Window
from datafeeds import DataError, MarketData
from strategies.adapters.to_skfolio import SAA, ClassicDRO, FactorDRO, StrategyEstimator, decisions

ESTIMATORS = [FactorDRO, ClassicDRO, SAA]
WEEKLY = WalkForward(test_size=1, train_size=60)
IMPOSSIBLE = {"min_annual_return": 50.0}


def defaults(cls):
    return {name: parameter.default for name, parameter in inspect.signature(cls).parameters.items()}


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_the_signature_is_in_step_with_the_strategy(kind: type) -> None:
    ours = {field.name: field.default for field in fields(getattr(strategies, kind.__name__))}
    theirs = defaults(BaseOptimization)
    expected = {name: value for name, value in ours.items() if name not in ("fit", "label")} | theirs
    assert defaults(kind) == expected
    assert kind().get_params() == expected


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_clone_decides_as_the_strategy_does(data: MarketData, kind: type) -> None:
    settings: dict[str, Any] = {"loss": "cvar:0.9", "max_weight": {"JNJ": 0.1}}
    model = sklearn.clone(kind().set_params(**settings)).fit(data.returns, factors=data.factors)
    expected = getattr(strategies, kind.__name__)(**settings).decide(Window.from_data(data))
    assert model.weights_ == pytest.approx(expected.weights, abs=1e-8)
    assert (model.decision_.status, model.decision_.risk) == ("certified", expected.risk)
    assert list(model.feature_names_in_) == list(data.returns.columns)
    assert pickle.loads(pickle.dumps(model)).predict(data.returns).name == kind.__name__


@pytest.mark.parametrize(("routing", "jobs"), [(False, None), (True, None), (False, 2)])
def test_certificates_survive_cross_val_predict(data: MarketData, routing: bool, jobs: int | None) -> None:
    with sklearn.config_context(enable_metadata_routing=routing):
        path = cross_val_predict(
            FactorDRO(), data.returns, cv=WEEKLY, params={"factors": data.factors}, n_jobs=jobs
        )
    ours = backtest.run(data, "factor-dro", window=60, jobs=1, progress=False)
    by_date = decisions(pickle.loads(pickle.dumps(path)))
    assert list(by_date) == list(ours.dates)
    statuses = {decision.status for decision in by_date.values()}
    assert statuses == {portfolio.tag for portfolio in path} == {"certified"}
    risks = [decision.risk for decision in by_date.values()]
    assert risks == pytest.approx(list(ours.decisions["risk"]), abs=1e-10)
    assert all(
        decision.scenarios and decision.scenarios.names == tuple(data.factors)
        for decision in by_date.values()
    )


def test_a_tag_of_the_users_is_kept_and_other_portfolios_have_no_decision(data: MarketData) -> None:
    portfolio = SAA(portfolio_params={"tag": "mine"}).fit_predict(data.returns)
    assert portfolio.tag == "mine"
    assert [decision.status for decision in decisions(portfolio).values()] == ["certified"]
    for other in (2 * portfolio, EqualWeighted().fit_predict(data.returns)):
        with pytest.raises(InputError, match="has no decision"):
            decisions(other)


def test_periods_serve_as_dates(data: MarketData) -> None:
    periods = data.returns.to_period("W-FRI")
    assert list(decisions(cross_val_predict(SAA(), periods, cv=WEEKLY))) == list(data.returns.index[60:])


def test_combinatorial_paths(data: MarketData) -> None:
    paths = cross_val_predict(ClassicDRO(), data.returns, cv=CombinatorialPurgedCV(4, 2))
    assert [decision.status for decision in decisions(paths[0]).values()] == ["certified"] * 4
    with pytest.raises(InputError, match="several paths"):
        decisions(paths)


@pytest.mark.parametrize("routing", [False, True])
def test_grid_search_scores_each_setting(data: MarketData, routing: bool) -> None:
    folds, losses = WalkForward(test_size=6, train_size=60), ["expectile:0.6", "cvar:0.95"]
    search = GridSearchCV(FactorDRO(), {"loss": losses}, cv=folds, error_score="raise")
    with sklearn.config_context(enable_metadata_routing=routing):
        search.fit(data.returns, factors=data.factors)
    paths = [
        cross_val_predict(FactorDRO(loss=loss), data.returns, cv=folds, params={"factors": data.factors})
        for loss in losses
    ]
    scores = [np.mean([portfolio.sharpe_ratio for portfolio in path]) for path in paths]
    assert abs(scores[0] - scores[1]) > 1e-3
    assert search.cv_results_["mean_test_score"] == pytest.approx(scores)
    assert search.best_estimator_.decision_.status == "certified"


def test_in_a_pipeline(data: MarketData) -> None:
    with sklearn.config_context(transform_output="pandas", enable_metadata_routing=True):
        model = Pipeline([("select", SelectKExtremes(k=3)), ("optimise", FactorDRO())])
        path = cross_val_predict(model, data.returns, cv=WEEKLY, params={"factors": data.factors})
    assert {
        (decision.status, np.size(np.asarray(decision.weights))) for decision in decisions(path).values()
    } == {("certified", 3)}


def test_an_asset_with_a_gap_under_way_gets_no_weight_and_names_need_not_be_text(data: MarketData) -> None:
    returns = data.returns.set_axis([5, 4, 3, 2, 1], axis="columns")
    returns.iloc[-1, 2] = np.nan
    weights = SAA().fit(returns).weights_
    assert weights[2] == 0
    assert np.delete(weights, 2) == pytest.approx(SAA().fit(data.returns.drop(columns="JNJ")).weights_)


def test_factors_beyond_the_returns_are_not_used(data: MarketData) -> None:
    early = data.returns.iloc[:60]
    cut, whole = (
        FactorDRO().fit(early, factors=factors).weights_ for factors in (data.factors.iloc[:60], data.factors)
    )
    assert np.array_equal(cut, whole)


@pytest.mark.parametrize("weeks", [-3, 3])
def test_factors_of_equal_length_and_other_dates_are_refused(data: MarketData, weeks: int) -> None:
    shifted = data.factors.set_axis(data.factors.index + pd.Timedelta(weeks=weeks))
    with pytest.raises(DataError, match="factors has no value for"):
        cross_val_predict(FactorDRO(), data.returns, cv=WEEKLY, params={"factors": shifted})


def test_bad_input_and_bugs_are_raised_in_spite_of_a_fallback(data: MarketData) -> None:
    lenient: dict[str, Any] = {"fallback": EqualWeighted(), "raise_on_failure": False}
    returns: Any = data.returns
    factors: Any = data.factors
    with pytest.raises(InputError, match="never taken from y"):
        FactorDRO(**lenient).fit(returns, factors)
    with pytest.raises(InputError, match="DataFrame indexed by date"):
        SAA(**lenient).fit(returns.to_numpy())
    with pytest.raises(InputError, match="Too few rows"):
        SAA(**lenient).fit(returns.iloc[:1])
    with pytest.raises(DataError, match="must hold dates"):
        SAA(**lenient).fit(returns.reset_index(drop=True))
    with pytest.raises(DataError, match="factors must be a pandas DataFrame"):
        FactorDRO(**lenient).fit(returns, factors=factors.to_numpy())
    with pytest.raises(InputError, match="degree must be"):
        FactorDRO(degree=9, **lenient).fit(returns, factors=factors)
    with pytest.raises(InputError, match="Did you mean 'AAPL'"):
        SAA(max_weight={"APPL": 0.1}, **lenient).fit(returns)
    with pytest.raises(InputError, match="looks ahead"):
        StrategyEstimator("factor-dro:fit=whole-sample", **lenient).fit(returns, factors=factors)
    with pytest.raises(InputError, match="uses_previous_weights = True"):
        StrategyEstimator(lambda window: window.previous_weights, **lenient).fit(returns)
    with pytest.raises(ZeroDivisionError):
        StrategyEstimator(lambda window: 1 / 0, **lenient).fit(returns)
    with pytest.raises(
        StrategyError, match=f"after {returns.index[-1].date()}, returned weights that sum to 5"
    ):
        StrategyEstimator(lambda window: np.ones(5), **lenient).fit(returns)


def test_a_failed_decision_follows_skfolios_rules(data: MarketData) -> None:
    with pytest.raises(OptimizationError, match="min_annual_return"):
        SAA().set_params(**IMPOSSIBLE).fit(data.returns)

    rescued = (
        FactorDRO(fallback=EqualWeighted()).set_params(**IMPOSSIBLE).fit(data.returns, factors=data.factors)
    )
    assert rescued.weights_ == pytest.approx([0.2] * 5)
    assert rescued.predict(data.returns).tag == "failed"

    with pytest.warns(UserWarning, match="min_annual_return"):
        path = cross_val_predict(
            SAA(raise_on_failure=False).set_params(**IMPOSSIBLE), data.returns, cv=WEEKLY
        )
    assert all(isinstance(portfolio, FailedPortfolio) for portfolio in path)
    assert [decision.status for decision in decisions(path).values()] == ["failed"] * 12


def test_a_constant_factor_is_a_failed_decision(data: MarketData) -> None:
    with pytest.raises(OptimizationError, match="Constant factors: flat"):
        FactorDRO().fit(data.returns, factors=data.factors.assign(flat=0.01))


def test_a_turnover_limit_sees_the_previous_fold(data: MarketData) -> None:
    assert SAA(turnover_penalty=0.01).needs_previous_weights
    assert not SAA().needs_previous_weights
    free, limited = (
        max(portfolio.turnover for portfolio in cross_val_predict(model, data.returns, cv=WEEKLY)[1:])
        for model in (SAA(), SAA(max_turnover=0.01))
    )
    assert limited == pytest.approx(0.01, abs=1e-6)
    assert free > 0.02


def test_holding_needs_to_know_what_is_held(data: MarketData) -> None:
    def hold(window: Window) -> Decision:
        return Decision.hold()

    with pytest.raises(InputError, match="weight_drift"):
        StrategyEstimator(hold).fit(data.returns)
    assert list(StrategyEstimator(hold, previous_weights={"JPM": 1}).fit(data.returns).weights_) == [
        0,
        1,
        0,
        0,
        0,
    ]


def test_a_strategys_warning_is_passed_on(data: MarketData) -> None:
    with pytest.warns(RunWarning, match="kink is never reached"):
        ClassicDRO(loss="paper").fit(data.returns)
