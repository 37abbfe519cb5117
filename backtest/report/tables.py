"""The report's tables, as rows of text."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import pandas as pd

from backtest.record.colours import strategy_style
from backtest.record.record import Record, runs_of
from backtest.record.wording import MISSING, marked, measure_name, number, printable
from backtest.report.findings import Findings
from backtest.report.summary import COLUMNS
from backtest.strategy import Status
from datafeeds import MarketData

_MOST_ROWS = 200


@dataclass(frozen=True)
class Table:
    """A heading and rows of text. The first cell names its row."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Sequence[str] = ()
    """The headings of the columns that hold words, not numbers."""
    colours: Sequence[str] = ()
    """One for each row, where the rows are strategies."""
    omitted: int = 0


def metrics(findings: Findings, names: Sequence[str]) -> Table:
    """Some columns of the summary."""
    return _by_strategy(
        findings.result,
        findings.summary,
        {COLUMNS[name].heading: _cell(name, COLUMNS[name].style) for name in names},
    )


def sharpe(findings: Findings) -> Table:
    """Sharpe ratios, their intervals, and who may be the best."""
    cells = {
        "Sharpe": _cell("sharpe", ".2f"),
        "95% interval": lambda row: _range(row.low, row.high, ".2f"),
        "May be the best": lambda row: {True: "yes", False: "no"}.get(row.in_confidence_set, MISSING),
    }
    return _by_strategy(findings.result, findings.sharpe, cells, text_columns=["May be the best"])


def differences(findings: Findings) -> Table:
    """The pairwise tests, strongest evidence first."""
    pairs = findings.comparison.differences
    pairs = pairs.sort_values(["adjusted_p_value", "difference"], ascending=[True, False], kind="stable")
    rows = [
        [
            marked(findings.result, pair["first"]),
            marked(findings.result, pair["second"]),
            number(pair["difference"], ".2f"),
            _range(pair["low"], pair["high"], ".2f"),
            _p_value(pair["p_value"]),
            _p_value(pair["adjusted_p_value"]),
            "yes" if pair["significant"] else "no",
        ]
        for pair in pairs.head(_MOST_ROWS).to_dict("records")
    ]
    headings = ["Higher", "Lower", "Gap", "95% interval", "p alone", "p, adjusted", "Beyond luck"]
    return Table(headings, rows, text_columns=["Lower", "Beyond luck"], omitted=len(pairs) - len(rows))


def seeds(findings: Findings) -> Table:
    """The spread over seeds."""
    cells = {
        "Seeds": _cell("seeds", "d"),
        "Median cumulative": _cell("cumulative_return_median", ".2%"),
        "Worst to best": lambda row: _range(row.cumulative_return_min, row.cumulative_return_max, ".2%"),
        "Median Sharpe": _cell("sharpe_median", ".2f"),
        "Lowest to highest": lambda row: _range(row.sharpe_min, row.sharpe_max, ".2f"),
    }
    return _by_strategy(findings.result, findings.seeds, cells)


def promises(findings: Findings) -> Table:
    """Promised and realised risk, above the risk of cash."""
    cells: dict[str, Callable[[Any], str]] = {
        "Overall": lambda row: f"{row.verdict}: {row.note}" if row.note else row.verdict,
        "Promised": lambda row: number(row.promised - row.cash, ".2%"),
        "Realised": lambda row: number(row.realised - row.cash, ".2%"),
        "95% interval": lambda row: _range(row.low - row.cash, row.high - row.cash, ".2%"),
        "Excess": _cell("excess", ".2%"),
        "Its 95% interval": lambda row: _range(row.excess_low, row.excess_high, ".2%"),
        "Periods": _cell("periods", "d"),
        "Measure": lambda row: measure_name(row.measure, row.relative),
    }
    return _by_strategy(findings.result, findings.promises, cells, text_columns=["Overall", "Measure"])


def years(findings: Findings) -> Table:
    """The years in which each bound was passed, and the worst of them."""
    result, rows = findings.result, []
    totals = findings.years["strategy"].value_counts(sort=False).to_dict()
    labels = [label for label in result.labels if label in totals]
    for label in labels:
        passed, cash = findings.passed_years(label), findings.promises["cash"][label]
        worst = [MISSING] * 3
        if passed:
            year = passed[0]
            risks = (number(year[name] - cash, ".2%") for name in ("promised", "realised"))
            worst = [str(year["year"]), *risks]
        which = ", ".join(map(str, sorted(lapse["year"] for lapse in passed))) or "none"
        rows.append([marked(result, label), f"{len(passed)} of {totals[label]}", *worst, which])
    headings = ["Strategy", "Years exceeded", "Worst", "Promised then", "Realised then", "Which years"]
    return Table(headings, rows, ["Which years"], [strategy_style(result, label).colour for label in labels])


