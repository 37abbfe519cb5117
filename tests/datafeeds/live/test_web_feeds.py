"""French's library and Alpha Vantage: the real clients, over a stubbed transport."""

import datetime
import json
import logging
import traceback
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest

from datafeeds import DataError, NetworkError, RateLimitError, UnknownSymbolError
from datafeeds.live import cache
from tests.datafeeds.helpers import (
    CLOSES,
    FRIDAYS,
    assert_standard,
    factor_table,
    french_text,
    load,
    mentions,
    refusal,
    unreachable,
    walk,
    zipped,
)

KEY = "S3CRETKEY42"
PRICES = walk("1999-01-04", "1999-03-26")
MONTHS = pd.date_range("1999-01-31", periods=3, freq="ME")
THREE = ["Mkt-RF", "SMB", "HML", "RF"]


@pytest.fixture
def library(web):
    files = {
        "F-F_Research_Data_5_Factors_2x3_daily": french_text(factor_table(PRICES.index)),
        "F-F_Research_Data_5_Factors_2x3": french_text(factor_table(MONTHS), form="%Y%m"),
        "F-F_Research_Data_Factors_daily": french_text(factor_table(PRICES.index, THREE, rate=0.01)),
        "F-F_Research_Data_Factors": french_text(factor_table(MONTHS, THREE, rate=0.4), form="%Y%m"),
        "F-F_Momentum_Factor_daily": french_text(factor_table(PRICES.index, ["Mom"])).replace("\r", ""),
        "2_Industries_daily": french_text(factor_table(PRICES.index, ["Oil", "Fun"]).replace(0.35, -99.99)),
    }

    def answer(url):
        name = url.rsplit("/", 1)[1].removesuffix("_CSV.zip")
        return (200, zipped({"data.csv": files[name]})) if name in files else (404, b"<html>")

    web.answer = answer
    return files


@pytest.mark.parametrize(
    ("model", "names"),
    [("ff3", THREE[:3]), ("FF5", [*THREE[:3], "RMW"]), ("carhart", [*THREE[:3], "Mom"])],
)
def test_named_models(web, library, model, names):
    data = load(prices=PRICES, factors=model)
    assert list(data.factors.columns) == names
    assert len(data.factors) == 11
    assert data.sources[-1].vintage == "202104"
    assert all(url.startswith("https://mba.tuck.dartmouth.edu/") for url in web.asked)


def test_a_download_reads_like_the_file_and_is_cached(web, library, write):
    from_file = load(prices=PRICES, factors=write(library["F-F_Research_Data_5_Factors_2x3_daily"]))
    assert load(prices=PRICES, factors="ff5").fingerprint() == from_file.fingerprint()
    assert load(prices=PRICES, factors="ff5", offline=True).fingerprint() == from_file.fingerprint()
    assert len(web.asked) == 1


def test_monthly_factors_come_from_the_monthly_file(library):
    data = load(prices=PRICES, factors="ff5", frequency="monthly")
    np.testing.assert_allclose(data.factors.loc["1999-02-28"], factor_table(MONTHS).iloc[1, :4] / 100)


def test_a_rounded_daily_rate_is_replaced_by_the_monthly_one(library):
    data = load(prices=PRICES, factors="ff3")
    assert (1 + data.risk_free.loc["1999-02"]).prod() == pytest.approx(1.004)
    assert data.warnings == ()
    del library["F-F_Research_Data_Factors"]
    assert mentions(load(prices=PRICES, factors="ff3", refresh=True).warnings, "rounded")


def test_industries_as_assets(library):
    returns = load(returns="french:2_Industries_daily", frequency="daily").returns
    assert np.isnan(returns.loc["1999-01-04", "Oil"])
    assert returns.loc["1999-01-04", "Fun"] == pytest.approx(0.0082)


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        (lambda url: (404, b"<html>"), UnknownSymbolError),
        (lambda url: (429, b""), RateLimitError),
        (lambda url: (200, b"<html>maintenance</html>"), NetworkError),
        (lambda url: (200, b"PK\x03\x04 cut short"), DataError),
        (unreachable, NetworkError),
    ],
)
def test_library_failures_are_told_apart_and_never_cached(web, answer, error):
    web.answer = answer
    with pytest.raises(error):
        load(prices=PRICES, factors="ff5")
    assert list(cache.folder().rglob("*.entry")) == []


def test_a_datasets_name_cannot_change_the_address(web):
    assert "not a dataset's name" in refusal(returns="french:../../other?x=")
    assert web.asked == []


@pytest.fixture
def alpha(web, monkeypatch):
    monkeypatch.setenv("ALPHAVANTAGE_API_KEY", KEY)
    weeks = dict(zip(FRIDAYS.strftime("%Y-%m-%d"), CLOSES, strict=True)) | {"2021-02-04": 1.0}
    series = {day: {"4. close": "7.0", "5. adjusted close": str(weeks[day])} for day in reversed(weeks)}
    web.answer = lambda url: (
        200,
        json.dumps({"Meta Data": {}, "Weekly Adjusted Time Series": series}).encode(),
    )
    return web


