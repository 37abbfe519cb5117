"""`make bench-estimation`: the risk out of sample of adaptive estimation and its rivals, on real data."""

import argparse
import time
import warnings
from typing import Any

import pandas as pd
from real_sets import HALVES, INDUSTRIES, WINDOW, real_sets
from threadpoolctl import threadpool_limits

import backtest
import datafeeds
from strategies import SAA, ClassicDRO, EqualWeight, FactorDRO, MinimumVariance

MEASURE = backtest.Shortfall.expectile(0.9)
ADAPTIVE, PLAIN = "factor DRO, adaptive", "factor DRO, window"
ON_EVERY_SET = {
    "equal weight": EqualWeight(),
    PLAIN: FactorDRO(),
    ADAPTIVE: FactorDRO(estimation="adaptive"),
    "Ledoit-Wolf": MinimumVariance(covariance="ledoit-wolf"),
    "ewma": MinimumVariance(covariance="ewma"),
}
ON_SMALL_SETS = {
    "classic DRO, window": ClassicDRO(),
    "classic DRO, adaptive": ClassicDRO(estimation="adaptive"),
    "SAA, window": SAA(),
    "SAA, adaptive": SAA(estimation="adaptive"),
}
SMALL = "8 to 15"
RIVALS = (PLAIN, "Ledoit-Wolf", "ewma")
RESAMPLES, BLOCK_WEEKS = 1000, 13


class Timed:
    """A strategy whose decisions record their process time."""

    def __init__(self, strategy: Any) -> None:
        self.strategy = strategy

    def decide(self, window: backtest.Window) -> backtest.Decision:
        """The strategy's weights and status."""
        started = time.process_time()
        answer = self.strategy.decide(window)
        seconds = time.process_time() - started
        decision = answer if isinstance(answer, backtest.Decision) else backtest.Decision(answer)
        return backtest.Decision(decision.weights, decision.status, diagnostics={"cpu": seconds})


def group_of(name: str, assets: int) -> str:
    """The column of the tables in which a set counts."""
    if name == INDUSTRIES:
        return "Industries"
    if assets <= 15:
        return SMALL
    return "30 to 60" if assets <= 60 else "100 to 150"


def measured(name: str, data: datafeeds.MarketData) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row of figures for each strategy on this set, and the weekly losses of each."""
    group = group_of(name, data.returns.shape[1])
    strategies = ON_EVERY_SET | ON_SMALL_SETS if group == SMALL else ON_EVERY_SET
    timed = {label: Timed(strategy) for label, strategy in strategies.items()}
    result = backtest.run(data, timed, window=WINDOW, jobs=1, progress=False)
    losses, decisions = -result.returns, result.decisions
    figures = {
        "risk": losses.apply(lambda column: float(MEASURE.of(column))),
        "turnover": result.turnover.iloc[1:].mean(),  # the first week only buys
        "certified": (decisions["status"] == "certified").groupby(decisions["strategy"]).mean(),
        "seconds": decisions.groupby("strategy")["cpu"].mean(),
    }
    return pd.DataFrame(figures, losses.columns).assign(group=group), losses


def ratio_interval(losses: pd.DataFrame, rival: str) -> tuple[float, float]:
    """The 95% interval of the ratio of mean risks. The sets share one market, so all get the same weeks."""
    from arch.bootstrap import StationaryBootstrap

    def mean_risk(rows: Any) -> float:
        return sum(float(MEASURE.of(column)) for column in rows.T) / rows.shape[1]

    def ratio(ours: Any, theirs: Any) -> float:
        return mean_risk(ours) / mean_risk(theirs)

    sides = [losses.xs(label, axis="columns", level=1).to_numpy() for label in (ADAPTIVE, rival)]
    interval = StationaryBootstrap(BLOCK_WEEKS, *sides, seed=0).conf_int(
        ratio, RESAMPLES, method="percentile"
    )
    return float(interval[0, 0]), float(interval[1, 0])


def print_table(header: list[str], rows: list[list[str]]) -> None:
    """Print a Markdown table."""
    lines = [f"| {' | '.join(cells)} |" for cells in (header, *rows)]
    print("", lines[0], "|---" * len(header) + "|", *lines[1:], sep="\n")


def print_strategies(figures: pd.DataFrame, labels: list[str]) -> None:
    """Print the mean risk in percent for each group of sets and for all, and the other means."""
    groups = {group: figures[figures["group"] == group] for group in figures["group"].unique()}
    if len(groups) > 1:
        groups["All"] = figures
    rows = []
    for label in labels:
        own = figures.xs(label, level=1)
        risks = [members["risk"].xs(label, level=1).mean() for members in groups.values()]
        rows.append(
            [
                label,
                *(f"{100 * risk:.3f}" for risk in risks),
                f"{own['turnover'].mean():.3f}",
                f"{own['certified'].mean():.2%}" if own["certified"].any() else "",
                f"{1000 * own['seconds'].mean():.1f}",
            ]
        )
    print_table(["Strategy", *groups, "Turnover", "Certified", "ms"], rows)


def print_comparisons(figures: pd.DataFrame, losses: pd.DataFrame) -> None:
    """Print how adaptive factor DRO stands against each rival."""
    risks, seconds = figures["risk"].unstack(), figures["seconds"].unstack()
    rows = []
    for rival in RIVALS:
        ratio = risks[ADAPTIVE].mean() / risks[rival].mean()
        lower, upper = ratio_interval(losses, rival)
        wins = (risks[ADAPTIVE] < risks[rival]).sum()
        figure = f"{ratio:.3f} ({lower:.3f} to {upper:.3f}), lower on {wins} of {len(risks)} sets"
        rows.append([f"Risk over that of {rival}", figure])
    rows.append(["Certified", f"{figures['certified'].xs(ADAPTIVE, level=1).mean():.2%}"])
    times = seconds[ADAPTIVE] / seconds[PLAIN]
    rows.append([f"Time over that of {PLAIN}", f"{times.mean():.2f}, and at most {times.max():.2f} on a set"])
    print_table(["Adaptive factor DRO", "Measured"], rows)


def main() -> None:
    """Run one half, and print its tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=HALVES, default="held-out")
    parser.add_argument("--seed", type=int, help="Draw other sets of stocks.")
    arguments = parser.parse_args()
    figures_by_set, losses_by_set = {}, {}
    for name, data in real_sets(arguments.half, arguments.seed).items():
        with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=backtest.RunWarning):
            figures_by_set[name], losses_by_set[name] = measured(name, data)
        risks = figures_by_set[name]["risk"]
        print(f"{name}: {', '.join(f'{label} {risk:.3%}' for label, risk in risks.items())}", flush=True)
    figures, losses = pd.concat(figures_by_set), pd.concat(losses_by_set, axis="columns", sort=True)
    print(f"\n{len(losses)} weeks, {losses.index[0]:%Y-%m-%d} to {losses.index[-1]:%Y-%m-%d}")
    print_strategies(figures, list(ON_EVERY_SET))
    print_comparisons(figures, losses)
    print_strategies(figures[figures["group"] == SMALL], [*ON_SMALL_SETS, ADAPTIVE])


if __name__ == "__main__":
    main()
