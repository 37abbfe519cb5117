"""Invented histories with Yahoo's known faults, through the real yfinance."""

import datetime
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yfinance

from datafeeds.live import cache
from tests.datafeeds.helpers import assert_standard, bars_chart, load, mentions, walk

QUARTERS = ["2021-02-10", "2021-05-12", "2021-08-11", "2021-11-10"]
DAY = QUARTERS[1]
STORED = Path(__file__).parent / "stored"


def history(paid, listed=None, applied=None, gains=None, seed=0):
    """Bars whose price falls by the shares `paid`. What is listed and adjusted for may differ."""
    wealth = walk("2021-01-04", "2021-12-31", seed=seed)["A"]

    def shares(by_date):
        return pd.Series({pd.Timestamp(day): share for day, share in by_date.items()}, dtype=float).reindex(
            wealth.index, fill_value=0.0
        )

    close = wealth * (1 - shares(paid)).cumprod()
    listed = paid | (listed or {})
    factor = (1 - shares(listed | (applied or {}))).cumprod()
    before = close.shift().fillna(0)
    columns = {"dividend": shares(listed) * before, "gain": shares(gains or {}) * before, "split": 0.0}
    return pd.DataFrame({"close": close, "adjusted": close * factor.iloc[-1] / factor, **columns})


def quarterly(share):
    return dict.fromkeys(QUARTERS, share)


def with_split(bars, ratio, jump_on=None, columns=("close", "adjusted", "dividend")):
    """A split on DAY. Before `jump_on`, `columns` are left unadjusted for it."""
    bars.loc[DAY, "split"] = ratio
    if jump_on:
        bars.loc[bars.index < jump_on, list(columns)] *= ratio
    return bars


@pytest.fixture
def serve(yahoo):
    def load_bars(bars, currency="USD", **options):
        yahoo.charts["X"] = bars_chart(bars, currency)
        yfinance.data.YfData.cache_get.cache_clear()
        return load(**{"tickers": "X", "refresh": True} | options)

    return load_bars


FAULTS = {
    "missing": (history(quarterly(0.02), applied={DAY: 0}), DAY),
    "small and missing": (history(quarterly(0.002), applied={DAY: 0}), DAY),
    "doubled": (history(quarterly(0.01), applied={DAY: 0.02}), DAY),
    "adjustment / 100": (history(quarterly(0.02), applied={DAY: 0.0002}), DAY),
    "adjustment x 100": (history(quarterly(0.004), applied={DAY: 0.4}), DAY),
    "adjustment of the wrong sign": (history(quarterly(0.02), applied={DAY: -0.02}), DAY),
    "adjustment with no dividend": (history(quarterly(0.01), applied={"2021-06-16": 0.03}), "2021-06-16"),
    "dividend x 100": (history(quarterly(0.004), {DAY: 0.4}), DAY),
    "tiny dividend x 100": (history(quarterly(0.0005), {DAY: 0.05}), DAY),
    "every dividend x 100": (history(quarterly(0.003), quarterly(0.3)), DAY),
    "dividend x 100, and missing": (history(quarterly(0.012), {DAY: 1.2}, {DAY: 0}), DAY),
    "dividend / 100": (history(quarterly(0.015), {DAY: 0.00015}), DAY),
    "every dividend / 100": (history(quarterly(0.04), quarterly(0.0004)), DAY),
    "dividend doubled": (history({DAY: 0.08}, {DAY: 0.16}), DAY),
    "dividend repeated": (history(quarterly(0.04), {"2021-05-13": 0.041}), "2021-05-13"),
    "dividend a week early": (history({DAY: 0.05}, {DAY: 0, "2021-05-05": 0.05}), "2021-05-05"),
    "dividend a month early": (history({DAY: 0.06}, {DAY: 0, "2021-04-14": 0.06}), DAY),
    "dividend a day late": (history({DAY: 0.05}, {DAY: 0, "2021-05-13": 0.05}), DAY),
    "adjustment a day late": (history(quarterly(0.04), applied={DAY: 0, "2021-05-13": 0.04}), DAY),
    "gain counted twice": (history({DAY: 0.05}, applied={DAY: 0.09}, gains={DAY: 0.04}), DAY),
    "gain left out": (history({DAY: 0.06}, {DAY: 0.01}, gains={DAY: 0.05}), DAY),
    "dividend before a split": (with_split(history(quarterly(0.012), {DAY: 0.06}), 5), DAY),
    "split": (with_split(history(quarterly(0.01)), 1.5, DAY), DAY),
    "small split": (with_split(history({}), 1.1, DAY), DAY),
    "reverse split, from the day before": (with_split(history({}), 0.25, "2021-05-11"), "2021-05-11"),
}


