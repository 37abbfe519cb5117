import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtest.eligibility import Universe
from datafeeds import MarketData
from tests.helpers import market


@pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")
@given(st.integers(0, 1000), st.integers(1, 32))
def test_the_most_eligible_is_the_most_of_any_window(seed, length):
    rng, returns = np.random.default_rng(seed), market(30, 6).returns
    listed = np.arange(30)[:, None] >= [0, *rng.integers(0, 20, 5)]
    priced = listed & (rng.random(returns.shape) > [0, *[0.2] * 5])
    members = pd.DataFrame(rng.random(returns.shape) > 0.2, returns.index, returns.columns)
    universe = Universe(MarketData(returns.where(priced), members=members))
    counts = [universe.at(stop - length, stop)[0].sum() for stop in range(length, 31)]
    assert universe.most_eligible(length) == max(counts, default=0)
