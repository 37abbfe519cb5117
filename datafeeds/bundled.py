"""The sample of real weekly returns that ships with the package."""

from importlib import resources

import pandas as pd

from datafeeds.frames import tidy

DEFAULT_ASSETS = ("AAPL", "MSFT", "JPM", "BAC", "HD", "JNJ", "KO", "XOM")
MARKET = "SP500"
FACTORS = (MARKET, "Size", "Value", "Quality")
ORIGIN = "bundled sample, from skfolio's example datasets"
CAUTION = "This is the bundled sample, derived from skfolio's datasets: it is for examples only."
STAND_INS = (
    "Its factors (the S&P 500, and size, value and quality ETFs less the S&P 500) "
    "are stand-ins for the Fama-French factors."
)


def read() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The (weeks, 20) stock returns and (weeks, 4) factors, as decimals."""
    with resources.files("datafeeds").joinpath("sample_data", "weekly.csv").open("rb") as file:
        cells = pd.read_csv(file, index_col="date", dtype=str)
    # Python's own conversion gives the same bits under every version of pandas.
    table = tidy(cells.map(float), ORIGIN)
    return table.drop(columns=list(FACTORS)), table[list(FACTORS)]
