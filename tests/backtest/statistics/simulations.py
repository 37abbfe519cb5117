"""Seeded markets whose truth is known, for measuring how often the statistics are wrong.

`python -m tests.backtest.statistics.simulations` prints the tables in docs/metrics.md.
"""

import math

import numpy as np
import pandas as pd

from backtest.risk import risk_measure
from backtest.statistics import promises
from backtest.statistics.sharpe import Comparison

MARKETS = ("normal", "fat tails", "clustered", "autocorrelated")
_BURN_IN = 200


def shocks(market, trials, periods, series, seed, correlation=0.8):
    """(trials, periods, series) with mean 0 and variance 1; the series are exchangeable."""
    rng = np.random.default_rng(seed)
    length = periods + _BURN_IN
    common, idiosyncratic = rng.normal(size=(trials, length, 1)), rng.normal(size=(trials, length, series))
    values = math.sqrt(correlation) * common + math.sqrt(1 - correlation) * idiosyncratic
    if market in ("fat tails", "clustered"):
        freedom = 4 if market == "fat tails" else 6
        values *= np.sqrt((freedom - 2) / rng.chisquare(freedom, (trials, length, 1)))
    variance = np.ones((trials, series))
    for step in range(1, length):
        if market == "clustered":
            variance = 0.05 + 0.1 * values[:, step - 1] ** 2 + 0.85 * variance
            values[:, step] *= np.sqrt(variance)
        elif market == "autocorrelated":
            values[:, step] = 0.2 * values[:, step - 1] + math.sqrt(1 - 0.2**2) * values[:, step]
    return values[:, _BURN_IN:]


def samples(market, trials, periods, ratios, seed=0):
    """Weekly excess returns with these true annual Sharpe ratios, and unequal volatilities."""
    scale = np.linspace(0.02, 0.03, len(ratios))
    for sample in shocks(market, trials, periods, len(ratios), seed):
        yield pd.DataFrame((sample + np.array(ratios) / math.sqrt(52)) * scale)


def comparisons(market, trials, periods, ratios):
    """The Sharpe statistics of each sample."""
    return [
        Comparison(sample, 52, seed=seed)
        for seed, sample in enumerate(samples(market, trials, periods, ratios))
    ]


def rejection_rate(compared):
    """How often any pair is called different at the 5% level."""
    return np.mean([comparison.differences["significant"].any() for comparison in compared])


def miss_rate(compared, truth):
    """How often the first strategy's 95% interval misses its true Sharpe ratio."""
    intervals = (comparison.intervals for comparison in compared)
    return np.mean([not table["low"][0] <= truth <= table["high"][0] for table in intervals])


def drop_rate(compared):
    """How often the 95% confidence set leaves a strategy out."""
    return np.mean([not comparison.may_be_best.all() for comparison in compared])


def risk_misses(market, trials, periods, loss):
    """How often the 95% interval lies wholly below, and wholly above, the true risk."""
    measure = risk_measure(loss)
    truth = measure.of(shocks(market, 2000, 1000, 1, seed=1).ravel())
    losses = shocks(market, trials, periods, 1, seed=2)[..., 0]
    _, low, high = promises._risk_with_interval(measure, losses, 0.95, 0)
    return np.mean(high < truth), np.mean(low > truth)


def main(trials=2000):
    for market in MARKETS:
        for periods in (100, 1000):
            two = comparisons(market, trials, periods, [0.5] * 2)
            four = comparisons(market, trials // 2, periods, [0.5] * 4)
            rates = {
                "two equal": rejection_rate(two),
                "four equal": rejection_rate(four),
                "set drops one": drop_rate(four),
                "interval misses": miss_rate(two, 0.5),
                "gap of 0.5 found": rejection_rate(comparisons(market, trials // 4, periods, [0.5, 1.0])),
            }
            for loss in ("expectile:0.9", "cvar:0.95"):
                rates[f"{loss} too low"], rates[f"{loss} too high"] = risk_misses(
                    market, trials, periods, loss
                )
            print(market, periods, *(f"| {name} {rate:.1%}" for name, rate in rates.items()), flush=True)


if __name__ == "__main__":
    main()
