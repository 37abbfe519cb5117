"""The tear sheet's tables as grids: their titles, headings, styles and notes, for every output alike."""

import math
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from backtest.record.wording import counted, marked, period_name, printable
from backtest.report.grids import BLANK, DATE, PARTIAL_MARK, WHOLE, Cell, Grid
from backtest.report.summary import COLUMNS, Column
from backtest.statistics.attribution import ALPHA
from backtest.statistics.calendar_returns import TRAILING_MONTHS
from backtest.statistics.tear_tables import TearTables
from datafeeds.text import listing

DRAWDOWNS_SHOWN = 5
HOLDINGS_SHOWN = 15

_GREAT_MONTH, _GREAT_YEAR = 0.10, 0.35
"""The gains and losses with the darkest shade: about two standard deviations of a stock index."""
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_EXPOSURE = {
    "long": Column("Long", ".1%"),
    "short": Column("Short", ".1%"),
    "gross": Column("Gross", ".1%"),
    "net": Column("Net", ".1%"),
    "cash": Column("Cash", ".1%"),
    "max_gross": Column("Max gross", ".1%"),
    "max_weight": Column("Max weight", ".1%"),
    "holdings": Column("Holdings", ".1f"),
    "concentration": COLUMNS["concentration"],
}


def grids(
    sheet: TearTables,
    *,
    most_drawdowns: int | None = DRAWDOWNS_SHOWN,
    most_holdings: int | None = HOLDINGS_SHOWN,
) -> list[Grid]:
    """Every table but the summary, in the order of reading. A limit of None shows all."""
    return [
        _years(sheet),
        _months(sheet),
        _trailing(sheet),
        _distribution(sheet),
        _drawdowns(sheet, most_drawdowns),
        _attribution(sheet),
        _exposure(sheet),
        _costs(sheet),
        _holdings(sheet, most_holdings),
    ]


def summary_grid(sheet: TearTables) -> Grid:
    """The run's metrics. The report has tables of its own for these."""
    shown_elsewhere = ("concentration", "net_exposure", "gross_exposure")
    columns = {name: COLUMNS[name] for name in sheet.summary if name in COLUMNS.keys() - shown_elsewhere}
    note = (
        f"After costs. CVaR and turnover are per {period_name(sheet._result)}. Costs paid are a share of the "
        "starting wealth."
    )
    return _by_strategy(sheet, "summary", "Summary", columns, note)


def _by_strategy(sheet: TearTables, name: str, title: str, columns: Mapping[str, Column], note: str) -> Grid:
    table: pd.DataFrame = getattr(sheet, name)
    styles = [column.style for column in columns.values()]
    rows = [
        [Cell(marked(sheet._result, label)), *map(Cell, values, styles)]
        for label, *values in zip(table.index, *(table[key].tolist() for key in columns), strict=True)
    ]
    return Grid(name, title, ["Strategy", *(column.heading for column in columns.values())], rows, [note])


def _labels(sheet: TearTables, table: pd.DataFrame) -> list[str]:
    return [marked(sheet._result, label) for label in table.columns]


def _calendar_note(sheet: TearTables, span: str, *, has_partial: bool) -> str:
    sentences = ["After costs."]
    if period_name(sheet._result) == "week":
        sentences.append(f"A week that spans two {span}s counts in the one in which it ends.")
    if has_partial:
        dates = sheet._result.dates
        sentences.append(
            f"{PARTIAL_MARK} Covered only in part: the returns are dated {dates[0]:%Y-%m-%d} to "
            f"{dates[-1]:%Y-%m-%d}."
        )
    return " ".join(sentences)


def _years(sheet: TearTables) -> Grid:
    rows = [
        [
            Cell(year, WHOLE, year in sheet.partial_years),
            *(Cell(value, ".1%", darkest=_GREAT_YEAR) for value in values),
        ]
        for year, values in zip(sheet.years.index.tolist(), sheet.years.to_numpy().tolist(), strict=True)
    ]
    notes = [_calendar_note(sheet, "year", has_partial=bool(sheet.partial_years)), *sheet.notes["years"]]
    return Grid("years", "Returns by year", ["Year", *_labels(sheet, sheet.years)], rows, notes, "columns")


