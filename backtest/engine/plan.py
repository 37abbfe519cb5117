"""From strategies and settings to tasks, after every check that can be made before deciding."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace

from backtest.engine.deciding import Task
from backtest.engine.dispatch import TaskDecisions
from backtest.engine.result import Result
from backtest.errors import InputError, LimitError
from backtest.loading.copying import fresh_copy
from backtest.loading.plugins import LoadedStrategy, unit_warnings
from backtest.record.track import Track
from backtest.settings import Settings
from backtest.storage.fingerprint import Fingerprint, Sources, digest, versions
from datafeeds import MarketData

MOST_STORED_WEIGHTS = 1_000_000_000
"""Decisions x assets over all strategies and seeds."""
_BYTES_PER_WEIGHT = 8
_WEIGHTS_PER_OUTCOME = 100
"""The rest of a decision's record takes about as much memory as this many weights."""
_KEY_DIGITS = 32
"""128 bits of a digest, which is ample to tell tasks apart."""


class Planner:
    """Plans runs on one set of data, reading each source file once."""

    def __init__(self, data: MarketData) -> None:
        if not isinstance(data, MarketData):
            raise InputError(
                f"The data must be a MarketData, not a {type(data).__name__}. Use datafeeds.load(...), or "
                "datafeeds.MarketData(returns, factors)."
            )
        self.data, self._sources, self._versions = data, Sources(), versions()
        self._views: dict[tuple[str, ...] | None, tuple[MarketData, str]] = {}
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
    ) -> "Plan":
        """Plan one run. With `defaults`, a strategy over its size limit is left out and not refused."""
        if assets not in self._views:
            view = self.data if assets is None else self.data.select(assets)
            self._views[assets] = view, view.fingerprint()
        data, fingerprint = self._views[assets]
        decisions = len(settings.decision_rows(len(data.returns)))
        check_eligible(data, settings)
        tasks: dict[str, list[Task]] = {}
        notices, all_source_digests, states = [], [], []
        for loaded in loaded_strategies:
            label, strategy = loaded.info.label, loaded.strategy
            try:
                check_setup(loaded, data, settings.window)
            except LimitError as error:
                if not defaults:
                    raise
                notices.append(f"Left out {error}")
                continue
            strategy_fingerprint = Fingerprint(strategy)
            # Source files matter only to decisions that outlive this process.
            modules = {"backtest", *strategy_fingerprint.modules} if stored else set()
            source_digests = sorted(self._sources.of(modules).values())
            all_source_digests.append(source_digests)
            states.append((label, strategy_fingerprint.state))
            seeds = settings.seeds if getattr(strategy, "uses_seed", False) else 1
            tasks[label] = []
            for seed in range(settings.seed, settings.seed + seeds):
                seeded = replace(settings, seed=seed, seeds=1, cost_bps=0.0)
                # A strategy that does not say may still read the seed; one that says no is shared.
                key_settings = seeded if getattr(strategy, "uses_seed", True) else replace(seeded, seed=0)
                keeps_details = detailed and seed == settings.seed
                key = digest(
                    fingerprint,
                    asdict(key_settings),
                    strategy_fingerprint.state,
                    source_digests,
                    self._versions,
                    keeps_details,
                )[:_KEY_DIGITS]
                tasks[label].append(Task(key, label, strategy, seeded, assets=assets, detailed=keeps_details))
                self._count_storage(key, decisions * (data.returns.shape[1] + _WEIGHTS_PER_OUTCOME))
        identity = {
            "data": fingerprint,
            "settings": digest(asdict(settings)),
            "strategies": digest(states),
            "code or library versions": digest(all_source_digests, self._versions),
        }
        running = [loaded for loaded in loaded_strategies if loaded.info.label in tasks]
        return Plan(
            data=data,
            settings=settings,
            loaded_strategies=running,
            tasks_by_label=tasks,
            notices=(*unit_warnings(running), *notices),
            identity=identity,
        )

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
    notices: tuple[str, ...]
    identity: Mapping[str, str]

    @property
    def tasks(self) -> list[Task]:
        """Every task, under every seed."""
        return [task for tasks in self.tasks_by_label.values() for task in tasks]

    def result(self, decisions_by_key: Mapping[str, TaskDecisions]) -> Result:
        """The result, given each task's decisions by key."""
        tracks = {
            label: tuple(
                Track(task.key, task.settings.seed, decisions_by_key[task.key].outcomes) for task in tasks
            )
            for label, tasks in self.tasks_by_label.items()
        }
        stateful = tuple(
            f"{label}: it changes its own state as it decides, so it ran in order in one process, "
            "without checkpoints."
            for label, tasks in self.tasks_by_label.items()
            if decisions_by_key[tasks[0].key].keeps_state
        )
        infos = {loaded.info.label: loaded.info for loaded in self.loaded_strategies}
        provenance = {"identity": dict(self.identity)}
        return Result(
            data=self.data,
            settings=self.settings,
            strategies=infos,
            tracks=tracks,
            notices=self.notices + stateful,
            provenance=provenance,
        )


def check_eligible(data: MarketData, settings: Settings) -> None:
    """Refuse data in which no asset ever has a full window."""
    counts = data.returns.count()
    if counts.max() < settings.window:
        raise InputError(
            f"Too few rows: an asset needs {settings.window} returns in a row, and the longest, "
            f"{counts.idxmax()}, has {counts.max()}. Give more data, or a smaller --window."
        )


def check_setup(loaded: LoadedStrategy, data: MarketData, window: int) -> None:
    """Let a strategy refuse the data. A copy does it, so that nothing it sees can reach a decision."""
    if hasattr(loaded.strategy, "check_setup"):
        try:
            fresh_copy(loaded.strategy).check_setup(data, window)
        except InputError as error:
            raise type(error)(f"{loaded.info.label}: {error}") from None
