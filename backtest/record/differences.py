"""How the runs of a comparison differ, besides their strategies."""

from collections.abc import Callable, Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.record import rules
from backtest.record.origin import Origin
from backtest.record.record import Record, runs_of
from backtest.record.wording import (
    cash_terms,
    cost_terms,
    counted,
    period_name,
    schedule_terms,
    span_of,
    window_terms,
)
from datafeeds.text import listing

_SAME_RETURN = 1e-6
"""Returns this close are one series, rounded differently."""
_MOST_NAMED = 5


class Difference(NamedTuple):
    """One way in which the runs differ."""

    topic: str
    details: str
    consequence: str = ""
    """What it does to the comparison. Empty for a choice of method, which is a fair thing to compare."""

    @property
    def unfair(self) -> bool:
        """Whether it can move the figures apart even for equal strategies that are run equally well."""
        return bool(self.consequence)

    @property
    def sentence(self) -> str:
        """All of it, as a warning."""
        return f"The runs differ in their {self.topic} ({self.details}). {self.consequence}".rstrip()


def differences(record: Record) -> list[Difference]:
    """Those that make the comparison unfair, then the rest. A single run has none."""
    runs = runs_of(record)
    if len(runs) < 2:
        return []
    every_one = [*_in_data(runs), *_in_trading(runs), *_in_time(record, runs), *_in_method(runs)]
    return sorted(every_one, key=lambda difference: not difference.unfair)


def _in_data(runs: Mapping[str, Origin]) -> Iterator[Difference]:
    everywhere = set.intersection(*(set(origin.data.returns.columns) for origin in runs.values()))

    def assets(origin: Origin) -> str:
        columns = origin.data.returns.columns
        own = [asset for asset in columns if asset not in everywhere]
        return counted(len(columns), "asset") + (f", with {listing(own, _MOST_NAMED)}" if own else "")

    from_assets = "A gap may come from the assets, and not from the strategies."
    if any(len(origin.data.returns.columns) > len(everywhere) for origin in runs.values()):
        yield Difference("assets", _by_run(runs, assets), from_assets)
    if revised := _revised_assets(runs):
        yield Difference(
            "returns for the same assets",
            listing(revised, _MOST_NAMED),
            "A gap may come from the data, such as another source or currency.",
        )
    if _members_differ(runs, sorted(everywhere)):
        yield Difference("index members", _by_run(runs, _members), from_assets)
    if not _all_close([origin.risk_free for origin in runs.values()]):
        yield Difference(
            "risk-free returns",
            _by_run(runs, _risk_free),
            "Each Sharpe ratio is over its own run's, so equal returns would get unequal ratios.",
        )
    benchmarks = [origin.benchmark for origin in runs.values()]
    given = [benchmark for benchmark in benchmarks if benchmark is not None]
    if given and (len(given) < len(benchmarks) or not _all_close(given)):
        yield Difference(
            "benchmarks",
            _by_run(runs, lambda origin: str(getattr(origin.data.benchmark, "name", "none"))),
            "Active return, tracking error and beta are against each run's own.",
        )


def _in_trading(runs: Mapping[str, Origin]) -> Iterator[Difference]:
    settings = [origin.settings for origin in runs.values()]
    charges = [(run.cost_bps, run.financing_bps, run.borrow_bps) for run in settings]
    if any(charge != charges[0] for charge in charges):
        yield Difference(
            "costs",
            _by_run(runs, lambda origin: cost_terms(origin.settings)),
            "Lower costs flatter a run's returns.",
        )
    yield from _if_worded_apart(
        runs,
        "return on cash",
        lambda origin: cash_terms(origin.settings, has_rate=origin.data.risk_free is not None),
        "That moves any strategy which holds cash or borrows.",
    )
    yield from _if_worded_apart(
        runs,
        "delay before trading",
        lambda origin: counted(origin.settings.delay, "period"),
        "The run with less delay trades on fresher data.",
    )
    yield from _if_worded_apart(
        runs,
        "delisting return",
        lambda origin: f"{100 * origin.settings.delisting_return:g}%",
        "That moves any strategy which held an asset to its end.",
    )
    yield from _if_worded_apart(
        runs,
        "bookkeeping",
        lambda origin: "today's" if origin.books.rules == rules.LATEST else "an earlier drofolio's",
        "A stored run keeps its own rules for halts, interest and ruin. Run it again to use today's.",
    )


