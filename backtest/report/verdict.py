"""Plain sentences on what the statistics do and do not support."""

from collections.abc import Iterable

import pandas as pd

from backtest.record.record import Record
from backtest.record.wording import RELATIVE, counted, marked, number, period_name
from backtest.report.findings import Findings
from backtest.statistics.bootstrap import FEWEST_PERIODS
from backtest.statistics.promises import passed_windows, promise_window
from backtest.statistics.sharpe import Comparison

_MOST_NAMED = 6
_MOST_YEARS_NAMED = 4
_INVISIBLE_GAP = 0.005
"""A gap between Sharpe ratios that rounds to zero at two decimals."""


def on_sharpe(result: Record, comparison: Comparison) -> tuple[str, str]:
    """A headline on whether the Sharpe ratios differ, and the evidence for it."""
    intervals, candidates = comparison.intervals, comparison.candidates
    span = counted(len(result.dates), period_name(result))
    if len(result.dates) < FEWEST_PERIODS:
        is_whole = all(origin.is_whole for origin in result.origins.values())
        return (
            f"{'The run' if is_whole else 'This part'} is too short to tell skill from luck: {span}.",
            f"Intervals and tests need at least {FEWEST_PERIODS} periods.",
        )
    unjudged = left_out(result, comparison)
    aside = f" Left out of this verdict: {_in_prose(unjudged)}." if unjudged else ""
    if not candidates:
        return "This data supports no claim about Sharpe ratios.", aside.strip()
    if len(candidates) == 1:
        ratio, low, high = intervals.loc[candidates, ["sharpe", "low", "high"]].to_numpy()[0]
        if low > 0:
            side = "is above zero"
        elif high < 0:
            side = "is below zero"
        else:
            side = "cannot be told from zero"
        return (
            f"The Sharpe ratio of {marked(result, candidates[0])} {side} on this data.",
            f"It was {ratio:z.2f} over {span}, with a 95% interval of {low:z.2f} to {high:z.2f}. "
            f"There is no other strategy to test it against.{aside}",
        )
    headline, evidence = _on_pairs(result, comparison.fair_pairs, len(candidates), span)
    return headline, evidence + aside


def left_out(result: Record, comparison: Comparison) -> list[str]:
    """Each strategy that cannot be ranked, with the reason unless its look-ahead mark gives it."""
    return [
        marked(result, str(label)) + (f" ({note})" if note else "")
        for label, note in comparison.intervals["note"].items()
        if label not in comparison.candidates
    ]


def on_promises(findings: Findings) -> str:
    """Whose bounds held, overall and in each year; empty if there were none."""
    result, table = findings.result, findings.promises
    risk = f"Risk per {period_name(result)}"
    openings = {
        "kept": f"{risk} stayed within the bound for",
        "kept on average": f"{risk} was under the bound on average, but exceeded it at times, for",
        "broken": f"{risk} exceeded the bound, by more than luck explains, for",
        "unclear": "The data cannot say whether the bound held on average for",
        "untested": "The bound could not be tested for",
    }
    cases: dict[str, list[str]] = {verdict: [] for verdict in openings}
    for label, row in table[table["verdict"] != "no promise"].iterrows():
        lapses = _lapses(findings, str(label))
        verdict = "kept on average" if row["verdict"] == "kept" and lapses else row["verdict"]
        details = "; ".join([row["note"] or _risks(row), *lapses])
        cases[verdict].append(f"{marked(result, str(label))} ({details})")
    sentences = [f"{openings[verdict]} {_in_prose(named)}." for verdict, named in cases.items() if named]
    if sentences and table["cash"].any():
        sentences.append("These risks are less that of holding cash, so they can be negative.")
    return " ".join(sentences)


