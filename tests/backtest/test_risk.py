import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from backtest import CVaR, Shortfall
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
