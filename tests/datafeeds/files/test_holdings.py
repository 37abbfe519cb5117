"""Tables of holdings are read right or refused."""

import openpyxl
import pandas as pd
import pytest

from datafeeds import DataError
from datafeeds.files.holdings import read_holdings
from datafeeds.files.options import ReadOptions

ASSETS = ["AAPL", "KO", "NA", "7203", "Nestlé"]
BROKER = """\
"Positions for account Individual ...123 as of 04:00 PM ET, 2024/03/01"

"Symbol","Description","Qty","Price","Mkt Val (Market Value)","Cost Basis","% of Acct (% of Account)"
"AAPL","APPLE INC","200","$180.00","$36,000.00","$20,000.00","36%"
"KO","TOTAL","500","$60.00","$30,000.00","$25,000.00","30%"
"AAPL","APPLE INC","100","$180.00","$18,000.00","$17,000.00","18%"
"Cash & Cash Investments","--","--","--","$16,000.00","--","16%"
"Account Total","--","--","--","$100,000.00","$62,000.00","--"

"The data in this file is for information only, and may be late."
"""


@pytest.fixture
def read(tmp_path):
    def written(content, assets=ASSETS, decimal=None, **options):
        path = tmp_path / "held.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_holdings(str(path), assets, ReadOptions(decimal=decimal), **options)

    return written


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("asset,weight\nAAPL,0.6\nKO,0.3\n", {}),
        (",weight\naapl,0.6\nKO,0.3\nNA,0\nXYZ,0\n", {}),
        ("weight\tname\tticker\n0.6\tApple Inc\tAAPL\n0.3\tCoca Cola\tKO\n".encode("utf-16"), {}),
        ("\ufeffTicker;Gewicht in %\nAAPL;60,0\nKO;30,0\nKasse;10,0\nSumme;100,0\n", {}),
        ("My holdings, as of today\nasset|percent\nAAPL|60\nKO|30\n", {}),
        ("asset,weight\nAAPL,60%\nKO,30%\n(cash),10%\n,100%\n", {}),
        ("AAPL 60%\nKO 30%\n", {}),
        ("AAPL,0.6\nKO,0.3\n", {"unit": "weight"}),
        ("asset,weight\nAAPL,60\nKO,30\n", {"unit": "percent"}),
        ("asset,weight,shares\nAAPL,0.5,10\nKO,0.3,7\nAAPL,0.1,2\n", {}),
        ("asset,now,later\nAAPL,0.6,0.1\nKO,0.3,0.9\n", {"column": "NOW", "unit": "weight"}),
    ],
)
def test_weights_in_many_forms(read, content, options):
    holdings = read(content, **options)
    assert (holdings.amounts, holdings.in_money) == (pytest.approx({"AAPL": 0.6, "KO": 0.3}), False)
    assert not holdings.warnings


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (BROKER, {}),
        (
            "Symbol;Stück;Kurswert in EUR;Währung\n"
            "AAPL;300;54.000,00;USD\nKO;500;30.000,00;GBP\nEUR;;16.000,00;\n",
            {},
        ),
        ("asset;value\nAAPL;54.000\nKO;30.000\ncash;16.000\n", {"decimal": "comma"}),
        ("AAPL,$54000\nKO,$30000\nUSD cash,$16000\n", {}),
        ("asset,quantity,amount\nAAPL,300,54000\nKO,500,30000\nCash,,16000\n", {}),
        (
            "Account,Symbol,Description,Current Value,Percent Of Account\n"
            "X1,SPAXX**,HELD IN MONEY MARKET,$16500.00,19%,\nX1,AAPL,APPLE,$54000.00,81%,\n"
            "X1,Pending Activity,,-$500.00,,\n\nAccount,Symbol,Description,Current Value,Percent Of Account\n"
            "X2,KO,COCA COLA,$30000.00,100%,\n",
            {},
        ),
    ],
)
def test_money_in_many_forms(read, content, options):
    holdings = read(content, **options)
    assert (holdings.amounts, holdings.cash, holdings.in_money) == ({"AAPL": 54000, "KO": 30000}, 16000, True)
    assert not holdings.warnings


