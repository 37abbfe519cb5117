"""`python -m tests.backtest.statistics.test_attribution` prints the coverage in docs/tear-sheet.md."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from backtest.statistics.attribution import regress, term_names

BETAS = np.array([1.0, 0.3, -0.2, 0.1])
ALPHA = 0.0005


def sample(periods, factors=4, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.normal(0.001, 0.02, (periods, factors))
    noise = np.convolve(rng.standard_t(5, periods + 1), [0.01, 0.004], "valid")
    return ALPHA + values @ BETAS[:factors] + noise, values


def by_statsmodels(excess, factors, lags, per_year):
    design = np.column_stack([np.ones(len(excess)), factors])
    fit = sm.OLS(excess, design).fit(cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": True})
    table = np.column_stack([fit.params, fit.conf_int(0.05)])
    table[0] *= per_year
    return table, fit.rsquared


def as_table(fit):
    return np.column_stack([fit.estimate, fit.low, fit.high])


@pytest.mark.parametrize(
    ("periods", "factors", "lags", "per_year"), [(36, 1, 3, 12), (218, 4, 4, 52), (5000, 3, 9, 252)]
)
def test_it_agrees_with_statsmodels(periods, factors, lags, per_year):
    excess, values = sample(periods, factors)
    fit = regress(excess, values, per_year)
    expected, r_squared = by_statsmodels(excess, values, lags, per_year)
    np.testing.assert_allclose(as_table(fit), expected, rtol=1e-9)
    assert fit.r_squared == pytest.approx(r_squared, rel=1e-12)


def test_without_factors_alpha_is_the_mean():
    excess, none = sample(100, 0)
    fit = regress(excess, none, 52)
    assert fit.estimate == pytest.approx([52 * excess.mean()])
    np.testing.assert_allclose(as_table(fit), by_statsmodels(excess, none, 4, 52)[0], rtol=1e-9)
    assert np.isnan(fit.r_squared)


@pytest.mark.parametrize(
    ("extra", "blank"),
    [
        (lambda factors: 0 * factors[:, 0], [4]),
        (lambda factors: 0 * factors[:, 0] + 0.001, [0, 4]),
        (lambda factors: factors[:, 1], [2, 4]),
        (lambda factors: (factors[:, 0] - 2 * factors[:, 2]).round(10), [1, 3, 4]),
    ],
    ids=["zero", "constant", "repeated", "a rounded mix"],
)
def test_a_needless_factor_blanks_only_the_terms_that_it_confounds(extra, blank):
    excess, factors = sample(120, 3)
    expected = np.vstack([by_statsmodels(excess, factors, 4, 52)[0], np.zeros(3)])
    expected[blank] = np.nan
    fit = regress(excess, np.column_stack([factors, extra(factors)]), 52)
    np.testing.assert_allclose(as_table(fit), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("periods", "estimates", "intervals"), [(1, 0, 0), (5, 0, 0), (6, 5, 0), (33, 5, 0), (34, 5, 5)]
)
def test_too_few_periods(periods, estimates, intervals):
    fit = regress(*sample(periods), 52)
    assert np.isfinite(as_table(fit)).sum(axis=0).tolist() == [estimates, intervals, intervals]


@given(st.floats(-0.01, 0.01), st.floats(-3, 3), st.sampled_from([1e-6, 1.0, 1e4]))
def test_an_added_return_or_hedge_moves_only_its_own_term_in_any_unit(shift, hedge, unit):
    excess, factors = sample(80, 2)
    expected = as_table(regress(excess, factors, 52)) + np.array([[52 * shift], [hedge], [0]])
    moved = as_table(regress(excess + shift + hedge * factors[:, 0], factors * [1, unit], 52))
    np.testing.assert_allclose(moved * [[1], [1], [unit]], expected, atol=1e-9)


def test_a_factor_named_alpha_gives_way():
    assert term_names(["alpha", "SMB"]) == ["alpha", "alpha (factor)", "SMB"]
    assert term_names(["alpha", "alpha (factor)"]) == ["alpha", "alpha (factor) (factor)", "alpha (factor)"]


def coverage(periods, kind, trials):
    """The share of seeded samples in which the 95% interval holds the true alpha."""
    rng, settling = np.random.default_rng(periods), 100
    shape = (settling + periods, trials)
    noise, volatility = rng.normal(size=shape), np.ones(shape)
    if kind == "clustered":  # GARCH(1, 1) with Student's t, whose variance the factors share
        noise = rng.standard_t(5, shape) * np.sqrt(3 / 5)
        for step in range(1, len(noise)):
            volatility[step] = np.sqrt(0.05 + volatility[step - 1] ** 2 * (0.85 + 0.1 * noise[step - 1] ** 2))
    if kind == "autocorrelated":
        for step in range(1, len(noise)):
            noise[step] += 0.3 * noise[step - 1]
    covered = 0
    for errors, scale in zip((noise * volatility)[settling:].T, volatility[settling:].T, strict=True):
        factors = 0.001 + 0.02 * scale[:, None] * rng.normal(size=(periods, len(BETAS)))
        fit = regress(ALPHA + factors @ BETAS + 0.01 * errors, factors, 52)
        covered += fit.low[0] <= 52 * ALPHA <= fit.high[0]
    return covered / trials


KINDS = ("independent", "clustered", "autocorrelated")


@pytest.mark.parametrize("kind", KINDS)
def test_the_interval_covers_the_true_alpha(kind):
    # An interval that ignored the autocorrelation would cover 85%.
    assert 0.90 < coverage(250, kind, 1000) < 0.97


if __name__ == "__main__":
    for count in (36, 100, 250, 1000):
        print(count, *(f"{kind} {coverage(count, kind, 10_000):.1%}" for kind in KINDS))
