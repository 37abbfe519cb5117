"""What the page says of each run's data, and of how to repeat it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from backtest.record.origin import Origin
from backtest.record.record import Record, runs_of
from backtest.record.wording import cash_terms, counted, span_of
from backtest.report import tables
from backtest.settings import Settings
from datafeeds.periods import PERIOD_NAMES
from datafeeds.text import listing

_MOST_NAMED = 40


@dataclass(frozen=True)
class RunFacts:
    """One run, whole, even where the page shows a part of it."""

    name: str
    data: dict[str, str]
    sources: tables.Table
    notes: tuple[str, ...]
    repeat: str
    """The command, or else the Python."""
    study: str | None
    small_print: dict[str, str]


def run_facts(result: Record) -> list[RunFacts]:
    """One for each run."""
    return [
        RunFacts(
            name,
            data=_data_facts(origin),
            sources=tables.sources(origin.data),
            notes=origin.data.notes,
            repeat=origin.provenance.get("command") or _python_to_repeat(origin.settings),
            study=origin.provenance.get("study"),
            small_print={
                "Settings": _pairs(asdict(origin.settings)),
                "Versions": _pairs(origin.provenance.get("versions", {})),
                "Timings": _pairs(origin.provenance.get("timings", {})),
            },
        )
        for name, origin in runs_of(result).items()
    ]


def _data_facts(origin: Origin) -> dict[str, str]:
    data, first_row = origin.data, origin.settings.first_row
    dates, assets, period = data.returns.index, data.returns.columns, PERIOD_NAMES[data.frequency]
    facts = {
        "Dates": f"{span_of(dates)}, {counted(len(dates), period)}. Nothing is held in the first "
        f"{first_row:,}: the first decision needs them as history. The first {period} held ends on "
        f"{dates[first_row]:%Y-%m-%d}",
        "Assets": f"{len(assets):,}: {listing(assets, _MOST_NAMED)}",
        "Factors": listing(data.factors.columns, _MOST_NAMED) or "none",
        "Risk-free return": "none in the data, so Sharpe and Sortino ratios take it as zero"
        if data.risk_free is None
        else "from the data, taken off in Sharpe and Sortino ratios",
        "Cash": cash_terms(origin.settings, has_rate=data.risk_free is not None),
    }
    if data.signals:
        facts["Signals"] = listing(data.signals, _MOST_NAMED)
    if data.members is not None:
        counts = data.members.sum(axis=1)
        facts["Members"] = f"{counts.min():,} to {counts.max():,} at a time"
    return facts | {"Periods a year": str(data.periods_per_year), "Fingerprint": data.fingerprint()}


def _python_to_repeat(settings: Settings) -> str:
    defaults = asdict(Settings())
    changed = {key: value for key, value in asdict(settings).items() if value != defaults[key]}
    arguments = "".join(f", {key}={value!r}" for key, value in changed.items())
    return (
        "import backtest\n\n"
        'data = backtest.load("FOLDER").data  # the run folder keeps its data\n'
        f"result = backtest.run(data, strategies{arguments})  # the strategies below"
    )


def _pairs(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} {value}" for key, value in values.items())
