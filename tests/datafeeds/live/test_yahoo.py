"""The real yfinance, over a stubbed transport."""

import datetime
import json
from types import SimpleNamespace

import curl_cffi.requests
import numpy as np
import pandas as pd
import pytest
import yfinance

from datafeeds import MarketData, NetworkError, RateLimitError, UnknownSymbolError
from datafeeds.live import cache, retry
from tests.datafeeds.helpers import chart, labels, load, mentions, refusal, walk


def test_daily_adjusted_closes_in_the_order_asked(yahoo):
    data = load(tickers="B,A", end="2021-03-26")
    np.testing.assert_allclose(data.returns, load(prices=walk()[["B", "A"]]).returns, atol=1e-14)
    assert list(data.returns.columns) == ["B", "A"]
    assert {query["interval"] for _, query in yahoo.asked} == {"1d"}
    assert min(query["period1"] for _, query in yahoo.asked if "period1" in query) < 0
    assert (data.sources[0].origin, data.sources[0].vintage) == ("Yahoo Finance B", str(cache.now().date()))
    assert yfinance.config.debug.hide_exceptions


def test_each_exchange_keeps_its_local_dates_and_currency(yahoo):
    yahoo.charts["A.AX"] = chart(walk()["A"], "Australia/Sydney", "AUD")
    data = load(tickers=["A", "A.AX"], frequency="daily")
    np.testing.assert_array_equal(data.returns["A"], data.returns["A.AX"])
    assert mentions(data.warnings, "USD (A), AUD (A.AX)")


def test_pence_and_pounds_are_one_currency(yahoo):
    yahoo.charts |= {
        "P.L": chart(walk()["A"], "Europe/London", "GBp"),
        "Q.L": chart(walk()["B"], "Europe/London", "GBP"),
    }
    assert load(tickers="P.L,Q.L").warnings == ()


def test_todays_bar_is_left_out(yahoo, monkeypatch):
    monkeypatch.setattr(cache, "now", lambda: datetime.datetime(2021, 3, 26, 17, tzinfo=datetime.UTC))
    assert labels(load(tickers="A"))[-1] == "2021-03-19"


def test_plain_closes_never_stand_in_for_adjusted_ones(yahoo):
    (result,) = yahoo.charts["A"]["chart"]["result"]
    paid = result["timestamp"][20]
    result["events"] = {"dividends": {str(paid): {"amount": 1.0, "date": paid}}}
    np.testing.assert_allclose(load(tickers="A").returns, load(prices=walk()[["A"]]).returns, atol=1e-14)
    del result["indicators"]["adjclose"]
    yfinance.data.YfData.cache_get.cache_clear()
    assert "no closes adjusted" in refusal(tickers="A", refresh=True)
    # With nothing to adjust for, the plain close is right.
    del result["events"]
    yfinance.data.YfData.cache_get.cache_clear()
    assert load(tickers="A", refresh=True).returns["A"].iloc[0] == pytest.approx(209 / 204 - 1)


def test_null_days_and_a_switch_to_pounds_are_reported(yahoo):
    prices = walk()["A"]
    prices["2021-03-01":] /= 100
    yahoo.charts["P.L"] = chart(prices, "Europe/London", "GBp")
    (result,) = yahoo.charts["P.L"]["chart"]["result"]
    for (series,) in result["indicators"].values():
        for values in series.values():
            values[10:15] = [None] * 5
    data = load(tickers="P.L")
    assert data.returns["P.L"]["2021-01-22":"2021-01-29"].isna().tolist() == [True, False]
    assert data.returns["P.L"]["2021-01-29"] == pytest.approx(prices["2021-01-29"] / prices["2021-01-15"] - 1)
    assert mentions(data.warnings, "halt", "2021-01-15 to 2021-01-25")
    assert mentions(data.warnings, "hundredfold", "2021-03-01")


def test_a_ticker_as_the_benchmark(yahoo):
    data = load(tickers="A", benchmark="B")
    np.testing.assert_allclose(data.benchmark, load(prices=walk()).returns["B"], atol=1e-14)
    assert list(data.returns.columns) == ["A"]


def test_unknown_symbols_are_named_together_and_not_retried(yahoo, waits):
    with pytest.raises(UnknownSymbolError) as caught:
        load(tickers="NOPE,A,NADA")
    assert mentions([str(caught.value)], "NOPE", "NADA")
    assert "delisted" not in str(caught.value)
    assert waits == []
    assert "not in the cache" in refusal(tickers="NOPE", offline=True)
    assert len(load(tickers="A", offline=True).returns) == 11


