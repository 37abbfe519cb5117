import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from backtest import CVaR, InputError, Shortfall
from backtest.risk import risk_measure

seeds = st.integers(0, 2**32)


@given(seeds, st.floats(0.5, 0.999))
def test_expectiles_agree_with_scipy(seed, tau):
    losses = np.random.default_rng(seed).standard_t(3, (3, 40))
    np.testing.assert_allclose(
        Shortfall.expectile(tau).of(losses), [stats.expectile(row, tau) for row in losses], atol=1e-7
    )


@given(seeds, st.floats(0.01, 0.99))
def test_cvar_is_the_minimum_of_rockafellar_and_uryasev(seed, confidence):
    rng = np.random.default_rng(seed)
    losses, chances = rng.normal(size=17), rng.dirichlet(np.ones(17))
    least = min(var + chances @ np.maximum(losses - var, 0) / (1 - confidence) for var in losses)
    assert CVaR(confidence).of(losses, chances) == pytest.approx(least)


def test_a_flat_piece_and_the_papers_offset():
    assert Shortfall((0, 1), (0, 0), 0.25).of([0, 1]) == pytest.approx(0.5)
    assert risk_measure("paper").of([0.01, 0.03]) == pytest.approx(2.02)


@pytest.mark.parametrize("text", ["paper", "expectile:0.9", "cvar:0.95", "piecewise:0.1,1.0/1.0,0.1/0.6"])
def test_text_round_trip(text):
    assert str(risk_measure(text)) == text


@pytest.mark.parametrize("measure", [CVaR(0.9), Shortfall.expectile(0.9)], ids=str)
@pytest.mark.parametrize(
    ("losses", "probabilities", "words"),
    [
        ([], None, "at least one loss"),
        (0.1, None, "at least one loss"),
        (["a"], None, "must be numbers"),
        ([0.1, 0.2], [1.0], "one probability for each of the 2"),
        ([0.1, 0.2], [50, 50], "sum to 100"),
        ([0.1, 0.2], [0.5, 0.49], "sum to 0.99"),
        ([0.1, 0.2], [1.5, -0.5], "the least is -0.5"),
        ([0.1, 0.2], [1.0, np.nan], "sum to nan"),
    ],
)
def test_what_is_no_distribution_is_refused(measure, losses, probabilities, words):
    with pytest.raises(InputError, match=words):
        measure.of(losses, probabilities)


@pytest.mark.parametrize("measure", [CVaR(0.5), Shortfall.expectile(0.9)])
def test_a_missing_loss_gives_nan_for_its_own_row_alone(measure):
    np.testing.assert_allclose(measure.of([[0.1, np.nan], [0.2, 0.2]]), [np.nan, 0.2])


def test_probabilities_may_be_off_by_rounding():
    assert CVaR(0.5).of([1, 1, 1, 1], [0.3333, 0.3333, 0.3333, -1e-9]) == pytest.approx(1)


def test_a_search_that_does_not_end_is_an_error():
    # Tangents of exp(Z), on which each of Newton's steps gains about 1.
    points = np.arange(-2, 300, 0.5)
    steep = Shortfall([0, *np.exp(points)], [0, *np.exp(points) * (1 - points)], 1.0)
    assert steep.of([0, 40]) == pytest.approx(40 - np.log(2), abs=0.05)
    with pytest.raises(InputError, match="200 steps"):
        steep.of([0, 580])


@given(seeds)
def test_rounding_in_large_losses_is_no_failure(seed):
    losses = np.random.default_rng(seed).normal(0, 1e9, (50, 20))
    measure = Shortfall.expectile(0.9)
    np.testing.assert_allclose(measure.of(losses - measure.of(losses)[:, None]), 0, atol=1e-5)
