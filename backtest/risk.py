"""Risk measures: what a strategy promises, and what is measured afterwards on its realised losses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backtest import checks
from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.phrases import shown

_FORMS = "expectile:0.9, paper, cvar:0.95 or piecewise:SLOPES/INTERCEPTS/LEVEL (piecewise:0.1,1/1,0.1/0.6)"
_MOST_NEWTON_STEPS = 200  # a safeguard: the steps end by themselves once no outcome changes its piece
_ROUNDING_STEP = 1e-15  # a few units in the last place: a relative step this small is only rounding
_SETTLED_STEP = 1e-12  # relative to the largest loss, whose rounding can keep the steps from ending
_PROBABILITY_ROUNDING = 1e-3  # probabilities are typed with few digits, so their sum may miss 1 by this much
_PROBABILITY_DUST = 1e-6  # a solver's probabilities may fall this far below 0


@dataclass(frozen=True)
class Shortfall:
    """Utility-based shortfall risk: the least cash t with E l(loss - t) <= level.

    The loss function is l(Z) = max(slopes * Z + intercepts). Losses and t are decimal returns per period.
    `str` of a measure gives the text that a `loss` parameter takes.

    Parameters
    ----------
    slopes : sequence of float of shape (pieces,)
        The slope of each linear piece. All are 0 or more, and at least one is above 0.
    intercepts : sequence of float of shape (pieces,)
        The value of each piece at Z = 0.
    level : float, default=0.0
        The most that the expected value of l may be. It must be above `floor`.

    Raises
    ------
    InputError
        If a value is not a finite number, the lengths differ, or a condition above fails.
    """

    slopes: tuple[float, ...]
    intercepts: tuple[float, ...]
    level: float = 0.0

    def __post_init__(self) -> None:
        for name in ("slopes", "intercepts"):
            values = getattr(self, name)
            if np.asarray(values, dtype=object).ndim != 1:
                raise InputError(f"The loss's {name} must be a list of numbers, not {shown(values)}.")
            for value in values:
                checks.number(f"Each of the loss's {name}", value)
            object.__setattr__(self, name, tuple(map(float, values)))
        checks.number("The loss's level", self.level)
        object.__setattr__(self, "level", float(self.level))
        if len(self.slopes) != len(self.intercepts):
            raise InputError(
                f"The loss has {len(self.slopes)} slopes and {len(self.intercepts)} intercepts: "
                "give one of each for every piece."
            )
        if not self.slopes or min(self.slopes) < 0 or max(self.slopes) == 0:
            raise InputError(
                f"The loss must be convex and increasing: its slopes must be 0 or more, and one above 0, "
                f"not {list(self.slopes)}."
            )
        if self.floor >= self.level:
            raise InputError(
                f"The loss never falls below {self.floor:g}, so it cannot reach its level of {self.level:g}. "
                "Raise the level, or lower the flat piece."
            )

    @classmethod
    def expectile(cls, tau: float) -> "Shortfall":
        """The coherent shortfall risk, with l(Z) = max(tau * Z, (1 - tau) * Z) and level 0.

        Parameters
        ----------
        tau : float
            At least 0.5, which gives the mean loss, and below 1, which would give the worst.

        Returns
        -------
        Shortfall
            The measure whose value is the `tau`-expectile of the loss.

        Raises
        ------
        InputError
            If `tau` is outside that range.
        """
        checks.number("An expectile's level", tau)
        if not 0.5 <= tau < 1:
            raise InputError(
                f"An expectile's level must be at least 0.5 and below 1, not {tau:g}: outside that range "
                f"the loss is not convex and increasing. {_advice('expectile', tau)}"
            )
        # Rounded, so that 1 - 0.9 is the 0.1 that a user would type.
        return cls(slopes=(tau, round(1 - tau, 15)), intercepts=(0.0, 0.0))

    @cached_property
    def pieces(self) -> tuple[tuple[float, float], ...]:
        """The (slope, intercept) of each piece of the loss function, in the order given."""
        return tuple(zip(self.slopes, self.intercepts, strict=True))

    @cached_property
    def floor(self) -> float:
        """The least value of the loss function: that of its highest flat piece, or -inf if it has none."""
        return max((intercept for slope, intercept in self.pieces if slope == 0), default=-math.inf)

    @cached_property
    def root(self) -> float:
        """The Z at which l(Z) equals the level. Holding cash has risk -root."""
        return min((self.level - intercept) / slope for slope, intercept in self.pieces if slope > 0)

    def of(self, losses: ArrayLike, probabilities: ArrayLike | None = None) -> Floats:
        """Measure the risk of one or more distributions of losses.

        Parameters
        ----------
        losses : array-like of shape (..., outcomes)
            Decimal losses per period: returns with their sign changed.
        probabilities : array-like of shape (outcomes,), default=None
            They must be 0 or more and sum to 1 within 0.001. None makes outcomes equally likely.

        Returns
        -------
        ndarray of shape (...)
            The risk along the last axis, in the unit of `losses`. One distribution gives a scalar.

        Raises
        ------
        InputError
            If there is no loss, or the probabilities are not as above. A missing loss gives NaN. It is also
            raised if the search for the risk does not settle, which takes hundreds of ever steeper pieces.
        """
        values, masses = _distribution(losses, probabilities)
        slopes, intercepts = np.array(self.slopes), np.array(self.intercepts)
        # Jensen's inequality puts this start below the answer, and from there Newton's steps on a convex
        # piecewise-linear function rise to it in finitely many.
        risk: Floats = values @ masses - self.root
        for _ in range(_MOST_NEWTON_STEPS):
            shifted = values - risk[..., None]
            active = np.argmax(shifted[..., None] * slopes + intercepts, axis=-1)
            excess = (slopes[active] * shifted + intercepts[active]) @ masses - self.level
            step = excess / (slopes[active] @ masses)
            risk += step
            if not np.any(step > _ROUNDING_STEP * (1 + np.abs(risk))):
                return risk
        if not np.all(np.abs(step) <= _SETTLED_STEP * (1 + np.abs(values).max(axis=-1))):
            raise InputError(
                f"The shortfall risk was not found in {_MOST_NEWTON_STEPS} steps. Check that the losses are "
                "decimal returns, or give the loss function fewer or less steep pieces."
            )
        return risk

    def __str__(self) -> str:
        if self == PAPER_LOSS:
            return "paper"
        if 0.5 <= self.slopes[0] < 1 and self == Shortfall.expectile(self.slopes[0]):
            return f"expectile:{self.slopes[0]!r}"
        parts = (self.slopes, self.intercepts, (self.level,))
        return "piecewise:" + "/".join(",".join(map(repr, part)) for part in parts)


@dataclass(frozen=True)
class CVaR:
    """Conditional value at risk: the mean loss in the worst 1 - confidence of outcomes.

    `str` of a measure gives the text that a `loss` parameter takes.

    Parameters
    ----------
    confidence : float, default=0.95
        Above 0 and below 1. At 0.95 the worst 5% of outcomes are averaged.

    Raises
    ------
    InputError
        If `confidence` is not a number in that range.
    """

    confidence: float = 0.95

    def __post_init__(self) -> None:
        checks.number("CVaR's confidence", self.confidence)
        if not 0 < self.confidence < 1:
            raise InputError(
                f"CVaR's confidence must lie between 0 and 1, not {self.confidence:g}. "
                f"{_advice('cvar', self.confidence)}"
            )
        object.__setattr__(self, "confidence", float(self.confidence))

    def of(self, losses: ArrayLike, probabilities: ArrayLike | None = None) -> Floats:
        """Measure the risk of one or more distributions of losses.

        Parameters
        ----------
        losses : array-like of shape (..., outcomes)
            Decimal losses per period: returns with their sign changed.
        probabilities : array-like of shape (outcomes,), default=None
            They must be 0 or more and sum to 1 within 0.001. None makes outcomes equally likely.

        Returns
        -------
        ndarray of shape (...)
            The risk along the last axis, in the unit of `losses`. One distribution gives a scalar.

        Raises
        ------
        InputError
            If there is no loss, or the probabilities are not as above. A missing loss gives NaN.
        """
        values, masses = _distribution(losses, probabilities)
        worst_first = np.argsort(-values, axis=-1)
        tail = 1 - self.confidence
        shares = np.diff(np.minimum(np.cumsum(masses[worst_first], axis=-1), tail), prepend=0.0) / tail
        risk: Floats = (np.take_along_axis(values, worst_first, axis=-1) * shares).sum(axis=-1)
        return risk

    def __str__(self) -> str:
        return f"cvar:{self.confidence!r}"


RiskMeasure = Shortfall | CVaR

PAPER_LOSS = Shortfall(slopes=(1.0, 0.5), intercepts=(-0.5, 2.0), level=1.0)


def risk_measure(loss: str | Mapping[str, Any] | RiskMeasure) -> RiskMeasure:
    """Read a risk measure from its text (`str` of one gives it back) or from slopes, intercepts and level."""
    if isinstance(loss, Shortfall | CVaR):
        return loss
    if isinstance(loss, str):
        return _parse(loss)
    if isinstance(loss, Mapping) and set(loss) | {"level"} == {"slopes", "intercepts", "level"}:
        return Shortfall(**loss)
    raise InputError(
        f"The loss must be {_FORMS}, or a table of slopes, intercepts and level, not {shown(loss)}."
    )


@lru_cache(maxsize=256)
def _parse(text: str) -> RiskMeasure:
    kind, _, rest = text.strip().lower().partition(":")
    checks.choice("loss", kind, ("expectile", "paper", "cvar", "piecewise"))
    try:
        numbers = [[float(number) for number in part.split(",")] for part in rest.split("/") if rest]
    except ValueError:
        numbers = [[], [], []]  # matches no form below
    match kind, numbers:
        case "paper", []:
            return PAPER_LOSS
        case "expectile", [[tau]]:
            return Shortfall.expectile(tau)
        case "cvar", [[confidence]]:
            return CVaR(confidence)
        case "piecewise", [slopes, intercepts, [level]]:
            return Shortfall(tuple(slopes), tuple(intercepts), level)
    raise InputError(f"Cannot read the loss {text!r}. Write it as {_FORMS}.")


def _advice(kind: str, level: float) -> str:
    """What to write in place of a level that is out of range: it may be a percentage, or the tail's share."""
    share = level / 100 if level > 1 else level
    if not 0 < share < 1:
        return f"Try {kind}:0.9."
    return f"You probably meant {kind}:{max(share, 1 - share):g}."


def _distribution(losses: ArrayLike, probabilities: ArrayLike | None) -> tuple[Floats, Floats]:
    """Checked losses (..., outcomes) and their probabilities (outcomes,)."""
    try:
        values = np.asarray(losses, dtype=float)
        masses = None if probabilities is None else np.asarray(probabilities, dtype=float)
    except (TypeError, ValueError):
        raise InputError("Losses and probabilities must be numbers, in rows of equal length.") from None
    if not values.ndim or not values.shape[-1]:
        raise InputError("A risk needs a list of at least one loss.")
    count = values.shape[-1]
    if masses is None:
        return values, np.full(count, 1 / count)
    if masses.shape != (count,):
        raise InputError(f"Give one probability for each of the {count} outcomes, not {shown(masses)}.")
    total, least = masses.sum(), masses.min()
    if not abs(total - 1) <= _PROBABILITY_ROUNDING or least < -_PROBABILITY_DUST:
        raise InputError(
            f"Probabilities must be 0 or more and sum to 1. "
            f"These sum to {total:g}, and the least is {least:g}."
        )
    return values, masses


DEFAULT_MEASURE = Shortfall.expectile(0.9)
"""By which a strategy that names no risk measure is judged."""