def _months(sheet: TearTables) -> Grid:
    index = pd.PeriodIndex(sheet.months.index)
    months = list(zip(index.year.tolist(), index.month.tolist(), strict=True))
    partial = {(month.year, month.month) for month in sheet.partial_months}
    rows = []
    for label, name in zip(sheet.months.columns, _labels(sheet, sheet.months), strict=True):
        cells = {
            month: Cell(value, ".1%", month in partial, darkest=_GREAT_MONTH)
            for month, value in zip(months, sheet.months[label].tolist(), strict=True)
        }
        for year, total in zip(sheet.years.index.tolist(), sheet.years[label].tolist(), strict=True):
            by_month = [cells.get((year, month), BLANK) for month in range(1, 13)]
            whole_year = Cell(total, ".1%", year in sheet.partial_years, darkest=_GREAT_YEAR)
            rows.append([Cell(name), Cell(year, WHOLE), *by_month, whole_year])
    note = _calendar_note(sheet, "month", has_partial=bool(sheet.partial_years))
    headings = ["Strategy", "Year", *_MONTHS, "Total"]
    return Grid("months", "Returns by month", headings, rows, [note], "groups")


def _trailing(sheet: TearTables) -> Grid:
    columns = {
        name: Column(name.replace("_", " "), ".1%")
        for place, name in enumerate(TRAILING_MONTHS)
        if place == 0 or sheet.trailing[name].notna().any()
    }
    result = sheet._result
    year = counted(result.periods_per_year, period_name(result))
    note = f"Up to {result.dates[-1]:%Y-%m-%d}, with {year} to a year. Beyond 1 year, the return is per year."
    return _by_strategy(sheet, "trailing", "Trailing returns", columns, note)


def _distribution(sheet: TearTables) -> Grid:
    period = period_name(sheet._result)
    spans = {"year": "year", "month": "month"}
    if period != "month":
        spans["period"] = period
    columns = {}
    for key, span in spans.items():
        columns[f"worst_{key}"] = Column(f"Worst {span}", ".1%")
        columns[f"best_{key}"] = Column(f"Best {span}", ".1%")
        columns[f"positive_{key}s"] = Column(f"Positive {span}s", ".0%")
    columns["value_at_risk_95"] = Column("VaR 95%", ".2%")
    columns["skewness"] = Column("Skew", ".2f")
    columns["excess_kurtosis"] = Column("Excess kurtosis", ".2f")
    note = (
        f"Partial years and months count, and are marked {PARTIAL_MARK}. "
        f"VaR is the loss that the worst 5% of {period}s exceeded. "
        "Skew and excess kurtosis are 0 for a normal distribution."
    )
    grid = _by_strategy(sheet, "distribution", "Best and worst", columns, note)
    partial_years = sheet.years.loc[list(sheet.partial_years)]
    partial_months = sheet.months[sheet.months.index.isin(sheet.partial_months)]
    partial = {
        "worst_year": partial_years,
        "best_year": partial_years,
        "worst_month": partial_months,
        "best_month": partial_months,
    }
    rows = []
    for label, (name, *cells) in zip(sheet.distribution.index, grid.rows, strict=True):
        marks = [
            key in partial and cell.value in partial[key][label].tolist()
            for key, cell in zip(columns, cells, strict=True)
        ]
        rows.append([name, *(cell._replace(partial=mark) for cell, mark in zip(cells, marks, strict=True))])
    return replace(grid, rows=rows)


def _drawdowns(sheet: TearTables, most: int | None) -> Grid:
    result, table = sheet._result, sheet.drawdowns
    shown = table if most is None else table[table["rank"] <= most]
    fields = list(table.columns)
    names = {label: Cell(marked(result, label)) for label in sheet.summary.index}
    rows = []
    for values in shown.to_numpy().tolist():
        fall = dict(zip(fields, values, strict=True))
        recovery, climb = Cell("never" if fall["depth"] == 1 else "not yet"), BLANK
        if fall["recovered"]:
            recovery, climb = Cell(fall["recovery"], DATE), Cell(fall["periods_to_recover"], WHOLE)
        dates = [Cell(fall["peak"], DATE), Cell(fall["trough"], DATE), recovery]
        lengths = [Cell(fall["periods_to_trough"], WHOLE), climb, Cell(fall["periods"], WHOLE)]
        rows.append([names[fall["strategy"]], Cell(fall["depth"], ".1%"), *dates, *lengths])
    unit = f"{period_name(result).capitalize()}s"
    headings = [
        "Strategy",
        "Depth",
        "Peak",
        "Trough",
        "Recovery",
        f"{unit} to trough",
        f"{unit} to recover",
        f"{unit} in all",
    ]
    notes = [
        "Each runs from a peak of wealth until that peak is regained, or else to the end of the run. "
        "The starting wealth counts as a peak."
    ]
    depths = sheet.summary["max_drawdown"]
    without = depths[~depths.index.isin([*table["strategy"], *sheet._ruined])]
    for words, labels in (
        ("Never fell", without.notna()),
        ("Left out, for lack of some returns", without.isna()),
    ):
        if labels.any():
            notes.append(f"{words}: {listing(marked(result, label) for label in without.index[labels])}.")
    return Grid("drawdowns", "Worst drawdowns", headings, rows, notes, "groups")


