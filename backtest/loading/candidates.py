"""From a grid to tune to its candidates: their settings, their names, and what they must have in common."""

import itertools
import json
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass, replace
from typing import Any

import cloudpickle
import numpy as np

from backtest import checks
from backtest.errors import InputError
from backtest.literals import Text, literal
from backtest.loading.parameters import json_value, signature_of
from backtest.record.calibration import scales_with_loss
from backtest.record.track import StrategyInfo, Tuning
from backtest.risk import DEFAULT_MEASURE, risk_measure
from backtest.settings import Settings
from backtest.tuned import Tuned

STUDY_KEYS = {"tune": "grid", "tune_by": "by", "tune_measure": "measure", "tune_min_periods": "min_periods"}
"""The parameters beside a strategy's name that ask for tuning, and the argument of `Tuned` that each is."""


def asked_for(
    name: str,
    target: Any,
    parameters: Mapping[str, Any],
    accepted: Mapping[str, Any],
    grid: Mapping[str, Any] | None,
) -> Tuned | None:
    """The tuning that `parameters` ask for; None if they are the strategy's own. `grid` stands for `tune`."""
    given = [key for key in STUDY_KEYS if key in parameters]
    if takes_any_keyword(accepted) or "tune" in accepted or accepted.keys() >= set(given):
        return None
    if "tune" not in given:
        raise InputError(
            f"{name} has {given[0]} and nothing to tune. Add a grid, as in tune = {{ x = [1, 2] }}."
        )
    arguments: dict[str, Any] = {
        STUDY_KEYS[key]: literal(parameters[key]) if isinstance(parameters[key], Text) else parameters[key]
        for key in given
    }
    if grid is not None:
        arguments["grid"] = grid
    return Tuned(target, **arguments)


def settings_of(grid: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Every combination in a checked grid, by a name such as `a=2, b=1`. The last axis runs fastest."""
    axes = [_named_values(name, values).items() for name, values in grid.items()]
    settings = {}
    for combination in itertools.product(*axes):
        texts, values = zip(*combination, strict=True)
        if ", ".join(texts) in settings:
            raise InputError(
                f"Two settings to tune would both be named {', '.join(texts)!r}. Change a value."
            )
        settings[", ".join(texts)] = dict(zip(grid, values, strict=True))
    return settings


def check_names(
    name: str, grid: Mapping[str, Any], accepted: Mapping[str, Any], own: Mapping[str, Any]
) -> None:
    """Refuse a grid over what is no parameter of the strategy, or over one that is set beside its name."""
    for key in grid:
        if key in own:
            raise InputError(f"The {key} of {name} is both set and tuned. Keep one.")
        if key == "label":
            raise InputError("A label cannot be tuned: it changes no decision.")
        if key in accepted or takes_any_keyword(accepted):
            continue
        if key in Settings.__annotations__:
            raise InputError(
                f"{key} is a setting of the whole run, and only the parameters of {name} can be tuned. "
                "A sweep can vary it."
            )
        raise checks.unknown_name(f"parameter of {name} to tune:", key, sorted(accepted.keys() - {"label"}))


def takes_any_keyword(accepted: Mapping[str, Any]) -> bool:
    """Whether a signature has `**keywords`."""
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())


def varied(name: str, strategy: Any, changes: Mapping[str, Any]) -> Any:
    """A strategy object, built again with some parameters changed."""
    try:
        if is_dataclass(strategy) and not isinstance(strategy, type):
            return replace(strategy, **changes)
        return type(strategy)(**{**_arguments_of(strategy), **changes})
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} refused its parameters: {error}") from error


def tuned_info(label: str, tuned: Tuned, candidates: Mapping[str, StrategyInfo]) -> StrategyInfo:
    """What a run remembers of a tuned strategy, given its candidates by setting."""
    infos = list(candidates.values())
    first = infos[0]
    if len({info.risk_is_relative for info in infos}) > 1 and tuned.by != "sharpe":
        raise InputError(
            f"{label}: some settings measure risk against the benchmark and some do not, so they cannot be "
            f"compared by {tuned.by}. Tune each kind on its own, or by sharpe."
        )
    if tuned.by == "forecast":
        _check_forecasts(label, infos)
    measure = None
    if tuned.by != "sharpe":
        measure = risk_measure(tuned.measure or first.risk_measure or DEFAULT_MEASURE)
    # Risks in different terms make no one series that could be tested or calibrated.
    same_terms = len({(info.risk_measure, info.risk_is_relative) for info in infos}) == 1
    fixed = {key: value for key, value in first.parameters.items() if key not in tuned.grid}
    return StrategyInfo(
        label=label,
        name=first.name,
        parameters={**fixed, "tune": json_value(tuned.grid), "tune_by": tuned.by},
        look_ahead=any(info.look_ahead for info in infos),
        risk_measure=first.risk_measure if same_terms else None,
        risk_is_relative=all(info.risk_is_relative for info in infos),
        holds_cash=any(info.holds_cash for info in infos),
        tuning=Tuning(tuned.by, measure, int(tuned.min_periods), dict(candidates)),
    )


def _check_forecasts(label: str, infos: Sequence[StrategyInfo]) -> None:
    measure = infos[0].risk_measure
    if any(info.risk_measure != measure for info in infos):
        obstacle = "its settings forecast different risk measures, whose scores cannot be compared"
    elif measure is None:
        obstacle = "it names no risk_measure, so it has no forecast"
    elif not scales_with_loss(measure):
        obstacle = f"the loss {measure} does not scale, so it has no forecast"
    else:
        return
    raise InputError(f"{label} cannot be tuned by forecast: {obstacle}. Tune it by risk or by sharpe.")


def _named_values(name: str, values: Sequence[Any]) -> dict[str, Any]:
    named = {}
    for place, value in enumerate(values, start=1):
        plain = json_value(value.tolist() if isinstance(value, np.ndarray) else value)
        text = plain if isinstance(plain, str) else json.dumps(plain, ensure_ascii=False)
        if "<" in text and not isinstance(value, str):
            text += f" #{place}"  # an object is described by its type alone, which others may share
        if f"{name}={text}" in named:
            raise InputError(f"The grid to tune lists {name}={text} twice.")
        named[f"{name}={text}"] = value
    return named


def _arguments_of(strategy: Any) -> dict[str, Any]:
    """The arguments that build this very object again, read from its attributes of the same names."""
    arguments = {
        key: getattr(strategy, key) for key in signature_of(type(strategy)) if hasattr(strategy, key)
    }
    try:
        rebuilt = type(strategy)(**arguments)
        is_faithful = cloudpickle.dumps(rebuilt.__getstate__()) == cloudpickle.dumps(strategy.__getstate__())
    except (TypeError, ValueError, pickle.PicklingError):
        is_faithful = False
    if not is_faithful:
        raise InputError(
            "this object cannot be built again from its attributes, so it cannot be varied. Give its class, "
            "with a list of one value in the grid for each parameter that is fixed."
        )
    return arguments
