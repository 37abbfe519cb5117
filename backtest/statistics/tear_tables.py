"""The numbers of a tear sheet, gathered from a run. docs/tear-sheet.md defines each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from backtest.record.benchmarks import benchmarks
from backtest.record.origin import Origin
from backtest.record.record import Record
from backtest.record.wording import marked, period_name, printable
from backtest.statistics import attribution
from backtest.statistics.calendar_returns import by_calendar, trailing_returns
from backtest.statistics.distribution import distribution
from backtest.statistics.drawdowns import drawdown_table
from backtest.statistics.exposure import exposure, yearly_costs
from backtest.statistics.metrics import excess_returns, net_returns, summarize
from datafeeds.text import listing

_Ruins = Mapping[str, pd.Timestamp]
"""By label, the first of the record's `boundaries` by which everything was lost."""


@dataclass(frozen=True, eq=False, repr=False)
class TearTables:
    """The public subclass, `TearSheet`, documents the fields."""

    summary: pd.DataFrame
    years: pd.DataFrame
    months: pd.DataFrame
    partial_years: tuple[int, ...]
    partial_months: tuple[pd.Period, ...]
    trailing: pd.DataFrame
    distribution: pd.DataFrame
    drawdowns: pd.DataFrame
    attribution: pd.DataFrame
    r_squared: pd.Series
    exposure: pd.DataFrame
    costs: pd.DataFrame
    holdings: pd.DataFrame
    notes: Mapping[str, tuple[str, ...]]
    _result: Record
    _ruined: tuple[str, ...]

    @classmethod
    def _of(cls, result: Record) -> Self:
        returns, summary = net_returns(result), summarize(result)
        start, ruins = result.boundaries[0], _ruins(result)
        calendar = by_calendar(returns, start, result.frequency)
        regressions = _regressions(result, ruins)
        exposures, costs, holdings = _positions(result, ruins)
        exposures["concentration"] = summary["concentration"]
        trailing = {
            label: _trailing(returns[label], result.periods_per_year, ruins.get(label))
            for label in returns.columns
        }
        shapes = {
            label: distribution(returns[label], calendar, ruins.get(label)) for label in returns.columns
        }
        return cls(
            summary=summary,
            **calendar._asdict(),
            trailing=_by_strategy(trailing),
            distribution=_by_strategy(shapes),
            drawdowns=drawdown_table(returns, start),
            attribution=regressions.table,
            r_squared=regressions.r_squared,
            exposure=exposures,
            costs=costs,
            holdings=holdings,
            notes={"years": _gap_notes(result, returns, ruins), "attribution": regressions.notes},
            _result=result,
            _ruined=tuple(ruins),
        )


class _Regressions(NamedTuple):
    table: pd.DataFrame
    r_squared: pd.Series
    notes: tuple[str, ...]


def _by_strategy(rows: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="strategy"))


def _ruins(result: Record) -> _Ruins:
    ruins = {}
    for label, origin in result.origins.items():
        if origin.ruined and origin.ledger.ruin is not None:
            date = origin.data.returns.index[origin.settings.first_row + origin.ledger.ruin]
            ruins[label] = result.boundaries[result.boundaries.searchsorted(date)]
    return ruins


def _trailing(returns: pd.Series, periods_per_year: int, ruin: pd.Timestamp | None) -> dict[str, float]:
    trailing = trailing_returns(returns.to_numpy(), periods_per_year)
    if ruin is None:
        return trailing
    # A stretch that starts after the ruin had no wealth to earn a return on.
    return {name: value if value == -1 else math.nan for name, value in trailing.items()}


