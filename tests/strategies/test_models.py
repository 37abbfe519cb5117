"""The model strategies inside the engine."""

import re
from dataclasses import replace

import clarabel
import numpy as np
import pytest

import backtest
from backtest import InputError, LimitError
from strategies import SAA, ClassicDRO, FactorDRO, explain
from strategies.shortfall import solve
from strategies.shortfall.conic.program import EFFORTS
from tests.helpers import market, window

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")


@pytest.mark.parametrize("support", ["ellipsoid", "box"])
@pytest.mark.parametrize(
    ("degree", "moment_degree"), [(1, None), (1, 2), (2, 1), (2, 4), (3, None), (4, None), (4, 2)]
)
def test_every_degree_and_support_gives_tight_bounds(support, degree, moment_degree):
    decision = FactorDRO(support=support, degree=degree, moment_degree=moment_degree).decide(window())
    assert decision.status in ("certified", "bound")
    assert 0 <= decision.risk - decision.diagnostics["lower_bound"] < 1e-3 * decision.risk


def test_more_assets_than_rows_with_a_singular_residual_covariance():
    assert FactorDRO(residuals="full").decide(window(periods=40, assets=60)).status == "certified"


def test_the_kink_warning():
    models = {
        "paper": FactorDRO(loss="paper"),
        "saa": SAA(loss="paper"),
        "tails": FactorDRO(),
        "mean": SAA(loss="expectile:0.5"),
    }
    run_warnings = backtest.run(market(), models, window=85).warnings
    warned = [text.partition(":")[0] for text in run_warnings if "kink is never reached" in text]
    assert warned == ["paper", "saa"]


def test_an_empty_ambiguity_set_is_a_recorded_failure():
    with pytest.raises(backtest.NoDecisionError, match=r"any of its 5 dates.*ambiguity set is empty"):
        backtest.run(market(), FactorDRO(radius=0.5), window=85)


@pytest.mark.parametrize("model", [FactorDRO, ClassicDRO, SAA])
def test_a_panic_is_a_recorded_failure(monkeypatch, model):
    def panic(*_):
        raise type("PanicException", (BaseException,), {})("Eigval error")

    monkeypatch.setattr(clarabel, "DefaultSolver", panic)
    with pytest.raises(backtest.NoDecisionError, match=r"any of its 2 dates.*panic .Eigval error"):
        backtest.run(market(), model(), window=88, jobs=1)


def test_the_time_limit_is_a_recorded_failure():
    assert "time limit" in FactorDRO(time_limit=1e-9).decide(window()).reason


def test_a_factor_that_is_constant_for_a_while_fails_only_those_weeks():
    data = market()
    factors = data.factors.copy()
    factors.iloc[:42, 0] = 0.0
    decisions = backtest.run(replace(data, factors=factors), FactorDRO(), window=40).decisions
    assert decisions["reason"].iloc[0].startswith("Constant factors: f0")
    assert decisions["status"].iloc[-1] == "certified"


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda factors: factors.assign(f1=0.01), {}, "Constant factors: f1"),
        (lambda factors: factors.assign(twin=-factors["f0"]), {}, "Collinear factors: f0, twin"),
        (lambda factors: factors[[]], {}, "needs factors"),
        (lambda factors: factors, {"degree": 4}, "needs 16 rows and has 12"),
        (lambda factors: factors, {"max_weight": 0.2}, "add up to 0.8"),
        (lambda factors: factors, {"max_weight": {"a": 0.2}}, "Did you mean 'A'"),
        (
            lambda factors: factors,
            {"groups": {"all": {"assets": list("ABCD"), "max": 0.5}}},
            "the group 'all'",
        ),
    ],
)
def test_what_could_never_work_is_refused_at_once(change, options, words):
    data = market()
    with pytest.raises(InputError, match=re.escape(words)):
        backtest.run(replace(data, factors=change(data.factors)), FactorDRO(**options), window=12)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"loss": "expectile:0.3"}, "not convex"),
        ({"loss": "expectil:0.9"}, "Did you mean 'expectile'"),
        ({"loss": "piecewise:0,1/1,0/0.5"}, "cannot reach its level"),
        ({"loss": "cvar:95"}, "between 0 and 1"),
        ({"loss": "cvar:nan"}, "must be a number"),
        ({"degree": 5}, "from 1 to 4"),
        ({"radius": -1}, "radius"),
        ({"resample": "stabel"}, "Did you mean 'stable'"),
        ({"groups": {"g": {"assets": ["A"], "mx": 1}}}, "Did you mean 'max'"),
    ],
)
def test_bad_parameters(options, words):
    with pytest.raises(InputError, match=words):
        FactorDRO(**options)


