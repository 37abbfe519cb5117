import curl_cffi.requests
import pytest
import requests

from datafeeds.live import retry


@pytest.fixture(autouse=True)
def no_network(monkeypatch, tmp_path_factory):
    """Every test gets an empty cache, and transports that fail until the test stubs them."""

    def refuse(*args, **kwargs):
        pytest.fail("a test tried to reach the network")

    monkeypatch.setattr(curl_cffi.requests.Session, "request", refuse)
    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", refuse)
    monkeypatch.setenv("DROFOLIO_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
    monkeypatch.delenv("ALPHAVANTAGE_API_KEY", raising=False)


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that the feeds would have slept."""
    asked = []
    monkeypatch.setattr(retry, "sleep", asked.append)
    return asked


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name, with no change to line ends."""

    def save(content, name="prices.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
