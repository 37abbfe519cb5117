"""Sweeps: every combination of some settings, with the work that they share done once."""

import itertools
import json
import math
import time
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from backtest import by_asset, checks, slips
from backtest.engine.dispatch import TaskDecisions, decide_all
from backtest.engine.plan import Plan, Planner, check_eligible
from backtest.engine.run import no_decision
from backtest.engine.sweep_result import Sweep
from backtest.errors import InputError, LimitError, NoDecisionError, RunWarning
from backtest.execution.resources import Resources
from backtest.files import write_csv, write_text
from backtest.loading.parameters import json_value, signature_of
from backtest.loading.plugins import FunctionStrategy, LoadedStrategy, Strategies, load_strategies
from backtest.loading.reach import CONSTRAINTS
from backtest.phrases import shown
from backtest.settings import Settings
from backtest.storage import ownership, run_folder
from backtest.storage.fingerprint import digest
from backtest.storage.sources import versions
from datafeeds import MarketData

MOST_COMBINATIONS = 100_000
_MOST_WARNINGS = 12
_AXES_THAT_MOVE_THE_START = ("window", "delay", "assets")
_SETTINGS = tuple(field.name for field in fields(Settings) if field.name != "seeds")


def sweep(
    data: MarketData,
    strategies: Strategies | None = None,
    *,
    grid: Mapping[str, Iterable[Any]],
    out: str | PathLike[str] | None = None,
    force: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    **settings: Any,
) -> Sweep:
    """Backtest every combination in a grid. Decisions that several points share are made once.

    Every row is a backtest that starts on the first date on which all of them can.

    Parameters
    ----------
    data : MarketData
        Returns and factors, as `datafeeds.load` gives them.
    strategies : Strategy, callable, str, or a list or dict of them, default=None
        As in `run`.
    grid : mapping of str to iterable
        The values to try. A key is a setting of `run` from `window` to `seed`, a parameter of one or more of
        the strategies, or `assets`, whose values are lists of names. A parameter written beside a strategy's
        name beats the grid.
    out : str or path-like, default=None
        The folder for sweep.csv, sweep.json, heatmap.png and the decisions. The same call resumes there. None
        writes nothing.
    force : bool, default=False
        Discard whatever work `out` holds, and start again.
    jobs : int, default=None
        Worker processes, as in `run`.
    scheduler : str or distributed.Client, default=None
        A Dask cluster in place of `jobs`, as in `run`.
    progress : bool, default=True
        Show progress on stderr.
    **settings
        The settings of `run` from `window` to `seeds`, for whatever the grid does not vary. `seeds=N` adds N
        values of `seed` to the grid.

    Returns
    -------
    Sweep
        The table of metrics at every point.

    Raises
    ------
    InputError
        If the grid is empty, lists a value twice or has a key that reaches nothing, or for any cause in
        `run`. Every point is checked before the first decision.
    LimitError
        If there are over 100,000 combinations, or the work is beyond a size limit of `run`.
    NoDecisionError
        If no row of the table made a decision. Where only some made none, their metrics are NaN.
    StrategyError, RunError
        As in `run`.

    Warns
    -----
    RunWarning
        For each of the sweep's `warnings`.
    """
    for name in settings:
        checks.choice("setting", name, (*_SETTINGS, "seeds"))
    planned = PlannedSweep(data, strategies, {}, Settings(**settings), grid, stored=out is not None)
    finished = planned.run(
        Resources(jobs, scheduler, progress), None if out is None else Path(out), force=force
    )
    for text in finished.warnings:
        warnings.warn(text, RunWarning, stacklevel=2)
    return finished


