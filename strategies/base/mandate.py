"""A portfolio's constraints in the user's terms, by asset name, and their form for one window."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from backtest import checks, slips
from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.literals import OTHERS
from backtest.loading import user_code
from backtest.phrases import shown
from backtest.window import Window
from strategies.estimation import DegenerateWindowError
from strategies.estimation.rounding import rounded
from strategies.shortfall import Constraints, InfeasibleConstraintsError, Limit
from strategies.shortfall.problem.conflicts import require_feasible
from strategies.shortfall.problem.constraints import LONG_ONLY
from strategies.shortfall.problem.goals import MOST_LEVERAGE


@dataclass(frozen=True, kw_only=True)
class Mandate:
    """What every model strategy may be asked to respect. Weights are fractions of wealth.

    Parameters
    ----------
    min_weight : float or mapping of str to float, default=None
        The least fraction of wealth in an asset: one for all, or by name with "*" for the rest. An asset
        without one has 0, or minus `max_short` if that is given.
    max_weight : float or mapping of str to float, default=None
        The greatest fraction of wealth in an asset: one for all, or by name with "*" for the rest.
    groups : mapping of str to mapping, default=None
        Bounds on a total weight: {"tech": {"assets": ["AAPL", "MSFT"], "min": 0.1, "max": 0.4}}. One of "min"
        and "max" may be left out.
    max_short : float, default=None
        Allows short positions, up to this total fraction of wealth.
    min_annual_return : float, default=None
        A floor on the expected decimal return of the assets held, times the periods in a year.
    expected_returns : str, default=None
        The name of a signal that holds each asset's expected decimal return per period, for the objective
        "max-return" and `min_annual_return`. An asset with no value is not held. None is the window's mean.
    max_turnover : float, default=None
        A limit on the sum of |new weight - held weight| at each rebalance. Cash, from the start or from a
        holding that stopped trading, is invested on top of the limit; under a risk limit, only the first
        purchase is.
    turnover_penalty : float, default=0.0
        Added to the objective for each unit of turnover, in the units of the risk. The decision's `risk`
        leaves it out.
    constraints : callable or str, default=None
        A function (cvxpy weights, window) -> list of convex cvxpy constraints, or "file.py:function". If it
        reads `window.previous_weights`, give it the attribute `uses_previous_weights = True`.
    """

    min_weight: float | Mapping[str, float] | None = None
    max_weight: float | Mapping[str, float] | None = None
    groups: Mapping[str, Mapping[str, Any]] | None = None
    max_short: float | None = None
    min_annual_return: float | None = None
    expected_returns: str | None = None
    max_turnover: float | None = None
    turnover_penalty: float = 0.0
    constraints: Callable[[Any, Window], Any] | str | None = None

    def __post_init__(self) -> None:
        for name in ("min_weight", "max_weight"):
            for bound in _bounds_by_name(getattr(self, name)).values():
                checks.fraction(name, bound, -MOST_LEVERAGE, MOST_LEVERAGE)
        for name in ("max_short", "max_turnover", "turnover_penalty"):
            if getattr(self, name) is not None:
                checks.fraction(name, getattr(self, name), 0, MOST_LEVERAGE)
        if self.min_annual_return is not None:
            checks.number("min_annual_return", self.min_annual_return)
        if not isinstance(self.expected_returns, str | None):
            raise InputError(
                "expected_returns must be the name of a signal. Load its table with signals={...}."
            )
        if not isinstance(self.groups or {}, Mapping):
            raise InputError(f"groups must be a table of groups by name, not {shown(self.groups)}.")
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
        """Whether a decision reads the weights held: for turnover, or because `constraints` says so."""
        custom_reads_them = getattr(self.constraints, "uses_previous_weights", False)
        return self.max_turnover is not None or bool(self.turnover_penalty) or custom_reads_them

    @property
    def unit_warnings(self) -> list[str]:
        """A warning for each parameter that was probably given in another unit, such as percent."""
        totals = {
            f"The {end} for the group {name!r}": group[end]
            for name, group in (self.groups or {}).items()
            for end in ("min", "max")
            if end in group
        }
        # Borrowed cash widens the range of believable weights, as short positions do.
        borrowed = max((self._most_invested or 1.0) - 1, 0.0)
        return slips.in_constraints(
            floors=_bounds_by_phrase("min_weight", self.min_weight),
            caps=_bounds_by_phrase("max_weight", self.max_weight),
            totals=totals,
            max_short=self.max_short,
            borrowed=borrowed,
            max_turnover=self.max_turnover,
            turnover_penalty=self.turnover_penalty,
            min_annual_return=self.min_annual_return,
        )

    def check_mandate(self, assets: Sequence[str]) -> None:
        """Refuse unknown names, and constraints that could not be met even with every asset eligible.

        Parameters
        ----------
        assets : sequence of str
            The names of all the assets in the data.

        Raises
        ------
        InputError
            If a bound or a group names another asset, or the bounds and groups conflict.
        """
        named = [*_bounds_by_name(self.min_weight), *_bounds_by_name(self.max_weight)]
        for group in (self.groups or {}).values():
            named += group["assets"]
        for name in named:
            if name != OTHERS:
                checks.choice("asset in the constraints:", name, assets)
        if self._has_constraints:
            try:
                require_feasible(Constraints(**self._fixed_terms(assets)), len(assets), self._most_invested)
            except InfeasibleConstraintsError as error:
                raise InfeasibleConstraintsError(" ".join([str(error), *self.unit_warnings])) from None

    def constraints_for(self, window: Window) -> Constraints:
        """The constraints on this window's eligible assets.

        Parameters
        ----------
        window : Window
            The periods that the decision may see.

        Returns
        -------
        Constraints
            In the order of `window.assets`. With no constraint given, the long-only set X of (1.3).
        """
        if not self._has_constraints:
            return LONG_ONLY
        terms = self._fixed_terms(window.assets)
        if self._needs_expected_returns:
            expected = self._expected(window)
            terms["lower"][np.isnan(expected)] = terms["upper"][np.isnan(expected)] = 0.0
        if self.min_annual_return is not None:
            annual = np.nan_to_num(expected) * window.periods_per_year
            terms["limits"].append(Limit("min_annual_return", annual, self.min_annual_return))
        if self.max_turnover is not None or self.turnover_penalty:
            previous = rounded(window.previous_weights.to_numpy())
            if previous.any():
                terms |= {"previous": previous, "turnover_penalty": self.turnover_penalty}
                if self.max_turnover is not None:
                    idle_cash = abs(1 - float(previous.sum())) if self._most_invested is None else 0.0
                    terms["max_turnover"] = self.max_turnover + idle_cash
        custom = self.constraints
        if callable(custom):
            terms["custom"] = lambda weights: custom(weights, window)
        return Constraints(**terms)

    @property
    def _most_invested(self) -> float | None:
        """The most that the weights may sum to; None if they sum to exactly 1."""
        return None

    @property
    def _needs_expected_returns(self) -> bool:
        return self.min_annual_return is not None

    def _expected(self, window: Window) -> Floats:
        """(assets,) decimal returns per period; NaN where the signal has none."""
        if self.expected_returns is None:
            means: Floats = rounded(window.return_values).mean(axis=0)
            return means
        self._require_signal(list(window.signal_values))
        expected: Floats = window.signal_values[self.expected_returns][-1]
        if np.isnan(expected).all():
            raise DegenerateWindowError(f"The signal {self.expected_returns!r} has no value yet.")
        return expected

    def _require_signal(self, signals: Sequence[str]) -> None:
        if not signals:
            raise InputError(
                f"expected_returns names the signal {self.expected_returns!r}, and the data has no signals. "
                "Give --signal NAME=PATH, and then that NAME."
            )
        checks.choice("signal for expected_returns:", self.expected_returns, signals)

    def _unheld_warning(self, window: Window) -> tuple[str, ...]:
        if self.expected_returns and self._needs_expected_returns and np.isnan(self._expected(window)).any():
            return (f"assets with no value in the signal {self.expected_returns!r} were not held",)
        return ()

    @cached_property
    def _has_constraints(self) -> bool:
        optional = (getattr(self, field.name) for field in fields(Mandate) if field.default is None)
        return bool(self.turnover_penalty) or any(value is not None for value in optional)

    def _fixed_terms(self, assets: Sequence[str]) -> dict[str, Any]:
        """The arguments of `Constraints` that depend on the assets alone, and on nothing else in a window."""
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
            "lower": _bounds_in_order(self.min_weight, assets, -(self.max_short or 0.0)),
            "upper": _bounds_in_order(self.max_weight, assets, math.inf),
            "limits": limits,
            "max_short": self.max_short,
        }


def _bounds_by_name(bounds: Any) -> dict[str, float]:
    if bounds is None:
        return {}
    return dict(bounds) if hasattr(bounds, "keys") else {OTHERS: bounds}


def _bounds_by_phrase(parameter: str, bounds: Any) -> dict[str, float]:
    return {
        parameter if name == OTHERS else f"{parameter} for {name}": bound
        for name, bound in _bounds_by_name(bounds).items()
    }


def _bounds_in_order(bounds: Any, assets: Sequence[str], default: float) -> Floats:
    by_name = _bounds_by_name(bounds)
    return np.array([by_name.get(asset, by_name.get(OTHERS, default)) for asset in assets], dtype=float)


def _check_group(name: str, group: Any) -> None:
    if not isinstance(group, Mapping) or not isinstance(group.get("assets"), list | tuple):
        raise InputError(f"The group {name!r} needs a list of assets, and a min or a max.")
    for key in group:
        checks.choice(f"field of the group {name!r}:", key, ("assets", "min", "max"))
        if key != "assets":
            checks.number(f"The {key} of the group {name!r}", group[key])
    has_bound = "min" in group or "max" in group
    if not has_bound or not group["assets"]:
        raise InputError(f"The group {name!r} needs a list of assets, and a min or a max.")
