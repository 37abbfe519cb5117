"""The key under which a task's decisions are stored: a digest of everything that they depend on."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import NamedTuple

from backtest.settings import Settings
from backtest.storage.fingerprint import digest

_KEY_DIGITS = 32
"""128 bits of a digest, which is ample to tell tasks apart."""


class Maker(NamedTuple):
    """What makes a task's decisions. With the data and the settings, it gives their key."""

    label: str
    setting: str
    """The name of a tuned strategy's candidate; otherwise empty."""
    swept: list[tuple[str, int]]
    """The swept parameters that reach it, each with its value's place in the grid."""
    state: str
    source_digests: list[str]
    versions: Mapping[str, str]
    in_order: bool
    may_read_seed: bool

    def key(
        self,
        fingerprint: str,
        settings: Settings,
        *,
        first_row: int,
        detailed: bool,
        assets: tuple[str, ...] | None = None,
    ) -> str:
        """The key of its decisions on the data with this fingerprint, under `settings.seed` alone."""
        seed = settings.seed if self.may_read_seed else 0
        deciding = replace(settings.for_deciding(in_order=self.in_order), seed=seed, seeds=1)
        strategy = (self.label, self.setting, self.swept, self.state, self.source_digests, self.versions)
        return digest(strategy, assets, fingerprint, asdict(deciding), first_row, detailed)[:_KEY_DIGITS]
