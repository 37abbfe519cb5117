"""Rebuild `datafeeds/sample_data/` from the three example datasets inside skfolio.

python scripts/make_sample.py [FOLDER]
"""

import sys
from importlib import metadata
from pathlib import Path

import pandas as pd
from skfolio import datasets

NOTICE = """\
weekly.csv is derived from the example datasets of skfolio {version} (https://skfolio.org):
sp500_dataset, sp500_index and factors_dataset. It holds Friday-to-Friday simple returns of
20 stocks and of the S&P 500, and of the SIZE, VLUE and QUAL funds less the S&P 500.

skfolio provides this data for tests and examples only. It is stale, and must not be used
for investment, trading or commercial purposes.

skfolio's licence:

{licence}"""


def weekly_returns() -> pd.DataFrame:
    """(weeks, 20 stocks + 4 factors) simple decimal returns, dated on Fridays."""
    stocks = datasets.load_sp500_dataset()
    index = datasets.load_sp500_index().iloc[:, 0].rename("SP500")
    funds = datasets.load_factors_dataset()[["SIZE", "VLUE", "QUAL"]]
    prices = pd.concat([stocks, index, funds], axis=1, join="inner")
    closes = prices.resample("W-FRI").last().loc[: prices.index[-1]]
    returns: pd.DataFrame = (closes / closes.shift() - 1).iloc[1:]
    for factor, fund in (("Size", "SIZE"), ("Value", "VLUE"), ("Quality", "QUAL")):
        returns[factor] = returns.pop(fund) - returns["SP500"]
    return returns.rename_axis("date")


def main(folder: Path) -> None:
    package = metadata.distribution("skfolio")
    notice = NOTICE.format(version=package.version, licence=package.read_text("licenses/LICENSE"))
    folder.mkdir(parents=True, exist_ok=True)
    weekly_returns().to_csv(folder / "weekly.csv", float_format="%.8f", lineterminator="\n")
    (folder / "NOTICE.txt").write_text(notice, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "datafeeds" / "sample_data")
