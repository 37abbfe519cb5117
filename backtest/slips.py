"""Values that are allowed, but were probably typed in another unit. Each is used as given, with a warning."""

from collections.abc import Iterable, Mapping, Sequence

from backtest import by_asset
from backtest.by_asset import ByAsset
from backtest.risk import CVaR, RiskMeasure
from backtest.settings import Settings

_BASIS_POINTS = 10_000
_LEAST_REAL_COST_BPS = 0.1
_LEAST_REAL_FEE_BPS = 1.0
_SHARE_READ_AS_FRACTIONS = 0.1
"""Up to this share of those, a slip is read as a fraction (0.001 for 10 bp), and above it as a percentage."""
_UNUSUAL_CASH_RETURN = 0.25
_ORDINARY_LEVERAGE = 2
"""With short positions, a bound below this many times wealth is believed even where it cannot bind."""
UNHEARD_OF_LEVERAGE = 5
"""From this many times wealth on, a weight or a total of short positions is never believed."""
_CONFIDENCE_LEVELS = (0.9, 0.95, 0.975, 0.99, 90, 95, 97.5, 99)


def in_settings(settings: Settings, assets: Sequence[str]) -> list[str]:
    """Costs, fees and rates in another unit, and tables of them that leave some of `assets` out."""
    messages = [
        *_in_basis_points("cost_bps", settings.cost_bps, "trading", "of each trade"),
        *_in_basis_points("financing_bps", settings.financing_bps, "leverage", "a year"),
        *_in_basis_points("borrow_bps", settings.borrow_bps, "selling short", "a year"),
        *by_asset.omissions("cost_bps", settings.cost_bps, assets),
        *by_asset.omissions("borrow_bps", settings.borrow_bps, assets),
    ]
    if isinstance(settings.cash_return, float) and abs(settings.cash_return) >= _UNUSUAL_CASH_RETURN:
        messages.append(in_percent("cash_return", settings.cash_return, "a year"))
    return messages


def _in_basis_points(name: str, values: ByAsset, activity: str, unit: str) -> list[str]:
    """A cost or a yearly fee that was given as a fraction or a percentage. Of a table, the lowest speaks."""
    least = _LEAST_REAL_COST_BPS if name == "cost_bps" else _LEAST_REAL_FEE_BPS
    given = next((level for level in by_asset.levels(values) if level), 0.0)
    if not 0 < given < least:
        return []
    meant = given * (_BASIS_POINTS if given <= least * _SHARE_READ_AS_FRACTIONS else 100)
    return [
        f"{name} of {given:g} is in basis points, so {activity} is almost free. "
        f"You probably meant {meant:g}, which is {meant / 100:g}% {unit}."
    ]


def in_measure(measure: RiskMeasure | None) -> list[str]:
    """A CVaR that was given by its tail, and not by its confidence."""
    if not isinstance(measure, CVaR) or measure.confidence >= 0.5:
        return []
    level = measure.confidence
    return [
        f"{measure} averages the worst {100 * (1 - level):g}% of outcomes, which is no tail. "
        f"You probably meant cvar:{1 - level:g}, the worst {100 * level:g}%."
    ]


def in_radius(radius: float | str) -> list[str]:
    """A support's radius that was given as a confidence level."""
    if radius not in _CONFIDENCE_LEVELS:
        return []
    return [
        f"radius of {radius} is in standard deviations, and is no confidence level. "
        "You probably meant cover, which just holds the window, or about 3."
    ]


def in_constraints(
    *,
    floors: Mapping[str, float],
    caps: Mapping[str, float],
    totals: Mapping[str, float],
    max_short: float | None,
    max_turnover: float | None,
    turnover_penalty: float | None,
    min_annual_return: float | None = None,
    borrowed: float = 0.0,
) -> list[str]:
    """Constraints that were given in percent.

    `floors` and `caps` bound single weights and `totals` bound groups, each under its name for the message.
    """
    short = _believable_short(max_short, floors.values()) + borrowed
    suspects = {}
    for name, bound in {**floors, **caps, **totals}.items():
        all_in_one_asset = name in floors and bound == 1
        if all_in_one_asset or _is_unbelievable(bound, short):
            suspects[name] = bound
    if max_short is not None and max_short >= UNHEARD_OF_LEVERAGE:
        suspects["max_short"] = max_short
    # No trade is larger than closing every position and opening as many again.
    if max_turnover is not None and max_turnover > 2 * (1 + 2 * min(short, _ORDINARY_LEVERAGE)):
        suspects["max_turnover"] = max_turnover
    messages = [in_percent(name, value, "of wealth") for name, value in suspects.items()]
    if min_annual_return is not None and abs(min_annual_return) >= 1:
        messages.append(in_percent("min_annual_return", min_annual_return, "a year"))
    if turnover_penalty is not None and turnover_penalty >= 1:
        messages.append(
            f"turnover_penalty of {turnover_penalty:g} charges {100 * turnover_penalty:,g}% of each trade. "
            f"You probably meant {turnover_penalty / _BASIS_POINTS:g}, which is {turnover_penalty:g} bp."
        )
    return messages


def in_percent(name: str, value: float, unit: str) -> str:
    """What a fraction means as it was given, and what it would be had it been a percentage."""
    return (
        f"{name} of {value:g} means {100 * value:,g}% {unit}. "
        f"You probably meant {value / 100:g}, which is {value:g}%."
    )


def _believable_short(max_short: float | None, floors: Iterable[float]) -> float:
    """The total of short positions that the user seems to allow, as a fraction of wealth."""
    if max_short is not None:
        return max_short if max_short < UNHEARD_OF_LEVERAGE else 1.0
    return _ORDINARY_LEVERAGE if any(floor < 0 for floor in floors) else 0.0


def _is_unbelievable(bound: float, short: float) -> bool:
    if abs(bound) >= UNHEARD_OF_LEVERAGE:
        return True
    if not short:
        return abs(bound) > 1
    return abs(bound) >= _ORDINARY_LEVERAGE and not -short <= bound <= 1 + short
