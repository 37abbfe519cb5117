"""Checking what a strategy answers, and putting it in the one form that a run records."""

import math
from collections.abc import Mapping
from itertools import compress
from numbers import Real
from typing import Any, get_args

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.errors import StrategyError
from backtest.record.outcome import DECISION_COLUMNS
from backtest.strategy import Decision, Scalar, Scenarios, Status
from backtest.window import Window
from datafeeds.text import listing

BUDGET_DUST = 1e-6
"""Weights may miss a sum of 1 by this much, as solvers' answers do; they are then rescaled."""

WEIGHT_DUST = 1e-9
"""Weights smaller than this in size become zero."""

_SUM_ROUNDING = 1e-14
"""A sum this near 1 is off by rounding alone, which rescaling would not mend."""

_STATUSES = get_args(Status)


def checked_decision(
    answer: object, window: Window, *, holds_cash: bool = False
) -> tuple[Decision, Floats | None]:
    """A strategy's answer as a Decision, with its weights in the order of `window.assets`, then `in_gap`.

    Raises StrategyError, with a text that reads on from the strategy's name.
    """
    if not isinstance(answer, Decision):
        weights = checked_weights(answer, window, holds_cash=holds_cash)
        return Decision(weights), weights
    if answer.status not in _STATUSES:
        raise StrategyError(f"returned the status {answer.status!r}; use one of {listing(_STATUSES)}")
    if answer.risk is not None and not isinstance(answer.risk, Real):
        raise StrategyError(f"returned a risk that is not one number: {answer.risk!r:.80}")
    if not isinstance(answer.scenarios, Scenarios | None) or isinstance(answer.warnings, str):
        raise StrategyError("returned a Decision whose scenarios are no Scenarios, or warnings no tuple")
    if answer.weights is None or answer.status == "failed":
        return answer, None
    return answer, checked_weights(answer.weights, window, holds_cash=holds_cash)


def checked_weights(answer: Any, window: Window, *, holds_cash: bool = False) -> Floats:
    """Weights for the assets and then those in a gap, with only dust cleaned."""
    if answer is None:
        raise StrategyError("returned None; return weights, or Decision.hold() to keep the portfolio")
    by_name = isinstance(answer, pd.Series | Mapping)
    try:
        values = np.array(list(answer.values()) if isinstance(answer, Mapping) else answer, dtype=float)
    except (TypeError, ValueError):
        raise StrategyError(f"returned weights that are not numbers: {answer!r:.80}") from None
    assets = window.assets
    if by_name and values.ndim == 1:
        values = _in_column_order(list(answer.keys()), values, window)
    elif values.shape != (len(assets),):
        got = f"{len(values)} weights" if values.ndim == 1 else f"weights of shape {values.shape}"
        raise StrategyError(f"returned {got} for {len(assets)} assets: the length must match")
    elif window.in_gap:
        values = np.concatenate([values, np.zeros(len(window.in_gap))])
    total = float(values.sum())
    if not math.isfinite(total):
        names = listing(compress(assets + window.in_gap, ~np.isfinite(values)))
        raise StrategyError(f"returned weights that are NaN or infinite, for {names}")
    values[np.abs(values) < WEIGHT_DUST] = 0.0
    if holds_cash:
        return values
    if abs(total - 1) > BUDGET_DUST:
        raise StrategyError(
            f"returned weights that sum to {total:.9g}: the budget is 1. "
            "To keep the rest in cash, or to borrow, set `holds_cash = True` on the strategy"
        )
    total = float(values.sum())
    return values if abs(total - 1) < _SUM_ROUNDING else values / total


def checked_diagnostics(diagnostics: Mapping[str, Any]) -> dict[str, Scalar]:
    """Diagnostics as values that JSON and CSV can hold."""
    scalars = {}
    for name, given in diagnostics.items():
        value = given.item() if isinstance(given, np.generic) else given
        if name in DECISION_COLUMNS:
            raise StrategyError(f"returned a diagnostic named {name!r}, which the engine fills; rename it")
        if value is not None and not isinstance(value, float | int | str):
            raise StrategyError(f"returned the diagnostic {name!r}, which is not one number or text")
        scalars[str(name)] = value
    return scalars


def _in_column_order(names: list[Any], values: Floats, window: Window) -> Floats:
    columns = {name: column for column, name in enumerate(window.assets + window.in_gap)}
    if unknown := [name for name in names if name not in columns]:
        raise StrategyError(
            f"returned weights for unknown assets: {listing(map(repr, unknown))}; "
            f"the window has {listing(window.assets)}"
        )
    if len(set(names)) < len(names):
        twice = sorted({name for name in names if names.count(name) > 1})
        raise StrategyError(f"returned more than one weight for {listing(twice)}")
    ordered = np.zeros(len(columns))
    ordered[[columns[name] for name in names]] = values
    return ordered
