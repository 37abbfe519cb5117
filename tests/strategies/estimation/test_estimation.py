import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strategies.estimation import (
    DegenerateWindowError,
    estimate_support,
    fit_returns,
    moment_bounds,
    random_halves,
)
from strategies.estimation.moments import quadratic_bounds
from strategies.shortfall.polynomials import monomials
from tests.helpers import market

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(1, 4), st.integers(1, 4), st.sampled_from([0.0, 0.5]))
def test_the_fit_is_least_squares(seed, factors, degree, shift):
    data = market(150, 3, factors, seed)
    design, returns = monomials(data.factors.to_numpy() + shift / 10, degree), data.returns.to_numpy()
    fit, axes = fit_returns(design, returns), np.linalg.qr(design)[0]
    errors = returns - axes @ (axes.T @ returns)
    np.testing.assert_allclose(returns - design @ fit.coefficients.T, errors, atol=1e-9)
    covariance, loadings = errors.T @ errors / (150 - design.shape[1]), fit.residual_loadings(full=True)
    np.testing.assert_allclose(loadings @ loadings.T, covariance, atol=1e-11)
    np.testing.assert_allclose(fit.residual_loadings(full=False) ** 2, covariance.diagonal(), atol=1e-11)


def test_a_factor_with_two_values_has_no_square_of_its_own():
    with pytest.raises(DegenerateWindowError, match="collinear"):
        fit_returns(monomials(np.tile([[0.0], [0.01]], (20, 1)), 2), np.ones((40, 1)))


@given(seeds, st.integers(2, 60), st.booleans())
def test_bounds_are_the_extremes_over_halves_and_their_complements(seed, rows, fresh):
    design = monomials(np.random.default_rng(seed).normal(size=(rows, 2)), 2)
    halves = random_halves(7 * np.arange(rows) - 100, 3, seed, fresh=fresh)
    assert halves.sum(axis=1).tolist() == [-(-rows // 2)] * 3
    means = [design[part, 1:].mean(axis=0) for half in halves for part in (half, ~half)]
    bounds = moment_bounds(design, halves)
    np.testing.assert_allclose(
        [bounds.lower, bounds.upper], [np.min(means, axis=0), np.max(means, axis=0)], atol=1e-12
    )
    untabulated = quadratic_bounds(design[:, 1:3], halves)
    np.testing.assert_allclose(
        [untabulated.lower, untabulated.upper], [bounds.lower, bounds.upper], atol=1e-12
    )


def test_stable_halves_carry_over_and_fresh_ones_do_not():
    days = 7 * np.arange(251)

    def changes(fresh):
        now, next_week = (
            random_halves(window_days, 3, 0, fresh=fresh) for window_days in (days[:-1], days[1:])
        )
        return (now[:, 1:] != next_week[:, :-1]).sum(axis=1)

    assert changes(False).max() <= 1
    assert changes(True).min() > 90


def test_halves_are_uniform_and_independent():
    draws = np.array([random_halves(7 * np.arange(40), 2, seed).ravel() for seed in range(4000)], dtype=float)
    assert np.abs(draws.mean(axis=0) - 0.5).max() < 0.035
    expected = np.kron(np.eye(2), np.eye(40) * 40 / 39 - 1 / 39)
    assert np.abs(np.corrcoef(draws.T) - expected).max() < 0.075


@given(seeds)
def test_cover_is_the_smallest_radius_that_holds_the_sample(seed):
    values = market(60, 1, 3, seed).factors.to_numpy()
    support, radius = estimate_support(
        values, "ellipsoid", "cover", names="abc", kind="factors", with_shock=True
    )
    away = values - values.mean(axis=0)
    assert radius == pytest.approx(np.sqrt((away @ np.linalg.inv(np.cov(values.T)) * away).sum(axis=1).max()))
    assert support.radius == pytest.approx(radius * 2**0.5)


@pytest.mark.parametrize("shape", ["ellipsoid", "box"])
@pytest.mark.parametrize(
    ("weights", "words"), [([0, 0], "Constant factors: c"), ([2, 0], "Collinear factors: a, c")]
)
def test_degenerate_variables_are_named(shape, weights, words):
    values = market(60).factors.to_numpy()
    values = np.column_stack([values, 0.013 + values @ weights])
    with pytest.raises(DegenerateWindowError, match=words):
        estimate_support(values, shape, 3.0, names="abc", kind="factors", with_shock=False)
