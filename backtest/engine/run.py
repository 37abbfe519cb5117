"""Running a backtest."""

import sys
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
from backtest.engine.update import Update
from backtest.errors import InputError, NoDecisionError, RunWarning
from backtest.execution.resources import Resources
from backtest.loading.plugins import Strategies, load_strategies
from backtest.report import Map
from backtest.settings import Settings
from backtest.storage import ownership, run_folder
from backtest.storage.sources import versions
from datafeeds import MarketData
from datafeeds.text import listing

_MOST_WEIGHTS_TO_COPY = 200_000


def run(
    data: MarketData,
    strategies: Strategies | None = None,
    *,
    window: int = 250,
    expanding: bool = False,
    rebalance_every: int | str = 1,
    delay: int = 0,
    cost_bps: float | Mapping[str, float] = 0.0,
    cash_return: float | str = "risk-free",
    financing_bps: float = 0.0,
    borrow_bps: float | Mapping[str, float] = 0.0,
    delisting_return: float = 0.0,
    seed: int = 0,
    seeds: int = 1,
    out: str | PathLike[str] | None = None,
    force: bool = False,
    update: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """Backtest strategies on common dates.

    Lengths are in periods of the data. The first period held is the one after `window + delay` rows.

    Parameters
    ----------
    data : MarketData
        Returns and factors, as `datafeeds.load` gives them.
    strategies : Strategy, callable, str, or a list or dict of them, default=None
        Objects with `decide(window)`, functions of the window, or names such as `"saa:loss=cvar:0.95"`. The
        keys of a dict are labels. None is factor DRO, classic DRO, SAA and equal weight, of which any that is
        over its size limit is left out with a warning. Fresh copies decide, so yours are never changed.
    window : int, default=250
        The periods that a decision sees, 2 or more. An asset is eligible if it has a price in the last, is a
        member then, and has been listed through all of them with no gap of five weeks.
    expanding : bool, default=False
        Let the window grow past that length, back to the earliest date that all eligible assets share.
    rebalance_every : int or {"week", "month", "quarter", "year"}, default=1
        The periods from one decision to the next. With the name of a calendar period, the portfolio is bought
        at the start, and then traded before the first row dated in each new week, month, quarter or year. The
        weights drift in between.
    delay : int, default=0
        The periods between the last row seen and the trade.
    cost_bps : float or mapping of str to float, default=0.0
        The cost per unit of turnover, in basis points, from 0 to 5,000. By asset, "*" stands for the rest.
    cash_return : float or "risk-free", default="risk-free"
        What cash earns, and borrowed cash pays: the data's risk-free return, which is 0 if it has none, or a
        decimal return a year.
    financing_bps : float, default=0.0
        What borrowed cash pays on top of that, in basis points a year.
    borrow_bps : float or mapping of str to float, default=0.0
        The fee on short positions, in basis points a year. By asset, "*" stands for the rest.
    delisting_return : float, default=0.0
        The decimal return, from -1 to 1, booked on a held asset in the period after its last price. The
        asset is then sold. One that has a later price is only halted, and is kept.
    seed : int, default=0
        The first seed, 0 or more.
    seeds : int, default=1
        How often each strategy that sets `uses_seed` is run: with `seed`, `seed + 1` and so on. At most
        10,000.
    out : str or path-like, default=None
        The run folder. Decisions are stored there as they are made, so the same call resumes an interrupted
        run. None writes nothing.
    force : bool, default=False
        Discard whatever run `out` holds, and start again.
    update : bool, default=False
        Replace the run that `out` holds with this one, and make only the decisions that are new or whose
        strategy or window has changed. The result is that of a fresh run, and the old one opens until it is
        complete. `provenance["timings"]` has the counts. If `out` holds no run yet, this is a plain run.
    jobs : int, default=None
        Worker processes, from 1 to 256, or -1 for every core. None uses every core if the run is long enough
        to gain. Results do not depend on it.
    scheduler : str or distributed.Client, default=None
        A Dask scheduler's address, or a client, in place of `jobs`.
    progress : bool, default=True
        Show progress on stderr, and what an update kept.

    Returns
    -------
    Result
        The decisions, and what they earned.

    Raises
    ------
    InputError
        If an argument cannot be used, the data is too short, a strategy refuses it, or `out` is in use or
        holds other work. With `update`, if there is no `out`, `force` is set too, or the stored run has
        another frequency or no asset or date in common with this one.
    LimitError
        If the run, or a strategy that was asked for, is beyond a size limit.
    StrategyError
        If a strategy raises an exception or returns unusable weights.
    NoDecisionError
        If a strategy never chose a portfolio, unless it held throughout by choice. The error's `result` has
        the other strategies.
    RunError
        If a worker or the cluster is lost, or writing to `out` fails.

    Warns
    -----
    RunWarning
        For each of `result.warnings`. With `update`, also for what it drops or decides afresh.
    """
    check_update(update=update, force=force, named=out is not None)
    settings = Settings(
        window=window,
        expanding=expanding,
        rebalance_every=rebalance_every,
        delay=delay,
        cost_bps=cost_bps,
        cash_return=cash_return,
        financing_bps=financing_bps,
        borrow_bps=borrow_bps,
        delisting_return=delisting_return,
        seed=seed,
        seeds=seeds,
    )
    resources = Resources(jobs, scheduler, progress)
    plan = Planner(data).plan(
        load_strategies(strategies), settings, defaults=strategies is None, stored=out is not None
    )
    try:
        result = run_plan(plan, resources, None if out is None else Path(out), force=force, update=update)
    except NoDecisionError as error:
        # A slip of unit is often the cause.
        for text in plan.notices if error.result is None else error.result.warnings:
            warnings.warn(text, RunWarning, stacklevel=2)
        raise
    for text in result.warnings:
        warnings.warn(text, RunWarning, stacklevel=2)
    return result


def check_update(*, update: bool, force: bool, named: bool) -> None:
    """Refuse an update that names no folder, or that would discard what it is to keep."""
    if update and force:
        raise InputError("--update keeps a folder's decisions, and --force discards them. Give one of them.")
    if update and not named:
        raise InputError("--update needs the folder of the run. Give --out DIR, or set `out` in the study.")


def run_plan(
    plan: Plan,
    resources: Resources,
    out: Path | None,
    *,
    force: bool,
    update: bool = False,
    named: bool = True,
    origin: Mapping[str, Any] | None = None,
) -> Result:
    """Make a plan's decisions, and with `out` keep them there.

    `named` says whether the user chose `out`, and `origin` how the run was asked for.
    """
    if out is None:
        result, undecided = _without_undecided(_decide(plan, resources, None, None, origin))
    else:
        files = run_folder.output_files()
        with ownership.claim(
            out, plan.identity, files, force=force, named=named, can_update=named, update=update
        ) as folder:
            step = Update(plan, folder) if update and folder.is_finished else None
            target = folder if step is None else folder.open_draft(plan.identity)
            result, undecided = _without_undecided(_decide(plan, resources, target, step, origin))
            result = replace(result, folder=out)
            run_folder.write(result, target.path, _map_for_figures(plan, resources))
            if step is not None:
                _finish_update(step, folder, shown=resources.progress)
    if undecided:
        place = "the error's `result`" if out is None else out
        error = NoDecisionError(
            "\n".join([*undecided, f"The other strategies finished, and are in {place}."])
        )
        error.result = result
        raise error
    return result


def _map_for_figures(plan: Plan, resources: Resources) -> Map:
    """The spare worker draws some of the figures, unless its copy of the run would be large."""
    weights = len(plan.tasks) * plan.data.returns.size
    return map if resources.spare is None or weights > _MOST_WEIGHTS_TO_COPY else resources.spare.map


def _finish_update(step: Update, folder: ownership.Folder, *, shown: bool) -> None:
    outdated = [path.name for path in folder.views]
    folder.accept_draft()
    if shown:
        print(step.summary(), file=sys.stderr)
        if outdated:
            print(f"Removed what was drawn from the old run: {listing(outdated)}.", file=sys.stderr)


def _without_undecided(result: Result) -> tuple[Result, list[str]]:
    """The result without the strategies that made no decision, and a message for each of those."""
    messages = {label: text for label in result.labels if (text := no_decision(result, label))}
    if not messages:
        return result, []
    kept = [label for label in result.labels if label not in messages]
    if not kept:
        raise NoDecisionError("\n".join(messages.values()))
    rest = replace(
        result,
        strategies={label: result.strategies[label] for label in kept},
        tracks={label: result.tracks[label] for label in kept},
        notices=(*result.notices, *(f"Left out: {text}" for text in messages.values())),
    )
    return rest, list(messages.values())


def no_decision(result: Result, label: str) -> str | None:
    """The message for a strategy that made no decision at all; None for any other."""
    track = result.tracks[label][0]
    reason = track.why_no_decision
    if reason is None:
        return None
    return f"{label} made no decision on any of its {len(track.outcomes):,} dates. Commonest reason: {reason}"


def _decide(
    plan: Plan,
    resources: Resources,
    folder: ownership.Folder | None,
    step: Update | None,
    origin: Mapping[str, Any] | None,
) -> Result:
    started = time.perf_counter()
    if step is not None and folder is not None:
        decisions_by_key = step.decide(folder, resources)
    else:
        decisions_by_key = decide_all(plan.data, plan.tasks, folder, resources)
    timings = {"wall_seconds": round(time.perf_counter() - started, 3)}
    for label, tasks in plan.tasks_by_label.items():
        seconds = sum(
            outcome.seconds for task in tasks for outcome in decisions_by_key[task.key].outcomes.values()
        )
        timings[f"{label} deciding_seconds"] = round(seconds, 3)
    if step is not None:
        timings |= step.counts  # like the seconds, they tell how the run was made and not what it found
    result = plan.result(decisions_by_key)
    provenance = {**result.provenance, "versions": versions(), "timings": timings, **(origin or {})}
    return replace(result, provenance=provenance)