def test_it_says_how_it_read_the_table(read):
    note = read(BROKER).note
    assert (
        "'Mkt Val (Market Value)' as money. Added up the rows of AAPL. Counted as cash: Cash & Cash" in note
    )
    (warning,) = read(BROKER.replace("$100,000", "$120,000")).warnings
    assert "add up to 100,000, and its own total is 120,000" in warning
    (warning,) = read("asset,value\nAAPL,500\nDELISTED,n/a\n").warnings
    assert "no amount were left out: 3" in warning


def test_an_asset_of_the_data_is_never_cash_a_total_or_a_blank(read):
    names = ["CASH", "TOTAL", "NA", "Nestlé"]
    content = "asset,value\nCASH,100\nTOTAL,200\nNA,(300)\nNestlé,900\n".encode("cp1252")
    holdings = read(content, names)
    assert (holdings.amounts, holdings.cash) == (dict(zip(names, [100, 200, -300, 900], strict=True)), None)


def test_a_workbook_and_parquet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Positions")
    for row in (["Holdings"], [], ["Code", "Weight (%)"], [7203, 0.6], ["KO", 0.3]):
        sheet.append(row)
    sheet["B4"].number_format = sheet["B5"].number_format = "0.0%"
    book.save(tmp_path / "held.xlsx")
    pd.Series({"7203": 0.6, "KO": 0.3}).to_frame("weight").to_parquet(tmp_path / "held.parquet")
    for name in ("held.xlsx", "held.parquet"):
        assert read_holdings(str(tmp_path / name), ASSETS, ReadOptions()).amounts == {"7203": 0.6, "KO": 0.3}


@pytest.mark.parametrize("content", ["asset,weight\ncash,1\n", "asset,value\ncash,5000\n"])
def test_nothing_but_cash(read, content):
    assert read(content).amounts == {}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("AAPL,0.6\nKO,0.4\n", "could hold weights, percents, money or shares"),
        ("asset,amount\nAAPL,600\nKO,400\n", "could hold weights, percents, money or shares"),
        ("asset,shares,price\nAAPL,1,180\n", "it counts shares"),
        ("asset,weight\nAAPL,60\nKO,40\n", "--holdings-unit percent"),
        ("asset,percent\nAAPL,0.6\nKO,0.4\n", "look like weights"),
        ("asset,value\nAAPL,0.6\nKO,0.4\n", "look like weights"),
        ("asset,value\nAAPL,60\nKO,40\n", "look like percents"),
        ("asset,weight\nAAPL,$0.6\n", "do not fit a weight"),
        ("asset,weight\nAAPL,60%\nKO,0.4\n", "has percent signs, but not in this row"),
        ("asset,weight\nAAPL,0.6\ncash,0.1\n", "sums to 70.00% of wealth"),
        ("asset,value,market value\nAAPL,500,600\n", "--holdings-column"),
        ("asset;value\nAAPL;54.000\n", "--decimal"),
        ("asset\tvalue\nAAPL\t54.000\n", "--decimal"),
        ("asset,value\nAAPL,54,000.00\n", "row 2: it has more cells than the header"),
        ("asset,value\nAAPL,$500\nKO,€500\n", "are in USD, EUR"),
        ("asset,value,currency\nAAPL,500,USD\nKO,500,EUR\n", "are in USD, EUR"),
        ("asset,value\nAAPL,500\nKO,\n", "row 3: KO has no amount"),
        ("asset,value\nAAPL,500\nKO,lots\n", "row 3: 'lots' in column 'value' is not a number"),
        ("asset,value\nAAPL,500\n,300\n", "row 3: it has an amount and no asset"),
        (
            "asset,value\nAPPL,500\nKO,5\nTotal Bond Fund,9\n",
            "lacks: APPL, Total Bond Fund.*Did you mean 'AAPL'",
        ),
        ("Just a sentence.\n", "no rows"),
        ("asset,weight\n", "no rows"),
        ("", "empty"),
    ],
)
def test_what_is_unclear_is_refused(read, content, words):
    with pytest.raises(DataError, match=words):
        read(content)
