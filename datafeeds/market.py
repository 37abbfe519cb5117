"""The one aligned table of returns that everything else reads."""

import hashlib
import html
import json
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import InitVar, dataclass, field, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from datafeeds import arguments, review, size_limits
from datafeeds.errors import DataError, DataWarning
from datafeeds.frames import extent, first_cell, tidy
from datafeeds.message_log import headline_of, without_series
from datafeeds.periods import FREQUENCIES, frequency_of_step, typical_step
from datafeeds.periods import Frequency as Frequency
from datafeeds.text import listing

PERIODS_PER_YEAR: dict[str, int] = {"daily": 252, "weekly": 52, "monthly": 12}

# Stands for "not given" without making every reader of `frequency` handle None.
_FROM_DATES = cast(Frequency, None)


@dataclass(frozen=True)
class Source:
    """Where one part of the data came from.

    Parameters
    ----------
    role : {"prices", "returns", "factors", "risk-free", "benchmark"}
        What the source supplied.
    origin : str
        A file's name as given, or a provider and its symbol or dataset.
    vintage : str, optional
        The provider's release (French's CRSP month, as YYYYMM), or the day of the download (YYYY-MM-DD).

    Attributes
    ----------
    role, origin : str
        As given.
    vintage : str or None
        None if the source names no release and was not downloaded.
    """

    role: str
    origin: str
    vintage: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class MarketData:
    """Simple decimal returns on one calendar, each dated at the end of its period.

    A return of 1% is 0.01. The tables are copied, sorted by date and checked. Nothing is resampled or
    filled in here: `datafeeds.load` resamples. `factors`, `risk_free` and `benchmark` may run longer than
    `returns` at either end, and are cut to its dates.

    Parameters
    ----------
    returns : pandas.DataFrame of shape (n_periods, n_assets)
        The assets' returns, indexed by date. NaN where an asset has none. At most 50,000 periods and
        5,000 assets.
    factors : pandas.DataFrame of shape (n_periods, n_factors), optional
        The factors' returns, with a value on every date of `returns`. By default there are none.
    frequency : {"daily", "weekly", "monthly"}, optional
        The length of a period. By default it is inferred from the dates; a lone row counts as weekly.
    risk_free : pandas.Series of shape (n_periods,), optional
        The return of cash per period, not per year, with a value on every date of `returns`.
    benchmark : pandas.Series of shape (n_periods,), optional
        The returns of a series to compare with. NaN where it has none.
    sources : tuple of Source, default=()
        Where the data came from.
    notes : tuple of str, default=()
        What was read and chosen.
    warnings : tuple of str, default=()
        What looks wrong, and what every reader of the results must be told.

    Attributes
    ----------
    returns : pandas.DataFrame of shape (n_periods, n_assets)
        Floats under text names. The index is named "date", and holds increasing dates with no time or zone.
    factors : pandas.DataFrame of shape (n_periods, n_factors)
        On the same index, with no NaN. It may have no columns.
    frequency : {"daily", "weekly", "monthly"}
        As given or inferred.
    risk_free : pandas.Series of shape (n_periods,) or None
        On the same index, with no NaN.
    benchmark : pandas.Series of shape (n_periods,) or None
        On the same index. A series that had no name is named "benchmark".
    sources : tuple of Source
        As given.
    notes : tuple of str
        As given.
    warnings : tuple of str
        Those given, and then those that the tables drew.
    periods_per_year : int
        252, 52 or 12.

    Raises
    ------
    DataError
        If `returns` is empty or too large; a table is not indexed by date, repeats a date or a name, or
        holds what is not a finite number or NaN; an asset, cash or the benchmark loses more than 100%;
        the dates do not fit `frequency`; or the other tables do not fit the dates of `returns`.

    Warns
    -----
    DataWarning
        If returns, factors or the benchmark look like prices or percent, or exceed 400%; `risk_free` looks
        like a yearly rate; RF is among the factors; or two assets' names look alike.
        A copy made by `select`, `dataclasses.replace` or pickling warns only of the tables that are new.
    """

    returns: pd.DataFrame
    factors: pd.DataFrame = field(default_factory=pd.DataFrame)
    frequency: Frequency = _FROM_DATES
    risk_free: pd.Series | None = None
    benchmark: pd.Series | None = None
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    # Not a field, but `dataclasses.replace` passes it on: so a copy knows which tables were looked at.
    _reviewed: InitVar[Mapping[str, review.Reviewed] | None] = None

    def __post_init__(self, _reviewed: Mapping[str, review.Reviewed] | None) -> None:
        earlier = _reviewed or {}
        outdated = {part: old for part, old in earlier.items() if old.table is not getattr(self, part)}
        self._tidy()
        reviewed = {}
        doubts: list[str] = []
        for part in review.PARTS:
            table = getattr(self, part)
            if part in earlier and part not in outdated:
                reviewed[part] = earlier[part]._replace(table=table)
            elif table is not None and table.size:
                lines = review.doubts(part, table, self.frequency)
                reviewed[part] = review.Reviewed(table, tuple(map(headline_of, lines)))
                doubts += lines
        all_warnings, fresh = review.merge(self.warnings, outdated, doubts)
        object.__setattr__(self, "warnings", all_warnings)
        object.__setattr__(self, "_reviewed", reviewed)
        for line in fresh:
            warnings.warn(str(line), DataWarning, stacklevel=3)

    def _tidy(self) -> None:
        """Put every field into its one form, and refuse what is impossible."""
        if isinstance(self.returns, pd.DataFrame):
            size_limits.check_frame(*self.returns.shape)
        returns = tidy(self.returns, "returns")
        if returns.empty:
            raise DataError("returns is empty. It needs at least one date and one asset.")
        _refuse_impossible_losses(returns, "returns")
        checked: dict[str, object] = {
            "returns": returns,
            "frequency": _frequency(returns, self.frequency),
            "factors": pd.DataFrame(index=returns.index),
            "sources": _as_tuple(self.sources, "sources"),
            "notes": _as_tuple(self.notes, "notes"),
            "warnings": _as_tuple(self.warnings, "warnings"),
        }
        has_no_columns = getattr(self.factors, "shape", ())[1:] == (0,)
        if self.factors is not None and not has_no_columns:
            checked["factors"] = _on_same_dates(returns, self.factors, "factors")
        for name in ("risk_free", "benchmark"):
            if (given := getattr(self, name)) is not None:
                frame = _on_same_dates(returns, given, name)
                if frame.shape[1] != 1:
                    raise DataError(f"{name} has {frame.shape[1]} columns. Pass one Series.")
                _refuse_impossible_losses(frame, name)
                checked[name] = frame.iloc[:, 0]
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def periods_per_year(self) -> int:
        """The number of periods in a year, by which statistics are annualised.

        Returns
        -------
        int
            252 for daily data, 52 for weekly and 12 for monthly.
        """
        return PERIODS_PER_YEAR[self.frequency]

    def select(
        self,
        assets: arguments.Names | None = None,
        start: arguments.DateLike | None = None,
        end: arguments.DateLike | None = None,
    ) -> "MarketData":
        """Keep some of the assets, some of the dates, or both.

        Parameters
        ----------
        assets : str or iterable of str, optional
            The names to keep, in the order wanted: a list, or text with commas. Letter case matters only
            between names that differ in nothing else. By default all are kept.
        start, end : str, int, datetime.date or numpy.datetime64, optional
            Inclusive bounds on the dates. A year (2020) or a month ("2020-03") stands for all its days.

        Returns
        -------
        MarketData
            A new object, with the factors, cash and benchmark cut to the same dates. Warnings
            that are only about other assets are left out.

        Raises
        ------
        DataError
            If a name is unknown or repeated, a bound is not a date, or no return is within the bounds.
        """
        returns = between(self.returns, arguments.span(start, end, dashes=""), dashes="")
        if assets is not None:
            returns = returns[arguments.pick(assets, list(returns.columns), "asset", "assets")]
        kept = {
            *returns.columns,
            *self.factors.columns,
            None if self.benchmark is None else self.benchmark.name,
        }
        dropped = set(self.returns.columns) - kept
        # A part of what was looked at is not judged again: a few wild weeks alone may look like percent.
        reviewed = dict(vars(self).get("_reviewed", {}))
        reviewed["returns"] = reviewed.get("returns", review.Reviewed(None))._replace(table=returns)
        return replace(
            self, returns=returns, warnings=without_series(self.warnings, dropped), _reviewed=reviewed
        )

    def fingerprint(self) -> str:
        """Identify the data by its frequency, dates, names and values.

        Sources, notes and warnings do not count.

        Returns
        -------
        str
            A SHA-256 digest, as 64 hexadecimal digits. It is the same on every machine.
        """
        digest = hashlib.sha256(self.frequency.encode())
        digest.update(self.returns.index.to_numpy().astype("datetime64[D]").astype("<i8").tobytes())
        for part in (self.returns, self.factors, self.risk_free, self.benchmark):
            frame = pd.DataFrame(part)
            values = frame.to_numpy(dtype=float)
            digest.update(json.dumps([str(name) for name in frame.columns]).encode())
            # NaN has many bit patterns. Infinity has one, and never occurs in the data.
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


