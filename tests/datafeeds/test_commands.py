"""The real command and the real clients, over stubbed transports."""

import json

import curl_cffi.requests
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from backtest.cli import build_app
from datafeeds.live import cache
from tests.datafeeds.helpers import chart, factor_table, french_text, unreachable, walk, zipped

KEY = "S3CRETKEY42"
PAPER = ["AAPL", "MSFT", "AMZN", "C", "JPM"]
TICKERS = ["--tickers", "AAPL,MSFT,JPM", "--factors", "ff5"]
PRESET = ["--preset", "paper"]
# 253 weekly returns from the paper's first, which leaves three decisions.
PRICES = walk("2001-01-29", "2005-12-09", PAPER)


def drofolio(*words):
    return CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)


def read(folder):
    returns = pd.read_csv(folder / "returns.csv", index_col="date", parse_dates=True)
    return returns, json.loads((folder / "run.json").read_text())["data"]


def equal_weight(names):
    return PRICES[names].resample("W-FRI").last().pct_change().mean(axis=1).iloc[-3:]


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def providers(yahoo, web):
    yahoo.charts = {name: chart(PRICES[name]) for name in PAPER}
    factors = zipped({"factors.csv": french_text(factor_table(PRICES.index))})
    web.answer = lambda url: (200, factors) if "5_Factors_2x3_daily" in url else (404, b"")


def cut_off(yahoo, web):
    yahoo.fault, web.answer = curl_cffi.requests.exceptions.ConnectionError("no route"), unreachable


@pytest.mark.parametrize(("flags", "names"), [(TICKERS, ["AAPL", "MSFT", "JPM"]), (PRESET, PAPER)])
def test_a_run_downloads_and_then_repeats_offline(providers, yahoo, web, tmp_path, flags, names):
    done = drofolio("run", *flags)
    assert done.exit_code == 0, done.stderr
    (folder,) = (tmp_path / "runs").iterdir()
    returns, data = read(folder)
    assert list(returns.columns) == ["factor-dro", "classic-dro", "saa", "equal-weight"]
    np.testing.assert_allclose(returns["equal-weight"], equal_weight(names), atol=1e-14)
    assert (data["assets"], data["factor_vintage"]) == (names, "202104")
    assert {"role": "prices", "origin": "Yahoo Finance JPM", "vintage": str(cache.now().date())} in data[
        "sources"
    ]

    cut_off(yahoo, web)
    # An old copy would be downloaded again, were it not for --offline.
    later = cache.now() + pd.Timedelta(days=2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cache, "now", lambda: later)
        assert drofolio("run", *flags, "--out", "online").exit_code == 2
        again = drofolio("run", *flags, "--offline", "--out", "again")
    assert again.exit_code == 0, again.stderr
    repeated, cached = read(tmp_path / "again")
    pd.testing.assert_frame_equal(repeated, returns, check_exact=True)
    assert (cached["fingerprint"], cached["sources"]) == (data["fingerprint"], data["sources"])


@pytest.mark.parametrize("flags", [TICKERS, PRESET])
@pytest.mark.parametrize("dead", ["Yahoo Finance", "French Data Library"])
def test_a_dead_transport_fails_fast_and_says_what_to_do(providers, yahoo, web, waits, tmp_path, flags, dead):
    cut_off(yahoo, web)
    if dead != "Yahoo Finance":
        yahoo.fault = None
    done = drofolio("run", *flags)
    assert (done.exit_code, done.stdout, waits) == (2, "", [1])
    (message,) = done.stderr.splitlines()
    assert f"{dead} could not be reached" in message
    assert "--prices" in message
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("frequency", "per_year"), [("daily", 252), ("weekly", 52), ("monthly", 12)])
def test_each_frequency_is_annualised_by_its_own_year(providers, tmp_path, frequency, per_year):
    flags = ["--frequency", frequency, "--window", 20, "--strategy", "equal-weight", "--out", "run"]
    assert drofolio("run", "--tickers", "C", *flags).exit_code == 0
    returns = read(tmp_path / "run")[0]["equal-weight"]
    summary = pd.read_csv(tmp_path / "run" / "summary.csv").iloc[0]
    assert summary["annual_return"] == pytest.approx((1 + returns).prod() ** (per_year / len(returns)) - 1)
    assert summary["volatility"] == pytest.approx(returns.std() * per_year**0.5)


def test_offline_with_an_empty_cache_asks_nobody(providers, yahoo, web):
    done = drofolio("run", *PRESET, "--offline")
    assert (done.exit_code, yahoo.asked, web.asked) == (2, [], [])
    assert "not in the cache" in done.stderr


def test_the_alpha_vantage_key_is_in_no_output_and_no_file(web, monkeypatch, tmp_path):
    def answer(url):
        assert KEY in url
        name = next((name for name in PAPER if f"symbol={name}&" in url), None)
        if name is None:
            return 200, json.dumps({"Information": f"No such call for the key {KEY}."}).encode()
        closes = PRICES[name].resample("W-FRI").last()
        series = {str(day.date()): {"5. adjusted close": str(close)} for day, close in closes.items()}
        return 200, json.dumps({"Meta Data": {"key": KEY}, "Weekly Adjusted Time Series": series}).encode()

    monkeypatch.setenv("ALPHAVANTAGE_API_KEY", KEY)
    web.answer = answer
    flags = ["--source", "alphavantage", "--tickers"]
    runs = [
        drofolio("run", *flags, "AAPL,JPM", "--strategy", "equal-weight", "--out", "run"),
        drofolio("data", *flags, "AAPL,JPM"),
        drofolio("data", *flags, "OTHER"),
    ]
    web.answer = unreachable
    runs.append(drofolio("data", *flags, "C"))
    assert [done.exit_code for done in runs] == [0, 0, 2, 2]
    returns, _ = read(tmp_path / "run")
    np.testing.assert_allclose(returns["equal-weight"], equal_weight(["AAPL", "JPM"]), atol=1e-14)
    assert not [done for done in runs if KEY in done.stdout + done.stderr]
    files = [path for top in (tmp_path, cache.folder()) for path in top.rglob("*") if path.is_file()]
    assert {"run.json", "report.html"} <= {path.name for path in files}
    assert not [path for path in files if KEY in str(path) or KEY.encode() in path.read_bytes()]
