"""The page: its template, its scripts and its data, within a limit of size."""

import base64
import hashlib
import re
from importlib.resources import files
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from backtest.explorer import holdings, worst_cases
from backtest.explorer.certificates import certificate_record
from backtest.explorer.overview import overview, weight_places
from backtest.explorer.packing import Fitted, Part, fit, packed
from backtest.explorer.timeline import Timeline
from backtest.record.run_record import RunRecord
from backtest.record.wording import heading, period_name, printable
from datafeeds.text import listing

MOST_BYTES = 15_000_000
_BYTES_A_TAG = 80
"""What surrounds a block of data in the page, at most."""
_BYTES_FOR_NOTES = 2_000
"""Kept free for saying what was cut."""
_SCRIPTS = (
    *("data", "format", "elements", "words", "charts", "worst_case", "holdings"),
    *("certificate", "period", "address", "shortcuts", "main"),
)
"""They are joined in this order into one module, so each may use what any other declares."""


def page(result: RunRecord) -> str:
    """The whole page."""
    timelines = [Timeline.of(result, label) for label in result.labels]
    run = overview(result, timelines)
    ours = "\n".join(files(__package__).joinpath(f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    # Either would keep a browser from finding the script's end. In a string or a pattern, \x3c is the same.
    plotly = re.sub(r"<(?=/?script|!--)", r"\\x3c", get_plotlyjs(), flags=re.IGNORECASE)
    template = _template()
    fields = {
        "names": listing(map(printable, result.labels), 6),
        "heading": heading(result),
        "run": run,
        "period": period_name(result),
        "looked_ahead": listing(
            [printable(label) for label, info in result.strategies.items() if info.look_ahead], 20
        ),
        "warnings": [printable(text) for text in (*result.warnings, *result.data.warnings)],
        "overview": packed(run),
        "plotly": plotly,
        "ours": ours,
        "hashes": " ".join(map(_hash, (plotly, ours))),
    }
    parts = _parts(result, timelines)
    frame = len(template.render(fields, blocks={}, cuts=[]).encode(errors="backslashreplace"))
    tags = _BYTES_A_TAG * len(parts) * (len(result.dates) // run["periodsABlock"] + 1)
    held, decided = fit(parts, len(result.dates), MOST_BYTES - frame - tags - _BYTES_FOR_NOTES)
    blocks = {"holdings": held.blocks, "decisions": decided.blocks}
    return template.render(fields, blocks=blocks, cuts=_cuts(held, decided, period_name(result)))


def _parts(result: RunRecord, timelines: list[Timeline]) -> list[Part]:
    """The holdings and the decisions. A period's record has an entry for each strategy."""
    returns = result.data.returns.to_numpy()[result.settings.first_row :]
    cases, places = worst_cases.WorstCases(result), weight_places(result)

    def held(period: int, most: int | None) -> list[Any]:
        return [
            holdings.holdings_record(timeline, returns[period], period, most, places)
            for timeline in timelines
        ]

    def decided(period: int, limits: worst_cases.Limits | None) -> list[Any] | None:
        if period not in timelines[0].outcomes:  # the schedule is the run's, and so the same for all
            return None
        return [
            certificate_record(timeline.info, timeline.outcomes[period])
            | {"worstCase": cases.record(timeline, period, limits)}
            for timeline in timelines
        ]

    return [Part(held, holdings.levels(timelines)), Part(decided, worst_cases.levels(timelines))]


def _cuts(held: Fitted, decided: Fitted, period: str) -> list[str]:
    cuts = []
    if held.level is not None:
        cuts.append(
            f"Each {period} names at most {held.level} assets, those with the largest weight or trade, and "
            "sums the rest. weights.csv has them all."
        )
    if decided.level is not None:
        cuts.append(
            f"A worst case shows at most {decided.level.scenarios} scenarios and {decided.level.variables} "
            "factors or assets, and says what it lacks. drofolio explain prints it whole."
        )
    return cuts


def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader("backtest.explorer", "."), jinja2.PackageLoader("backtest.report", ".")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("explorer.html.jinja")


def _hash(script: str) -> str:
    """How a Content-Security-Policy names the one script that may run."""
    as_parsed = script.replace("\r\n", "\n").replace("\r", "\n")
    return f"'sha256-{base64.b64encode(hashlib.sha256(as_parsed.encode()).digest()).decode()}'"
