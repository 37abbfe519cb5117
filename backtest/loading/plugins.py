"""Finding strategies: by installed name, in a user's file, or as a class or function in hand."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, is_dataclass, replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, NamedTuple

from backtest import checks, slips
from backtest.errors import InputError, StrategyError
from backtest.loading import candidates, origins, user_code
from backtest.loading.copying import fresh_copy
from backtest.loading.opened_files import Files, watching
from backtest.loading.parameters import (
    checked_parameters,
    json_value,
    parse_parameters,
    recorded_parameters,
    signature_of,
)
from backtest.phrases import shown
from backtest.record.track import StrategyInfo
from backtest.record.wording import is_visible_line
from backtest.risk import risk_measure
from backtest.strategy import Strategy
from backtest.tuned import NEEDS_A_BACKTEST, Tuned
from backtest.window import Window

DEFAULT_STRATEGIES = ("factor-dro", "classic-dro", "saa", "equal-weight")
_DECLARATIONS = (
    "holds_cash",
    "uses_previous_weights",
    "uses_seed",
    "looks_ahead",
    "risk_measure",
    "risk_is_relative",
    "check_setup",
    "label",
)


@dataclass(frozen=True)
class Spec:
    """A strategy by name, as the command line and study files give it."""

    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    grid: Mapping[str, Any] | None = None
    """A study's `tune` table with its keys and paths resolved, in case it is not the strategy's own."""

    @classmethod
    def parse(cls, text: str) -> "Spec":
        """Read `NAME[:key=value,...]`, where NAME may be `file.py:Class`."""
        text = text.strip()
        reference = user_code.REFERENCE.match(text)
        # In `name:key=file.py:function` the file belongs to a parameter, and is not the strategy.
        if reference and not (":" in reference["path"] and "=" in reference["path"]):
            name, rest = reference[0], text[reference.end() + 1 :]
        else:
            name, _, rest = text.partition(":")
        if name.endswith(".py"):
            raise InputError(f"Say which class or function of {name} to run: {name}:Name.")
        return cls(name, parse_parameters(rest) if rest else {})


StrategyLike = Strategy | Callable[[Window], Any] | str | Spec
Strategies = StrategyLike | Iterable[StrategyLike] | Mapping[str, StrategyLike]


@dataclass(frozen=True, eq=False)
class LoadedStrategy:
    """A strategy that is ready to run."""

    info: StrategyInfo
    strategy: Strategy
    options_taken: frozenset[str] = frozenset()
    """Which of the run's model options and swept values reached it."""
    options_skipped: frozenset[str] = frozenset()
    """Which of them did not."""
    options_own: frozenset[str] = frozenset()
    """The parameters written beside its name."""
    files: Files = field(default_factory=dict)
    """Those that were opened as it was loaded and built."""
    candidates: tuple["LoadedStrategy", ...] = ()
    """For a tuned strategy, one for each setting. They share its label."""
    setting: str = ""
    """For a candidate, the name of its setting."""

    @property
    def deciders(self) -> tuple["LoadedStrategy", ...]:
        """What makes its decisions: its candidates, or else itself."""
        return self.candidates or (self,)

    @property
    def title(self) -> str:
        """How an error names it."""
        return f"{self.info.label} ({self.setting})" if self.setting else self.info.label

    @property
    def unit_warnings(self) -> list[str]:
        """Its likely slips of unit. They name no strategy, so one that several share can be said once."""
        if self.candidates:
            judged_by = self.info.tuning.measure if self.info.tuning else None
            return list(dict.fromkeys([*slips.in_measure(judged_by), *unit_warnings(self.candidates)]))
        return [*slips.in_measure(self.info.risk_measure), *getattr(self.strategy, "unit_warnings", ())]


class _Recipe(NamedTuple):
    """A strategy that has been found, and is not built yet."""

    name: str
    target: Any
    label: str
    parameters: dict[str, Any]
    """Those written beside its name."""
    offered: dict[str, Any]
    """The model options and swept values, of which it takes those in its signature."""


class FunctionStrategy:
    """A plain function of the window, as a strategy."""

    def __init__(self, function: Callable[..., Any], parameters: Mapping[str, Any]) -> None:
        self.function, self.parameters = function, dict(parameters)
        for name in _DECLARATIONS:
            if hasattr(function, name):
                setattr(self, name, getattr(function, name))

    def decide(self, window: Window) -> Any:
        """Call the function."""
        return self.function(window, **self.parameters)


@cache
def installed() -> tuple[EntryPoint, ...]:
    """Every registered strategy, none of them imported yet."""
    return tuple(
        sorted(entry_points(group=origins.PLUGIN_GROUP), key=lambda point: (point.name, point.value))
    )


def load_installed(point: EntryPoint) -> Any:
    """Import one registered strategy."""
    try:
        return point.load()
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        package = point.dist.name if point.dist else point.module
        raise InputError(
            f"The plugin {point.name!r} is broken ({type(error).__name__}: {error}). "
            f"Repair or uninstall the package {package}."
        ) from error


