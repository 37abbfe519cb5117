"""Files as exchanges, brokers, databases and spreadsheets export them."""

import bz2
import gc

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.datafeeds.helpers import (
    CLOSES,
    FRIDAYS,
    PLAIN,
    RETURNS,
    assert_standard,
    labels,
    load,
    mentions,
    refusal,
    rows,
    walk,
    zipped,
)

PRICES = walk()
DAILY = PRICES.pct_change().iloc[1:]


def assert_daily(data):
    np.testing.assert_allclose(data.returns, DAILY, atol=1e-15)
    assert data.warnings == ()


@pytest.mark.parametrize(
    "header",
    [
        "Schluss;Ber. Schlusskurs",
        "Schluss;Schlusskurs (ber.)",
        "Schluss;Berichtigter Schlusskurs",
        "Schluss;Kurs (korrigiert)",
        "Clôture;Clôture corrigée",
        "Cours non ajusté;Cours ajusté",
        "Cierre;Cierre aj.",
        "Chiusura;Chiusura agg.",
        "Slot;Aangep. slot",
        "Slutkurs;Just. slutkurs",
        "Päätöskurssi;Oikaistu päätöskurssi",
        "Stück;Schlusskurs in €",
        "Ausgabepreis;Rücknahmepreis",
        "Actif net;Valeur liquidative",
        "Quantité;Cours",
        "Prezzo ufficiale;Prezzo di riferimento",
        "Antall;Sluttkurs",
        "Öppen;Senaste",
        "Avaus;Viim.",
    ],
)
def test_the_right_one_of_two_fields(write, header):
    data = load(prices=write(rows(f"Date;{header}", "{d:%Y-%m-%d};7;{p}")))
    assert_standard(data, "prices")
    assert data.warnings == ()


def test_a_column_that_may_be_the_better_close_is_never_passed_over_in_silence(write):
    def beside(name):
        return write(rows(f"Date,High,Low,Close,{name}", "{d:%Y-%m-%d},9,1,7,{p}"))

    for name in ("AdjClose_USD", "TOT_RETURN_INDEX_GROSS_DVDS"):
        assert f"{name} with --column" in refusal(prices=beside(name))
    assert mentions(load(prices=beside("Restated close")).warnings, "not 'Restated close'", "--column")
    assert load(prices=beside("Prior close")).warnings == ()


def test_a_ticker_is_not_an_abbreviation_of_adjusted(write):
    assert_standard(load(prices=write(rows("Date,AGG.Close,AGG.Adjusted", "{d:%Y-%m-%d},7,{p}"))), "AGG")


def test_a_foreign_volume_is_not_an_asset(write):
    assert_standard(load(prices=write(rows("Datum;BASF;Stück", "{d:%Y-%m-%d};{p};70"))), "BASF")


@pytest.mark.parametrize(
    "months",
    [
        "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ene feb mar abr may jun jul ago sep oct nov dic",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "jan feb mrt apr mei jun jul aug sep okt nov dec",
        "sty lut mar kwi maj cze lip sie wrz paź lis gru",
        "tammik. helmik. maalisk. huhtik. toukok. kesäk. heinäk. elok. syysk. lokak. marrask. jouluk.",
        "01. 02. 03. 04. 05. 06. 07. 08. 09. 10. 11. 12.",
    ],
)
def test_every_month_of_a_language(write, months):
    text = "".join(f"{month}2021;{number}\n" for number, month in enumerate(months.split(), start=1))
    data = load(prices=write("Date;Close\n" + text), frequency="monthly")
    assert labels(data) == list(pd.date_range("2021-02", "2022", freq="ME").strftime("%Y-%m-%d"))
    np.testing.assert_allclose(data.returns["prices"], 1 / np.arange(1, 12))


@pytest.mark.parametrize(
    "row",
    [
        "viernes, {d.day} de enero de 2021;{p}",
        "venerdì {d.day} gennaio 2021;{p}",
        "vrijdag {d.day} januari 2021;{p}",
        "{d:%d.%m.%Y} 17.30.00;{p}",
        "{d:%d.%m.%Y};Fr. {p}",
    ],
)
def test_european_rows(write, row):
    assert_standard(load(prices=write(rows("Date;Close", row))), "prices")


@pytest.mark.parametrize(("rule", "form"), [("ME", "%d/%m/%y"), ("MS", "%d/%m/%Y"), ("MS", "%m/%d/%y")])
def test_a_row_a_month_settles_the_order(write, rule, form):
    prices = walk("2015-01-01", "2016-12-31", freq=rule)
    read, given = (
        load(prices=source, frequency="monthly")
        for source in (write(prices.to_csv(date_format=form)), prices)
    )
    assert read.fingerprint() == given.fingerprint()


@pytest.mark.parametrize(
    ("epoch", "rule"), [("1960-01-01", "B"), ("1960-01-01", "W-FRI"), ("1904-01-01", "B")]
)
def test_day_numbers_from_another_start_are_refused(write, epoch, rule):
    prices = walk(freq=rule)
    path = write(prices.set_axis((prices.index - pd.Timestamp(epoch)).days).to_csv())
    assert mentions([refusal(prices=path)], "row 2", "SAS", "YYYY-MM-DD")


