"""Sources to one `MarketData`: plain CSV prices, French's factor files and the sample."""

import io
import re
import zipfile
from pathlib import Path

import pandas as pd

from datafeeds import bundled
from datafeeds.errors import DataError
from datafeeds.market import MarketData, Source
from datafeeds.text import unknown


def _pick(frame, names, kind):
    names = names.split(",") if isinstance(names, str) else list(names)
    for name in names:
        if name not in frame:
            raise DataError(unknown(kind, name, frame.columns))
    return frame[names]


def _prices(path):
    if path.is_dir():
        return pd.concat([_prices(each) for each in sorted(path.iterdir())], axis=1)
    frame = pd.read_csv(path, index_col=0, parse_dates=True)
    return frame["adj_close"].rename(path.stem).to_frame() if "adj_close" in frame else frame


def load(
    *, prices=None, assets=None, factors=None, factor_names=None, start=None, end=None, benchmark=None, **rest
):
    if rest.get("tickers") or rest.get("returns"):
        raise DataError("Only --prices and the sample can be read.")
    table, cash, cautions = pd.DataFrame(), None, ()
    if prices is None:
        returns, table = bundled.read()
        assets = assets or bundled.DEFAULT_ASSETS
        sources, cautions = [Source("returns", bundled.ORIGIN)], (f"{bundled.CAUTION} {bundled.STAND_INS}",)
    else:
        paths = prices if isinstance(prices, list) else [prices]
        daily = pd.concat([_prices(Path(each)) for each in paths], axis=1)
        closes = daily.resample("W-FRI").last().loc[: daily.index[-1]]
        returns, sources = (closes / closes.shift() - 1).iloc[1:], [Source("prices", str(p)) for p in paths]
    if factors is not None:
        raw = Path(factors).read_bytes()
        if raw[:2] == b"PK":
            archive = zipfile.ZipFile(io.BytesIO(raw))
            raw = archive.read(archive.namelist()[0])
        rows = [line for line in raw.decode().splitlines() if re.match(r",\w|\d{8},", line)]
        daily = pd.read_csv(io.StringIO("\n".join(rows)), index_col=0) / 100
        daily.index = pd.to_datetime(daily.index.astype(str))
        table = ((1 + daily).resample("W-FRI").prod() - 1).loc[: daily.index[-1]]
        cash = table.pop("RF")
        table = _pick(table, factor_names or ["Mkt-RF", "SMB", "HML", "RMW"], "factor")
        returns = returns.loc[table.index[0] : table.index[-1]]
        sources.append(Source("factors", str(factors)))
    returns = (_pick(returns, assets, "asset") if assets else returns).rename_axis("date")
    returns = returns.loc[start and str(start) : end and str(end)]
    return MarketData(
        returns,
        table.reindex(returns.index),
        "weekly",
        None if cash is None else cash.reindex(returns.index),
        returns.get(benchmark),
        sources=tuple(sources),
        warnings=cautions,
    )


def sample(assets=None):
    return load(assets=assets)