def _positions(result: Record, ruins: _Ruins) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The exposures and the costs, both up to any ruin, and the latest holdings."""
    dates = result.dates
    exposures, costs, latest = {}, {}, {}
    for label, origin in result.origins.items():
        solvent_periods = int(dates.searchsorted(ruins.get(label, dates[-1]), side="right"))
        weights = result.weights(label)
        exposures[label] = exposure(weights.to_numpy()[:solvent_periods])
        costs[label] = yearly_costs(origin, solvent_periods / result.periods_per_year)
        latest[label] = weights.iloc[-1].copy()  # a view would keep every period's weights alive
    holdings = pd.DataFrame(latest).fillna(0.0).rename_axis("asset")
    holdings[list(ruins)] = math.nan
    largest = holdings.abs().max(axis=1).sort_values(ascending=False, kind="stable")
    return _by_strategy(exposures), _by_strategy(costs), holdings.loc[largest.index[largest > 0]]


def _regressions(result: Record, ruins: _Ruins) -> _Regressions:
    """Each label on the factors of its own run."""
    excess = excess_returns(result)
    rows, r_squared, left_out = [], {}, []
    labels_by_note: dict[str, list[str]] = {}
    for label, origin in {**result.origins, **benchmarks(result)}.items():
        terms = attribution.term_names(list(origin.data.factors.columns))
        if label in ruins or excess[label].isna().any():
            fit = attribution.Fit.blank(len(terms) - 1)
            reason = "lost everything" if label in ruins else "lacks some returns"
            left_out.append(f"{marked(result, label)} {reason}, so it has no alpha or betas.")
        else:
            fit = attribution.regress(excess[label].to_numpy(), origin.factors, result.periods_per_year)
            for note in _regression_notes(result, origin, terms, fit):
                labels_by_note.setdefault(note, []).append(marked(result, label))
        rows += [(label, *row) for row in zip(terms, fit.estimate, fit.low, fit.high, strict=True)]
        r_squared[label] = fit.r_squared
    fitted = len(r_squared) - len(left_out)
    notes = [
        note if len(labels) == fitted else f"{listing(labels)}: {note}"
        for note, labels in labels_by_note.items()
    ]
    return _Regressions(
        pd.DataFrame(rows, columns=["strategy", "term", "estimate", "low", "high"]),
        pd.Series(r_squared, name="r_squared").rename_axis("strategy"),
        (*notes, *left_out),
    )


def _regression_notes(result: Record, origin: Origin, terms: list[str], fit: attribution.Fit) -> list[str]:
    factors, notes = list(origin.data.factors.columns), []
    if not factors:
        notes.append("The data has no factors, so alpha is only the mean excess return. --factors adds them.")
    if origin.data.risk_free is None:
        notes.append(
            "The data has no risk-free return, so it is taken as zero, and alpha may include what cash would "
            "have earned. --risk-free adds it."
        )
    if attribution.ALPHA in factors:
        renamed = terms[1 + factors.index(attribution.ALPHA)]
        notes.append(f"The factor named {attribution.ALPHA} is shown as {renamed}.")
    periods, unit = len(result.dates), f"{period_name(result)}s"
    for_estimates = attribution.fewest_for_estimates(len(factors))
    for_intervals = attribution.fewest_for_intervals(len(factors))
    if periods < for_estimates:
        return [*notes, f"Estimates need {for_estimates} {unit}, and these dates have {periods}."]
    if periods < for_intervals:
        notes.append(f"Intervals need {for_intervals} {unit}, and these dates have {periods}.")
    if blank := [printable(term) for term, value in zip(terms, fit.estimate, strict=True) if np.isnan(value)]:
        notes.append(
            f"No estimate for {listing(blank)}: over these dates a factor is constant, or a mix of the "
            "others. --factor-names can leave it out."
        )
    return notes


def _gap_notes(result: Record, returns: pd.DataFrame, ruins: _Ruins) -> tuple[str, ...]:
    notes = [
        f"{marked(result, label)} had lost everything by {date:%Y-%m-%d}. Its later years and months show 0, "
        "and count in none of its best, worst or positive ones, nor in its exposure and costs."
        for label, date in ruins.items()
    ]
    notes += [
        f"{marked(result, label)} lacks {missing:,} of the {len(returns):,} returns, so it has figures only "
        "for the years, months and trailing spans that it covers."
        for label, missing in zip(returns.columns, returns.isna().sum(), strict=True)
        if missing
    ]
    return tuple(notes)
