import os
from pathlib import Path

import pytest
from hypothesis import settings

import datafeeds

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party prices and factors, which cannot be part of the repository."""
    folder = os.environ.get("DROFOLIO_REAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set DROFOLIO_REAL_DATA to run the checks on real data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def real_problems(real_data):
    """Problem files with known optima, kept beside the real data."""
    folder = real_data.parent / "problems"
    if not folder.is_dir():
        pytest.skip("there is no problems folder beside DROFOLIO_REAL_DATA")
    return folder


@pytest.fixture(scope="session")
def data() -> datafeeds.MarketData:
    """72 weeks of five stocks: twelve decisions with a window of 60."""
    sample = datafeeds.sample()
    return sample.select(["AAPL", "JPM", "JNJ", "KO", "XOM"], start=sample.returns.index[-72])
