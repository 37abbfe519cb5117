"""Sources of returns and factors, aligned into one `MarketData`."""

from datafeeds.errors import DataError, DataWarning
from datafeeds.loading import load, sample
from datafeeds.market import MarketData, Source

__all__ = ["DataError", "DataWarning", "MarketData", "Source", "load", "sample"]
