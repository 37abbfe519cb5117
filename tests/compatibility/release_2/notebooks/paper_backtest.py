# %%
import os
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import backtest
import datafeeds
from strategies import SAA, ClassicDRO, EqualWeight, FactorDRO

PRICES = "prices/yahoo"
FACTORS = "french/202112/F-F_Research_Data_5_Factors_2x3_daily.CSV"
STOCKS = ["AAPL", "MSFT", "AMZN", "C", "JPM"]
DATES = {"start": "2001-02-09", "end": "2007-10-26"}


def find_data() -> tuple[datafeeds.MarketData, str]:
    if folder := os.environ.get("DROFOLIO_REAL_DATA"):
        files = {"prices": Path(folder, PRICES), "factors": Path(folder, FACTORS)}
        return datafeeds.load(**files, assets=STOCKS, **DATES), "the paper's data, from a folder"
    if os.environ.get("DROFOLIO_OFFLINE") != "1":
        try:
            return datafeeds.load(tickers=STOCKS, factors="ff5", **DATES), "the paper's data, downloaded"
        except datafeeds.DataError as error:
            print(f"The download failed. {error}")
    sample = datafeeds.sample()
    stand_in = sample.select(["AAPL", "MSFT", "HD", "BAC", "JPM"], start=sample.returns.index[-351])
    return stand_in, "the bundled sample, NOT the paper's data"


data, origin = find_data()
print(f"Using {origin}.")
data

# %%
def backtest_with(fit: str) -> backtest.Result:
    robust = {"loss": "paper", "radius": 3, "resample": "fresh"}
    models = [
        FactorDRO(residuals="none", fit=fit, **robust),
        ClassicDRO(**robust),
        SAA(loss="paper", residuals="none", fit=fit),
        EqualWeight(),
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", backtest.RunWarning)  # printed below
        return backtest.run(data, models, window=250, seeds=20, progress=False)


results = {
    "Refitted weekly": backtest_with("rolling"),
    "Fitted on the whole sample": backtest_with("whole-sample"),
}
for name, result in results.items():
    print(name, *result.warnings, sep="\n  ")

# %%
figure = plt.figure(figsize=(14, 4.6), layout="constrained")
figure.suptitle(f"Example 5.3 on {origin}")
first = None
for panel, (name, result) in zip(figure.subfigures(1, 2), results.items(), strict=True):
    panel.suptitle(name, fontweight="bold")
    axes = panel.add_subplot(sharey=first)
    first = first or axes
    backtest.plots.cumulative(result, log=False, ax=axes)
plt.show()

# %%
spread = pd.DataFrame(
    {
        (name, label): ((1 + result.seed_returns(label)).prod() - 1).agg(["min", "median", "max"])
        for name, result in results.items()
        for label in result.labels
    }
).T
spread.map("{:.2%}".format)

# %%
backtest.plots.sharpe(results["Refitted weekly"])
