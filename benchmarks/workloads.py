"""Each side of each comparison. `python benchmarks/workloads.py NAME ARGS` runs one and prints JSON.

A workload returns seconds per unit of work. Our decisions must come back certified, unless it says otherwise.
"""

import json
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

import backtest
import datafeeds
from strategies import SAA, ClassicDRO, EqualWeight, FactorDRO

WINDOW = 250
PAPER = FactorDRO(loss="paper", radius=3, resample="fresh", residuals="none")
NOTES: dict[str, float] = {}
"""What a workload found, to be printed with its time."""


def sample() -> datafeeds.MarketData:
    """Five real stocks and four factors."""
    return datafeeds.sample(["AAPL", "MSFT", "JPM", "JNJ", "XOM"])


def simulated(assets: int, decisions: int) -> datafeeds.MarketData:
    """Four fat-tailed factors, and stocks of unequal residual risk."""
    rng, periods = np.random.default_rng(0), WINDOW + decisions
    factors = rng.standard_t(5, (periods, 4)) * [0.018, 0.01, 0.01, 0.008]
    betas = rng.normal([1, 0, 0, 0], 0.35, (assets, 4))
    noise = rng.normal(0.002, rng.uniform(0.02, 0.05, assets), (periods, assets))
    dates = pd.date_range("1900-01-05", periods=periods, freq="W-FRI" if periods < 10_000 else "B")
    returns = pd.DataFrame(factors @ betas.T + noise, dates, [f"S{number}" for number in range(assets)])
    return datafeeds.MarketData(returns, pd.DataFrame(factors, dates, list("abcd")))


def windows(data: datafeeds.MarketData, count: int, rows: int = WINDOW) -> list[backtest.Window]:
    """Evenly spaced windows."""
    dates = data.returns.index
    starts = np.linspace(0, len(dates) - rows - 1, count).astype(int)
    return [backtest.Window.from_data(data.select(None, dates[at], dates[at + rows - 1])) for at in starts]


def per_item(work: Callable[[Any], Any], items: Sequence[Any], passes: int = 3) -> float:
    """The best pass, after one item has paid for imports and caches."""
    work(items[0])
    best = np.inf
    for _ in range(passes):
        started = time.perf_counter()
        for item in items:
            work(item)
        best = min(best, time.perf_counter() - started)
    return float(best / len(items))


def certified(strategy: Any) -> Callable[[backtest.Window], None]:
    """Decide, and insist on the certificate."""

    def decide(window: backtest.Window) -> None:
        decision = strategy.decide(window)
        assert decision.status == "certified", decision.reason

    return decide


def in_cvxpy(window: backtest.Window) -> None:
    """Our estimation, then order 1 built anew in cvxpy, with no certificate."""
    from strategies.shortfall.reference import reference_solve

    reference_solve(PAPER.problem(window), 1)


def decision(kind: str) -> float:
    """One decision on five stocks."""
    ours = {"paper": PAPER, "default": FactorDRO(), "saa": SAA(), "saa-cvar": SAA(loss="cvar:0.95")}
    return per_item(in_cvxpy if kind == "cvxpy" else certified(ours[kind]), windows(sample(), 100), 5)


