"""The report's words and table for a tuned strategy."""

from backtest.record.record import Record, tuning_of
from backtest.record.wording import counted, number, printable
from backtest.report.tables import Table
from backtest.statistics.choices import criterion_text, spells, usage

_MOST_SETTINGS = 12


def choices_text(result: Record, label: str) -> str:
    """What it chose by, from when, and how often it switched."""
    runs, settings = spells(result, label), usage(result, label)
    subject = f"It chose among {counted(len(settings), 'setting')} by {criterion_text(result, label)}"
    if not runs["ranked"].any():
        return f"{subject}, but never had enough record to compare them."
    first_ranked = result.dates[runs.loc[runs["ranked"], "start"].iloc[0]]
    switches = int(settings["times"].sum()) - 1
    text = f"{subject}, from {first_ranked:%Y-%m-%d} on. It switched {counted(switches, 'time')}."
    candidates = tuning_of(result, label).candidates.values()
    if result.strategies[label].risk_measure is None and any(info.risk_measure for info in candidates):
        text += " Its settings state their risks in different terms, so it has no one risk_measure to test."
    return text


def choices_table(result: Record, label: str) -> Table:
    """The settings that were followed, longest first."""
    settings = usage(result, label)
    used = settings[settings["periods"] > 0].sort_values("periods", ascending=False, kind="stable")
    rows = [
        [
            printable(setting),
            number(row["periods"] / len(result.dates), ".1%"),
            f"{row['first']:%Y-%m-%d}",
            f"{row['last']:%Y-%m-%d}",
        ]
        for setting, row in used.head(_MOST_SETTINGS).iterrows()
    ]
    headings = ["Setting", "Share", "First", "Last"]
    return Table(headings, rows, omitted=len(used) - len(rows))
