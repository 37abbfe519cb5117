"""The read-only past that a strategy decides from."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from backtest import checks
from backtest.arrays import Floats, Ints
from backtest.eligibility import Universe, benchmark_as_known, day_numbers
from backtest.errors import InputError, RunWarning
from datafeeds import MarketData
from datafeeds.text import listing


class _NoSignalError(InputError, KeyError):
    """Bad input to the command, and a missing key to `in` and `get`."""

    __str__ = Exception.__str__  # KeyError's would put the message in quotes


class _SignalTables(Mapping[str, pd.DataFrame]):
    """A window's signals, each made a DataFrame when first read."""

    def __init__(
        self, values: Mapping[str, Floats], dates: pd.DatetimeIndex, assets: tuple[str, ...]
    ) -> None:
        self._values, self._dates, self._assets = values, dates, assets
        self._tables: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._values:
            raise _NoSignalError(
                f"There is no signal {name!r}; the data has {listing(self._values) or 'none'}. "
                f"Give --signal {name}=PATH, or signals={{{name!r}: TABLE}} with the data in Python."
            )
        if name not in self._tables:
            self._tables[name] = pd.DataFrame(self._values[name], self._dates, list(self._assets), copy=False)
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"Signals({listing(self._values)})"


@dataclass(frozen=True, eq=False)
class Window:
    """The past, as one decision sees it: only the eligible assets, oldest row first.

    The engine makes the windows of a run; `from_data` makes one by hand. The arrays are read-only. The
    tables `returns`, `factors`, `signals`, `risk_free` and `benchmark` are built when first read, so a
    strategy that wants speed reads the arrays.

    Attributes
    ----------
    return_values : ndarray of shape (periods, assets)
        The assets' simple decimal returns. In a short gap they are 0, and the next one is the whole move.
    factor_values : ndarray of shape (periods, factors)
        The factors' decimal returns.
    days : ndarray of int of shape (periods,)
        The dates of the rows, in days since 1970-01-01.
    assets : tuple of str
        The names of the columns of `return_values`.
    factor_names : tuple of str
        The names of the columns of `factor_values`. It is empty when the data has no factors.
    periods_per_year : int
        How many rows make a year.
    seed : int, default=0
        The run's seed, the same in each of its windows.
    signal_values : mapping of str to ndarray of shape (periods, assets), default={}
        By signal, the last value dated on or before each row. NaN before an asset's first.
    risk_free_values : ndarray of shape (periods,) or None, default=None
        The decimal return of the data's risk-free asset in each period. None if the data has none.
    benchmark_values : ndarray of shape (periods,) or None, default=None
        The benchmark's decimal returns: 0 in the first five weeks of a gap, and NaN where it has none
        otherwise. None if the data has no benchmark.
    in_gap : tuple of str, default=()
        The assets that would be eligible, had they a price in the last row. Nobody knows yet whether they are
        halted or gone. A decision may give them weights by name.
    """

    return_values: Floats = field(repr=False)
    factor_values: Floats = field(repr=False)
    days: Ints = field(repr=False)
    assets: tuple[str, ...]
    factor_names: tuple[str, ...]
    periods_per_year: int
    seed: int = 0
    _previous: Floats | None = field(default=None, repr=False)
    _whole_sample: MarketData | None = field(default=None, repr=False)
    signal_values: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    risk_free_values: Floats | None = field(default=None, repr=False)
    benchmark_values: Floats | None = field(default=None, repr=False)
    in_gap: tuple[str, ...] = field(default=(), repr=False)
    _is_invested: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        optional = (self.risk_free_values, self.benchmark_values, *self.signal_values.values())
        for values in (self.return_values, self.factor_values, self.days, *optional):
            if values is not None:
                values.flags.writeable = False

    @classmethod
    def from_data(
        cls, data: MarketData, *, previous_weights: pd.Series | None = None, seed: int = 0
    ) -> "Window":
        """Use all of `data` as one window, to try a strategy outside a run.

        Parameters
        ----------
        data : MarketData
            Assets that are not eligible are left out. It is also the window's `whole_sample`.
        previous_weights : Series, default=None
            Fractions of wealth by asset name. An asset that is not named gets 0, and one that is left out of
            the window takes its weight with it. None is all cash.
        seed : int, default=0
            The seed behind `rng`.

        Returns
        -------
        Window
            With its own copy of every table.

        Warns
        -----
        RunWarning
            If `previous_weights` gives a weight to a name that is no asset of `data`.
        """
        eligible, in_gap = Universe(data).at(0, len(data.returns))
        returns = data.returns.loc[:, eligible].fillna(0.0)
        holdings = pd.Series(dtype=float) if previous_weights is None else previous_weights
        for name in holdings.index.difference(data.returns.columns, sort=False):
            if np.any(holdings[name] != 0):
                unknown = checks.unknown_name(
                    "asset in previous_weights:", str(name), list(data.returns.columns)
                )
                warnings.warn(f"{unknown} Its weight is left out.", RunWarning, stacklevel=2)
        return cls(
            return_values=np.array(returns, dtype=float, order="C"),
            factor_values=np.array(data.factors, dtype=float, order="C"),
            days=day_numbers(data),
            assets=tuple(returns.columns),
            factor_names=tuple(data.factors.columns),
            periods_per_year=data.periods_per_year,
            seed=seed,
            _previous=holdings.reindex(returns.columns, fill_value=0.0).to_numpy(dtype=float),
            _whole_sample=data,
            signal_values={
                name: np.array(table[returns.columns], dtype=float, order="C")
                for name, table in data.signals.items()
            },
            risk_free_values=None if data.risk_free is None else np.array(data.risk_free, dtype=float),
            benchmark_values=benchmark_as_known(data),
            in_gap=tuple(data.returns.columns[in_gap]),
            _is_invested=bool(holdings.any()),
        )

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """DatetimeIndex of shape (periods,): the end of each row's period."""
        return pd.DatetimeIndex(self.days.astype("datetime64[D]").astype("datetime64[ns]"), name="date")

    @cached_property
    def returns(self) -> pd.DataFrame:
        """DataFrame of shape (periods, assets): `return_values` by date and asset, read-only."""
        return pd.DataFrame(self.return_values, self.dates, list(self.assets), copy=False)

    @cached_property
    def factors(self) -> pd.DataFrame:
        """DataFrame of shape (periods, factors): `factor_values` by date and factor, read-only."""
        return pd.DataFrame(self.factor_values, self.dates, list(self.factor_names), copy=False)

    @cached_property
    def signals(self) -> Mapping[str, pd.DataFrame]:
        """Mapping of str to DataFrame of shape (periods, assets): `signal_values` as read-only tables.

        A name that the data lacks raises an error that is both an `InputError` and a `KeyError`.
        """
        return _SignalTables(self.signal_values, self.dates, self.assets)

    @cached_property
    def risk_free(self) -> pd.Series:
        """The return of the risk-free asset in each period.

        Returns
        -------
        Series of shape (periods,)
            `risk_free_values` by date, read-only.

        Raises
        ------
        InputError
            If the data has no risk-free rate, which is when `risk_free_values` is None.
        """
        return self._series("risk_free", self.risk_free_values)

    @cached_property
    def benchmark(self) -> pd.Series:
        """The return of the benchmark in each period.

        Returns
        -------
        Series of shape (periods,)
            `benchmark_values` by date, read-only.

        Raises
        ------
        InputError
            If the data has no benchmark, which is when `benchmark_values` is None.
        """
        return self._series("benchmark", self.benchmark_values)

    def _series(self, name: str, values: Floats | None) -> pd.Series:
        if values is None:
            raise InputError(
                f"window.{name} was read, and the data has none. Give --{name.replace('_', '-')}, "
                f"or {name}= with the data in Python."
            )
        return pd.Series(values, self.dates, name=name, copy=False)

    @cached_property
    def rng(self) -> np.random.Generator:
        """numpy.random.Generator: random numbers fixed by `seed` and the window's last date."""
        last_day = int(self.days[-1]) % 2**32  # a seed cannot be negative, as days before 1970 are
        return np.random.default_rng([self.seed, last_day])

    @property
    def previous_weights(self) -> pd.Series:
        """What is held now, after drift.

        Returns
        -------
        Series of shape (assets,)
            Fractions of wealth by asset; all zero before the first purchase. Under a delay, they have drifted
            only through the returns that the window shows. In a run, the weight of a holding that is in a gap
            is spread over the others on its side, so that to return these weights is to make no trade.

        Raises
        ------
        InputError
            In a run, if the strategy does not set `uses_previous_weights = True`.
        """
        return pd.Series(self._declared_previous("previous_weights"), list(self.assets), copy=True)

    @property
    def is_invested(self) -> bool:
        """Whether anything is held, be it only in assets that the window does not show.

        Returns
        -------
        bool
            False before the first purchase, and when all is in cash.

        Raises
        ------
        InputError
            In a run, if the strategy does not set `uses_previous_weights = True`.
        """
        return bool(self._declared_previous("is_invested").any()) or self._is_invested

    def _declared_previous(self, attribute: str) -> Floats:
        if self._previous is None:
            raise InputError(
                f"To read window.{attribute}, set `uses_previous_weights = True` on the strategy, "
                "so that its decisions are made in order."
            )
        return self._previous

    @property
    def whole_sample(self) -> MarketData:
        """All the data, the future included. Every output marks a strategy that may read it.

        Returns
        -------
        MarketData
            The data of the run.

        Raises
        ------
        InputError
            In a run, if the strategy does not set `looks_ahead = True`.
        """
        if self._whole_sample is None:
            raise InputError("To read window.whole_sample, set `looks_ahead = True` on the strategy.")
        return self._whole_sample
