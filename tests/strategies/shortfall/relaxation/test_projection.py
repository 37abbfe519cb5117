"""Classic DRO's small program and completed worst case, beside the whole relaxation."""

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import backtest
import datafeeds
from backtest import Window
from datafeeds import MarketData
from strategies import ClassicDRO
from strategies.shortfall import (
    Constraints,
    InfeasibleConstraintsError,
    Problem,
    algorithm,
    check,
    size_limits,
    solve,
)
from strategies.shortfall.problem import scaling
from strategies.shortfall.problem.file import problem_as_dict
from strategies.shortfall.reference import reference_solve
from tests.helpers import market
from tests.strategies.shortfall.oracles import assert_worst_case_holds
from tests.strategies.test_real_data import LATEST_FACTORS

SETTINGS = {
    "defaults": {},
    "caps": {"max_weight": 0.15},
    "floors": {"min_weight": 0.02},
    "groups": {"groups": {"first": {"assets": ["A", "B", "C"], "min": 0.5}}},
    "cvar": {"loss": "cvar:0.95"},
    "the paper's loss": {"loss": "paper"},
    "shorts": {"min_weight": -0.1},
    "relative": {"relative": True},
}


def window_of(assets, seed=0, periods=250):
    data = market(periods, assets, seed=seed)
    return Window.from_data(MarketData(data.returns, benchmark=data.factors["f0"] + 0.002))


def whole_relaxation(problem):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scaling, "_FEWEST_TO_PROJECT", 10**9)
        solution = solve(problem)
    assert (solution.status, solution.method) == ("certified", "closed form")
    return solution


def assert_same_optimum(first, second):
    """Each one's lower bound is below the other's risk, to within a gap of the certificate's size."""
    gap = 2e-6 * max(abs(first.risk), 0.01)
    assert first.lower_bound - gap <= second.risk
    assert second.lower_bound - gap <= first.risk
    assert first.risk == pytest.approx(second.risk, abs=1e-7)