def test_days_and_months_that_a_spreadsheet_swapped_are_refused(write):
    dates = [f"{day:%m/%d/%Y}" if day.day <= 12 else f"{day:%d/%m/%Y}" for day in PRICES.index]
    assert mentions([refusal(prices=write(PRICES.set_axis(dates).to_csv()))], "row 2", "swapped")
    sorted_as_text = PRICES.set_axis(PRICES.index.strftime("%d/%m/%Y")).sort_index()
    assert_daily(load(prices=write(sorted_as_text.to_csv()), frequency="daily"))


def test_a_point_beside_whole_hundreds_may_group_thousands(write):
    path = write(rows("Datum\tKurs", "{d:%d.%m.%Y}\t{p}", closes=["1.000", "1.100", "990", "1.188"]))
    assert "--decimal comma" in refusal(prices=path)
    np.testing.assert_allclose(load(prices=path, decimal="comma").returns["prices"], [0.1, -0.1, 0.2])


def test_a_price_shaped_like_a_month_is_a_price(write):
    path = write(rows("Date,Fund", "{d:%Y-%m-%d},{p}", closes=["10.2015", "10.2016", "10.2018", "10.2019"]))
    assert load(prices=path).returns["Fund"].iloc[0] == pytest.approx(0.0001 / 10.2015)


def workbook(path, sheets, number_format="General"):
    book = openpyxl.Workbook()
    for title, frame in sheets.items():
        sheet = book.create_sheet(title)
        sheet.append(["Date", *frame.columns])
        for date, values in frame.iterrows():
            sheet.append([date, *values])
            for cell in sheet[sheet.max_row][1:]:
                cell.number_format = number_format
    book.save(path)
    return path


@pytest.mark.parametrize(("number_format", "scale"), [("0.00%", 1), ('0.00"%"', 100), ("General", 100)])
def test_a_percent_format_is_not_divided_again(tmp_path, number_format, scale):
    path = workbook(tmp_path / "book.xlsx", {"S": (DAILY * scale).add_suffix(" (%)")}, number_format)
    assert_daily(load(returns=path, frequency="daily"))


def test_decimals_under_a_percent_heading_are_reported(write):
    path = write(DAILY.add_suffix(" (%)").to_csv())
    assert mentions(load(returns=path).warnings, "--units decimal")
    assert_daily(load(returns=path, units="decimal", frequency="daily"))


def test_a_title_that_names_the_unit(write):
    title = "Daily returns in percent\n"
    assert_daily(load(returns=write(title + (DAILY * 100).to_csv()), frequency="daily"))
    assert "--units percent" in refusal(returns=write(title + (DAILY * 3).to_csv()))
    assert "exp(r) - 1" in refusal(returns=write("Daily log returns\n" + DAILY.to_csv()))


def test_one_plus_returns_are_not_prices():
    assert mentions(load(prices=1 + DAILY).warnings, "1 + a return", "A, B")
    assert load(prices=PRICES / 100).warnings == ()


def test_a_sheet_for_each_asset_under_its_own_name(tmp_path):
    path = workbook(tmp_path / "book.xlsx", {name: PRICES[[name]] for name in PRICES})
    assert_daily(load(prices=path, frequency="daily"))


def test_compustat_prices_are_adjusted(write):
    splits, dividends = np.array([1.5, 1.5, 1, 1]), np.array([1, 1.02, 1.02, 1.05])
    table = pd.DataFrame(
        {"gvkey": 1690, "datadate": FRIDAYS, "tic": "X", "ajexdi": splits, "trfd": dividends}
    )
    table["prccd"] = CLOSES * splits / dividends
    assert_standard(load(prices=write(table.to_csv(index=False))), "X")
    assert mentions(
        load(prices=write(table.drop(columns="ajexdi").to_csv(index=False))).warnings, "AJEXDI", "X"
    )


def test_crsp_codes_as_sas_writes_them(write):
    text = rows("PERMNO,date,RET", "10001,{d:%d%b%Y},{p}", closes=[".C", *RETURNS])
    assert_standard(load(returns=write(text)), "10001")


def test_an_exchanges_code_is_not_the_assets_name(write):
    table = PRICES.stack().rename_axis(["date", "name"]).rename("close").reset_index().assign(code="XNYS")
    assert_daily(load(prices=write(table.to_csv(index=False)), frequency="daily"))


def test_parquet_with_lists_and_dates_stored_as_floats(tmp_path):
    table = pd.DataFrame(
        {"date": FRIDAYS.strftime("%Y%m%d").astype(float), "X": CLOSES, "tags": [[1, 2]] * 4}
    )
    table.to_parquet(tmp_path / "table.parquet")
    assert_standard(load(prices=tmp_path / "table.parquet"), "X")


def test_a_zip_from_windows_with_a_stray_file(write):
    path = write(zipped({"data\\X.csv": PLAIN, "data\\notes.txt": "hello"}), "all.zip")
    assert_standard(load(prices=path, assets="X"), "X")
    assert "notes.txt: no rows" in refusal(prices=path)
    assert gc.isenabled()


def test_bzip2_at_its_fastest_level(write):
    assert_standard(load(prices=write(bz2.compress(PLAIN.encode(), 1), "X.csv.bz2")), "X")


def test_a_subfolder_is_not_left_out_in_silence(write, tmp_path):
    write(PLAIN, "X.csv")
    write(PLAIN, "more/Y.csv")
    assert mentions(load(prices=tmp_path).warnings, "not read", "more")
