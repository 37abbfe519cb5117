"""Each step of adaptive estimation, against a plain loop or statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm

from strategies.estimation.decay import effective_rows, recency_weights
from strategies.estimation.means import mean_shifts
from strategies.estimation.volatility import (
    ASSET_FILTER,
    FACTOR_FILTER,
    market_surge,
    rescaled_assets,
    rescaled_factors,
)
from strategies.estimation.weighted_regression import fit_weighted
from strategies.shortfall.polynomials import monomials
from tests.helpers import window

WINDOW = window(periods=120, factors=3)
RETURNS, FACTORS = WINDOW.return_values, WINDOW.factor_values
DESIGN = monomials(FACTORS, 2)
WEIGHTS = recency_weights(120, 1.5, 52)
LINEAR_TERMS = 4


def garch_loop(squares, long_run, volatility):
    carried = 0.5 ** (1 / (52 * volatility.memory))
    news = 0.5 ** (1 / (52 * volatility.reversion)) - carried
    variances = [long_run]
    for square in squares:
        variances.append((1 - news - carried) * long_run + news * square + carried * variances[-1])
    return np.array(variances)


@pytest.mark.parametrize("periods_per_year", [12, 52, 252])
def test_weights_halve_in_the_half_life_at_any_frequency(periods_per_year):
    weights = recency_weights(600, 2.0, periods_per_year)
    assert weights[-1 - 2 * periods_per_year] / weights[-1] == pytest.approx(0.5)
    assert weights.mean() == pytest.approx(1)


def test_an_infinite_half_life_weighs_all_rows_alike():
    assert recency_weights(7, np.inf, 52).tolist() == [1.0] * 7
    assert effective_rows(np.ones(7)) == 7


@pytest.mark.parametrize(
    ("volatility", "news", "carried"), [(FACTOR_FILTER, 0.14, 0.8), (ASSET_FILTER, 0.05, 0.92)]
)
def test_the_weekly_constants(volatility, news, carried):
    response = volatility.variances(np.array([[1.0], [0.0]]), np.zeros(1), 52)[:, 0]
    assert (response[1], response[2] / response[1]) == pytest.approx((news, carried), abs=1e-3)


def test_a_storm_fades_in_the_same_time_at_any_frequency():
    def left_after_a_quarter(periods_per_year):
        squares = np.ones((periods_per_year, 1))
        squares[: periods_per_year * 3 // 4] = 9.0
        excess = ASSET_FILTER.variances(squares, np.ones(1), periods_per_year)[:, 0] - 1
        return excess[-1] / excess.max()

    assert [left_after_a_quarter(count) for count in (12, 52, 252)] == pytest.approx(
        [0.5 ** (0.25 / 0.16)] * 3
    )


def test_rescaled_assets_equal_a_loop():
    centered = RETURNS - RETURNS.mean(axis=0)
    variances = garch_loop(centered**2, RETURNS.var(axis=0), ASSET_FILTER)
    expected = RETURNS.mean(axis=0) + centered / np.sqrt(variances[:-1]) * np.sqrt(variances[-1])
    np.testing.assert_allclose(rescaled_assets(RETURNS, 52), expected, atol=1e-15)


def test_rescaled_factors_equal_a_loop_in_which_the_markets_falls_count_more():
    centered = FACTORS - FACTORS.mean(axis=0)
    squares = centered**2
    tilted = squares[:, 1] * [1.7 if move < 0 else 0.3 for move in centered[:, 1]]
    squares[:, 1] = tilted * squares[:, 1].mean() / tilted.mean()
    variances = garch_loop(squares, FACTORS.var(axis=0), FACTOR_FILTER)
    expected = FACTORS.mean(axis=0) + centered / np.sqrt(variances[:-1]) * np.sqrt(variances[-1])
    np.testing.assert_allclose(rescaled_factors(FACTORS, FACTORS[:, 1], 52), expected, atol=1e-15)


def test_the_markets_surge_equals_two_loops():
    moves = FACTORS[:, 1] - FACTORS[:, 1].mean()
    tilted = moves**2 * [1.7 if move < 0 else 0.3 for move in moves]
    quick = garch_loop(tilted * moves.var() / tilted.mean(), moves.var(), FACTOR_FILTER)[-1]
    slow = garch_loop(moves**2, moves.var(), ASSET_FILTER)[-1]
    assert market_surge(FACTORS, FACTORS[:, 1], 52) == pytest.approx(np.sqrt(quick / slow))


def test_the_market_factor_is_known_in_any_place_sign_and_unit():
    market, units = FACTORS[:, 0] + RETURNS[:, 0] / 10, np.array([100, 1, -0.01])
    changed = rescaled_factors(FACTORS[:, ::-1] * units, market, 52)
    np.testing.assert_allclose((changed / units)[:, ::-1], rescaled_factors(FACTORS, market, 52), atol=1e-15)


def test_weighted_least_squares_equals_statsmodels():
    fit = fit_weighted(DESIGN, RETURNS, WEIGHTS, 0.0, LINEAR_TERMS)
    for asset, returns in enumerate(RETURNS.T):
        np.testing.assert_allclose(
            fit.coefficients[asset], sm.WLS(returns, DESIGN, WEIGHTS).fit().params, 1e-8
        )


def test_with_equal_weights_the_residual_variance_is_the_usual_one():
    fit = fit_weighted(DESIGN, RETURNS, np.ones(120), 0.0, LINEAR_TERMS)
    expected = [sm.OLS(returns, DESIGN).fit().scale for returns in RETURNS.T]
    np.testing.assert_allclose(fit.residual_loadings(full=False) ** 2, expected)


def test_the_ridge_and_its_degrees_of_freedom_equal_the_textbook():
    gram = DESIGN.T @ np.diag(WEIGHTS) @ DESIGN
    for term in range(LINEAR_TERMS, len(gram)):
        gram[term, term] *= 1 + 10
    estimator = np.linalg.inv(gram) @ DESIGN.T @ np.diag(WEIGHTS)
    leftover = np.eye(120) - DESIGN @ estimator
    fit = fit_weighted(DESIGN, RETURNS, WEIGHTS, 10.0, LINEAR_TERMS)
    np.testing.assert_allclose(fit.coefficients.T, estimator @ RETURNS, rtol=1e-8)
    assert fit.degrees_of_freedom == pytest.approx(np.trace(leftover.T @ np.diag(WEIGHTS) @ leftover))


def test_the_coming_residuals_equal_a_loop_and_keep_their_correlations():
    fit = fit_weighted(DESIGN, RETURNS, WEIGHTS, 10.0, LINEAR_TERMS)
    covariance = fit.residuals.T @ np.diag(WEIGHTS) @ fit.residuals / 120
    coming = (
        garch_loop(fit.residuals**2, covariance.diagonal(), ASSET_FILTER)[-1] * 120 / fit.degrees_of_freedom
    )
    np.testing.assert_allclose(fit.coming_loadings(52, full=False) ** 2, coming)
    loadings, scales = fit.coming_loadings(52, full=True), np.sqrt(coming / covariance.diagonal())
    np.testing.assert_allclose(loadings @ loadings.T, covariance * np.outer(scales, scales))


@pytest.mark.parametrize("shrinkage", [0.25, 1.0])
def test_means_move_their_share_of_the_way(shrinkage):
    means = RETURNS.mean(axis=0)
    expected = (1 - shrinkage) * means + shrinkage * means.mean()
    np.testing.assert_allclose(means + mean_shifts(means, RETURNS, shrinkage), expected)


def test_bills_are_not_given_the_mean_of_stocks():
    bills = 0.0005 + RETURNS[:, 0] / 1000
    returns = np.column_stack([RETURNS + 0.01, bills, np.zeros(120)])
    shifts = mean_shifts(returns.mean(axis=0), returns, 1.0)
    assert shifts[-2:] == pytest.approx([3 * bills.std() / np.sqrt(120), 0.0])