def load_strategy(
    given: StrategyLike,
    label: str | None = None,
    options: Mapping[str, Any] | None = None,
    swept: Mapping[str, Any] | None = None,
    *,
    may_be_tuned: bool = False,
) -> LoadedStrategy:
    """Make one strategy ready.

    `options` reach a strategy given by name if it sets `takes_model_options`; `swept` values reach any
    strategy whose signature has them. A parameter written beside the name beats both.
    """
    files: dict[str, str | None] = {}
    with watching(files):
        recipe = _recipe(given, options, swept)
        tuned = _tuned(given, recipe)
        if tuned is None:
            loaded = _build(recipe if label is None else recipe._replace(label=label))
        elif may_be_tuned:
            loaded = _build_tuned(tuned, recipe, label, options, swept)
        else:
            raise InputError(f"A tuned strategy {NEEDS_A_BACKTEST}")
    skipped = frozenset({**(options or {}), **(swept or {})}) - loaded.options_taken
    with_files = tuple(replace(candidate, files=files) for candidate in loaded.candidates)
    return replace(loaded, options_skipped=skipped, files=files, candidates=with_files)


def _recipe(
    given: StrategyLike, options: Mapping[str, Any] | None, swept: Mapping[str, Any] | None
) -> _Recipe:
    parameters: dict[str, Any] = {}
    if isinstance(given, str | Spec):
        spec = Spec.parse(given) if isinstance(given, str) else given
        name, target = _find(spec.name)
        parameters = dict(spec.parameters)
        default_label = str(parameters.pop("label", name))
        offered = {**(options or {})} if getattr(target, "takes_model_options", False) else {}
    else:
        name, target, offered = _name_of(given), given, {}
        default_label = getattr(given, "label", None) or name
    own_only = getattr(target, "_never_swept", ())
    offered |= {key: value for key, value in (swept or {}).items() if key not in own_only}
    return _Recipe(name, target, default_label, parameters, offered)


def _tuned(given: StrategyLike, recipe: _Recipe) -> Tuned | None:
    """The tuning that is asked for, by a `Tuned` or by parameters beside a name."""
    if isinstance(recipe.target, Tuned):
        if recipe.parameters:
            raise InputError(
                f"{recipe.name} is already tuned, so it takes no parameters. Put them in its grid."
            )
        return recipe.target
    if not recipe.parameters.keys() & candidates.STUDY_KEYS:
        return None
    accepted = _accepted_parameters(recipe.target)
    grid = given.grid if isinstance(given, Spec) else None
    return candidates.asked_for(recipe.name, recipe.target, recipe.parameters, accepted, grid)


def _build_tuned(
    tuned: Tuned,
    outer: _Recipe,
    label: str | None,
    options: Mapping[str, Any] | None,
    swept: Mapping[str, Any] | None,
) -> LoadedStrategy:
    if outer.target is tuned:
        recipe = _recipe(tuned.strategy, options, swept)
        if _tuned(tuned.strategy, recipe):
            raise InputError("A tuned strategy cannot be tuned again. Put all its parameters in one grid.")
        own_label = outer.label if outer.label != Tuned.__name__ else None
    else:
        own = {key: value for key, value in outer.parameters.items() if key not in candidates.STUDY_KEYS}
        recipe, own_label = outer._replace(parameters=own), None
    if label is None:
        label = own_label or (f"{recipe.name}-tuned" if recipe.label == recipe.name else recipe.label)
    candidates.check_names(recipe.name, tuned.grid, _accepted_parameters(recipe.target), recipe.parameters)
    offered = {key: value for key, value in recipe.offered.items() if key not in tuned.grid}
    recipe = recipe._replace(label=label, offered=offered)
    built = []
    for setting, values in candidates.settings_of(tuned.grid).items():
        if is_ready_made(recipe.target):
            variant = recipe._replace(target=candidates.varied(recipe.name, recipe.target, values))
        else:
            variant = recipe._replace(parameters=recipe.parameters | values)
        built.append(replace(_build(variant), setting=setting))
    return LoadedStrategy(
        info=candidates.tuned_info(label, tuned, {candidate.setting: candidate.info for candidate in built}),
        strategy=tuned,
        options_taken=built[0].options_taken,
        options_own=frozenset([*recipe.parameters, *tuned.grid]),
        candidates=tuple(built),
    )


