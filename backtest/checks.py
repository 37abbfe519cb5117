"""Checks of single settings, with one wording for each kind of mistake."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

from backtest.errors import InputError
from backtest.phrases import shown


def whole_number(name: str, value: object, least: int, most: float = math.inf) -> None:
    """Require an integer from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number{_range(least, most)}, not {shown(value)}.")


def number(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> None:
    """Require a finite number from `least` to `most`."""
    try:
        size = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        size = math.inf
    if not (math.isfinite(size) and least <= size <= most):
        raise InputError(f"{name} must be a number{_range(least, most)}, not {shown(value)}.")


def fraction(name: str, value: object, least: float, most: float) -> None:
    """Require a number from `least` to `most`, with a hint for one that would fit as a percentage."""
    try:
        number(name, value, least, most)
    except InputError as error:
        if (
            isinstance(value, int | float)
            and not isinstance(value, bool)
            and 100 * least <= value <= 100 * most
        ):
            raise InputError(f"{error} You probably meant {value / 100:g}, which is {value:g}%.") from None
        raise


def choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Require one of `choices`."""
    if value not in choices:
        raise unknown_name(name, str(value), choices)


def unknown_name(kind: str, name: str, known: Sequence[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    from datafeeds.text import unknown  # datafeeds loads pandas, which only this error path needs

    return InputError(unknown(kind, name, known))


def _range(least: float, most: float) -> str:
    if most < math.inf:
        return f" from {least:,} to {most:,}"
    if least > -math.inf:
        return f", {least:,} or more"
    return ""
