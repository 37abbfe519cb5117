"""From strategies and settings to tasks, after every check that can be made before deciding."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from typing import NamedTuple

from backtest.eligibility import Universe
from backtest.engine.deciding import Task
from backtest.engine.dispatch import TaskDecisions
from backtest.engine.keys import Maker
from backtest.engine.result import Result
from backtest.engine.tuning import switching_warnings, unchosen, with_choices
from backtest.errors import InputError, LimitError
from backtest.loading import opened_files, origins
from backtest.loading.copying import fresh_copy
from backtest.loading.plugins import LoadedStrategy, unit_warnings
from backtest.loading.reach import constraint_warnings
from backtest.record.track import Track
from backtest.settings import Settings
from backtest.storage.fingerprint import Fingerprint, digest
from backtest.storage.sources import Sources, versions
from datafeeds import MarketData
from datafeeds.text import listing

MOST_STORED_WEIGHTS = 1_000_000_000
"""Decisions x assets over all strategies and seeds."""
_BYTES_PER_WEIGHT = 8
_WEIGHTS_PER_OUTCOME = 100
"""The rest of a decision's record takes about as much memory as this many weights."""
_BUILT_IN_PACKAGES = origins.OUR_PACKAGES | {"numpy", "pandas"} | sys.stdlib_module_names


class _Entry(NamedTuple):
    """One of a run's strategies, with the swept values that reach it."""

    loaded: LoadedStrategy
    state: str
    source_digests: list[str]
    built_in: bool
    files: opened_files.Files | None
    warnings: tuple[str, ...]


