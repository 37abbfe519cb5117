import json
import logging
from types import SimpleNamespace

import curl_cffi.requests
import pytest
import requests
import yfinance

from datafeeds.live import retry
from tests.datafeeds.helpers import chart, walk

NOT_FOUND = {
    "chart": {"result": None, "error": {"code": "Not Found", "description": "symbol may be delisted"}}
}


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


@pytest.fixture(scope="session")
def yfinance_folder(tmp_path_factory):
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))


@pytest.fixture
def yahoo(monkeypatch, no_network, yfinance_folder):
    """Serves `charts`. While `fault` is set, that answers instead: an exception, or a status and a body."""
    server = SimpleNamespace(charts={name: chart(walk()[name]) for name in "AB"}, fault=None, asked=[])

    def request(session, method, url, params=None, **kwargs):
        if isinstance(server.fault, Exception):
            raise server.fault
        status, body = (200, "crumb") if "getcrumb" in url else (404, "")
        if "/chart/" in url:
            symbol = url.rsplit("/", 1)[1]
            server.asked.append((symbol, dict(params)))
            status = 200 if symbol in server.charts else 404
            status, body = server.fault or (status, json.dumps(server.charts.get(symbol, NOT_FOUND)))
        response = curl_cffi.requests.Response()
        response.status_code, response.content, response.url = status, body.encode(), url
        response.ok = status < 400
        return response

    monkeypatch.setattr(curl_cffi.requests.Session, "request", request)
    yfinance.data.YfData.cache_get.cache_clear()
    return server


@pytest.fixture
def web(monkeypatch, no_network):
    """Answers each request with `answer(url)`: a status and a body."""
    server = SimpleNamespace(answer=None, asked=[])

    def send(adapter, request, **kwargs):
        server.asked.append(request.url)
        logging.getLogger("urllib3.connectionpool").debug("GET %s", request.url)
        response = requests.Response()
        response.status_code, response._content = server.answer(request.url)
        response.url, response.request = request.url, request
        return response

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", send)
    return server
