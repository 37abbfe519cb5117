"""Which loss pieces can be reached."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from strategies.shortfall.problem.loss_pieces import highest_lines

seeds = st.integers(0, 2**32)


@given(seeds)
def test_highest_lines_agree_with_a_grid(seed):
    slopes, offsets = np.random.default_rng(seed).normal(size=(2, 6))
    values = np.outer(np.linspace(-2, 3, 2001), slopes) + offsets
    highest = highest_lines(slopes.tolist(), offsets.tolist(), -2, 3)
    assert set(values.argmax(axis=1)) <= set(highest)
    assert all((values.max(axis=1) - values[:, line]).min() < 0.01 for line in highest)