@pytest.mark.parametrize(
    ("fault", "error", "expected_waits"),
    [
        ((429, "Too Many Requests"), RateLimitError, [2, 6, 18]),
        ((500, "<html>error</html>"), NetworkError, [1]),
        ((200, "<html>Will be right back</html>"), NetworkError, [1]),
        (curl_cffi.requests.exceptions.ConnectionError("no route"), NetworkError, [1]),
    ],
)
@pytest.mark.parametrize("zone_is_known", [False, True])
def test_failures_are_told_apart_and_never_cached(
    yahoo, waits, request, fault, error, expected_waits, zone_is_known
):
    symbol = f"S{request.node.callspec.indices['fault']}{zone_is_known:d}"
    yahoo.charts[symbol] = yahoo.charts["A"]
    if zone_is_known:
        yfinance.Ticker(symbol).history(period="max")
        yfinance.data.YfData.cache_get.cache_clear()
    yahoo.fault = fault
    with pytest.raises(error) as caught:
        load(tickers=symbol)
    assert "delisted" not in str(caught.value)
    assert waits == expected_waits
    yahoo.fault = None
    assert len(load(tickers=symbol).returns) == 11


def test_a_symbol_cannot_change_the_address(yahoo):
    for symbol in ("../../v1/test", "A?range=1d", "A B", "A#x"):
        assert "not a Yahoo symbol" in refusal(tickers=[symbol])
    assert yahoo.asked == []


def error_body(section, code, description):
    return json.dumps({section: {"result": None, "error": {"code": code, "description": description}}})


@pytest.mark.parametrize(
    ("status", "body", "part"),
    [
        (500, error_body("chart", "Internal Server Error", "Data unavailable"), "HTTP 500"),
        (502, "<html>Bad gateway</html>", "HTTP 502"),
        (503, "{}", "HTTP 503"),
        (504, error_body("chart", "Not Found", "No data found"), "HTTP 504"),
        (401, error_body("finance", "Unauthorized", "Invalid Crumb"), "HTTP 401, 'Invalid Crumb'"),
        (401, error_body("chart", "Unauthorized", "Invalid Crumb"), "HTTP 401, 'Invalid Crumb'"),
        (403, error_body("finance", "Forbidden", None), "HTTP 403, 'Forbidden'"),
        (200, error_body("chart", "internal-error", "Timeout"), "'Timeout'"),
    ],
)
@pytest.mark.parametrize("zone_is_known", [False, True])
def test_yahoos_own_failure_is_retried_and_is_no_unknown_symbol(
    yahoo, waits, monkeypatch, status, body, part, zone_is_known
):
    yfinance.cache.get_tz_cache().store("A", "America/New_York" if zone_is_known else None)
    yahoo.fault = status, body
    with pytest.raises(NetworkError, match=part):
        load(tickers="A")
    assert waits == [1]
    monkeypatch.setattr(retry, "sleep", lambda seconds: setattr(yahoo, "fault", None))
    assert len(load(tickers="A").returns) == 11


def test_a_symbol_with_no_prices_is_unknown(yahoo, waits):
    yahoo.fault = 400, error_body("chart", "Bad Request", "Data doesn't exist for startDate")
    with pytest.raises(UnknownSymbolError):
        load(tickers="A")
    assert waits == []


@pytest.mark.parametrize(
    ("zone", "day"), [("America/Santiago", "2026-09-06"), ("America/Havana", "2025-11-02")]
)
@pytest.mark.parametrize(("days_before", "today"), [(10, 0), (10, 5), (0, 5)])
def test_a_day_with_no_midnight_or_two(yahoo, monkeypatch, write, tmp_path, zone, day, days_before, today):
    noon = pd.Timestamp(f"{day} 12:00", tz=zone) + pd.Timedelta(days=today)
    monkeypatch.setattr(cache, "now", lambda: noon.tz_convert("UTC").to_pydatetime())
    prices = walk(pd.Timestamp(day) - pd.Timedelta(days=days_before), noon.date(), freq="D")["A"]
    yahoo.charts["A"] = chart(prices, zone)
    expected = load(prices=prices.iloc[:-1], frequency="daily")
    assert load(tickers="A", frequency="daily").fingerprint() == expected.fingerprint()

    zoned = prices.iloc[:-1].shift(12, freq="h").tz_localize(zone).to_frame()
    zoned.to_parquet(tmp_path / "zoned.parquet")
    for given in (zoned, write(zoned.to_csv()), tmp_path / "zoned.parquet"):
        assert load(prices=given, frequency="daily", end=noon).fingerprint() == expected.fingerprint()
    feed = SimpleNamespace(name="mine", history=lambda symbol: zoned["A"])
    assert load(tickers="A", source=feed, frequency="daily").fingerprint() == expected.fingerprint()
    assert MarketData(zoned.pct_change().iloc[1:]).select(end=noon).fingerprint() == expected.fingerprint()
