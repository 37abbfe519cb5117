"""The one aligned table of returns that everything else reads."""

import hashlib
import html
import json
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
import pandas as pd

from datafeeds import arguments, size_limits
from datafeeds.errors import DataError
from datafeeds.frames import extent, first_cell, tidy
from datafeeds.message_log import without
from datafeeds.periods import FREQUENCIES, frequency_of_step, typical_step
from datafeeds.periods import Frequency as Frequency
from datafeeds.text import listing

PERIODS_PER_YEAR: dict[str, int] = {"daily": 252, "weekly": 52, "monthly": 12}

# Stands for "not given" without making every reader of `frequency` handle None.
_FROM_DATES = cast(Frequency, None)


@dataclass(frozen=True)
class Source:
    """Where one part of the data came from."""

    role: str
    """`prices`, `returns`, `factors`, `risk-free` or `benchmark`."""
    origin: str
    """A file's name as given, or a provider and its symbol or dataset."""
    vintage: str | None = None
    """The provider's release (French's CRSP month), or the day of the download."""


@dataclass(frozen=True, eq=False, repr=False)
class MarketData:
    """Simple decimal returns on one calendar, each dated at the end of its period.

    The frames are copied, sorted by date and checked; `DataError` says what is wrong with them.
    Nothing is resampled here: `datafeeds.load` does that.
    """

    returns: pd.DataFrame
    """(periods, assets). NaN where an asset has no return; never filled."""
    factors: pd.DataFrame = field(default_factory=pd.DataFrame)
    """(periods, factors), on the same dates, with no NaN. It may have no columns."""
    frequency: Frequency = _FROM_DATES
    """`daily`, `weekly` or `monthly`. Inferred from the dates unless given."""
    risk_free: pd.Series | None = None
    """(periods,) return of cash per period, with no NaN, where the source has one."""
    benchmark: pd.Series | None = None
    """(periods,) returns of a series to compare with, named. NaN where it has none."""
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()
    """What was read and chosen."""
    warnings: tuple[str, ...] = ()
    """What looks wrong, and what every reader of the results must be told."""

    def __post_init__(self) -> None:
        if isinstance(self.returns, pd.DataFrame):
            size_limits.check_shape(*self.returns.shape)
        returns = tidy(self.returns, "returns")
        if returns.empty:
            raise DataError("returns is empty. It needs at least one date and one asset.")
        _refuse_impossible_losses(returns, "returns")
        settled: dict[str, object] = {
            "returns": returns,
            "frequency": _frequency(returns, self.frequency),
            "factors": pd.DataFrame(index=returns.index),
            "sources": tuple(self.sources),
            "notes": tuple(self.notes),
            "warnings": tuple(self.warnings),
        }
        if self.factors is not None and np.shape(self.factors)[1:] != (0,):
            settled["factors"] = _beside(returns, self.factors, "factors")
        for name in ("risk_free", "benchmark"):
            if (given := getattr(self, name)) is not None:
                frame = _beside(returns, given, name)
                if frame.shape[1] != 1:
                    raise DataError(f"{name} has {frame.shape[1]} columns. Pass one Series.")
                _refuse_impossible_losses(frame, name)
                settled[name] = frame.iloc[:, 0]
        for name, value in settled.items():
            object.__setattr__(self, name, value)

    @property
    def periods_per_year(self) -> int:
        """252, 52 or 12."""
        return PERIODS_PER_YEAR[self.frequency]

    def select(
        self,
        assets: arguments.Names | None = None,
        start: arguments.DateLike | None = None,
        end: arguments.DateLike | None = None,
    ) -> "MarketData":
        """The same data for `assets`, in that order, from `start` to `end`, both inclusive.

        Warnings from `load` that are only about other assets are left out.
        """
        returns = between(self.returns, arguments.span(start, end))
        if assets is not None:
            returns = returns[arguments.pick(assets, list(returns.columns), "asset", "--assets")]
        kept = {
            *returns.columns,
            *self.factors.columns,
            None if self.benchmark is None else self.benchmark.name,
        }
        dropped = set(self.returns.columns) - kept
        return replace(self, returns=returns, warnings=without(self.warnings, dropped))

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

    def _facts(self) -> list[tuple[str, str]]:
        facts = [
            ("Returns", f"{len(self.returns):,} {self.frequency}, {extent(self.returns)}"),
            ("Assets", f"{self.returns.shape[1]:,}: {listing(self.returns.columns)}"),
            ("Factors", listing(self.factors.columns) or "none"),
        ]
        if self.benchmark is not None:
            facts.append(("Benchmark", str(self.benchmark.name)))
        if self.sources:
            facts.append(("Sources", listing((source.origin for source in self.sources), 4)))
        return facts + [("Warning", warning) for warning in self.warnings]

    def __repr__(self) -> str:
        return "\n".join(["MarketData", *(f"  {label:<10}{text}" for label, text in self._facts())])

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{label}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for label, text in self._facts()
        )
        # The classes stop notebooks from typesetting a name such as $X$ as mathematics.
        return f'<table class="tex2jax_ignore mathjax_ignore"><caption>MarketData</caption>{rows}</table>'


def between(returns: pd.DataFrame, span: arguments.Span) -> pd.DataFrame:
    """The rows of `returns` within `span`, of which there must be some."""
    start, end = span
    rows = returns.loc[start:end]
    if len(rows) == 0:
        asked = " ".join(f"{flag} {day.date()}" for flag, day in (("--start", start), ("--end", end)) if day)
        raise DataError(
            f"No returns are within {asked}: the data runs from {extent(returns)}. Change the dates."
        )
    return rows


def _refuse_impossible_losses(frame: pd.DataFrame, what: str) -> None:
    if place := first_cell(frame, frame.to_numpy() < -1):
        raise DataError(
            f"{what} has a loss of more than 100% for {place}. Returns must be simple and decimal: "
            "divide percentages by 100, and use NaN for a missing value."
        )


def _frequency(returns: pd.DataFrame, given: str | None) -> str:
    if given is not None:
        given = arguments.choice(given, FREQUENCIES, "frequency")
    # One step says little: it may span a holiday.
    if len(returns) == 1 or (given and len(returns) == 2):
        return given or "weekly"
    step = typical_step(returns.index)
    found = frequency_of_step(step)
    if found is None:
        raise DataError(f"The returns are about {step} days apart. Give daily, weekly or monthly returns.")
    if given not in (None, found):
        raise DataError(
            f"frequency is {given!r}, but the dates are {found}. "
            "Leave it out, or resample with datafeeds.load."
        )
    return found


def _beside(returns: pd.DataFrame, table: object, what: str) -> pd.DataFrame:
    """`table` on the dates of `returns`. It may run longer at either end, but not be finer."""
    frame = tidy(table, what).loc[returns.index[0] : returns.index[-1]]
    remedy = "Give both the same dates, or let datafeeds.load align them."
    if not frame.index.equals(returns.index):
        if len(extra := frame.index.difference(returns.index)):
            raise DataError(f"{what} has a row for {extra[0].date()}, and returns has none. {remedy}")
        if len(frame) == 0:
            raise DataError(
                f"The dates of {what} do not overlap those of returns, {extent(returns)}. {remedy}"
            )
    frame = frame.reindex(returns.index)
    if what != "benchmark" and (place := first_cell(frame, frame.isna().to_numpy())):
        raise DataError(f"{what} has no value for {place}. {remedy}")
    return frame
