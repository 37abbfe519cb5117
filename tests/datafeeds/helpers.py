"""Small synthetic data whose right answers are known."""

import io
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import requests

import datafeeds

CASES = Path(__file__).parent / "cases"
"""Small invented files, in the forms that vendors publish."""
FRIDAYS = pd.to_datetime(["2021-01-08", "2021-01-15", "2021-01-22", "2021-01-29"])
CLOSES = [1000.0, 1100.0, 990.5, 1188.6]
RETURNS = [0.1, 990.5 / 1100 - 1, 0.2]


def load(**options):
    """`datafeeds.load`, whose warnings are read from the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", datafeeds.DataWarning)
        return datafeeds.load(**options)


def refusal(**options):
    """The message with which `load` refuses."""
    with pytest.raises(datafeeds.DataError) as caught:
        load(**options)
    return str(caught.value)


def labels(data):
    return [str(date.date()) for date in data.returns.index]


def mentions(lines, *parts):
    """Whether one of `lines` has all of `parts`."""
    return any(all(part in line for part in parts) for line in lines)


def rows(header, row, dates=FRIDAYS, closes=CLOSES):
    """A header and one line a close. `row` is formatted with the date `d` and the close `p`."""
    return "\n".join([header, *(row.format(d=d, p=p) for d, p in zip(dates, closes, strict=True))]) + "\n"


PLAIN = rows("Date,Close", "{d:%Y-%m-%d},{p}")


def assert_standard(data, name):
    """The data is exactly the returns of CLOSES, under `name`."""
    assert list(data.returns.columns) == [name]
    assert labels(data) == ["2021-01-15", "2021-01-22", "2021-01-29"]
    np.testing.assert_allclose(data.returns[name], RETURNS, rtol=1e-12)


def walk(first="2021-01-04", last="2021-03-26", names=("A", "B"), seed=0, freq="B"):
    """(dates, names) prices on a random walk."""
    dates = pd.date_range(first, last, freq=freq, name="date")
    moves = np.random.default_rng(seed).normal(0, 0.01, (len(dates), len(names)))
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), index=dates, columns=list(names))


def factor_table(dates, names=("Mkt-RF", "SMB", "HML", "RMW", "CMA", "RF"), rate=0.012):
    """(dates, names) percentages with two decimals, as French prints them."""
    values = np.random.default_rng(1).normal(0, 1, (len(dates), len(names))).round(2)
    table = pd.DataFrame(values, index=dates, columns=list(names))
    return table.assign(RF=rate) if "RF" in names else table


def french_text(*tables, form="%Y%m%d", titles=None, intro=""):
    """A file laid out like those of French's library."""
    lines = ["This file was created by using the 202104 CRSP database.", intro]
    for table, title in zip(tables, titles or [""] * len(tables), strict=True):
        lines += ["", f"  {title}", "," + ",".join(f"{name:5}" for name in table.columns)]
        for date, values in table.iterrows():
            label = date.strftime("%Y" if "Annual" in title else form)
            lines.append(f"{label:>6}," + ",".join(f"{value:8.3f}" for value in values))
    return "\r\n".join([*lines, "", "Copyright 2021 Kenneth R. French", ""])


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def chart(adjusted, zone="America/New_York", currency="USD"):
    opens = (adjusted.index + pd.Timedelta(hours=9, minutes=30)).tz_localize(zone)
    plain = [200.0 + day for day in range(len(adjusted))]
    meta = {
        "currency": currency,
        "instrumentType": "EQUITY",
        "exchangeTimezoneName": zone,
        "validRanges": ["1d", "max"],
    }
    quote = dict.fromkeys(["open", "high", "low", "close"], plain) | {"volume": [10] * len(plain)}
    result = {
        "meta": meta,
        "timestamp": [int(moment.timestamp()) for moment in opens],
        "indicators": {"quote": [quote], "adjclose": [{"adjclose": adjusted.tolist()}]},
    }
    return {"chart": {"result": [result], "error": None}}


def unreachable(url):
    raise requests.ConnectionError(f"Max retries exceeded with url: {url}")


def bars_chart(bars, currency="USD", zone="America/New_York"):
    """Yahoo's reply for bars with the columns adjusted, close, dividend, gain and split, and perhaps open."""
    reply = chart(bars["adjusted"], zone, currency)
    (result,) = reply["chart"]["result"]
    result["meta"]["instrumentType"] = "ETF"
    quote = result["indicators"]["quote"][0]
    quote |= {field: bars.get(field, bars["close"]).tolist() for field in ("open", "high", "low", "close")}

    def events(column, describe):
        days = zip(result["timestamp"], bars[column], strict=True)
        return {str(moment): {"date": moment, **describe(size)} for moment, size in days if size}

    listed = {
        "dividends": events("dividend", lambda size: {"amount": size}),
        "capitalGains": events("gain", lambda size: {"amount": size}),
        "splits": events(
            "split", lambda size: {"numerator": size, "denominator": 1, "splitRatio": f"{size}:1"}
        ),
    }
    result["events"] = {kind: days for kind, days in listed.items() if days}
    return reply