class PlannedSweep:
    """A grid, checked at every point before any decision is made."""

    def __init__(
        self,
        data: MarketData,
        strategies: Strategies | None,
        options: Mapping[str, Any],
        settings: Settings,
        grid: Mapping[str, Iterable[Any]],
        *,
        stored: bool,
    ) -> None:
        self.data, self.settings, self.grid = data, settings, _checked_grid(grid, settings)
        priced = [replace(settings, cost_bps=cost) for cost in self.grid.get("cost_bps", [settings.cost_bps])]
        self.costs = [priced_settings.cost_bps for priced_settings in priced]
        axes = {name: values for name, values in self.grid.items() if name != "cost_bps"}
        planner = Planner(data)
        for priced_settings in priced:
            priced_settings.require_known_assets(list(data.returns.columns))
        self.plans: list[tuple[dict[str, Any], Plan]] = []
        first_row = _common_first_row(data, settings, self.grid)
        for indices in itertools.product(*(range(len(values)) for values in axes.values())):
            places = dict(zip(axes, indices, strict=True))
            point = {name: axes[name][place] for name, place in places.items()}
            point_settings = replace(
                settings, seeds=1, **{name: point[name] for name in _SETTINGS if name in point}
            )
            swept = {name: value for name, value in point.items() if name not in (*_SETTINGS, "assets")}
            loaded_strategies = load_strategies(strategies, options, swept)
            _require_taken(swept, loaded_strategies)
            assets = point.get("assets")
            plan = planner.plan(
                loaded_strategies,
                point_settings,
                defaults=strategies is None,
                assets=assets,
                stored=stored,
                detailed=False,
                places={name: places[name] for name in swept},
                first_row=first_row,
            )
            self.plans.append((point, plan))
        parts = self.plans[0][1].identity
        self.identity = {part: digest([plan.identity[part] for _, plan in self.plans]) for part in parts}
        self.identity["grid"] = digest(json_value(self.grid))

    def run(
        self,
        resources: Resources,
        out: Path | None,
        *,
        force: bool,
        named: bool = True,
        origin: Mapping[str, Any] | None = None,
    ) -> Sweep:
        """Make the decisions, and with `out` keep them there with the table and the heat map."""
        tasks = [task for _, plan in self.plans for task in plan.tasks]
        if out is None:
            return self._tabulate(decide_all(self.data, tasks, None, resources))
        from backtest.plots import save

        with ownership.claim(
            out, self.identity, run_folder.output_files(), force=force, named=named
        ) as folder:
            started = time.perf_counter()
            decisions_by_key = decide_all(self.data, tasks, folder, resources)
            ownership.finish_checkpoint(
                out, {key: decisions.outcomes for key, decisions in decisions_by_key.items()}
            )
            finished = self._tabulate(decisions_by_key)
            manifest = {
                "format": run_folder.FORMAT,
                "settings": asdict(self.settings),
                "grid": json_value(self.grid),
                "first_date": f"{finished.first_date:%Y-%m-%d}",
                "last_date": f"{finished.last_date:%Y-%m-%d}",
                "data": run_folder.describe_data(self.data),
                "decisions": sum(len(decisions.outcomes) for decisions in decisions_by_key.values()),
                "warnings": finished.warnings,
                "versions": versions(),
                "timings": {"wall_seconds": round(time.perf_counter() - started, 3)},
                "identity": self.identity,
                **(origin or {}),
            }
            write_text(out / "sweep.json", json.dumps(manifest, indent=2, ensure_ascii=False) + "\n")
            write_csv(out / "sweep.csv", finished.table)
            save(finished.plot(), out / "heatmap.png")
        return finished

    def _tabulate(self, decisions_by_key: Mapping[str, TaskDecisions]) -> Sweep:
        from backtest.statistics import deflated_sharpe
        from backtest.statistics.metrics import excess_returns

        rows: list[dict[Any, Any]] = []
        # What concerns the settings comes first, where the cut below cannot reach it.
        notices: list[str] = []
        undecided: list[str] = []
        messages: list[str] = []
        trials, trial_of_row, not_applied = {}, [], []
        for point, plan in self.plans:
            result = plan.result(decisions_by_key)
            failures = {label: text for label in result.labels if (text := no_decision(result, label))}
            where = ", ".join(f"{name}={_cell(value)}" for name, value in point.items())
            undecided += [f"With {where}, {text}" if where else text for text in failures.values()]
            named = dict.fromkeys([*point, *CONSTRAINTS])
            skipped = {
                loaded.info.label: " ".join(name for name in named if name in loaded.options_skipped)
                for loaded in plan.loaded_strategies
            }
            for cost in self.costs:
                priced = result.with_cost(by_asset.only(cost, list(plan.data.returns.columns)))
                notices += [
                    *slips.in_settings(priced.settings, list(plan.data.returns.columns)),
                    *result.notices,
                ]
                messages += priced.warnings
                summary, excess = priced.summary(), excess_returns(priced)
                # Not the figures of cash, which would pass for the strategy's.
                summary.loc[list(failures), summary.select_dtypes("float").columns] = math.nan
                cells = {name: _cell({**point, "cost_bps": cost}[name]) for name in self.grid}
                for label in result.labels:
                    # Rows with the same returns are one trial: some setting did not reach the strategy.
                    trial = None if label in failures else digest(excess[label].to_numpy().tobytes())
                    trial_of_row.append(trial)
                    if trial is not None:
                        trials[trial] = excess[label]
                    not_applied.append(skipped[label])
                    rows.append({"strategy": label, **cells, **summary.loc[[label]].to_dict("records")[0]})
        if not trials:
            raise NoDecisionError(f"No row of the sweep made a decision. {undecided[0]}")
        table = pd.DataFrame(rows)
        table["deflated_sharpe"] = deflated_sharpe(pd.DataFrame(trials)).reindex(trial_of_row).to_numpy()
        table["trials"] = len(trials)
        table["not_applied"] = not_applied
        distinct = list(dict.fromkeys(notices + undecided + messages))
        shown, left_out = distinct[:_MOST_WARNINGS], distinct[_MOST_WARNINGS:]
        if left_out:
            shown.append(f"{len(left_out)} more warnings; the table counts failed and uncertified decisions.")
        dates = result.dates
        return Sweep(table, tuple(self.grid), tuple(shown), first_date=dates[0], last_date=dates[-1])