def _in_time(record: Record, runs: Mapping[str, Origin]) -> Iterator[Difference]:
    period = period_name(record)
    if any(origin.joins_rows for origin in runs.values()):
        yield Difference(
            "calendars",
            _by_run(runs, lambda origin: counted(len(origin.rows), period)),
            f"Returns are compounded to the {len(record.dates):,} dates that all of them have, so none is "
            f"lost. Volatility and drawdown are measured on those dates, {record.periods_per_year} a year.",
        )
    else:
        yield from _if_worded_apart(
            runs,
            "periods a year",
            lambda origin: str(origin.data.periods_per_year),
            f"All are annualised by {record.periods_per_year} here, so some figures are not the run's own.",
        )
    buy_here = [origin for origin in runs.values() if origin.steps.start == 0]
    if len(buy_here) < len(runs) and any(origin.settings.cost_bps for origin in buy_here):
        names = listing(origin.run for origin in buy_here)
        consequence = f"The first purchase is paid for within these dates only by {names}."
    else:
        consequence = ""
    yield from _if_worded_apart(
        runs,
        "dates held",
        lambda origin: span_of(origin.data.returns.index[origin.settings.first_row :]),
        consequence,
    )


def _in_method(runs: Mapping[str, Origin]) -> Iterator[Difference]:
    wordings: dict[str, Callable[[Origin], str]] = {
        "windows": lambda origin: window_terms(origin.settings, origin.data.frequency),
        "rebalancing": lambda origin: schedule_terms(origin.settings, origin.data.frequency),
        "factors": lambda origin: listing(sorted(origin.data.factors.columns), 40) or "none",
        "signals": lambda origin: listing(sorted(origin.data.signals), 40) or "none",
        "seeds": lambda origin: f"{counted(origin.settings.seeds, 'seed')} from {origin.settings.seed}",
    }
    for topic, wording in wordings.items():
        yield from _if_worded_apart(runs, topic, wording)


def _if_worded_apart(
    runs: Mapping[str, Origin], topic: str, wording: Callable[[Origin], str], consequence: str = ""
) -> Iterator[Difference]:
    if len({wording(origin) for origin in runs.values()}) > 1:
        yield Difference(topic, _by_run(runs, wording), consequence)


def _by_run(runs: Mapping[str, Origin], wording: Callable[[Origin], str]) -> str:
    return "; ".join(f"{name}: {wording(origin)}" for name, origin in runs.items())


def _all_close(series: list[Floats]) -> bool:
    return all(np.allclose(other, series[0], rtol=0, atol=_SAME_RETURN, equal_nan=True) for other in series)


def _revised_assets(runs: Mapping[str, Origin]) -> list[str]:
    """The assets whose returns differ between two runs that have them."""
    tables = []
    for origin in runs.values():
        returns = origin.data.returns.iloc[origin.rows.start : origin.rows.stop]
        tables.append(pd.DataFrame(origin.compounded(np.nan_to_num(returns)), columns=returns.columns))
    revised: dict[str, None] = {}
    for first, second in combinations(tables, 2):
        both = first.columns.intersection(second.columns)
        revised |= dict.fromkeys(both[(first[both] - second[both]).abs().max() > _SAME_RETURN])
    return list(revised)


def _members_differ(runs: Mapping[str, Origin], assets: list[str]) -> bool:
    def membership(origin: Origin) -> Floats:
        if origin.data.members is None:
            return np.ones((len(origin.edges), len(assets)))
        return origin.data.members[assets].iloc[origin.edges - 1].to_numpy(dtype=float)

    return not _all_close([membership(origin) for origin in runs.values()])


def _members(origin: Origin) -> str:
    if origin.data.members is None:
        return "every asset"
    counts = origin.data.members.sum(axis=1).iloc[origin.edges - 1]
    return f"{counts.min():,} to {counts.max():,} at a time"


def _risk_free(origin: Origin) -> str:
    if origin.data.risk_free is None:
        return "none"
    return f"{np.prod(1 + origin.risk_free) - 1:.2%} over these dates"