def _attribution(sheet: TearTables) -> Grid:
    fits = {
        (label, term): Cell(estimate, ".2%" if term == ALPHA else ".2f", interval=(low, high))
        for label, term, estimate, low, high in sheet.attribution.to_numpy().tolist()
    }
    terms = list(dict.fromkeys(term for _, term in fits))
    has_factors = len(terms) > 1
    headings = ["Strategy", "Alpha a year", *map(printable, terms[1:])]
    rows = []
    for label, r_squared in zip(sheet.r_squared.index, sheet.r_squared.tolist(), strict=True):
        row = [Cell(marked(sheet._result, label)), *(fits.get((label, term), BLANK) for term in terms)]
        rows.append([*row, Cell(r_squared, ".0%")] if has_factors else row)
    note = (
        "A regression of the return, after costs and less the risk-free return, on the factors. A factor's "
        "column is its beta, and alpha is the mean return that they leave unexplained. Each has a 95% "
        "Newey-West interval."
    )
    if has_factors:
        headings.append("R-squared")
    return Grid("attribution", "Alpha and factor betas", headings, rows, [note, *sheet.notes["attribution"]])


def _exposure(sheet: TearTables) -> Grid:
    note = (
        f"Shares of wealth, as means over the {period_name(sheet._result)}s but for the two maxima. "
        "Negative cash is borrowed. Concentration is 1/n for n equal holdings."
    )
    return _by_strategy(sheet, "exposure", "Exposure", _EXPOSURE, note)


def _costs(sheet: TearTables) -> Grid:
    columns = {"turnover": Column("Turnover a year", ".0%"), "trading_bps": Column("Trading, bp", ".1f")}
    fees = {"financing_bps": Column("Financing, bp", ".1f"), "borrow_bps": Column("Short fees, bp", ".1f")}
    if paid := {name: column for name, column in fees.items() if sheet.costs[name].any()}:
        columns |= {**paid, "total_bps": Column("Total, bp", ".1f")}
    note = "A basis point (bp) is 0.01% of wealth. Turnover counts purchases and sales, the first included."
    if "financing_bps" in paid:
        note += " Financing is the spread on borrowed cash, above what cash earns."
    return _by_strategy(sheet, "costs", "Costs a year", columns, note)


def _holdings(sheet: TearTables, most: int | None) -> Grid:
    result, holdings = sheet._result, sheet.holdings
    weights = holdings.to_numpy()
    # One asset takes no more room than a row for the others.
    count = len(weights) if most is None or len(weights) <= most + 1 else most
    named = list(zip(map(printable, holdings.index[:count]), weights[:count], strict=True))
    if count < len(weights):
        named.append((f"{len(weights) - count:,} other assets", weights[count:].sum(axis=0)))
    rows = [
        [Cell(name), *(Cell(weight, ".2%") if weight else BLANK for weight in row.tolist())]
        for name, row in named
    ]
    cash = 1 - weights.sum(axis=0)
    cash[holdings.columns.isin(sheet._ruined)] = math.nan
    rows.append([Cell("The rest, in cash"), *(Cell(share, ".2%") for share in cash.tolist())])
    last = f"{period_name(result)} that ended on {result.dates[-1]:%Y-%m-%d}"
    note = f"Shares of wealth, after trading, at the start of the {last}."
    return Grid("holdings", "Latest holdings", ["Asset", *_labels(sheet, holdings)], rows, [note], "columns")
