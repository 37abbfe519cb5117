"""What was given is used, or the user is told that it was not."""

import pandas as pd
import pytest

from tests.datafeeds.helpers import factor_table, load, mentions, refusal, walk

PRICES = walk()
RETURNS = PRICES.pct_change().iloc[1:]


def factors(*names):
    return factor_table(PRICES.index, names) / 100


@pytest.mark.parametrize(
    "option",
    [
        {"source": "nonsense"},
        {"source": "alphavantage"},
        {"refresh": True},
        {"units": "percent"},
        {"factor_units": "percent"},
        {"factor_table": 1},
        {"table": 2},
        {"encoding": "cp1250"},
        {"date_order": "dmy"},
        {"decimal": "comma"},
        {"dated": "end"},
        {"timezone": "Asia/Tokyo"},
        {"rate_basis": "year"},
    ],
    ids=str,
)
@pytest.mark.parametrize("inputs", [{}, {"prices": PRICES}], ids=["sample", "frame"])
def test_an_option_with_nothing_to_act_on_warns(inputs, option):
    (name,) = option
    data = load(**inputs, **option)
    assert mentions(data.warnings, f"--{name.replace('_', '-')} has no effect")
    assert data.fingerprint() == load(**inputs).fingerprint()


def test_options_for_the_assets_files_do_not_reach_downloads_or_factors(yahoo, write):
    file = write(factors("F").to_csv())
    data = load(
        tickers="A", factors=file, column="Close", layout="wide", units="percent", table=1, refresh=True
    )
    assert [line.split()[0] for line in data.warnings] == ["--units", "--column", "--layout", "--table"]


def test_options_that_an_input_can_use_do_not_warn(write):
    weekly = RETURNS.resample("W-FRI").sum()
    options = {"date_order": "dmy", "dated": "end", "decimal": "point", "encoding": "cp1250", "offline": True}
    options |= {
        "units": "decimal",
        "factor_units": "decimal",
        "table": 1,
        "factor_table": 1,
        "layout": "wide",
    }
    file = write(weekly.to_csv(date_format="%d/%m/%Y"))
    assert load(returns=file, factors=file, factor_names="B", **options).warnings == ()


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as writer:
        for title, table in sheets.items():
            table.to_excel(writer, sheet_name=title)
    return path


def test_a_sheets_own_error_is_told(tmp_path):
    good = PRICES["A"].rename("Close")
    bad = good.set_axis(good.index.strftime("%Y-%m-%d").str.replace("2021-02-26", "2021-02-30"))
    path = workbook(tmp_path / "book.xlsx", KO=good, PEP=bad)
    assert mentions([refusal(prices=path)], "sheet PEP", "2021-02-30")
    assert list(load(prices=path, assets="KO").returns.columns) == ["KO"]
    assert "2021-02-30" in refusal(prices=workbook(tmp_path / "all.xlsx", KO=bad, PEP=bad))
    mixed = refusal(prices=workbook(tmp_path / "mixed.xlsx", Both=PRICES, PEP=bad))
    assert mentions([mixed], "Choose one with --table", "2021-02-30")


def test_every_source_of_factors_is_used():
    five = factors("Mkt-RF", "SMB", "HML", "RMW", "CMA", "RF")
    data = load(prices=PRICES, factors=(five, factors("Mom", "Oil")))
    assert list(data.factors.columns) == ["Mkt-RF", "SMB", "HML", "RMW", "Mom", "Oil"]
    named = load(prices=PRICES, factors=[five, factors("Mom", "Oil")], factor_names="Oil,CMA")
    assert list(named.factors.columns) == ["Oil", "CMA"]


def test_a_clash_of_factors_is_refused_and_one_of_rates_is_told():
    message = refusal(prices=PRICES, factors=[factors("Mkt-RF", "F"), factors("mkt_rf", "G")])
    assert mentions([message], "factor Mkt-RF is in both", "source 1", "source 2", "Rename")
    first, second = factors("F", "RF"), factors("G", "RF")
    assert load(prices=PRICES, factors=[first, second]).warnings == ()
    assert mentions(load(prices=PRICES, factors=[first, second.assign(RF=0.00011)]).warnings, "have an RF")