def test_alpha_vantage_weeks_and_its_key_stays_secret(alpha, caplog):
    with caplog.at_level(logging.DEBUG):
        data = load(tickers="M&M", source="alphavantage")
    assert_standard(data, "M&M")
    assert parse_qs(urlsplit(alpha.asked[0]).query) == {
        "function": ["TIME_SERIES_WEEKLY_ADJUSTED"],
        "symbol": ["M&M"],
        "apikey": [KEY],
    }
    stored = [path.name + path.read_text() for path in cache.folder().rglob("*.entry")]
    assert len(stored) == 1
    assert KEY not in repr([data.notes, data.sources, stored, caplog.text])


def test_the_key_is_needed_only_to_download(alpha, monkeypatch, waits):
    load(tickers="A,B", source="alphavantage")
    assert waits == [1.1]
    monkeypatch.delenv("ALPHAVANTAGE_API_KEY")
    assert_standard(load(tickers="A", source="alphavantage"), "A")
    assert "ALPHAVANTAGE_API_KEY" in refusal(tickers="C", source="alphavantage")


@pytest.mark.parametrize(
    ("body", "error", "part", "calls"),
    [
        (
            {"Information": f"Key {KEY}: 25 requests per day. See premium plans."},
            RateLimitError,
            "daily quota",
            1,
        ),
        (
            {"Information": "1 request per second, 25 per day; premium plans"},
            RateLimitError,
            "in a minute",
            4,
        ),
        ({"Note": "5 calls per minute and 500 calls per day"}, RateLimitError, "in a minute", 4),
        ({"Information": "This is a premium endpoint."}, DataError, "premium plan", 1),
        ({"Error Message": "Invalid API call."}, UnknownSymbolError, "no prices for A", 1),
        ({"Error Message": "the parameter apikey is invalid"}, DataError, "rejected the key", 1),
        ({"New": f"Something about {KEY}"}, DataError, "about [key]", 1),
        (
            {"Weekly Adjusted Time Series": {"2021-01-08": {"4. close": "1"}}},
            DataError,
            "no readable adjusted",
            1,
        ),
        (None, NetworkError, "could not be reached", 2),
    ],
)
def test_alpha_vantage_refusals(alpha, body, error, part, calls):
    alpha.answer = unreachable if body is None else lambda url: (200, json.dumps(body).encode())
    with pytest.raises(error) as caught:
        load(tickers="A", source="alphavantage")
    assert part in str(caught.value)
    assert KEY not in "".join(traceback.format_exception(caught.value))
    assert len(alpha.asked) == calls
    assert list(cache.folder().rglob("*.entry")) == []


OFFER = (
    " You may subscribe to a plan to lift the limit of 25 requests per day, raise the per-second burst "
    "limit, and unlock all premium endpoints"
)


@pytest.mark.parametrize(
    ("cause", "error", "part", "calls"),
    [
        ("Please make requests more sparingly (1 request per second).", RateLimitError, "in a minute", 4),
        ("Burst pattern detected.", RateLimitError, "in a minute", 4),
        ("Our standard rate limit is 25 requests per day.", RateLimitError, "daily quota", 1),
        ("This is a premium endpoint.", DataError, "need a premium plan", 1),
        ("The full history is a premium feature.", DataError, "need a premium plan", 1),
    ],
)
def test_alpha_vantages_offer_of_a_plan_does_not_hide_the_cause(alpha, cause, error, part, calls):
    alpha.answer = lambda url: (200, json.dumps({"Information": cause + OFFER}).encode())
    with pytest.raises(DataError, match=part) as caught:
        load(tickers="A", source="alphavantage")
    assert isinstance(caught.value, RateLimitError) == (error is RateLimitError)
    assert len(alpha.asked) == calls


def test_every_call_to_alpha_vantage_keeps_the_pause(alpha, waits, monkeypatch):
    moment = cache.now()
    monkeypatch.setattr(cache, "now", lambda: moment)
    load(tickers="A,B", benchmark="C", source="alphavantage")
    assert waits == [1.1, 1.1]
    load(tickers="D", source="alphavantage")
    assert waits == [1.1, 1.1, 1.1]
    moment += datetime.timedelta(seconds=2)
    load(tickers="E", source="alphavantage")
    assert len(waits) == 3


def test_a_named_model_is_merged_with_a_file(library, write):
    own = factor_table(PRICES.index, ["Oil"]) / 100
    for model, names in [("ff3", THREE[:3]), ("ff5", [*THREE[:3], "RMW"])]:
        data = load(prices=PRICES, factors=[model, write(own.to_csv(), "oil.csv")])
        assert list(data.factors.columns) == [*names, "Oil"]
        pd.testing.assert_frame_equal(data.factors[names], load(prices=PRICES, factors=model).factors)
        pd.testing.assert_frame_equal(data.factors[["Oil"]], load(prices=PRICES, factors=own).factors)
    assert mentions([refusal(prices=PRICES, factors=["ff3", "ff5"])], "factor Mkt-RF is in both", "5_Factors")
