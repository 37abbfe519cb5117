"""One strategy's entry in run.json: what it is, and the keys of its decisions."""

from collections.abc import Mapping, Sequence
from typing import Any

from backtest.record.outcome import Outcome
from backtest.record.track import StrategyInfo, Track, Tuning
from backtest.risk import RiskMeasure, risk_measure


def entry_of(info: StrategyInfo, tracks: Sequence[Track]) -> dict[str, Any]:
    """The entry, as JSON holds it."""
    return {**_described(info), "tracks": [_keys(track) for track in tracks]}


def info_in(entry: Mapping[str, Any]) -> StrategyInfo:
    """What an entry says of its strategy."""
    tuning = None
    if stored := entry.get("tuning"):
        candidates = {setting: info_in(candidate) for setting, candidate in stored["candidates"].items()}
        tuning = Tuning(stored["by"], _measure(stored["measure"]), stored["min_periods"], candidates)
    return StrategyInfo(
        label=entry["label"],
        name=entry["name"],
        parameters=entry["parameters"],
        look_ahead=entry["look_ahead"],
        risk_measure=_measure(entry["risk_measure"]),
        risk_is_relative=entry.get("risk_is_relative", False),
        holds_cash=entry.get("holds_cash", False),
        tuning=tuning,
    )


def tracks_in(
    listed: Sequence[Mapping[str, Any]], outcomes_by_key: Mapping[str, Mapping[int, Outcome]]
) -> tuple[Track, ...]:
    """The tracks that an entry lists. One whose decisions are missing is empty."""
    return tuple(
        Track(
            track["key"],
            track["seed"],
            outcomes_by_key.get(track["key"], {}),
            tracks_in(track.get("candidates", ()), outcomes_by_key),
        )
        for track in listed
    )


def _described(info: StrategyInfo) -> dict[str, Any]:
    description = {**vars(info), "risk_measure": _text(info.risk_measure)}
    if tuning := description.pop("tuning"):
        description["tuning"] = {
            **vars(tuning),
            "measure": _text(tuning.measure),
            "candidates": {
                setting: _described(candidate) for setting, candidate in tuning.candidates.items()
            },
        }
    return description


def _keys(track: Track) -> dict[str, Any]:
    keys: dict[str, Any] = {"seed": track.seed, "key": track.key}
    if track.candidates:
        keys["candidates"] = [_keys(candidate) for candidate in track.candidates]
    return keys


def _text(measure: RiskMeasure | None) -> str | None:
    return None if measure is None else str(measure)


def _measure(text: str | None) -> RiskMeasure | None:
    return risk_measure(text) if text else None