def on_seeds(result: Record, spread: pd.DataFrame) -> str:
    """How far the seed alone moved the results, from `seed_spread`; empty if no strategy was repeated."""
    if spread.empty:
        return ""
    ranges = (
        f"{marked(result, str(label))} from {number(row['cumulative_return_min'], '.0%')} "
        f"to {number(row['cumulative_return_max'], '.0%')}"
        for label, row in spread.iterrows()
    )
    settings = [result.origins[str(label)].settings for label in spread.index]
    counts, firsts = sorted({run.seeds for run in settings}), {run.seed for run in settings}
    shown = f"seed {firsts.pop()}" if len(firsts) == 1 else "each run's first seed"
    return (
        f"Over {' or '.join(map(str, counts))} seeds, the seed alone moved the cumulative return of "
        f"{_in_prose(ranges)}. The tables and tests are for {shown}."
    )


def _on_pairs(result: Record, pairs: pd.DataFrame, count: int, span: str) -> tuple[str, str]:
    significant = pairs[pairs["significant"]]
    allowing = ", allowing for every pair compared" if len(pairs) > 1 else ""
    if significant.empty:
        widest = pairs.iloc[int(pairs["difference"].to_numpy().argmax())]
        if pairs["high"].max() < _INVISIBLE_GAP:
            return (
                "These strategies have the same Sharpe ratio.",
                "They agree to two decimals, luck included.",
            )
        return (
            "The data does not show that any of these strategies has a better Sharpe ratio than another.",
            f"Over {span}, the {'widest ' if count > 2 else ''}gap is {widest['difference']:.2f}, for "
            f"{marked(result, widest['first'])} over {marked(result, widest['second'])}. Its 95% interval"
            f"{allowing}{',' if allowing else ''} runs from {widest['low']:z.2f} to {widest['high']:z.2f}, "
            "so luck could explain it. That does not show that they are equally good.",
        )
    beaten = significant.groupby("first", sort=False)["second"].agg(list)
    leaders = [str(label) for label, losers in beaten.items() if len(losers) == count - 1]
    wins = (
        f"{marked(result, str(label))} was ahead of {_in_prose(marked(result, loser) for loser in losers)}"
        for label, losers in beaten.items()
    )
    if leaders:
        best = marked(result, leaders[0])
        headline = f"On this data {best} had the best Sharpe ratio, by more than luck explains."
    else:
        headline = (
            "Some Sharpe ratios differ by more than luck explains, but none is ahead of all the others."
        )
    evidence = f"Over {span}, at the 5% level{allowing}: {'; '.join(wins)}. "
    undecided = len(pairs) - len(significant)
    if undecided:
        evidence += f"Luck could explain the gap in the other {counted(undecided, 'pair')}. "
    evidence += "This holds for these assets, dates and seed, and ignores any other runs that were tried."
    return headline, evidence


def _lapses(findings: Findings, label: str) -> list[str]:
    """When a bound was passed: its years, and any other time at which the chart through time shows it."""
    result, years = findings.result, [year["year"] for year in findings.passed_years(label)]
    lapses = []
    if len(years) > _MOST_YEARS_NAMED:
        total = (findings.years["strategy"] == label).sum()
        lapses.append(f"exceeded in {len(years)} of {total} years, most of all in {years[0]}")
    elif years:
        lapses.append(f"exceeded in {_in_prose(map(str, sorted(years)))}")
    other_ends = [
        last
        for first, last in passed_windows(result, label)
        if not any(first.year <= year <= last.year for year in years)
    ]
    if other_ends:
        span = counted(promise_window(result), period_name(result))
        lapses.append(f"exceeded over the {span} to {other_ends[0]:%Y-%m-%d}")
    return lapses


def _risks(row: pd.Series) -> str:
    realised, promised = row["realised"] - row["cash"], row["promised"] - row["cash"]
    risks = f"{realised:z.2%} realised, {promised:z.2%} promised"
    return f"{risks}, {RELATIVE}" if row["relative"] else risks


def _in_prose(items: Iterable[str]) -> str:
    names = list(items)
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
    *leading, last = names
    start = ", ".join(leading)
    return f"{start} and {last}" if start else last