def already_reviewed(**fields: Any) -> MarketData:
    """A `MarketData` of these fields, whose `warnings` are complete: as `load` gives, or a run stored."""
    return MarketData(**fields, _reviewed={part: review.Reviewed(fields.get(part)) for part in review.PARTS})


def _as_tuple(given: object, argument: str) -> tuple[object, ...]:
    if isinstance(given, str | Source):
        return (given,)
    if not isinstance(given, Iterable):
        raise DataError(
            f"{argument} must be a tuple or a list, not {given!r}. Leave it out if there are none."
        )
    return tuple(given)


def between(returns: pd.DataFrame, span: arguments.Span, dashes: str = "--") -> pd.DataFrame:
    """The rows of `returns` within `span`, of which there must be some."""
    start, end = span
    rows = returns.loc[start:end]
    if len(rows) == 0:
        bounds = {"start": start, "end": end}
        asked = " ".join(f"{dashes}{name} {day.date()}" for name, day in bounds.items() if day)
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
    inferred = frequency_of_step(step)
    if inferred is None:
        raise DataError(f"The returns are about {step} days apart. Give daily, weekly or monthly returns.")
    if given not in (None, inferred):
        raise DataError(
            f"frequency is {given!r}, but the dates are {inferred}. "
            "Leave it out, or resample with datafeeds.load."
        )
    return inferred


def _on_same_dates(returns: pd.DataFrame, table: object, what: str) -> pd.DataFrame:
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
