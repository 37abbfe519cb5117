"""What a command was asked to do: its flags, over its study file, over the preset."""

import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from backtest import checks
from backtest.cli.options import EngineOptions, ModelOptions, WindowOptions, names_of
from backtest.errors import InputError
from backtest.execution.resources import Resources
from backtest.loading.parameters import literal, parse_weights
from backtest.loading.plugins import LoadedStrategy
from backtest.settings import Settings
from backtest.storage.fingerprint import digest

_FOLDER_NAME_DIGITS = 8
_ASSET_SOURCES = ("prices", "returns", "tickers")
_PAPER = {
    "loss": "paper",
    "radius": 3.0,
    "resample": "fresh",
    "residuals": "none",
    "start": "2001-02-09",
    "end": "2007-10-26",
}
_PAPER_DOWNLOADS = {"tickers": "AAPL,MSFT,AMZN,C,JPM", "factors": "ff5"}


@dataclass(frozen=True)
class Request:
    """Options by name. One that nobody set is absent."""

    options: Mapping[str, Any]
    given: frozenset[str]
    """Set by the user, and not by the preset."""
    origin: Mapping[str, str]
    """The command line and the study's text, for the record."""

    @classmethod
    def of(cls, study: str | None, flags: Mapping[str, Any]) -> "Request":
        """Merge a command's flags with its study file."""
        from_flags = {
            name: _from_text(name, value) for name, value in flags.items() if value not in (None, [])
        }
        origin = {"command": shlex.join(["drofolio", *sys.argv[1:]])}
        from_study: dict[str, Any] = {}
        if study is not None:
            from backtest.cli.study import read_study

            from_study, origin["study"] = read_study(Path(study))
        # A flag also beats the study's alternatives to it.
        for alternatives in (_ASSET_SOURCES, ("jobs", "scheduler"), ("offline", "refresh")):
            if from_flags.keys() & alternatives:
                from_study = {name: value for name, value in from_study.items() if name not in alternatives}
        options, preset = from_study | from_flags, {}
        if "preset" in options:
            checks.choice("preset", options["preset"], ("paper",))
            preset = _PAPER if options.keys() & {"prices", "returns"} else _PAPER | _PAPER_DOWNLOADS
        return cls(preset | options, frozenset(options), origin)

    @property
    def settings(self) -> Settings:
        """The engine's settings."""
        return Settings(**self._pick(WindowOptions, EngineOptions))

    @property
    def model(self) -> dict[str, Any]:
        """The options for every strategy that takes them."""
        return self._pick(ModelOptions)

    @property
    def resources(self) -> Resources:
        """Where the work runs."""
        return Resources(self.options.get("jobs"), self.options.get("scheduler"))

    def folder(self, identity: Mapping[str, str]) -> Path:
        """The output folder. By default it is named for the work, so only the same command resumes there."""
        default = Path("runs", digest(sorted(identity.items()))[:_FOLDER_NAME_DIGITS])
        return Path(self.options.get("out") or default).expanduser()

    def unused_option_warnings(self, loaded_strategies: Sequence[LoadedStrategy]) -> list[str]:
        """Warnings for the model options that reach no strategy."""
        unused = [
            name
            for name in self.model
            if name in self.given and not any(name in loaded.options_taken for loaded in loaded_strategies)
        ]
        return [f"The option {name} has no effect: no strategy in this run takes it." for name in unused]

    def _pick(self, *groups: Any) -> dict[str, Any]:
        return {name: self.options[name] for name in names_of(*groups) if name in self.options}


def _from_text(name: str, value: Any) -> Any:
    if name == "radius":
        return literal(value)
    if name in ("min_weight", "max_weight"):
        return parse_weights(value) if "=" in value else literal(value)
    if name == "groups":
        groups = dict(map(_group, value))
        if len(groups) < len(value):
            raise InputError("Two groups have the same name.")
        return groups
    return value


def _group(text: str) -> tuple[str, dict[str, Any]]:
    name, _, rest = text.partition("=")
    members, *ends = rest.rsplit(":", 2)
    if len(ends) != 2:
        raise InputError(f"Cannot read the group {text!r}. Write NAME=A,B:MIN:MAX; MIN or MAX may be empty.")
    bounds = {key: literal(end) for key, end in zip(("min", "max"), ends, strict=True) if end}
    return name, {"assets": [asset.strip() for asset in members.split(",")], **bounds}