def forecasts(findings: Findings) -> Table:
    """The scores of the forecast and of the bound, as shares of the window's."""
    cells: dict[str, Callable[[Any], str]] = {
        "Forecast": _cell("forecast_share", ".3f"),
        "95% interval": lambda row: _range(row.low, row.high, ".3f"),
        "Bound": _cell("bound_share", ".3f"),
        "Calibration": _cell("calibration", ".2f"),
        "Periods": _cell("periods", "d"),
        "Measure": lambda row: measure_name(row.measure, row.relative),
    }
    scored = findings.forecasts[findings.forecasts["periods"] > 0]
    return _by_strategy(findings.result, scored, cells, text_columns=["Measure"])


def unscored(findings: Findings) -> list[str]:
    """Each strategy that states a risk and has no score, with the reason."""
    notes = findings.forecasts["note"]
    return [f"{marked(findings.result, str(label))} ({note})" for label, note in notes.items() if note]


def statuses(result: Record) -> Table:
    """How many decisions of each strategy have each status."""
    rows = [[origin.count(status) for status in get_args(Status)] for origin in result.origins.values()]
    counts = pd.DataFrame(rows, result.labels, list(get_args(Status)))
    headings = {
        "failed": "Failed",
        "bound": "Uncertified",
        "certified": "Certified",
        "ok": "Nothing to prove",
    }
    return _by_strategy(result, counts, {text: _cell(status, "d") for status, text in headings.items()})


def troubles(result: Record) -> Table:
    """The failed decisions, then the uncertified ones."""
    rows = []
    for status, word in (("failed", "failed"), ("bound", "uncertified")):
        cases = [
            (origin.data.returns.index[row], label, word, outcome.reason)
            for label, origin in result.origins.items()
            for row, outcome in origin.outcomes.items()
            if outcome.status == status
        ]
        rows += sorted(cases, key=lambda case: case[0])
    shown = pd.DataFrame(rows, columns=["date", "strategy", "status", "reason"])
    return _dated(result, shown, {"status": printable, "reason": printable})


def events(result: Record) -> Table:
    """What the ledger settled by rule."""
    cells = {"event": printable, "asset": printable, "weight": lambda weight: number(weight, ".2%")}
    return _dated(result, result.events.sort_values("date", kind="stable"), cells)


def strategies(result: Record) -> Table:
    """Each strategy's name and parameters, and its run if there are several."""
    several_runs = len(runs_of(result)) > 1
    rows = [
        [
            marked(result, label),
            *([printable(result.origins[label].run)] if several_runs else []),
            printable(info.name),
            ", ".join(printable(f"{key}={value!r}") for key, value in _with_values(info.parameters)),
        ]
        for label, info in result.strategies.items()
    ]
    headings = ["Label", *(["Run"] if several_runs else []), "Strategy", "Parameters that have a value"]
    return Table(
        headings,
        rows,
        text_columns=headings,
        colours=[strategy_style(result, label).colour for label in result.labels],
    )


def sources(data: MarketData) -> Table:
    """Where the data came from."""
    all_sources = data.sources
    rows = [
        [source.role, printable(source.origin), printable(source.vintage or "")]
        for source in all_sources[:_MOST_ROWS]
    ]
    headings = ["Part", "Source", "Vintage"]
    return Table(headings, rows, text_columns=headings, omitted=len(all_sources) - len(rows))


def _by_strategy(
    result: Record,
    frame: pd.DataFrame,
    cells: dict[str, Callable[[Any], str]],
    text_columns: Sequence[str] = (),
) -> Table:
    rows = [[marked(result, row[0]), *(cell(row) for cell in cells.values())] for row in frame.itertuples()]
    return Table(
        ["Strategy", *cells],
        rows,
        text_columns,
        [strategy_style(result, label).colour for label in frame.index],
    )


def _dated(result: Record, frame: pd.DataFrame, cells: dict[str, Callable[[Any], str]]) -> Table:
    rows = [
        [
            f"{row['date']:%Y-%m-%d}",
            marked(result, row["strategy"]),
            *(cells[name](row[name]) for name in cells),
        ]
        for row in frame.head(_MOST_ROWS).to_dict("records")
    ]
    headings = ["Date", "Strategy", *(name.capitalize() for name in cells)]
    return Table(headings, rows, text_columns=headings, omitted=len(frame) - len(rows))


def _with_values(parameters: Mapping[str, Any]) -> list[tuple[str, Any]]:
    return [(key, value) for key, value in parameters.items() if value is not None]


def _cell(name: str, style: str) -> Callable[[Any], str]:
    return lambda row: number(getattr(row, name), style)


def _range(low: float, high: float, style: str) -> str:
    return MISSING if pd.isna(low) else f"{number(low, style)} to {number(high, style)}"


def _p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"{value:.3f}"