@pytest.mark.parametrize(("bars", "day"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named_with_its_ticker_date_and_size(serve, bars, day):
    data = serve(bars, frequency="daily")
    (warning,) = [line for line in data.warnings if "Yahoo Finance X looks wrongly adjusted" in line]
    size, direction = re.search(rf"{day} \([^)]*: ([\d.]+) points too (high|low)\)", warning).groups()
    error = data.returns.loc[day, "X"] - walk("2021-01-04", "2021-12-31")["A"].pct_change()[day]
    assert float(size) == pytest.approx(abs(error) * 100, abs=0.006)
    assert direction == ("high" if error > 0 else "low")
    np.testing.assert_allclose(data.returns["X"], bars["adjusted"].pct_change().iloc[1:])
    assert load(tickers="X", frequency="daily", offline=True).warnings == data.warnings


def with_blank_ex_date(bars):
    bars.loc[DAY, ["close", "adjusted"]] = np.nan
    return bars


PAYER = history(quarterly(0.01))
CLEAN = {
    "quarterly": PAYER,
    "a special dividend of 100 ordinary ones": history(quarterly(0.003) | {DAY: 0.3}),
    "a special dividend two days later": history(quarterly(0.01) | {"2021-05-14": 0.05}),
    "weekly dividends": history(dict.fromkeys(pd.date_range("2021-01-13", periods=40, freq="7D"), 0.005)),
    "a gain beside the dividend": history({DAY: 0.06}, {DAY: 0.01}, {DAY: 0.06}, {DAY: 0.05}),
    "a gain below the dividend": history({DAY: 0.07}, {DAY: 0.04}, {DAY: 0.07}, {DAY: 0.03}),
    "a gain within the dividend": history({DAY: 0.06}, gains={DAY: 0.05}),
    "a gain alone": history({DAY: 0.05}, {DAY: 0}, {DAY: 0.05}, {DAY: 0.05}),
    "a split on an ex-date": with_split(history(quarterly(0.01)), 4),
    "a split that only the adjusted closes have": with_split(PAYER.copy(), 4, DAY, ["close", "dividend"]),
    "a spin-off": history({DAY: 0.2}, {DAY: 0}, {DAY: 0.2}),
    "a listing x 100, rightly adjusted": history(quarterly(0.008), {DAY: 0.8}, {DAY: 0.008}),
    "a listing a day early, rightly adjusted": history(
        {DAY: 0.03}, {DAY: 0, "2021-05-11": 0.03}, {DAY: 0.03, "2021-05-11": 0}
    ),
    "cheap and rounded": (PAYER / 50).round({"close": 2, "adjusted": 2, "dividend": 4}),
    "single precision": PAYER.astype("float32").astype(float),
    "no close on an ex-date": with_blank_ex_date(PAYER.copy()),
}


@pytest.mark.parametrize("bars", CLEAN.values(), ids=CLEAN)
def test_a_right_history_draws_no_warning(serve, bars):
    assert serve(bars).warnings == ()


def test_dividends_in_pounds_beside_prices_in_pence(serve):
    bars = PAYER.assign(dividend=PAYER["dividend"] / 100)
    assert serve(bars, "GBp").warnings == ()
    assert mentions(serve(bars, "USD").warnings, "wrongly adjusted")


@pytest.mark.parametrize(
    ("frequency", "its_return", "previous", "following"),
    [
        ("daily", DAY, "2021-05-11", "2021-05-13"),
        ("weekly", "2021-05-14", "2021-05-13", "2021-05-15"),
        ("monthly", "2021-05-31", "2021-05-30", "2021-06-01"),
    ],
)
def test_only_the_dates_asked_for_matter(serve, frequency, its_return, previous, following):
    bars, _ = FAULTS["missing"]
    assert mentions(serve(bars, frequency=frequency, start=its_return, end=its_return).warnings, DAY)
    assert load(tickers="X", frequency=frequency, end=previous).warnings == ()
    assert load(tickers="X", frequency=frequency, start=following).warnings == ()


def test_only_the_tickers_used_matter(yahoo, serve):
    yahoo.charts["A"] = bars_chart(PAYER)
    bars, _ = FAULTS["missing"]
    data = serve(bars, tickers="A,X")
    assert mentions(data.select("X").warnings, "wrongly adjusted")
    assert not mentions(data.select("A").warnings, "wrongly adjusted")
    assert load(tickers="A,X", assets="A").warnings == ()
    assert mentions(load(tickers="A", benchmark="X").warnings, "Yahoo Finance X", DAY)


def test_an_entry_of_format_1_opens_and_says_what_cannot_be_checked(yahoo):
    shutil.copytree(STORED / "format-1", cache.folder() / "downloads")
    for options in ({"offline": True}, {"end": "2021-01-29"}):
        data = load(tickers="A", **options)
        assert_standard(data, "A")
        assert mentions(data.warnings, "cannot be checked", "--refresh", ": A.")
    assert yahoo.asked == []
    assert load(tickers="A", refresh=True).warnings == ()


def test_an_entry_of_format_2_opens_and_is_what_a_download_writes(serve, monkeypatch):
    (stored,) = (STORED / "format-2").iterdir()
    shutil.copytree(stored.parent, cache.folder() / "downloads")
    assert mentions(load(tickers="X", frequency="daily", offline=True).warnings, "2021-01-07", "2.00 points")
    monkeypatch.setattr(cache, "now", lambda: datetime.datetime(2021, 2, 1, tzinfo=datetime.UTC))
    columns = {"close": [100, 100, 100, 98], "adjusted": [99, 100, 100, 98], "dividend": [0, 1, 0, 2]}
    bars = pd.DataFrame(columns, pd.date_range("2021-01-04", periods=4), dtype=float).assign(gain=0, split=0)
    serve(bars, frequency="daily")
    written = (cache.folder() / "downloads" / stored.name).read_bytes()
    assert list(map(json.loads, written.splitlines())) == list(
        map(json.loads, stored.read_bytes().splitlines())
    )


@pytest.mark.parametrize("name", ["AAPL", "AMZN", "C", "JPM", "MSFT"])
def test_real_histories_draw_no_alarm_until_an_adjustment_is_lost(serve, real_data, name):
    table = pd.read_csv(real_data / "prices" / "alphavantage" / f"{name}.csv", index_col=0, parse_dates=True)
    splits = table["Split Coefficient"]
    later_splits = splits.prod() / splits.cumprod()
    per_share = table[["Open", "Close", "Dividend Amount"]].div(later_splits, axis=0)
    bars = per_share.set_axis(["open", "close", "dividend"], axis=1)
    bars = bars.assign(adjusted=table["Adjusted Close"], gain=0, split=splits.where(splits != 1, 0))
    assert not mentions(serve(bars).warnings, "wrongly adjusted")
    for day in bars.index[bars["dividend"] > 0][-2:-1]:
        bars.loc[bars.index < day, "adjusted"] /= 1 - bars["dividend"][day] / bars["close"].shift()[day]
        assert mentions(serve(bars).warnings, "wrongly adjusted", str(day.date()))
