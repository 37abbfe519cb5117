"""Running a backtest."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from backtest.engine.dispatch import decide_all
from backtest.engine.plan import Plan, Planner
from backtest.engine.result import Result
from backtest.errors import RunWarning
from backtest.execution.resources import Resources
from backtest.loading.plugins import Strategies, load_strategies
from backtest.settings import Settings
from backtest.storage import ownership, run_folder
from backtest.storage.checkpoint import Checkpoint
from backtest.storage.fingerprint import versions
from datafeeds import MarketData


def run(
    data: MarketData,
    strategies: Strategies | None = None,
    *,
    window: int = 250,
    expanding: bool = False,
    rebalance_every: int = 1,
    delay: int = 0,
    cost_bps: float = 0.0,
    delisting_return: float = 0.0,
    seed: int = 0,
    seeds: int = 1,
    out: str | PathLike[str] | None = None,
    force: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """Backtest strategies on common dates. Each of `result.warnings` is also issued as a `RunWarning`.

    Parameters
    ----------
    strategies
        Objects with `decide(window)`, functions of the window, or names such as `"saa:loss=cvar:0.95"`:
        one, a list, or a dict by label. By default factor DRO, classic DRO, SAA and equal weight.
    window, expanding
        The periods that a decision sees; with `expanding`, the fewest.
    rebalance_every, delay
        Periods between decisions, and between the last row seen and the trade.
    cost_bps
        Cost per unit of turnover, in basis points.
    delisting_return
        The decimal return booked on a held asset in a period for which it has none.
    seed, seeds
        The first seed, and how many seeds each resampled strategy is run with.
    out, force
        The run folder. The same run resumes there; a different one needs `force`.
    jobs, scheduler
        Worker processes (by default every core, if the run is long enough to gain), or a Dask address or
        Client. Results do not depend on them.
    progress
        Show progress on stderr.
    """
    settings = Settings(
        window=window,
        expanding=expanding,
        rebalance_every=rebalance_every,
        delay=delay,
        cost_bps=cost_bps,
        delisting_return=delisting_return,
        seed=seed,
        seeds=seeds,
    )
    resources = Resources(jobs, scheduler, progress)
    plan = Planner(data).plan(
        load_strategies(strategies), settings, defaults=strategies is None, stored=out is not None
    )
    result = run_plan(plan, resources, None if out is None else Path(out), force=force)
    for text in result.warnings:
        warnings.warn(text, RunWarning, stacklevel=2)
    return result


def run_plan(
    plan: Plan,
    resources: Resources,
    out: Path | None,
    *,
    force: bool,
    origin: Mapping[str, Any] | None = None,
) -> Result:
    """Make a plan's decisions, and with `out` keep them there. `origin` says how the run was asked for."""
    if out is None:
        return _decide(plan, resources, None, origin)
    with ownership.claim(out, plan.identity, run_folder.output_files(), force=force):
        with ownership.open_checkpoint(out) as checkpoint:
            result = replace(_decide(plan, resources, checkpoint, origin), folder=out)
        run_folder.write(result, out)
    return result


def _decide(
    plan: Plan, resources: Resources, checkpoint: Checkpoint | None, origin: Mapping[str, Any] | None
) -> Result:
    started = time.perf_counter()
    decisions_by_key = decide_all(plan.data, plan.tasks, checkpoint, resources)
    timings = {"wall_seconds": round(time.perf_counter() - started, 3)}
    for label, tasks in plan.tasks_by_label.items():
        seconds = sum(
            outcome.seconds for task in tasks for outcome in decisions_by_key[task.key].outcomes.values()
        )
        timings[f"{label} deciding_seconds"] = round(seconds, 3)
    result = plan.result(decisions_by_key)
    provenance = {**result.provenance, "versions": versions(), "timings": timings, **(origin or {})}
    return replace(result, provenance=provenance)
