"""Write the invented files in examples/invented, which the manual's recipes read."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).resolve().parent.parent / "examples" / "invented"
# Each fund's monthly mean above cash, its loadings on the two factors, and its own volatility.
FUNDS = {
    "STOCKS": (0.0055, 1.0, 0.0, 0.004),
    "BONDS": (0.0015, 0.0, 1.0, 0.002),
    "PROPERTY": (0.0045, 0.8, 0.7, 0.030),
    "GOLD": (0.0020, -0.1, 0.5, 0.040),
}
FACTOR_VOLATILITY = {"Equity": 0.042, "Duration": 0.016}
STOCKS = ["AAPL", "MSFT", "JPM", "BAC", "HD", "JNJ", "KO", "XOM"]


def write_monthly_market(rng: np.random.Generator) -> None:
    """Twenty years of month-end prices of four funds, with two factors and the return of cash."""
    months = pd.date_range("2002-12-31", "2022-12-31", freq="ME", name="date")
    shape = (len(months), len(FACTOR_VOLATILITY))
    factors = pd.DataFrame(rng.normal(0, list(FACTOR_VOLATILITY.values()), shape), months, FACTOR_VOLATILITY)
    factors -= factors.mean()  # so that each fund earns about its stated mean
    factors["RF"] = 0.0015
    returns = pd.DataFrame(index=months)
    for fund, (mean, equity, duration, own) in FUNDS.items():
        explained = factors["RF"] + equity * factors["Equity"] + duration * factors["Duration"]
        returns[fund] = explained + rng.normal(mean, own, len(months))
    returns.iloc[0] = 0
    (100 * (1 + returns).cumprod()).to_csv(FOLDER / "fund_prices.csv", float_format="%.2f")
    factors.iloc[1:].to_csv(FOLDER / "fund_factors.csv", float_format="%.4f")


def write_scores(rng: np.random.Generator) -> None:
    """A quarterly score for the sample's stocks. It is a random walk, so it predicts nothing."""
    quarters = pd.date_range("2013-12-31", "2022-09-30", freq="QE", name="date")
    steps = rng.normal(0, 0.5, (len(quarters), len(STOCKS)))
    pd.DataFrame(steps.cumsum(axis=0), quarters, STOCKS).to_csv(FOLDER / "scores.csv", float_format="%.2f")


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    write_monthly_market(generator)
    write_scores(generator)
