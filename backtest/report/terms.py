"""What a reader needs before any figure: when trades were made, within which limits, and the units."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from backtest.record.colours import LEAST_HOLDING
from backtest.record.origin import Origin
from backtest.record.record import Record, runs_of
from backtest.record.track import StrategyInfo
from backtest.record.wording import counted, marked, period_name, schedule_terms, span_of, window_terms
from datafeeds.text import listing

_MOST_NAMED = 8
_LIMITS = {
    "min_weight": "at least {} in an asset",
    "max_weight": "at most {} in an asset",
    "max_short": "at most {} short in all",
    "max_turnover": "at most {} of wealth traded at a time",
    "min_annual_return": "an expected return of at least {} a year",
    "risk_limit": "a stated risk of at most {}",
    "max_leverage": "at most {} of wealth invested",
    "turnover_penalty": "a penalty of {} on what is traded",
    "groups": "limits on groups of assets",
    "constraints": "constraints written in code",
}
"""The parameters by which the built-in strategies are constrained. Their numbers are fractions."""
_NO_LIMIT = {"max_leverage": 1, "turnover_penalty": 0}
_MODELS = {
    "factor-dro": "DRO",
    "classic-dro": "DRO",
    "saa": "SAA",
}
_ABBREVIATIONS = {
    "DRO": "DRO is distributionally robust optimisation: it seeks the least risk under the worst "
    "distribution of returns that is consistent with the past.",
    "SAA": "SAA is sample average approximation: it seeks the least risk over the past returns themselves.",
}


def terms(result: Record) -> dict[str, str]:
    """By heading, for the top of the page."""
    period = period_name(result)
    stated = {
        "Rebalancing": _by_run(result, _rebalancing),
        "Constraints": f"{_limits(result)} {_positions(result)}",
        "Units": "Returns are after costs. Annual return, volatility and the Sharpe ratio are per year, of "
        f"{counted(result.periods_per_year, period)}. Drawdown is the deepest fall from a peak. Turnover is "
        f"the share of wealth traded per {period}. A basis point (bp) is 0.01%.",
    }
    if part := _part(result):
        stated["Dates"] = part
    models = {
        _MODELS.get(info.name) for strategy in result.strategies.values() for info in _settings(strategy)
    }
    if names := " ".join(text for name, text in _ABBREVIATIONS.items() if name in models):
        stated["Names"] = names
    return stated


def _by_run(result: Record, wording: Callable[[Origin], str]) -> str:
    """One sentence if it holds for every run, else one for each."""
    texts = {name: wording(origin) for name, origin in runs_of(result).items()}
    first, *others = texts.values()
    if set(others) <= {first}:
        return f"{first[0].upper()}{first[1:]}."
    return " ".join(f"{name}: {text}." for name, text in texts.items())


def _rebalancing(origin: Origin) -> str:
    settings, frequency = origin.settings, origin.data.frequency
    text = f"{schedule_terms(settings, frequency)}, each time judging by {window_terms(settings, frequency)}"
    if settings.delay:
        text += f", and trading {counted(settings.delay, 'period')} later"
    return text


def _part(result: Record) -> str:
    runs = runs_of(result).values()
    if all(origin.is_whole for origin in runs):
        return ""
    whole = _by_run(result, lambda origin: span_of(origin.data.returns.index[origin.settings.first_row :]))
    text = (
        f"These are a part of the dates held. {whole}" if len(runs) > 1 else f"A part of the run of {whole}"
    )
    if any(origin.steps.start for origin in runs):
        text += " Wealth starts again at 1, in the portfolios that were already held."
    return text


def _limits(result: Record) -> str:
    labels_by_limits: dict[str, list[str]] = {}
    for label, strategy in result.strategies.items():
        limits, *others = {_limits_of(info.parameters) for info in _settings(strategy)}
        if others:
            limits = "limits that depend on the setting chosen"
        if limits:
            labels_by_limits.setdefault(limits, []).append(marked(result, label))
    if not labels_by_limits:
        return "No limit was set."
    if [len(labels) for labels in labels_by_limits.values()] == [len(result.labels)]:
        labels_by_limits = {limits: ["every strategy"] for limits in labels_by_limits}
    sentences = [
        f"For {listing(labels, _MOST_NAMED)}: {limits}." for limits, labels in labels_by_limits.items()
    ]
    return " ".join([*sentences, "Limits apply to each trade; weights then drift with prices."])


def _settings(strategy: StrategyInfo) -> list[StrategyInfo]:
    """The strategy, or if it is tuned, those that it chose among."""
    return list(strategy.tuning.candidates.values()) if strategy.tuning else [strategy]


def _limits_of(parameters: Mapping[str, Any]) -> str:
    return ", ".join(
        wording.format(_amount(parameters[name]))
        for name, wording in _LIMITS.items()
        if parameters.get(name) not in (None, _NO_LIMIT.get(name), {})
    )


def _amount(value: object) -> str:
    if isinstance(value, Mapping):
        assets = ("others" if asset == "*" else asset for asset in value)
        amounts = (f"{_amount(bound)} ({asset})" for asset, bound in zip(assets, value.values(), strict=True))
        return listing(amounts, _MOST_NAMED)
    return f"{100 * value:g}%" if isinstance(value, int | float) else str(value)


def _positions(result: Record) -> str:
    """What was in fact held, which also covers the strategies whose limits are in their code."""
    short, in_cash, borrowing = [], [], []
    for label, origin in result.origins.items():
        weights, name = origin.ledger.weights[origin.steps], marked(result, label)
        invested = weights.sum(axis=1)
        if np.any(weights <= -LEAST_HOLDING):
            short.append(name)
        if np.any(invested <= 1 - LEAST_HOLDING):
            in_cash.append(name)
        if np.any(invested >= 1 + LEAST_HOLDING):
            borrowing.append(name)
    cases = {"Sold short": short, "Held cash": in_cash, "Borrowed cash": borrowing}
    sentences = [f"{case} at times: {listing(names, _MOST_NAMED)}." for case, names in cases.items() if names]
    return " ".join(sentences) or "Every portfolio was long only and fully invested."