def real_stocks(kind: str, assets: str) -> float:
    """One decision on seeded random sets of real stocks, at random dates. It may end as a bound."""
    from real_sets import stocks

    data, rng, chosen = stocks(), np.random.default_rng(0), []
    for end in rng.integers(WINDOW, len(data.returns), 2000 // int(assets)):
        returns = data.returns.iloc[end - WINDOW : end].dropna(axis="columns")
        names = rng.choice(returns.columns, int(assets), replace=False).tolist()
        chosen.append(backtest.Window.from_data(data.select(names, returns.index[0], returns.index[-1])))
    strategy, statuses = {"factor-dro": FactorDRO, "classic-dro": ClassicDRO}[kind](), []
    seconds = per_item(lambda window: statuses.append(strategy.decide(window).status), chosen, 2)
    assert set(statuses) <= {"certified", "bound"}
    NOTES["certified"] = statuses[-len(chosen) :].count("certified") / len(chosen)
    return seconds


def skfolio_wide() -> float:
    """One fit of skfolio's MeanRisk, on the window of `many_assets` for 2,000 assets and 500 rows."""
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    model = MeanRisk(risk_measure=RiskMeasure.CVAR)
    model.fit(sample().returns)  # which pays for the imports
    (window,) = windows(simulated(2000, 350), 1, 500)
    started = time.perf_counter()
    model.fit(window.returns)
    return time.perf_counter() - started


def skfolio_fit(kind: str) -> float:
    """One fit of a skfolio optimiser on the same windows."""
    from skfolio import RiskMeasure
    from skfolio.optimization import DistributionallyRobustCVaR, MeanRisk

    model = DistributionallyRobustCVaR() if kind == "robust" else MeanRisk(risk_measure=RiskMeasure.CVAR)
    count, passes = (4, 2) if kind == "robust" else (50, 3)
    return per_item(lambda window: model.fit(window.returns), windows(sample(), count), passes)


def engine(kind: str) -> float:
    """One week of equal weight, from the data to the returns, over 1,000 weeks of five stocks."""
    data = simulated(5, 1000)
    returns = data.returns

    def ours(_: None) -> Any:
        return backtest.run(data, EqualWeight(), jobs=1).returns

    def in_bt(_: None) -> Any:
        import bt

        steps = [bt.algos.RunDaily(), bt.algos.SelectAll(), bt.algos.WeighEqually(), bt.algos.Rebalance()]
        prices = (1 + returns.iloc[WINDOW:]).cumprod()
        test = bt.Backtest(bt.Strategy("equal", steps), prices, integer_positions=False)
        test.run()
        return test.strategy.prices

    def in_skfolio(_: None) -> Any:
        from skfolio.model_selection import WalkForward, cross_val_predict
        from skfolio.optimization import EqualWeighted

        return cross_val_predict(EqualWeighted(), returns, cv=WalkForward(1, WINDOW)).returns

    return (
        per_item(
            {"ours": ours, "bt": in_bt, "skfolio": in_skfolio}[kind], [None], 2 if kind == "skfolio" else 8
        )
        / 1000
    )


def many_assets(kind: str, assets: str, count: str = "30", rows: str = str(WINDOW)) -> float:
    """One decision on simulated stocks."""
    strategy = {"factor-dro": FactorDRO, "classic-dro": ClassicDRO, "saa": SAA}[kind](time_limit=900)
    chosen = windows(simulated(int(assets), 100 + int(rows) - WINDOW), int(count), int(rows))
    return per_item(certified(strategy), chosen, 1 if int(count) < 5 else 3)


def classic(assets: str, rows: str, route: str = "") -> float:
    """One decision of classic DRO, which may end as a bound. The route "whole" skips the small program."""
    if route == "whole":
        from strategies.shortfall.problem import scaling

        scaling._FEWEST_TO_PROJECT = sys.maxsize
    (window,) = windows(simulated(int(assets), 100 + int(rows) - WINDOW), 1, int(rows))
    started = time.perf_counter()
    decision = ClassicDRO(time_limit=900).decide(window)
    assert decision.status != "failed", decision.reason
    NOTES["certified"] = float(decision.status == "certified")
    return time.perf_counter() - started


def whole_run(kind: str, assets: str, decisions: str, jobs: str = "1", stored: str = "") -> float:
    """A backtest from the data to the returns; if `stored`, with its checkpoints, tables and report."""
    data = simulated(int(assets), int(decisions))
    with tempfile.TemporaryDirectory() as folder:
        backtest.run(simulated(5, 1), kind, jobs=1)
        started = time.perf_counter()
        result = backtest.run(data, kind, jobs=int(jobs), out=folder if stored else None, progress=False)
        assert result.returns.notna().all().all()
        seconds = time.perf_counter() - started
    assert set(result.decisions["status"]) <= {"certified", "ok"}
    return seconds


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    taken = globals()[sys.argv[1]](*sys.argv[2:])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps({"seconds": taken, "peak_bytes": peak, **NOTES}))
