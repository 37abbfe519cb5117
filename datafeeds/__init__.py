"""Sources of returns and factors, aligned into one `MarketData`."""

from datafeeds.errors import DataError, DataWarning, NetworkError, RateLimitError, UnknownSymbolError
from datafeeds.live.feed import Feed, History
from datafeeds.loading import load, sample
from datafeeds.market import MarketData, Source

__all__ = [
    "DataError",
    "DataWarning",
    "Feed",
    "History",
    "MarketData",
    "NetworkError",
    "RateLimitError",
    "Source",
    "UnknownSymbolError",
    "load",
    "sample",
]
