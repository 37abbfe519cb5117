"""The one aligned table of returns that everything else reads."""

import hashlib
import html
import json
import warnings
from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field, replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from datafeeds import arguments, market_fields, membership, review, size_limits
from datafeeds.errors import DataError, DataWarning
from datafeeds.frames import extent, tidy
from datafeeds.market_fields import PERIODS_PER_YEAR as PERIODS_PER_YEAR
from datafeeds.message_log import headline_of, without_series
from datafeeds.periods import Frequency as Frequency
from datafeeds.signals import Signals, by_name, known_at, tidy_signal
from datafeeds.text import listing

# Stands for "not given" without making every reader of the field handle None.
_FROM_DATES = cast(Any, None)


class _Year(NamedTuple):
    """How a `MarketData` came by its `periods_per_year`, so that a copy can tell whether it still holds."""

    periods: int
    frequency: str
    inferred: bool


@dataclass(frozen=True)
class Source:
    """Where one part of the data came from.

    Parameters
    ----------
    role : {"prices", "returns", "factors", "risk-free", "benchmark", "signal", "members"}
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
        The assets' returns, indexed by date. NaN where an asset has no price: before its listing, in a
        gap, or after its end. The first return after a gap is the whole move since the last price. At
        most 50,000 periods and 5,000 assets.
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
    signals : mapping of str to pandas.DataFrame, optional
        Numbers by date and asset, on any dates. A value counts as known from its date on.
    members : pandas.DataFrame, optional
        Spells, in the columns asset, start and end (inclusive; either may be blank). Or 0 and 1 by date
        and asset, each row holding until the next. By default every asset is always a member.
    periods_per_year : int, optional
        By default 52, 12 or 252; but 365 for days that fill the week, and 312 for six days a week.
    resumes_later : tuple of str, default=()
        The assets that have no return in the last row, but a price after it: they are halted, not gone.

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
    signals : mapping of str to pandas.DataFrame of shape (n_periods, n_assets)
        Read-only. Each cell is the last value dated on or before its row, and NaN before the first.
    members : pandas.DataFrame of shape (n_periods, n_assets) or None
        True where the asset is a member on the row's date.
    periods_per_year : int
        As given or inferred. Statistics are annualised by it.
    resumes_later : tuple of str
        Those given that have a return in some row but not in the last, in the assets' order.

    Raises
    ------
    DataError
        If `returns` is empty or too large; a table is not indexed by date, repeats a date or a name, or
        holds what is not a finite number or NaN; an asset, cash or the benchmark loses more than 100%;
        the dates do not fit `frequency`; the other tables do not fit the dates of `returns`; or a signal
        or `members` shares no date or no asset with it.

    Warns
    -----
    DataWarning
        If returns, factors or the benchmark look like prices or percent, or exceed 400%; `risk_free` looks
        like a yearly rate; RF is among the factors; or two assets' names look alike. If a signal goes
        stale or lacks assets, or `members` and `returns` have different assets.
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
    signals: Mapping[str, pd.DataFrame] = field(default_factory=Signals)
    members: pd.DataFrame | None = None
    periods_per_year: int = _FROM_DATES
    resumes_later: tuple[str, ...] = ()

    # Not fields, but `dataclasses.replace` passes them on: so a copy knows what was looked at and inferred.
    _reviewed: InitVar[Mapping[str, review.Reviewed] | None] = None
    _year: InitVar[_Year | None] = None

    def __post_init__(self, _reviewed: Mapping[str, review.Reviewed] | None, _year: _Year | None) -> None:
        earlier = _reviewed or {}
        tables = _tables(vars(self))
        outdated = {part: old for part, old in earlier.items() if old.table is not tables.get(part)}
        self._tidy()
        self._count_year(_year, same_rows="returns" not in outdated)
        unaligned = self._align()
        reviewed = {}
        doubts: list[str] = []
        for part, table in _tables(vars(self)).items():
            if part in earlier and part not in outdated:
                reviewed[part] = earlier[part]._replace(table=table)
            elif table is not None and table.size:
                lines = review.doubts(part, unaligned.get(part, table), self.returns, self.frequency)
                reviewed[part] = review.Reviewed(table, tuple(map(headline_of, lines)))
                doubts += lines
        all_warnings, fresh = review.merge(self.warnings, outdated, doubts)
        self._set(warnings=all_warnings, _reviewed=reviewed)
        for line in fresh:
            warnings.warn(str(line), DataWarning, stacklevel=3)

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _tidy(self) -> None:
        """Put every field into its one form, and refuse what is impossible."""
        if isinstance(self.returns, pd.DataFrame):
            size_limits.check_frame(*self.returns.shape)
        returns = tidy(self.returns, "returns")
        if returns.empty:
            raise DataError("returns is empty. It needs at least one date and one asset.")
        market_fields.refuse_impossible_losses(returns, "returns")
        resuming = set(market_fields.as_tuple(self.resumes_later, "resumes_later"))
        stopped = returns.columns[returns.iloc[-1].isna() & returns.notna().any()]
        checked: dict[str, object] = {
            "returns": returns,
            "frequency": market_fields.frequency_of(returns, self.frequency),
            "factors": pd.DataFrame(index=returns.index),
            "sources": market_fields.as_tuple(self.sources, "sources", str | Source),
            "notes": market_fields.as_tuple(self.notes, "notes"),
            "warnings": market_fields.as_tuple(self.warnings, "warnings"),
            "resumes_later": tuple(name for name in stopped if name in resuming),
        }
        has_no_columns = getattr(self.factors, "shape", ())[1:] == (0,)
        if self.factors is not None and not has_no_columns:
            checked["factors"] = market_fields.on_same_dates(returns, self.factors, "factors")
        for name in ("risk_free", "benchmark"):
            if (given := getattr(self, name)) is not None:
                frame = market_fields.on_same_dates(returns, given, name)
                if frame.shape[1] != 1:
                    raise DataError(f"{name} has {frame.shape[1]} columns. Pass one Series.")
                market_fields.refuse_impossible_losses(frame, name)
                checked[name] = frame.iloc[:, 0]
        self._set(**checked)

    def _count_year(self, earlier: _Year | None, *, same_rows: bool) -> None:
        """Keep a count that was given. One that a copy carries over lasts only while its grounds do."""
        count, inferred = self.periods_per_year, False
        if earlier is not None and count == earlier.periods:
            if earlier.frequency == self.frequency and (same_rows or not earlier.inferred):
                self._set(periods_per_year=earlier.periods, _year=earlier)
                return
            count = _FROM_DATES
        if count is _FROM_DATES:
            count, inferred = market_fields.usual_year(self.returns.index, self.frequency), True
        count = market_fields.given_year(count, self.frequency, "periods_per_year")
        notes = self.notes
        if earlier is not None and count != earlier.periods:
            notes = tuple(note for note in notes if not str(note).startswith(market_fields.YEAR_NOTE))
        stated = any(str(note).startswith(market_fields.YEAR_NOTE) for note in notes)
        if inferred and not stated and count != PERIODS_PER_YEAR[self.frequency]:
            notes = (*notes, market_fields.year_note(count, inferred=True))
        self._set(periods_per_year=count, notes=notes, _year=_Year(count, self.frequency, inferred))

    def _align(self) -> dict[str, pd.DataFrame]:
        """Put the signals and the members on the rows and assets, and return them on their own dates."""
        closes, assets = self.returns.index.to_series(), self.returns.columns
        signals = {name: tidy_signal(name, table, assets) for name, table in by_name(self.signals).items()}
        self._set(signals=Signals({name: known_at(table, closes, assets) for name, table in signals.items()}))
        unaligned = {review.SIGNAL + name: table for name, table in signals.items()}
        if self.members is not None:
            unaligned["members"] = membership.tidy_members(self.members, assets)
            self._set(members=membership.members_at(unaligned["members"], closes, assets))
        return unaligned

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
            A new object, with every other table cut to match. An asset that is in a gap at `end` joins
            `resumes_later`. Warnings that are only about other assets are left out.

        Raises
        ------
        DataError
            If a name is unknown or repeated, a bound is not a date, or no return is within the bounds.
        """
        returns = market_fields.between(self.returns, arguments.span(start, end, dashes=""), dashes="")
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
        later = self.returns.loc[returns.index[-1] :]
        return replace(
            self,
            returns=returns,
            resumes_later=(*self.resumes_later, *later.columns[later.notna().any()]),
            warnings=without_series(self.warnings, dropped),
            _reviewed=reviewed,
        )

    def fingerprint(self) -> str:
        """Identify the data by its frequency, dates, names and values.

        Signals, members, `resumes_later` and an unusual `periods_per_year` count where there are any.
        Sources, notes and warnings do not.

        Returns
        -------
        str
            A SHA-256 digest, as 64 hexadecimal digits. It is the same on every machine.
        """
        digest = hashlib.sha256(self.frequency.encode())
        digest.update(self.returns.index.to_numpy().astype("datetime64[D]").astype("<i8").tobytes())
        for part in (self.returns, self.factors, self.risk_free, self.benchmark):
            digest.update(_as_bytes(pd.DataFrame(part)))
        for name in sorted(self.signals):
            digest.update(json.dumps({"signal": name}).encode() + _as_bytes(self.signals[name]))
        if self.members is not None:
            digest.update(b"members" + _as_bytes(self.members))
        if self.periods_per_year != PERIODS_PER_YEAR[self.frequency]:
            digest.update(json.dumps({"periods_per_year": self.periods_per_year}).encode())
        if self.resumes_later:
            digest.update(json.dumps({"resumes_later": self.resumes_later}).encode())
        return digest.hexdigest()

    def _facts(self) -> list[tuple[str, str]]:
        facts = [
            ("Returns", f"{len(self.returns):,} {self.frequency}, {extent(self.returns)}"),
            ("Assets", f"{self.returns.shape[1]:,}: {listing(self.returns.columns)}"),
            ("Factors", listing(self.factors.columns) or "none"),
        ]
        if self.benchmark is not None:
            facts.append(("Benchmark", str(self.benchmark.name)))
        if self.signals:
            facts.append(("Signals", listing(self.signals)))
        if self.members is not None:
            counts = self.members.sum(axis=1)
            facts.append(("Members", f"{counts.min():,} to {counts.max():,} at a time"))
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


def already_reviewed(*, year_inferred: bool = False, **fields: Any) -> MarketData:
    """A `MarketData` of these fields, whose `warnings` are complete: as `load` gives, or a run stored.

    With `year_inferred`, a copy with other returns counts its `periods_per_year` afresh.
    """
    reviewed = {part: review.Reviewed(table) for part, table in _tables(fields).items()}
    year = _Year(fields["periods_per_year"], fields["frequency"], inferred=True) if year_inferred else None
    return MarketData(**fields, _reviewed=reviewed, _year=year)


def _tables(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Each table among a `MarketData`'s fields, under its name in `review`."""
    signals = {review.SIGNAL + name: table for name, table in by_name(fields.get("signals")).items()}
    return {part: fields.get(part) for part in review.PARTS} | signals


def _as_bytes(frame: pd.DataFrame) -> bytes:
    names, values = [str(name) for name in frame.columns], frame.to_numpy(dtype=float)
    # NaN has many bit patterns. Infinity has one, and never occurs in the data.
    return json.dumps(names).encode() + np.where(np.isnan(values), np.inf, values).astype("<f8").tobytes()
