"""The calibrated forecast beside its rivals, and a risk limit beside a constant mix, on real weekly data."""

import argparse
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arch import arch_model
from arch.bootstrap import StationaryBootstrap
from real_sets import HALVES, WINDOW, real_sets
from threadpoolctl import threadpool_limits

import backtest
import datafeeds
from backtest.statistics import forecast_scores
from backtest.statistics.forecasts import score, window_risk
from backtest.statistics.metrics import excess_returns
from strategies import FactorDRO

MEASURE = backtest.Shortfall.expectile(0.9)
LABEL = "adaptive"
YEAR = 52
COST_BPS = 10
PERCENT = 100
"""arch's optimiser wants returns in percent."""
RESAMPLES, MEAN_BLOCK = 1999, 26


class Replay:
    """Stored weights by the last date of their window, so that nothing is solved twice."""

    holds_cash = True

    def __init__(self, weights: pd.DataFrame) -> None:
        self.weights = weights

    def decide(self, window: backtest.Window) -> pd.Series:
        """Look the weights up."""
        return self.weights.loc[window.dates[-1]]


class Measured(NamedTuple):
    """One set's figures, and the weekly series behind them."""

    figures: dict[str, float]
    scores: pd.DataFrame
    returns: pd.DataFrame
    excess: pd.DataFrame


def run(data: datafeeds.MarketData, strategies: dict[str, Any]) -> backtest.Result:
    """Backtest in this process."""
    with warnings.catch_warnings(action="ignore", category=backtest.RunWarning):
        return backtest.run(data, strategies, window=WINDOW, cost_bps=COST_BPS, jobs=1, progress=False)


def garch_forecasts(result: backtest.Result, dates: pd.Index) -> np.ndarray:
    """GJR-GARCH(1,1) on each week's weights over their window, with the expectile of its filtered residuals.

    The parameters are fitted once a year, and the filter is run every week.
    """
    returns, weights, forecasts = result.data.returns, result.weights(LABEL), []
    for week, date in enumerate(dates):
        row = returns.index.get_loc(date)
        past = PERCENT * returns.to_numpy()[row - WINDOW : row] @ weights.loc[date].to_numpy()
        model = arch_model(past, p=1, o=1, q=1, rescale=False)
        if week % YEAR == 0:
            parameters = model.fit(disp="off").params
        mean, omega, alpha, gamma, beta = parameters
        volatility, shocks = model.fix(parameters).conditional_volatility, past - mean
        variance = omega + (alpha + gamma * (shocks[-1] < 0)) * shocks[-1] ** 2 + beta * volatility[-1] ** 2
        forecasts.append((np.sqrt(variance) * MEASURE.of(-shocks / volatility) - mean) / PERCENT)
    return np.array(forecasts)


def limited_and_constant(result: backtest.Result) -> tuple[backtest.Result, float]:
    """From the second year on: a limit at the first year's median bound, and a mix of its mean exposure."""
    bounds, weights = result.risk_history(LABEL)["risk"], result.weights(LABEL)
    limit = bounds.iloc[:YEAR].median()
    exposure = np.minimum(limit / bounds.iloc[YEAR:], 1.0)
    weights = weights.iloc[YEAR:]
    data = result.data.select(start=result.data.returns.index[YEAR])
    last_seen = data.returns.index[WINDOW - 1 : -1]
    limited = weights.mul(exposure, axis="index").set_axis(last_seen)
    constant = (exposure.mean() * weights).set_axis(last_seen)
    # The scaled weights must be those that `risk_limit` itself gives. Check where it binds most.
    tightest = last_seen[exposure.argmin()]
    with warnings.catch_warnings(action="ignore", category=backtest.RunWarning):
        own = backtest.weights(data.select(end=tightest), FactorDRO(estimation="adaptive", risk_limit=limit))
    np.testing.assert_allclose(own.weights, limited.loc[tightest], atol=1e-3)
    return run(data, {"limit": Replay(limited), "constant": Replay(constant)}), exposure.mean()