def test_a_default_over_its_limit_is_left_out_and_a_named_one_refused():
    data = market(periods=62, assets=80)
    result = backtest.run(data, window=60)
    assert result.labels == ["factor-dro", "saa", "equal-weight"]
    assert "Left out classic-dro" in result.warnings[0]
    with pytest.raises(LimitError, match="80 assets need a window of 81"):
        backtest.run(data, ClassicDRO(), window=60)


def test_a_turnover_limit_holds_in_the_ledger():
    result = backtest.run(
        market(), [FactorDRO(max_turnover=0.02), SAA(max_turnover=0.02)], window=60, rebalance_every=2
    )
    assert set(result.decisions["status"]) == {"certified"}
    assert result.turnover.iloc[0].tolist() == pytest.approx([1, 1])
    assert result.turnover.iloc[1:].max().tolist() == pytest.approx([0.02, 0.02], abs=1e-6)


def test_whole_sample_is_marked_and_does_see_the_future():
    data, strategy = market(), FactorDRO(fit="whole-sample")
    result, shorter = (
        backtest.run(history, strategy, window=70)
        for history in (data, data.select(end=data.returns.index[75]))
    )
    assert result.decisions["look_ahead"].all()
    assert any("LOOK-AHEAD" in text for text in result.warnings)
    assert result.decisions["risk"][0] != shorter.decisions["risk"][0]


@pytest.mark.parametrize(
    "options", [{}, {"max_turnover": 0.05, "resample": "fresh"}, {"fit": "whole-sample"}]
)
def test_an_explanation_rebuilds_that_weeks_problem(options):
    result = backtest.run(market(), FactorDRO(**options), window=80, delay=1, seed=4)
    explanation = explain(result, date=result.dates[5])
    solution, scenarios, moments = solve(explanation.problem), explanation.scenarios, explanation.moments
    assert solution.risk == explanation.decision["risk"]
    np.testing.assert_allclose(solution.weights, explanation.weights, atol=1e-8)
    realised = backtest.Shortfall.expectile(0.9).of(-scenarios["portfolio"], scenarios["probability"])
    assert realised == pytest.approx(solution.risk, abs=1e-7)
    assert moments.loc["f0^2", "worst_case"] == pytest.approx(scenarios["probability"] @ scenarios["f0"] ** 2)
    assert moments.loc["f0^2", "binds"] == "upper"


@pytest.mark.parametrize("strategy", [FactorDRO(), ClassicDRO(), SAA(), FactorDRO(turnover_penalty=0.001)])
def test_a_round_trip_through_prices_changes_no_decision(strategy):
    data = market()
    prices = (1 + data.returns).cumprod()
    rebuilt = replace(data, returns=prices / prices.shift(fill_value=1.0) - 1)
    assert not rebuilt.returns.equals(data.returns)
    first, second = (backtest.run(history, strategy, window=70).decisions for history in (data, rebuilt))
    assert first["risk"].tolist() == second["risk"].tolist()


@pytest.mark.parametrize("model", [FactorDRO, SAA])
def test_retries_are_recorded_and_can_be_forbidden(monkeypatch, model):
    monkeypatch.setitem(EFFORTS, "quick", {"max_iter": 3})
    decision = model().decide(window())
    assert (decision.status, decision.diagnostics["attempts"]) == ("certified", "quick, refined")
    assert model(retries=0).decide(window()).status != "certified"


def test_a_failed_extraction_keeps_the_bound(monkeypatch):
    def break_down(*_):
        raise np.linalg.LinAlgError

    whole = FactorDRO(degree=3).decide(window())
    monkeypatch.setattr("strategies.shortfall.worst_case.search.flat_atoms", break_down)
    decision = FactorDRO(degree=3).decide(window())
    assert (decision.status, decision.scenarios) == ("bound", None)
    assert decision.risk == pytest.approx(whole.risk, abs=1e-5)
    assert "no distribution in the set was found" in decision.reason


def test_a_sample_that_is_too_large_is_refused_at_once():
    with pytest.raises(LimitError, match="6,000,000 coefficients"):
        backtest.run(market(periods=2001, assets=3000), SAA(), window=2000)


def test_a_whole_sample_fit_is_kept_only_for_its_own_settings():
    def coefficients(data, **settings):
        return FactorDRO(fit="whole-sample", **settings).problem(backtest.Window.from_data(data)).returns

    shared = market()
    for settings in (
        {},
        {"degree": 1},
        {"ridge": 5},
        {"ridge": 5},
        {"mean_shrinkage": 0.5},
        {"mean_shrinkage": 0.5},
    ):
        np.testing.assert_array_equal(coefficients(shared, **settings), coefficients(market(), **settings))
