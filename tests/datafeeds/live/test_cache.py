"""The feed protocol and the cache, through a user's own feed."""

import datetime
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from importlib import metadata
from pathlib import Path

import pandas as pd
import pytest

from datafeeds import NetworkError
from datafeeds.live import cache
from tests.datafeeds.helpers import load, mentions, refusal, walk


class Mine:
    name = "mine"
    cached = True

    def __init__(self, log=None):
        self.answer = walk()["A"]
        self.calls = 0
        self.log = log

    def history(self, symbol):
        self.calls += 1
        if self.log:
            with self.log.open("a") as file:
                file.write(symbol)
        if isinstance(self.answer, Exception):
            raise self.answer
        return self.answer


@pytest.fixture
def two_days_pass(monkeypatch):
    later = cache.now() + datetime.timedelta(days=2)
    return lambda: monkeypatch.setattr(cache, "now", lambda: later)


def test_when_the_cache_is_used(two_days_pass):
    feed = Mine()
    assert "--offline" in refusal(tickers="A", source=feed, offline=True)
    first = load(tickers="A", source=feed)
    assert load(tickers="A", source=feed).fingerprint() == first.fingerprint()
    assert first.fingerprint() == load(prices=feed.answer).fingerprint()
    assert feed.calls == 1
    load(tickers="A", source=feed, refresh=True)
    assert feed.calls == 2
    two_days_pass()
    assert load(tickers="A", source=feed, offline=True).sources == first.sources
    load(tickers="A", source=feed, end="2021-03-01")
    assert feed.calls == 2
    load(tickers="A", source=feed)
    assert feed.calls == 3


def test_readjusted_prices_replace_the_old_ones_whole(two_days_pass):
    feed = Mine()
    whole = feed.answer
    feed.answer = whole.iloc[:30]
    load(tickers="A", source=feed)
    two_days_pass()
    feed.answer = whole / 4
    pd.testing.assert_frame_equal(load(tickers="A", source=feed).returns, load(prices=whole).returns)


def test_a_failure_neither_replaces_an_old_copy_nor_falls_back_on_it(two_days_pass):
    feed = Mine()
    first = load(tickers="A", source=feed)
    two_days_pass()
    for answer, part in [
        (NetworkError("Down."), "with --offline"),
        (-walk()["A"], "not positive"),
        (None, "NoneType"),
    ]:
        feed.answer = answer
        assert part in refusal(tickers="A", source=feed)
        assert load(tickers="A", source=feed, offline=True).fingerprint() == first.fingerprint()


def test_a_torn_entry_is_downloaded_again():
    feed = Mine()
    first = load(tickers="A", source=feed)
    (path,) = cache.folder().rglob("*.entry")
    path.write_bytes(path.read_bytes()[:-40])
    assert load(tickers="A", source=feed).fingerprint() == first.fingerprint()
    assert feed.calls == 2


def test_a_full_disk_is_reported_and_leaves_nothing(monkeypatch):
    def full(*args):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "replace", full)
    assert mentions(load(tickers="A", source=Mine()).warnings, "not cached", "No space")
    assert [path for path in cache.folder().rglob("*.*") if path.suffix != ".lock"] == []


def test_symbols_stay_inside_the_cache_and_apart():
    load(tickers=["../../x", "a/b", "A/B", "a_b"], source=Mine())
    entries = list((cache.folder() / "downloads").glob("*.entry"))
    assert len({path.name.lower() for path in entries}) == 4


def fingerprint_in_worker(log):
    return load(tickers="A,B,C", source=Mine(log)).fingerprint()


def test_two_processes_share_each_download(tmp_path):
    log = tmp_path / "calls"
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        first, second = pool.map(fingerprint_in_worker, [log, log])
    assert first == second
    assert log.read_text() == "ABC"


def test_a_feed_is_cached_only_if_it_asks():
    feed = Mine()
    feed.cached = False
    load(tickers="A", source=feed)
    load(tickers="A", source=feed)
    assert feed.calls == 2
    assert "not a feed" in refusal(tickers="A", source=object())


def test_an_installed_feed_is_found_by_name(monkeypatch):
    installed = [
        metadata.EntryPoint("mine", "tests.datafeeds.live.test_cache:Mine", "drofolio.feeds"),
        metadata.EntryPoint("broken", "no_such_module:Feed", "drofolio.feeds"),
    ]
    monkeypatch.setattr(
        metadata, "entry_points", lambda group: [entry for entry in installed if entry.group == group]
    )
    assert load(tickers="A", source="mine").sources[0].origin == "mine A"
    assert "failed to load" in refusal(tickers="A", source="broken")
