"""The reference figures, on real prices and factors."""

import numpy as np
import pandas as pd
import pytest

import backtest
import datafeeds
from strategies import ClassicDRO, FactorDRO
from strategies.estimation import fit_returns
from strategies.shortfall.polynomials import monomials
from tests.helpers import drofolio
from tests.strategies.shortfall.test_known_optima import example

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning", "ignore::datafeeds.DataWarning")
PAPER_FACTORS = "french/202112/F-F_Research_Data_5_Factors_2x3_daily.CSV"
LATEST_FACTORS = "french/202605/F-F_Research_Data_5_Factors_2x3_daily_CSV.zip"


def test_the_papers_fit(real_data):
    printed = example("example-5.2")
    sources = {"prices": real_data / "prices/yahoo", "factors": real_data / PAPER_FACTORS}
    data = datafeeds.load(**sources, assets=list(printed["returns"]), start="2001-02-09", end="2007-10-26")
    shape = printed["support"]["ellipsoid"]
    assert len(data.returns) == 351
    np.testing.assert_allclose(data.factors.mean(), shape["center"], atol=5e-5)
    np.testing.assert_allclose(data.factors.var(), np.diag(shape["covariance"]), atol=5e-8)
    fit = fit_returns(monomials(data.factors.to_numpy(), 2), data.returns.to_numpy())
    np.testing.assert_allclose(
        fit.coefficients[:, 1:5], np.array(list(printed["returns"].values()))[:, 1:5], atol=0.02
    )


def test_the_papers_backtest(real_data, tmp_path):
    sources = ("--prices", real_data / "prices/yahoo", "--factors", real_data / PAPER_FACTORS)
    printed = drofolio("run", "--preset", "paper", *sources, "--out", "run", cwd=tmp_path).stdout
    assert "103.64%" in printed
    assert "63.14%" in printed
    assert pd.read_csv(tmp_path / "run/decisions.csv")["strategy"].value_counts().tolist() == [101] * 4
    earned = pd.read_csv(tmp_path / "run/summary.csv", index_col=0)["cumulative_return"]
    assert 1.10 < earned["factor-dro"] < 2.03
    assert 0.56 < earned["classic-dro"] < 2.54


def test_every_week_from_2000_to_2025_is_certified(real_data):
    data = datafeeds.load(
        prices=real_data / "prices/yahoo", factors=real_data / LATEST_FACTORS, end="2025-12-31"
    )
    paper = {"loss": "paper", "radius": 3, "resample": "fresh"}
    models = [
        FactorDRO(),
        ClassicDRO(),
        FactorDRO(**paper, residuals="none", label="f"),
        ClassicDRO(**paper, label="c"),
    ]
    decisions = backtest.run(data, models).decisions
    assert len(decisions) == 4 * 1105
    assert set(zip(decisions["status"], decisions["method"], strict=True)) == {("certified", "closed form")}


def test_a_universe_with_late_listings(real_data):
    data = datafeeds.load(
        prices=real_data / "prices/universe_weekly.csv.gz", factors=real_data / LATEST_FACTORS
    )
    result = backtest.run(data, FactorDRO())
    assert result.returns.shape == (1105, 1)
    assert result.returns.notna().all().all()
    assert set(result.decisions["status"]) == {"certified"}
    assert result.decisions["assets"].iloc[0] < result.decisions["assets"].iloc[-1]