@pytest.fixture(autouse=True)
def one_thread():
    """As in a run. Beside other tests, BLAS threads mostly wait for each other."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def no_fallback(monkeypatch):
    monkeypatch.setattr(size_limits, "why_too_large", lambda *_: "It is too large")


@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
def test_it_agrees_with_the_whole_relaxation(settings):
    problem = ClassicDRO(**settings).problem(window_of(12))
    solution = solve(problem)
    assert (solution.status, solution.method) == ("certified", "completion")
    assert check(problem, solution) == (True, "")
    assert_same_optimum(solution, whole_relaxation(problem))


def test_it_agrees_with_cvxpy():
    problem = ClassicDRO().problem(window_of(11, seed=1))
    assert solve(problem).risk == pytest.approx(reference_solve(problem, 1)[0], abs=1e-6)


@pytest.mark.parametrize("assets", [15, 70])
def test_the_worst_case_is_a_distribution_in_the_set(assets):
    problem = ClassicDRO().problem(window_of(assets))
    solution = solve(problem)
    assert (solution.status, solution.method) == ("certified", "completion")
    assert_worst_case_holds(problem_as_dict(problem), solution)


def test_the_risk_is_scarfs():
    """For the expectile at tau, it is -m + s (2 tau - 1) / (2 sqrt(tau (1 - tau)))."""
    problem, tau = ClassicDRO(loss="expectile:0.9").problem(window_of(60)), 0.9
    solution = solve(problem)
    weights, second = solution.weights, np.zeros((60, 60))
    second[np.triu_indices(60)] = problem.moments.upper[60:]
    second += np.triu(second, 1).T
    mean = problem.moments.lower[:60] @ weights
    deviation = np.sqrt(weights @ second @ weights - mean**2)
    assert solution.risk == pytest.approx(
        -mean + deviation * (tau - 0.5) / np.sqrt(tau * (1 - tau)), abs=1e-7
    )


@pytest.mark.parametrize("objective", ["min-risk", "max-return"])
def test_a_risk_limit_agrees_with_the_whole_relaxation(objective, monkeypatch):
    window = window_of(12)
    limit = ClassicDRO().decide(window).risk * (1.1 if objective == "max-return" else 0.5)
    strategy = ClassicDRO(risk_limit=limit, objective=objective, max_weight=0.3)
    ours = strategy.decide(window)
    monkeypatch.setattr(scaling, "_FEWEST_TO_PROJECT", 10**9)
    whole = strategy.decide(window)
    assert ours.status == whole.status == "certified"
    assert ours.risk == pytest.approx(whole.risk, abs=1e-7)
    pd.testing.assert_series_equal(pd.Series(ours.weights), pd.Series(whole.weights), atol=2e-3)


def test_a_narrow_support_falls_back_on_the_whole_relaxation():
    problem = ClassicDRO(radius=3).problem(window_of(12))
    solution = solve(problem)
    assert (solution.status, solution.method) == ("certified", "closed form")
    assert solution.risk == pytest.approx(whole_relaxation(problem).risk, abs=1e-7)


def test_without_the_fallback_it_is_a_bound_that_holds(request):
    problem = ClassicDRO(radius=3).problem(window_of(12))
    optimum = whole_relaxation(problem).risk
    request.getfixturevalue("no_fallback")
    solution = solve(problem)
    assert solution.status == "bound"
    assert "size limit" in solution.reason
    assert solution.lower_bound <= optimum <= solution.risk


@pytest.mark.usefixtures("no_fallback")
def test_a_wrong_completion_is_not_believed(monkeypatch):
    completed = algorithm.completed_moments

    def too_wide(scaled, projection):
        stretch = np.where(np.arange(scaled.terms) > scaled.variables, 1.2, 1.0)
        return {piece: stretch * moments for piece, moments in completed(scaled, projection).items()}

    monkeypatch.setattr(algorithm, "completed_moments", too_wide)
    assert solve(ClassicDRO().problem(window_of(12))).status == "bound"


def test_constraints_that_cannot_be_met_are_named():
    plain = ClassicDRO().problem(window_of(12))
    capped = Problem(
        plain.returns, plain.support, plain.moments, plain.loss, constraints=Constraints(upper=0.05)
    )
    with pytest.raises(InfeasibleConstraintsError, match="upper bounds"):
        solve(capped)


def test_a_stock_under_two_tickers_is_one_variable():
    returns = market(120, 4).returns
    once = ClassicDRO().decide(Window.from_data(MarketData(returns)))
    twice = ClassicDRO().decide(Window.from_data(MarketData(returns.assign(E=returns["A"]))))
    weights = pd.Series(twice.weights, list("ABCDE"))
    assert twice.status == "certified"
    assert twice.risk == pytest.approx(once.risk, abs=1e-7)
    assert weights["A"] + weights["E"] == pytest.approx(pd.Series(once.weights, list("ABCD"))["A"], abs=1e-3)


def test_the_limits_on_assets():
    with pytest.raises(backtest.LimitError, match="100 assets need a window of 101, and it has 100"):
        backtest.run(market(102, 100), ClassicDRO(), window=100)
    with pytest.raises(backtest.LimitError, match="1,001 uncertain variables"):
        backtest.run(market(1010, 1001), ClassicDRO(), window=1005)
    with pytest.raises(backtest.LimitError, match="side 57"):
        backtest.run(market(102, 56), ClassicDRO(support="box"), window=100)


@pytest.fixture(scope="module")
def real_windows(real_data):
    with pytest.warns(datafeeds.DataWarning):
        data = datafeeds.load(
            prices=real_data / "prices/universe_weekly.csv.gz", factors=real_data / LATEST_FACTORS
        )
    returns = data.returns.dropna(axis=1)

    def draw(sizes):
        rng = np.random.default_rng(0)
        for size in sizes:
            end, columns = rng.integers(250, len(returns)), rng.choice(returns.shape[1], size, replace=False)
            yield Window.from_data(MarketData(returns.iloc[end - 250 : end, columns]))

    return draw


@pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")
def test_a_hundred_real_windows_agree_with_the_whole_relaxation(real_windows):
    for window in real_windows([11 + number % 10 for number in range(90)] + list(range(21, 31))):
        problem = ClassicDRO().problem(window)
        solution = solve(problem)
        assert (solution.status, solution.method) == ("certified", "completion")
        assert_same_optimum(solution, whole_relaxation(problem))


@pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")
@pytest.mark.usefixtures("no_fallback")
def test_real_windows_of_many_stocks(real_windows):
    assert {ClassicDRO().decide(window).status for window in real_windows([50] * 20 + [100] * 5)} == {
        "certified"
    }
    (window,) = real_windows([200])
    decision = ClassicDRO().decide(window)
    assert decision.status in ("certified", "bound")
    own_risk = backtest.Shortfall.expectile(0.9).of(-window.return_values @ np.asarray(decision.weights))
    assert own_risk < decision.risk