class Planner:
    """Plans runs on one set of data, reading each source file once."""

    def __init__(self, data: MarketData) -> None:
        if not isinstance(data, MarketData):
            raise InputError(
                f"The data must be a MarketData, not a {type(data).__name__}. Use datafeeds.load(...), or "
                "datafeeds.MarketData(returns, factors)."
            )
        self.data, self._sources, self._versions = data, Sources(), versions()
        self._views: dict[tuple[str, ...] | None, tuple[MarketData, str, Universe]] = {}
        self._entries: dict[tuple[str, str], _Entry] = {}
        self._setups_checked: set[str] = set()
        self._planned_keys: set[str] = set()
        self._stored_weights = 0

    def plan(
        self,
        loaded_strategies: Sequence[LoadedStrategy],
        settings: Settings,
        *,
        defaults: bool,
        assets: tuple[str, ...] | None = None,
        stored: bool = True,
        detailed: bool = True,
        places: Mapping[str, int] | None = None,
        first_row: int = 0,
    ) -> "Plan":
        """Plan one run. With `defaults`, a strategy over its size limit is left out and not refused.

        In a sweep, `places` gives each swept parameter's place in its list, and `first_row` the common start.
        """
        if assets not in self._views:
            view = self.data if assets is None else self.data.select(assets)
            self._views[assets] = view, view.fingerprint(), Universe(view)
        data, fingerprint, universe = self._views[assets]
        settings.require_known_assets(list(self.data.returns.columns))
        rows = settings.decision_rows(data.returns.index, first_row)
        first_row = max(first_row, settings.first_row)
        check_eligible(data, settings)
        tasks: dict[str, list[Task]] = {}
        makers: dict[str, Maker] = {}
        notices = _never_eligible(data, universe, settings, rows)
        all_source_digests, states = [], []
        for given in (decider for loaded in loaded_strategies for decider in loaded.deciders):
            label = given.info.label
            # Decisions are shared between tasks with the same construction, never on a fingerprint.
            reached_by = [
                (name, place) for name, place in (places or {}).items() if name in given.options_taken
            ]
            construction = (label, given.setting + repr(reached_by))
            if construction not in self._entries:
                self._entries[construction] = self._examine(given, stored=stored)
            entry = self._entries[construction]
            strategy = entry.loaded.strategy
            setup = digest(construction, assets, settings.window)
            try:
                if setup not in self._setups_checked:
                    check_setup(entry.loaded, data, settings.window)
            except LimitError as error:
                if not defaults:
                    raise
                notices.append(f"Left out {error}")
                continue
            self._setups_checked.add(setup)
            notices += [f"{label}: {text}" for text in entry.warnings]
            all_source_digests.append(entry.source_digests)
            states.append((label, entry.state))
            seeds = settings.seeds if getattr(strategy, "uses_seed", False) else 1
            maker = Maker(
                label=label,
                setting=given.setting,
                swept=reached_by,
                state=entry.state,
                source_digests=entry.source_digests,
                versions=self._versions,
                in_order=getattr(strategy, "uses_previous_weights", False),
                # A strategy that does not say may still read the seed; one that says no is shared.
                may_read_seed=getattr(strategy, "uses_seed", True),
            )
            deciding = settings.for_deciding(in_order=maker.in_order)
            tasks.setdefault(label, [])
            for seed in range(settings.seed, settings.seed + seeds):
                seeded = replace(deciding, seed=seed, seeds=1)
                keeps_details = detailed and seed == settings.seed
                key = maker.key(
                    fingerprint, seeded, first_row=first_row, detailed=keeps_details, assets=assets
                )
                makers[key] = maker
                task = Task(
                    key=key,
                    label=given.title,
                    strategy=strategy,
                    settings=seeded,
                    assets=assets,
                    detailed=keeps_details,
                    first_row=first_row,
                    built_in=entry.built_in,
                    files=entry.files,
                )
                tasks[label].append(task)
                numbers = data.returns.shape[1] + _WEIGHTS_PER_OUTCOME
                # A built-in says so if its worst cases grow with the assets, and may then outweigh the rest.
                if keeps_details and hasattr(strategy, "_worst_case_size"):
                    numbers += strategy._worst_case_size(universe.most_eligible(settings.window))
                self._count_storage(key, len(rows) * numbers)
        running = [loaded for loaded in loaded_strategies if loaded.info.label in tasks]
        states += [
            (loaded.info.label, digest(loaded.info.tuning.rule)) for loaded in running if loaded.info.tuning
        ]
        notices += switching_warnings(running)
        identity = {
            "data": fingerprint,
            "settings": digest(asdict(settings)),
            "strategies": digest(states),
            "code or library versions": digest(all_source_digests, self._versions),
        }
        return Plan(
            data=data,
            # A result takes its first date from its settings, and has no other use for the window.
            settings=replace(settings, window=first_row - settings.delay),
            loaded_strategies=running,
            tasks_by_label=tasks,
            makers=makers,
            notices=(*unit_warnings(running), *constraint_warnings(running), *dict.fromkeys(notices)),
            identity=identity,
        )

    def _examine(self, loaded: LoadedStrategy, *, stored: bool) -> _Entry:
        files = dict(loaded.files)
        with opened_files.watching(files):  # a module that it imports late is imported now
            fingerprint = Fingerprint(loaded.strategy)
        packages = set(map(origins.package_of, fingerprint.modules))
        is_ours = origins.package_of(type(loaded.strategy).__module__) == "strategies"
        built_in = is_ours and packages <= _BUILT_IN_PACKAGES and not fingerprint.code_folders
        warnings = () if built_in else fresh_copy(loaded.strategy, share_large_arrays=True).warnings
        # Files matter only to decisions that outlive this process. A built-in's may be saved later.
        modules = {"backtest", *fingerprint.modules} if stored or built_in else set()
        source_digests = sorted(self._sources.of(modules).values())
        if built_in or not stored:
            return _Entry(loaded, fingerprint.state, source_digests, built_in, None, warnings)
        named = opened_files.named_files(fingerprint.texts, fingerprint.code_folders) - files.keys()
        files |= {path: opened_files.file_digest(path) for path in sorted(named)}
        return _Entry(loaded, fingerprint.state, source_digests, built_in, files, warnings)

    def _count_storage(self, key: str, weights: int) -> None:
        if key not in self._planned_keys:
            self._stored_weights += weights
        self._planned_keys.add(key)
        if self._stored_weights > MOST_STORED_WEIGHTS:
            gigabytes = MOST_STORED_WEIGHTS * _BYTES_PER_WEIGHT / 1e9
            raise LimitError(
                f"This would keep over {gigabytes:g} GB of decisions, the limit. "
                "Use fewer seeds, settings or assets, a shorter span, or --rebalance-every."
            )


