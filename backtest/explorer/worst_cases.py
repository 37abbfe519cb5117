"""A decision's worst-case market, beside what happened for as long as the decision stood."""

from typing import Any, NamedTuple

import numpy as np

from backtest.arrays import Ints
from backtest.explorer.packing import steps
from backtest.explorer.timeline import Timeline
from backtest.record.run_record import RunRecord
from backtest.record.wording import printable
from backtest.record.worst_case import (
    RESIDUAL_DECIMALS,
    ShownScenarios,
    merge_alike,
    merge_by_portfolio_return,
)
from backtest.strategy import Scenarios


class Limits(NamedTuple):
    """The most rows and columns that a worst case keeps."""

    scenarios: int
    variables: int


_LIMITS = (
    *(Limits(64, 400), Limits(24, 400), Limits(24, 100), Limits(24, 30)),
    *(Limits(12, 10), Limits(6, 6), Limits(3, 4)),
)
_MOST_ROWS_AT_FIRST = 24
"""Past this, a worst case opens with one row for each return of the portfolio, as its figure has."""


class WorstCases:
    """The worst cases of a run."""

    def __init__(self, result: RunRecord) -> None:
        tables = {"factor": result.data.factors, "asset": result.data.returns}
        self._returns = {
            kind: table.to_numpy(dtype=float)[result.settings.first_row :] for kind, table in tables.items()
        }
        self._columns = {
            kind: {name: column for column, name in enumerate(table.columns)}
            for kind, table in tables.items()
        }

    def record(self, timeline: Timeline, period: int, limits: Limits | None) -> dict[str, Any] | None:
        """That of the decision due in `period`; None if it has none.

        It opens with the table `first`. If that merges scenarios that differ, `full` has them apart.
        """
        outcome = timeline.outcomes[period]
        if outcome.scenarios is None or outcome.status == "failed":
            return None
        stated = _readable(outcome.scenarios)
        if stated is None:
            return {"unreadable": True}
        full = merge_alike(stated)
        limits = limits or Limits(len(full.counts), len(stated.names))
        first = full
        if len(full.counts) > min(_MOST_ROWS_AT_FIRST, limits.scenarios):
            first = merge_by_portfolio_return(stated)
        is_grouped = len(first.counts) < len(full.counts)
        has_room = len(full.counts) <= limits.scenarios

        kind, columns = self._columns_of(stated.names)
        kept = np.arange(len(columns))
        if kind == "asset":
            held = np.where(columns >= 0, np.abs(timeline.weights[period, columns]), 0.0)
            kept = np.argsort(-held, kind="stable")
        kept = kept[: limits.variables]
        stood = slice(period, np.searchsorted(timeline.in_force, period, side="right"))
        known = columns[kept] >= 0
        happened = np.full((len(timeline.in_force[stood]), len(kept)), np.nan)
        happened[:, known] = self._returns[kind][stood, columns[kept][known]]
        return {
            "kind": kind if known.any() else "variable",
            "names": [printable(stated.names[place]) for place in kept],
            "variablesCut": len(columns) - len(kept),
            "places": _places(full),
            "happened": steps(happened, _places(full)),
            "distinct": len(full.counts),
            "isGrouped": is_grouped,
            "first": _table(first, limits.scenarios, kept),
            "full": _table(full, limits.scenarios, kept) if is_grouped and has_room else None,
        }

    def _columns_of(self, names: tuple[str, ...]) -> tuple[str, Ints]:
        """Whether these are factors or assets, and (variables,) each one's column, or -1 for none."""
        kind = max(self._columns, key=lambda kind: sum(name in self._columns[kind] for name in names))
        return kind, np.array([self._columns[kind].get(name, -1) for name in names], dtype=int)


def levels(timelines: list[Timeline]) -> list[Limits | None]:
    """No limit, then each that would leave something out."""
    cases = [outcome.scenarios for timeline in timelines for outcome in timeline.outcomes.values()]
    rows = max((np.size(case.probabilities) for case in cases if case is not None), default=0)
    columns = max((len(case.names) for case in cases if case is not None), default=0)
    return [None, *(limits for limits in _LIMITS if limits.scenarios < rows or limits.variables < columns)]


def _table(shown: ShownScenarios, most_rows: int, variables: Ints) -> dict[str, Any]:
    case, rows = shown.scenarios, slice(most_rows)
    table = {
        "probabilities": case.probabilities[rows].round(8).tolist(),
        "counts": shown.counts[rows].tolist(),
        "portfolio": steps(case.portfolio_returns[rows], _places(shown)),
        "values": steps(case.values[rows, variables], _places(shown)),
        "shocks": None if case.residuals is None else case.residuals[rows].round(RESIDUAL_DECIMALS).tolist(),
    }
    if len(shown.counts) > most_rows:
        count, probability = shown.counts[most_rows:].sum(), case.probabilities[most_rows:].sum()
        table["rest"] = {"count": int(count), "probability": float(probability.round(8))}
    return table


def _places(shown: ShownScenarios) -> int:
    """The decimal places of its returns in percent."""
    return shown.decimals - 2


def _readable(case: Scenarios) -> Scenarios | None:
    """With arrays of floats; None unless they are finite and agree in shape, which no run checks."""
    given = [case.values, case.probabilities, case.portfolio_returns]
    if case.residuals is not None:
        given.append(case.residuals)
    try:
        values, *by_scenario = [np.asarray(part, dtype=float) for part in given]
    except (TypeError, ValueError):
        return None
    count = by_scenario[0].size
    agree = values.shape == (count, len(case.names)) and all(part.shape == (count,) for part in by_scenario)
    if not (count and agree and all(np.isfinite(part).all() for part in (values, *by_scenario))):
        return None
    return Scenarios(case.names, values, *by_scenario)
