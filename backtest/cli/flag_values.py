"""From what was typed after a flag, once or several times, to the value that a study file would hold."""

from collections.abc import Sequence
from typing import Any

from backtest.by_asset import BASIS_POINTS_EXAMPLE
from backtest.errors import InputError
from backtest.literals import OTHERS, literal, parse_weights


def flag_name(option: str) -> str:
    """The flag that sets an option."""
    return "--group" if option == "groups" else f"--{option.replace('_', '-')}"


def read_flag(option: str, typed: Any) -> Any:
    """The value of an option. For a repeatable flag, `typed` has the text of each use."""
    if option in ("radius", "rebalance_every", "cash_return"):
        return literal(typed)
    if option not in _MERGES:
        return typed
    texts = [typed] if isinstance(typed, str) else list(dict.fromkeys(typed))
    return _MERGES[option](texts, flag_name(option))


def _names(texts: Sequence[str], _flag: str) -> str | list[str]:
    if len(texts) == 1:
        return texts[0]  # unsplit, since it may be one name with a comma in it
    return list(dict.fromkeys(name.strip() for text in texts for name in text.split(",")))


def _inputs(texts: Sequence[str], _flag: str) -> str | list[str]:
    return texts[0] if len(texts) == 1 else list(texts)


def _bounds(texts: Sequence[str], flag: str) -> Any:
    if len(texts) == 1 and "=" not in texts[0]:
        return literal(texts[0])
    bounds = parse_weights(texts, flag, bare_is_others=True)
    return bounds[OTHERS] if bounds.keys() == {OTHERS} else bounds


def _basis_points(texts: Sequence[str], flag: str) -> Any:
    if len(texts) == 1 and "=" not in texts[0]:
        cost = literal(texts[0])
        if isinstance(cost, str):
            raise InputError(f"{flag} must be a number, not {cost!r}. Write {BASIS_POINTS_EXAMPLE}.")
        return cost
    return parse_weights(texts, flag, bare_is_others=True, example=BASIS_POINTS_EXAMPLE)


def _groups(texts: Sequence[str], flag: str) -> dict[str, dict[str, Any]]:
    groups: dict[str, dict[str, Any]] = {}
    for text in texts:
        name, _, rest = text.partition("=")
        members, *ends = rest.rsplit(":", 2)
        if len(ends) != 2:
            raise InputError(
                f"Cannot read the group {text!r}. Write NAME=A,B:MIN:MAX; MIN or MAX may be empty."
            )
        bounds = {key: literal(end) for key, end in zip(("min", "max"), ends, strict=True) if end}
        group = {"assets": [asset.strip() for asset in members.split(",")], **bounds}
        if groups.setdefault(name, group) != group:
            raise InputError(f"{flag} gives {name!r} twice. Give each group a name of its own.")
    return groups


_MERGES = {
    "tickers": _names,
    "assets": _names,
    "factor_names": _names,
    "factors": _inputs,
    "min_weight": _bounds,
    "max_weight": _bounds,
    "cost_bps": _basis_points,
    "borrow_bps": _basis_points,
    "groups": _groups,
}