@dataclass(frozen=True, eq=False)
class Plan:
    """One run, checked and ready."""

    data: MarketData
    settings: Settings
    loaded_strategies: Sequence[LoadedStrategy]
    tasks_by_label: Mapping[str, Sequence[Task]]
    makers: Mapping[str, Maker]
    """By each task's key."""
    notices: tuple[str, ...]
    identity: Mapping[str, str]

    @property
    def tasks(self) -> list[Task]:
        """Every task, under every seed."""
        return [task for tasks in self.tasks_by_label.values() for task in tasks]

    def result(self, decisions_by_key: Mapping[str, TaskDecisions]) -> Result:
        """The result, given each task's decisions by key."""
        infos = {loaded.info.label: loaded.info for loaded in self.loaded_strategies}
        tracks = {}
        for label, tasks in self.tasks_by_label.items():
            by_decider = [
                tuple(
                    Track(task.key, task.settings.seed, decisions_by_key[task.key].outcomes) for task in seeds
                )
                for _, seeds in groupby(tasks, key=lambda task: task.label)
            ]
            tracks[label] = unchosen(by_decider) if infos[label].tuning else by_decider[0]
        stateful = tuple(
            f"{label}: it changes its own state as it decides, so it ran in order in one process, "
            "without checkpoints."
            for label, tasks in self.tasks_by_label.items()
            if any(decisions_by_key[task.key].keeps_state for task in tasks)
        )
        uncopied = [
            f"{label}: {text}"
            for label, tasks in self.tasks_by_label.items()
            for task in tasks
            for text in decisions_by_key[task.key].warnings
        ]
        provenance = {"identity": dict(self.identity)}
        result = Result(
            data=self.data,
            settings=self.settings,
            strategies=infos,
            tracks=tracks,
            notices=tuple(dict.fromkeys([*self.notices, *stateful, *uncopied])),
            provenance=provenance,
        )
        return with_choices(result, [label for label, info in infos.items() if info.tuning])


def check_eligible(data: MarketData, settings: Settings) -> None:
    """Refuse data in which no asset ever has a full window."""
    counts = data.returns.ffill(limit_area="inside").count()
    if counts.max() < settings.window:
        raise InputError(
            f"Too few rows: an asset needs {settings.window} returns in a row, and the longest, "
            f"{counts.idxmax()}, has {counts.max()}. Give more data, or a smaller --window."
        )


def _never_eligible(
    data: MarketData, universe: Universe, settings: Settings, rows: Sequence[int]
) -> list[str]:
    """A notice for each reason that keeps some assets from every decision."""
    if universe.never_changes:
        return []
    reasons = universe.never_eligible([row - settings.delay for row in rows], settings.window)
    return [
        f"Never eligible ({reason}): {listing(data.returns.columns[columns])}."
        for reason, columns in reasons.items()
    ]


def check_setup(loaded: LoadedStrategy, data: MarketData, window: int) -> None:
    """Let a strategy refuse the data. A copy does it, so that nothing it sees can reach a decision."""
    if hasattr(loaded.strategy, "check_setup"):
        try:
            fresh_copy(loaded.strategy).value.check_setup(data, window)
        except InputError as error:
            raise type(error)(f"{loaded.title}: {error}") from None
    if loaded.info.risk_is_relative and data.benchmark is None:
        raise InputError(
            f"{loaded.info.label} sets risk_is_relative, and the data has no benchmark. Give --benchmark."
        )
