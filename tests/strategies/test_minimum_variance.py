"""The minimum-variance rivals, against scikit-learn, pandas and cvxpy."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import backtest
from backtest import InputError, Window
from strategies import MinimumVariance, baselines
from strategies.estimation.covariance import ledoit_wolf_root
from tests.helpers import market, window

COVARIANCES = ["sample", "ledoit-wolf", "ewma"]


def covariance_of(kind, past):
    if kind == "ledoit-wolf":
        return pytest.importorskip("sklearn.covariance").LedoitWolf().fit(past.return_values).covariance_
    if kind == "sample":
        return past.returns.cov().to_numpy()
    weighted = past.returns.ewm(halflife=52).cov().loc[past.dates[-1]].to_numpy()
    return 0.9 * weighted + 0.1 * np.diag(weighted.diagonal())


@pytest.mark.parametrize(("periods", "assets"), [(90, 1), (90, 2), (90, 6), (20, 40), (2, 3)])
def test_ledoit_wolf_equals_scikit_learn(periods, assets):
    past = window(periods=periods, assets=assets)
    root = ledoit_wolf_root(past.return_values)
    np.testing.assert_allclose(root.T @ root, covariance_of("ledoit-wolf", past), rtol=1e-10)


@pytest.mark.parametrize("kind", COVARIANCES)
@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        ({}, 0, 1),
        ({"max_weight": 0.2}, 0, 0.2),
        ({"min_weight": -0.05}, -0.05, 2),
        ({"min_weight": {"B": 0.3}, "max_weight": {"B": 0.3, "*": 0.15}}, np.eye(8)[1] * 0.3, 0.15),
    ],
)
def test_the_weights_equal_cvxpy(kind, bounds, lower, upper):
    past, x = window(assets=8), cp.Variable(8)
    variance = cp.quad_form(x, 1e4 * covariance_of(kind, past))
    cp.Problem(cp.Minimize(variance), [cp.sum(x) == 1, x >= lower, x <= np.maximum(lower, upper)]).solve(
        cp.CLARABEL
    )
    weights = MinimumVariance(covariance=kind, **bounds).decide(past)
    np.testing.assert_allclose(weights, x.value, atol=2e-5)
    assert weights.sum() == pytest.approx(1, abs=1e-9)


def test_the_half_life_is_in_years():
    monthly = replace(window(), periods_per_year=12)
    np.testing.assert_allclose(
        MinimumVariance(covariance="ewma", half_life=52 / 12).decide(monthly),
        MinimumVariance(covariance="ewma").decide(window()),
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", COVARIANCES)
@pytest.mark.parametrize("cap", [None, 0.25, 0.5])
@pytest.mark.parametrize("still", ["A", "ABCD"])
def test_assets_that_never_move(kind, cap, still):
    data = replace(market(), returns=market().returns.assign(**dict.fromkeys(still, 0.0)))
    weights = MinimumVariance(covariance=kind, max_weight=cap).decide(Window.from_data(data))
    assert weights.sum() == pytest.approx(1)
    assert weights[0] == pytest.approx(weights.max())


def test_by_name_and_by_its_old_address():
    result = backtest.run(market(), "min-variance:covariance=ledoit-wolf,max_weight=0.26", window=88)
    assert result.weights("min-variance").max().max() == pytest.approx(0.26)
    assert backtest.run(market(), baselines.MinimumVariance(), window=88).labels == ["min-variance"]


def test_bounds_that_one_window_cannot_meet_fail_that_decision():
    assert "add up to 0.8" in MinimumVariance(max_weight=0.2).decide(window()).reason


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"covariance": "ledoit_wolf"}, "Did you mean 'ledoit-wolf'"),
        ({"half_life": -1}, "half_life, in years"),
        ({"max_weight": "a lot"}, "max_weight must be a number"),
        ({"max_weight": 0.2}, "add up to 0.8"),
        ({"min_weight": {"a": 0.2}}, "Did you mean 'A'"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        backtest.run(market(), MinimumVariance(**options), window=88)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_weight": 30}, "You probably meant 0.3"),
        ({"half_life": 2}, "does nothing with covariance=sample"),
        ({"covariance": "ewma", "half_life": 52}, "is in years"),
    ],
)
def test_warnings(options, words):
    assert words in MinimumVariance(**options).unit_warnings[0]


@pytest.mark.filterwarnings("ignore::backtest.RunWarning")
def test_a_sweep_of_the_models_bounds_leaves_it_as_it_is():
    table = backtest.sweep(
        market(64), ["saa", "min-variance"], grid={"max_weight": [0.26, 1.0]}, window=60
    ).table
    assert table.groupby("strategy")["volatility"].nunique().to_dict() == {"saa": 2, "min-variance": 1}
