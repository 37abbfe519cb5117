"""What a command was asked to do: its flags, over its study file, over the preset."""

import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from backtest import checks
from backtest.cli.flag_values import flag_name, read_flag
from backtest.cli.options import EngineOptions, ModelOptions, WindowOptions, names_of
from backtest.execution.resources import Resources
from backtest.files import user_path
from backtest.literals import OTHERS
from backtest.loading.plugins import LoadedStrategy
from backtest.loading.reach import CONSTRAINTS
from backtest.settings import Settings
from backtest.storage.fingerprint import digest
from datafeeds.text import listing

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
    warnings: tuple[str, ...] = ()
    """What was typed and will not be used."""

    @classmethod
    def of(cls, study: str | None, flags: Mapping[str, Any]) -> "Request":
        """Merge a command's flags with its study file."""
        from_flags = {
            name: read_flag(name, value) for name, value in flags.items() if value not in (None, [])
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
        warnings = _dropped_entries(from_study, from_flags)
        return cls(preset | options, frozenset(options), origin, tuple(warnings))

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

    @property
    def names_folder(self) -> bool:
        """Whether the user chose the output folder."""
        return bool(self.options.get("out"))

    def folder(self, identity: Mapping[str, str]) -> Path:
        """The output folder. By default it is named for the work, so only the same command resumes there."""
        default = Path("runs", digest(sorted(identity.items()))[:_FOLDER_NAME_DIGITS])
        return user_path(self.options.get("out") or default)

    def unused_option_warnings(self, loaded_strategies: Sequence[LoadedStrategy]) -> list[str]:
        """Warnings for the model options that reach no strategy. Constraints have warnings of their own."""
        unused = [
            name
            for name in self.model
            if name in self.given
            and name not in CONSTRAINTS
            and not any(name in loaded.options_taken for loaded in loaded_strategies)
        ]
        return [f"The option {name} has no effect: no strategy in this run takes it." for name in unused]

    def _pick(self, *groups: Any) -> dict[str, Any]:
        return {name: self.options[name] for name in names_of(*groups) if name in self.options}


def _dropped_entries(from_study: Mapping[str, Any], from_flags: Mapping[str, Any]) -> list[str]:
    """Warnings for the study's bounds, groups and costs that go when a flag replaces their table."""
    messages = []
    for name in ("min_weight", "max_weight", "groups", "cost_bps", "borrow_bps"):
        if name in from_flags and isinstance(from_study.get(name), dict):
            kept = from_flags[name] if isinstance(from_flags[name], dict) else {OTHERS}
            if dropped := [key for key in from_study[name] if key not in kept]:
                messages.append(
                    f"{flag_name(name)} replaces the study's whole table, and drops {listing(dropped)}."
                )
    return messages
