"""The one aligned table of returns that everything else reads."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

Frequency = Literal["daily", "weekly", "monthly"]
PERIODS_PER_YEAR: dict[str, int] = {"daily": 252, "weekly": 52, "monthly": 12}


@dataclass(frozen=True)
class Source:
    """Where one part of the data came from."""

    role: str
    """`prices`, `returns`, `factors` or `benchmark`."""
    origin: str
    """A file's name as given, or a provider and its symbol or dataset."""
    vintage: str | None = None
    """The provider's release (French's CRSP month), or the day of the download."""


@dataclass(frozen=True, eq=False)
class MarketData:
    """Simple decimal returns on one calendar, each dated at the end of its period."""

    returns: pd.DataFrame
    """(periods, assets). NaN where an asset has no return; never filled."""
    factors: pd.DataFrame = field(default_factory=pd.DataFrame)
    """(periods, factors), on the same dates, with no NaN. It may have no columns."""
    frequency: Frequency = "weekly"
    risk_free: pd.Series | None = None
    """(periods,) return of cash per period, where the source has one."""
    benchmark: pd.Series | None = None
    """(periods,) returns of a series to compare with, named."""
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()
    """What was read and chosen."""
    warnings: tuple[str, ...] = ()
    """What looks wrong, and what every reader of the results must be told."""

    def __post_init__(self) -> None:
        if self.factors.shape[1] == 0:
            object.__setattr__(self, "factors", pd.DataFrame(index=self.returns.index))

    @property
    def periods_per_year(self) -> int:
        """252, 52 or 12."""
        return PERIODS_PER_YEAR[self.frequency]

    def fingerprint(self) -> str:
        """SHA-256 of the names, dates and values; the same on every machine."""
        digest = hashlib.sha256(self.frequency.encode())
        digest.update(self.returns.index.to_numpy().astype("datetime64[D]").astype("<i8").tobytes())
        for part in (self.returns, self.factors, self.risk_free, self.benchmark):
            frame = pd.DataFrame(part)
            values = frame.to_numpy(dtype=float)
            digest.update(json.dumps([str(name) for name in frame.columns]).encode())
            digest.update(np.where(np.isnan(values), np.inf, values).astype("<f8").tobytes())
        return digest.hexdigest()