def _build(recipe: _Recipe) -> LoadedStrategy:
    name, target, label, parameters, offered = recipe
    accepted = _accepted_parameters(target) if offered else {}
    shared = {key: value for key, value in offered.items() if key in accepted and key not in parameters}
    options_taken, options_own = frozenset(shared), frozenset(parameters)
    if shared and is_ready_made(target) and is_dataclass(target):
        target = replace(target, **shared)  # type: ignore[type-var]
    else:
        parameters = shared | parameters
    strategy = _construct(name, target, parameters)
    if not isinstance(label, str) or label == "date" or not is_visible_line(label):
        raise InputError(f"{shown(label)} cannot be a label: it must be one line of text, other than 'date'.")
    measure = getattr(strategy, "risk_measure", None)
    if isinstance(strategy, FunctionStrategy):
        recorded = json_value(strategy.parameters)
    else:
        recorded = recorded_parameters(strategy)
    info = StrategyInfo(
        label=label,
        name=name,
        parameters=recorded,
        look_ahead=bool(getattr(strategy, "looks_ahead", False)),
        holds_cash=bool(getattr(strategy, "holds_cash", False)),
        risk_measure=None if measure is None else risk_measure(measure),
        risk_is_relative=bool(getattr(strategy, "risk_is_relative", False)),
    )
    return LoadedStrategy(info, strategy, options_taken, options_own=options_own)


def load_strategies(
    strategies: Strategies | None,
    options: Mapping[str, Any] | None = None,
    swept: Mapping[str, Any] | None = None,
) -> list[LoadedStrategy]:
    """Make a run's strategies ready, each under a label of its own."""
    loaded_strategies = [
        load_strategy(given, label, options, swept, may_be_tuned=True)
        for label, given in _labelled(strategies)
    ]
    labels = [loaded.info.label for loaded in loaded_strategies]
    if not labels:
        raise InputError("There is no strategy to run.")
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"Two strategies have the label {label!r}. Give one of them label=SOMETHING.")
    return loaded_strategies


def unit_warnings(loaded_strategies: Iterable[LoadedStrategy]) -> list[str]:
    """The likely slips of unit in these strategies, each once."""
    return list(dict.fromkeys(text for loaded in loaded_strategies for text in loaded.unit_warnings))


def is_ready_made(target: object) -> bool:
    """Whether `target` is a strategy object, and not a class or function that still takes parameters."""
    return hasattr(target, "decide") and not isinstance(target, type)


def _labelled(strategies: Any) -> Iterable[tuple[str | None, StrategyLike]]:
    """Each strategy in any form of `Strategies`, after the label that it was given, if any."""
    if strategies is None:
        strategies = DEFAULT_STRATEGIES
    if isinstance(strategies, Mapping):
        return strategies.items()
    if isinstance(strategies, str) or hasattr(strategies, "decide") or not isinstance(strategies, Iterable):
        return [(None, strategies)]
    return ((None, given) for given in strategies)


def _accepted_parameters(target: Any) -> Mapping[str, inspect.Parameter]:
    if is_ready_made(target):
        return signature_of(type(target))
    return signature_of(target) if callable(target) else {}


def _find(name: str) -> tuple[str, Any]:
    if reference := user_code.REFERENCE.fullmatch(name):
        # Copied now, with the neighbours that it imports late: the next file may have others of those names.
        return reference["name"], fresh_copy(user_code.load_object(name), share_large_arrays=True).value
    points = [point for point in installed() if point.name.casefold() == name.casefold()]
    if not points:
        raise checks.unknown_name("strategy", name, [point.name for point in installed()])
    if len({point.value for point in points}) > 1:
        rivals = " and ".join(point.value for point in points)
        raise InputError(f"Two installed plugins are named {name!r}: {rivals}. Uninstall one of them.")
    return points[0].name, load_installed(points[0])


def _name_of(given: object) -> str:
    origin: Any = given if isinstance(given, type) or inspect.isroutine(given) else type(given)
    address = f"{origin.__module__}:{origin.__qualname__}"
    return next((point.name for point in installed() if point.value == address), str(origin.__name__))


def _construct(name: str, target: Any, parameters: Mapping[str, Any]) -> Strategy:
    decides = callable(getattr(target, "decide", None))
    if not decides and (isinstance(target, type) or not callable(target)):
        hint = " Wrap a skfolio optimiser in SkfolioStrategy." if hasattr(target, "fit") else ""
        raise InputError(f"{name} is not a strategy: it needs a method decide(self, window).{hint}")
    if not decides:
        return FunctionStrategy(target, checked_parameters(name, target, parameters))
    strategy: Strategy = target
    if isinstance(target, type):
        arguments = checked_parameters(name, target, parameters)
        if origins.is_own(target.__module__):  # its __init__ may write to the class, or to a global
            target, arguments = fresh_copy((target, arguments), share_large_arrays=True).value
        try:
            strategy = target(**arguments)
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None
        except ValueError as error:
            raise InputError(f"{name} refused its parameters: {error}") from error
        except Exception as error:
            raise StrategyError(
                f"{name} failed as it was built.\n{user_code.user_traceback(error)}"
            ) from error
    elif parameters:
        raise InputError(f"{name} is a ready-made object, so it takes no parameters. Give its class instead.")
    return strategy
