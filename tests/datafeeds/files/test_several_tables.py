"""Tables that stand side by side or on several sheets, and the advice on choosing among columns."""

import numpy as np
import pandas as pd
import pytest

from tests.datafeeds.helpers import CASES, load, mentions, refusal, walk

AQR = CASES / "aqr-workbook"
BOOK = AQR / "factors.xlsx"
MONTHS = {"prices": AQR / "prices.csv", "frequency": "monthly"}
CHINA = CASES / "csmar-tushare-columns"


@pytest.mark.parametrize(
    "options",
    [
        {"factors": BOOK, "factor_table": "MKT", "factor_names": "USA"},
        {"factor_table": "RF"},
        {"factor_table": 3},
        {},
    ],
)
def test_the_rate_is_found_on_its_own_sheet(options):
    data = load(**MONTHS, risk_free=BOOK, **options)
    assert list(data.risk_free) == [0.003] * 6
    assert data.warnings == ()


def test_one_factor_a_sheet():
    data = load(**MONTHS, factors=BOOK, factor_table="MKT,SMB,RF", factor_names="USA")
    assert data.factors.loc["2023-01-31"].to_dict() == {"MKT": 0.0278, "SMB": -0.0323}
    assert list(data.risk_free) == [0.003] * 6
    every = load(**MONTHS, factors=BOOK, factor_table="1, 2")
    assert list(every.factors.columns) == ["MKT.GBR", "MKT.USA", "SMB.GBR", "SMB.USA"]
    assert (
        load(**MONTHS, factors=BOOK, factor_table="1,2", factor_names="SMB.GBR").factors.iloc[0, 0] == 0.0465
    )
    assert "'HML' does not name" in refusal(**MONTHS, factors=BOOK, factor_table="MKT,HML")


def test_sheets_with_long_titles_and_notes(tmp_path):
    path = tmp_path / "book.xlsx"
    returns = walk("2022-11-01", "2023-07-01", freq="ME").pct_change().iloc[1:]
    notes = pd.DataFrame(
        {"About": [f"Note {number}: rebalanced monthly since 1926." for number in range(17)]}
    )
    with pd.ExcelWriter(path) as writer:
        notes.to_excel(writer, sheet_name="Definition", index=False)
        for title, table in {"Value": returns, "Bills": returns[["A"]] * 0 + 0.002}.items():
            notes.to_excel(writer, sheet_name=title, index=False)
            table.to_excel(writer, sheet_name=title, startrow=19)
    data = load(**MONTHS, factors=path, factor_table="Value")
    np.testing.assert_allclose(data.factors, returns["2023":])
    assert "with no --factors, choose it with --factor-table" in refusal(**MONTHS, risk_free=path)
    assert list(load(**MONTHS, risk_free=path, factor_table="Bills").risk_free) == [0.002] * 6


@pytest.mark.parametrize("options", [{}, {"column": "PX_LAST"}, {"layout": "wide"}], ids=str)
def test_a_date_column_for_each_asset(options):
    returns = load(prices=CASES / "bloomberg-date-per-asset/date_per_asset.csv", **options).returns
    assert list(returns.columns) == ["AAA US Equity", "BBB LN Equity"]
    assert list(returns.loc["2024-01-26"]) == pytest.approx([98.28 / 101.4 - 1, 96.49 / 99.3 - 1])
    assert returns.loc["2024-02-09", "BBB LN Equity"] == pytest.approx(101.62 / 98.85 - 1)


@pytest.mark.parametrize(
    "header",
    [
        "Date,A,Date,B",
        "A date,A,B date,B",
        ",A,,B",
        "A,,B,",
        "A,,B,\nDate,Close,Date,Close",
        ",A,,B\nDates,PX_LAST,Dates,PX_LAST",
    ],
)
@pytest.mark.parametrize(
    "spans", [(slice(0, 40), slice(5, None)), (slice(5, None), slice(0, 15)), (slice(None),) * 2]
)
def test_tables_side_by_side(write, header, spans):
    series = [walk()[name].iloc[span] for name, span in zip("AB", spans, strict=True)]
    body = pd.concat([prices.reset_index() for prices in series], axis=1).to_csv(index=False, header=False)
    pd.testing.assert_frame_equal(
        load(prices=write(f"{header}\n{body}")).returns, load(prices=series).returns
    )


def test_a_column_left_of_the_first_dates_is_kept(write):
    prices = walk(names="ABC")
    table = pd.concat([prices.reset_index()[["A", "date", "B"]], prices["C"].iloc[5:].reset_index()], axis=1)
    assert list(load(prices=write(table.to_csv(index=False))).returns.columns) == ["A", "B", "C"]


def test_tables_side_by_side_need_names(write):
    body = pd.concat([walk()[name].reset_index() for name in "AB"], axis=1).to_csv(index=False, header=False)
    assert "name above its table" in refusal(prices=write(f"Date,Close,Date,Close\n{body}"))
    assert "--column" not in refusal(prices=write(walk().to_csv(header=["PX_LAST", "PX_LAST"])))
    frame = pd.read_csv(CASES / "bloomberg-date-per-asset/date_per_asset.csv", skiprows=1)
    assert "second column of dates" in refusal(prices=frame)


def test_abbreviated_fields():
    data = load(prices=CHINA / "TRD_Dalyr.csv")
    closes = pd.read_csv(CHINA / "TRD_Dalyr.csv", dtype={"Stkcd": str}).set_index(["Trddt", "Stkcd"])[
        "Clsprc"
    ]
    assert data.returns.iloc[0].to_dict() == pytest.approx(
        (closes["2024-01-19"] / closes["2024-01-12"] - 1).to_dict()
    )
    assert load(prices=CHINA / "000901.SZ.csv").warnings == ()


def test_only_columns_that_may_hold_returns_are_offered():
    file = CHINA / "000901.SZ.csv"
    assert mentions([refusal(returns=file)], "Name one of pct_chg with --column", "--prices")
    assert "--units percent" in refusal(returns=file, column="pct_chg")
    data = load(returns=file, column="pct_chg", units="percent")
    assert data.returns.iloc[-1, 0] == pytest.approx(104 / 102.48 - 1, abs=1e-5)
