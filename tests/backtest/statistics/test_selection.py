import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtest import InputError
from backtest.statistics import deflated_sharpe, seed_spread
from tests.backtest.runs import Dice, equal, market, run


def trials(periods=500, count=20, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).standard_t(6, (periods, count)) * 0.02)


def test_the_seed_spread_is_that_of_separate_runs():
    spread = seed_spread(run(market(), {"dice": Dice(), "equal": equal}, seed=5, seeds=3))
    alone = pd.concat([run(market(), [Dice()], seed=seed).summary() for seed in (5, 6, 7)])
    assert list(spread.index) == ["dice"]
    expected = [3, *sorted(alone["cumulative_return"]), *sorted(alone["sharpe"])]
    assert spread.loc["dice"].tolist() == pytest.approx(expected)
    assert seed_spread(run(market(), [Dice()])).empty


def test_the_worked_example_of_bailey_and_lopez_de_prado():
    # 100 trials whose annual ratios have variance 1/2; the best has 2.5 over 1,250 days of 250 a year,
    # with skewness -3 and kurtosis 10, as returns with two values have when 8.4% take the lower.
    shape = stats.zscore([0.0] * 105 + [1.0] * 1145, ddof=1)
    others = stats.zscore(np.arange(99.0), ddof=1) * math.sqrt((0.5 * 99 - 2.5**2 * 0.99) / 98)
    ratios = np.array([2.5, *others])
    assert (ratios.var(ddof=1), stats.skew(shape)) == pytest.approx((0.5, -3), rel=1e-3)
    returns = pd.DataFrame(0.01 * (shape[:, None] + ratios / math.sqrt(250)))
    assert deflated_sharpe(returns)[0] == pytest.approx(0.9004, abs=1e-4)


def test_columns_of_different_lengths_agree_with_ffn():
    ffn = pytest.importorskip("ffn")
    returns = trials() + np.linspace(0, 0.004, 20)
    returns.iloc[:200, 19] = returns.iloc[400:, 18] = np.nan
    ratios = returns.mean() / returns.std()
    peer = [
        ffn.calc_deflated_sharpe_ratio(returns[name].dropna(), ratios, nperiods=52, annualized_trials=False)
        for name in returns
    ]
    # ffn corrects skewness and kurtosis for the size of the sample.
    assert deflated_sharpe(returns).tolist() == pytest.approx(peer, abs=2e-4)


def test_the_best_of_many_worthless_trials_is_not_believed():
    returns = trials(count=200)
    best = (returns.mean() / returns.std()).idxmax()
    assert deflated_sharpe(returns[[best]])[best] > 0.95
    assert deflated_sharpe(returns).max() < 0.95


def test_trials_without_a_ratio_get_nan_and_still_count():
    returns = trials() + 0.002
    padded = deflated_sharpe(returns.assign(flat=0.001, empty=np.nan, ruined=[0.5] * 499 + [-1.0]))
    assert padded.iloc[20:].isna().all()
    assert (padded.iloc[:20].to_numpy() < deflated_sharpe(returns).to_numpy()).all()
    with pytest.raises(InputError, match="infinite"):
        deflated_sharpe(returns.assign(broken=np.inf))
