import pytest

import datafeeds


@pytest.fixture(scope="session")
def data() -> datafeeds.MarketData:
    """72 weeks of five stocks: twelve decisions with a window of 60."""
    sample = datafeeds.sample()
    return sample.select(["AAPL", "JPM", "JNJ", "KO", "XOM"], start=sample.returns.index[-72])