def _common_first_row(data: MarketData, settings: Settings, grid: Mapping[str, list[Any]]) -> int:
    """The first row that every point of the grid can hold, or 0 if they all start together anyway."""
    if all(len(grid.get(name, ())) < 2 for name in _AXES_THAT_MOVE_THE_START):
        return 0
    window = max(replace(settings, window=value).window for value in grid.get("window", [settings.window]))
    delay = max(replace(settings, delay=value).delay for value in grid.get("delay", [settings.delay]))
    slowest = replace(settings, window=window, delay=delay)
    slowest.decision_rows(data.returns.index)
    first_row = 0
    for assets in grid.get("assets", [None]):
        view = data if assets is None else data.select(assets)
        check_eligible(view, slowest)
        rows_before_listing = int(view.returns.notna().any(axis="columns").to_numpy().argmax())
        first_row = max(first_row, rows_before_listing + slowest.first_row)
    if first_row >= len(data.returns):
        raise InputError(
            "The rows of this sweep have no date in common: one set of assets starts too late for a window "
            f"of {window}. Leave it out, or use a smaller window."
        )
    return first_row


def _checked_grid(grid: Mapping[str, Iterable[Any]], settings: Settings) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for name, values in grid.items():
        is_collection = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        listed = list(values) if is_collection else []
        if not listed:
            raise InputError(f"The sweep's {name} must be a list of values, not {shown(values)}.")
        if name == "assets":
            if not all(
                isinstance(names, Sequence | pd.Index)
                and not isinstance(names, str)
                and all(isinstance(asset, Hashable) for asset in names)
                for names in listed
            ):
                raise InputError(
                    'The sweep\'s assets must be a list of lists, such as [["A", "B"], ["A", "C"]].'
                )
            listed = [tuple(names) for names in listed]
        if len({str(_cell(value)) for value in listed}) < len(listed):
            raise InputError(f"The sweep's {name} lists a value twice.")
        axes[name] = listed
    if settings.seeds > 1:
        if "seed" in axes:
            raise InputError("Give seeds, or a list for seed in the sweep, but not both.")
        axes["seed"] = list(range(settings.seed, settings.seed + settings.seeds))
    if not axes:
        raise InputError(
            "There is nothing to sweep. Add a [sweep] table to the study, such as window = [150, 250]."
        )
    count = math.prod(map(len, axes.values()))
    if count > MOST_COMBINATIONS:
        raise LimitError(
            f"The sweep has {count:,} combinations, over the limit of {MOST_COMBINATIONS:,}. Split it."
        )
    return axes


def _require_taken(swept: Mapping[str, Any], loaded_strategies: Sequence[LoadedStrategy]) -> None:
    for name in swept:
        if not any(name in loaded.options_taken for loaded in loaded_strategies):
            targets = [loaded.deciders[0].strategy for loaded in loaded_strategies]
            known = {
                key
                for target in targets
                for key in signature_of(
                    target.function if isinstance(target, FunctionStrategy) else type(target)
                )
            }
            if name in known:
                raise InputError(
                    f"The sweep's {name} reaches no strategy: each one that has it sets its own."
                )
            raise checks.unknown_name("setting to sweep:", name, [*_SETTINGS, "assets", *sorted(known)])


def _cell(value: Any) -> Any:
    """A swept value as one cell of the table."""
    cell = json_value(value)
    if isinstance(cell, list) and all(isinstance(item, str) for item in cell):
        return " ".join(cell)
    if isinstance(cell, list | dict):
        return json.dumps(cell)
    return "none" if cell is None else cell