def measure(result: backtest.Result) -> Measured:
    """Everything about one set, from its run of adaptive factor DRO."""
    history = result.risk_history(LABEL).dropna(subset="forecast")
    risks = {
        "window": window_risk(result, LABEL, MEASURE, history["decided"])[0],
        "forecast": history["forecast"].to_numpy(),
        "GARCH": garch_forecasts(result, history.index),
        "bound": history["risk"].to_numpy(),
    }
    losses = history["loss"].to_numpy()
    scores = pd.DataFrame({name: score(MEASURE, losses, risk) for name, risk in risks.items()}, history.index)
    mixes, exposure = limited_and_constant(result)
    summary = mixes.summary()
    figures = {
        **(scores.mean() / scores["window"].mean()).drop("window"),
        "calibration": forecast_scores(result).at[LABEL, "calibration"],
        "exposure": exposure,
        **summary["max_drawdown"].add_prefix("drawdown, "),
        **summary["sharpe"].add_prefix("Sharpe, "),
    }
    return Measured(figures, scores, mixes.returns, excess_returns(mixes))


def score_shares(scores: np.ndarray) -> pd.Series:
    """Means over the sets, from `scores` (weeks, sets, forecasts)."""
    means = scores.mean(axis=0)
    _, forecast, garch, bound = (means / means[:, :1]).mean(axis=0)
    return pd.Series(
        {"forecast": forecast, "GARCH": garch, "bound": bound, "forecast less GARCH": forecast - garch}
    )


def limit_effects(returns: np.ndarray, excess: np.ndarray) -> pd.Series:
    """Means over the sets, from `returns` and `excess` returns (weeks, sets, limit and constant)."""
    wealth = np.cumprod(1 + returns, axis=0)
    peaks = np.maximum(np.maximum.accumulate(wealth, axis=0), 1)
    pairs = {
        "drawdown": (1 - wealth / peaks).max(axis=0).mean(axis=0),
        "Sharpe": np.sqrt(YEAR) * (excess.mean(axis=0) / excess.std(axis=0, ddof=1)).mean(axis=0),
    }
    effects = {}
    for name, (limit, constant) in pairs.items():
        effects |= {f"{name}, limit": limit, f"{name}, constant": constant, f"{name}, gap": limit - constant}
    return pd.Series(effects)


def with_intervals(statistics: Any, *series: list[pd.DataFrame]) -> pd.DataFrame:
    """95% percentile intervals. The sets share their weeks, so all are resampled on the same ones."""
    arrays = [np.stack(tables, axis=1) for tables in series]
    bootstrap = StationaryBootstrap(MEAN_BLOCK, *arrays, seed=0)
    low, high = bootstrap.conf_int(lambda *drawn: statistics(*drawn).to_numpy(), RESAMPLES, "percentile")
    return pd.DataFrame({"mean": statistics(*arrays), "low": low, "high": high})


def report(sets: dict[str, Measured]) -> None:
    """Print each set's figures, then their means with intervals."""
    figures, scores, returns, excess = map(list, zip(*sets.values(), strict=True))
    table = pd.DataFrame(figures, list(sets))
    table.loc["mean"] = table.mean()
    weeks = scores[0].index
    print(f"{len(weeks)} weeks, {weeks[0]:%Y-%m-%d} to {weeks[-1]:%Y-%m-%d}")
    print("Targets: forecast at most 0.95; calibration from 0.9 to 1.15.")
    for part in (table, with_intervals(score_shares, scores), with_intervals(limit_effects, returns, excess)):
        print(part.to_string(float_format="{:.3f}".format), end="\n\n")


def main() -> None:
    """Measure one half of the sets."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=HALVES, default="held-out")
    parser.add_argument("--seed", type=int, help="draw other sets")
    options = parser.parse_args()
    with threadpool_limits(1):
        sets = real_sets(options.half, options.seed)
        strategies = {LABEL: FactorDRO(estimation="adaptive")}
        report({name: measure(run(data, strategies)) for name, data in sets.items()})


if __name__ == "__main__":
    main()
