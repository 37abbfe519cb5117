"""A portfolio's constraints in the user's terms, by asset name, and their form for one window."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from backtest import checks
from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.loading import user_code
from backtest.window import Window
from strategies.estimation.rounding import rounded
from strategies.shortfall import Constraints, Limit
from strategies.shortfall.problem.conflicts import require_feasible
from strategies.shortfall.problem.constraints import LONG_ONLY

OTHERS = "*"
"""In bounds by asset, the key for every asset that is not named."""


@dataclass(frozen=True, kw_only=True)
class Mandate:
    """What every model strategy may be asked to respect. Weights are fractions of wealth.

    Parameters
    ----------
    min_weight, max_weight
        One bound for every asset, or bounds by name with "*" for the rest.
    groups
        Bounds on a total weight: {"tech": {"assets": ["AAPL", "MSFT"], "min": 0.1, "max": 0.4}}.
    max_short
        Allows short positions, up to this total.
    min_annual_return
        A floor on the window's mean return, times the periods in a year.
    max_turnover, turnover_penalty
        A limit on each rebalance, and a charge per unit of turnover in the units of the risk. Cash, from the
        start or from a holding that stopped trading, is invested on top of the limit.
    constraints
        A function (cvxpy weights, window) -> list of convex cvxpy constraints, or "file.py:function".
    """

    min_weight: float | Mapping[str, float] | None = None
    max_weight: float | Mapping[str, float] | None = None
    groups: Mapping[str, Mapping[str, Any]] | None = None
    max_short: float | None = None
    min_annual_return: float | None = None
    max_turnover: float | None = None
    turnover_penalty: float = 0.0
    constraints: Callable[[Any, Window], Any] | str | None = None

    def __post_init__(self) -> None:
        for name in ("min_weight", "max_weight"):
            for bound in _by_name(getattr(self, name)).values():
                checks.number(name, bound, -100, 100)
        for name in ("max_short", "max_turnover", "turnover_penalty"):
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), 0, 100)
        if self.min_annual_return is not None:
            checks.number("min_annual_return", self.min_annual_return)
        if not isinstance(self.groups or {}, Mapping):
            raise InputError(f"groups must be a table of groups by name, not {self.groups!r}.")
        for name, group in (self.groups or {}).items():
            _check_group(name, group)
        if isinstance(self.constraints, str):
            object.__setattr__(self, "constraints", user_code.load_object(self.constraints))
        if self.constraints is not None and not callable(self.constraints):
            raise InputError(
                "constraints must be a function (weights, window) that returns cvxpy constraints."
            )

    @property
    def uses_previous_weights(self) -> bool:
        """Turnover is measured from them, and a user's own constraints may say that they read them."""
        own = getattr(self.constraints, "uses_previous_weights", False)
        return self.max_turnover is not None or bool(self.turnover_penalty) or own

    def check_mandate(self, assets: Sequence[str]) -> None:
        """Refuse unknown names, and constraints that could not be met even with every asset eligible."""
        named = [*_by_name(self.min_weight), *_by_name(self.max_weight)]
        for name in named + [asset for group in (self.groups or {}).values() for asset in group["assets"]]:
            if name != OTHERS:
                checks.choice("asset in the constraints:", name, assets)
        if self._constrained:
            require_feasible(Constraints(**self._standing(assets)), len(assets))

    def constraints_for(self, window: Window) -> Constraints:
        """The constraints on this window's eligible assets."""
        if not self._constrained:
            return LONG_ONLY
        terms = self._standing(window.assets)
        if self.min_annual_return is not None:
            annual = rounded(window.return_values).mean(axis=0) * window.periods_per_year
            terms["limits"].append(Limit("min_annual_return", annual, self.min_annual_return))
        if self.max_turnover is not None or self.turnover_penalty:
            previous = rounded(window.previous_weights.to_numpy())
            if previous.any():
                terms |= {"previous": previous, "turnover_penalty": self.turnover_penalty}
                if self.max_turnover is not None:
                    cash = abs(1 - float(previous.sum()))
                    terms["max_turnover"] = self.max_turnover + cash
        if callable(own := self.constraints):
            terms["custom"] = lambda weights: own(weights, window)
        return Constraints(**terms)

    @cached_property
    def _constrained(self) -> bool:
        given = (getattr(self, each.name) for each in fields(Mandate) if each.default is None)
        return bool(self.turnover_penalty) or any(each is not None for each in given)

    def _standing(self, assets: Sequence[str]) -> dict[str, Any]:
        limits = [
            Limit(
                f"the group {name!r}",
                np.array([asset in group["assets"] for asset in assets], dtype=float),
                group.get("min", -math.inf),
                group.get("max", math.inf),
            )
            for name, group in (self.groups or {}).items()
        ]
        return {
            "lower": _in_order(self.min_weight, assets, -(self.max_short or 0.0)),
            "upper": _in_order(self.max_weight, assets, math.inf),
            "limits": limits,
            "max_short": self.max_short,
        }


def _by_name(bounds: Any) -> dict[str, float]:
    return {} if bounds is None else dict(bounds) if hasattr(bounds, "keys") else {OTHERS: bounds}


def _in_order(bounds: Any, assets: Sequence[str], default: float) -> Floats:
    by_name = _by_name(bounds)
    return np.array([by_name.get(asset, by_name.get(OTHERS, default)) for asset in assets], dtype=float)


def _check_group(name: str, group: Any) -> None:
    if not isinstance(group, Mapping) or not isinstance(group.get("assets"), list | tuple):
        raise InputError(f"The group {name!r} needs a list of assets, and a min or a max.")
    for key in group:
        checks.choice(f"field of the group {name!r}:", key, ("assets", "min", "max"))
        if key != "assets":
            checks.number(f"The {key} of the group {name!r}", group[key])
    if len(group) == 1 or not group["assets"]:
        raise InputError(f"The group {name!r} needs a list of assets, and a min or a max.")
