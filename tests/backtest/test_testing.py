import os
import re
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pytest

from backtest import Decision, InputError, Window
from backtest.loading.plugins import installed
from backtest.testing import CHECKS, check_strategy
from datafeeds import MarketData
from strategies import SAA, FactorDRO

BUILT_IN = [
    point.name for point in installed() if point.module.startswith("strategies.") and point.name != "skfolio"
]


def equal(window: Window) -> Any:
    return pd.Series(1 / len(window.assets), list(window.assets))


def tilted(window: Window, amount: float) -> Any:
    weights = equal(window)
    weights["AAPL"] += amount
    return weights / weights.sum()


def off_budget(window: Window) -> Any:
    return 0.9 * equal(window)


def nan_late(window: Window) -> Any:
    return equal(window) * (np.nan if window.dates[-1] > pd.Timestamp("2022-12-10") else 1)


def always_fails(window: Window) -> Any:
    return Decision.failed("no idea")


def writes_values(window: Window) -> Any:
    window.return_values[0] = 0
    return equal(window)


class Counts:
    calls = 0

    def decide(self, window: Window) -> Any:
        self.calls += 1
        return tilted(window, self.calls)


def unseeded(window: Window) -> Any:
    return tilted(window, np.random.default_rng().random())


def adds_a_column(window: Window) -> Any:
    window.returns["cash"] = 0.0
    return equal(window)


def renames_factors(window: Window) -> Any:
    window.factors.columns = window.factors.columns.str.lower()
    return equal(window)


def first_column(window: Window) -> Any:
    return {window.assets[0]: 1.0}


def middle_column(window: Window) -> Any:
    return {window.assets[2]: 1.0}


def fails_by_position(window: Window) -> Any:
    return equal(window) if window.assets[0] == "AAPL" else Decision.failed("AAPL must be first")


def hides_its_seed(window: Window) -> Any:
    return tilted(window, window.rng.random())


class HoldsALock:
    def __init__(self) -> None:
        self.lock = threading.Lock()

    def decide(self, window: Window) -> Any:
        return equal(window)


def reads_its_process(window: Window) -> Any:
    return tilted(window, os.getpid())


def faults(strategy: Any, data: MarketData, **options: Any) -> dict[str, str]:
    with pytest.raises(AssertionError) as caught:
        check_strategy(strategy, data, window=60, **options)
    parts = re.split(rf"^({'|'.join(CHECKS)}): ", str(caught.value), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_strategy_passes(name: str) -> None:
    check_strategy('fixed-weight:weights={"KO":0.6,"XOM":0.3}' if name == "fixed-weight" else name)


def test_the_built_in_strategies_were_found() -> None:
    assert {"factor-dro", "classic-dro", "saa", "equal-weight", "buy-and-hold"} <= set(BUILT_IN)


@pytest.mark.parametrize(
    "strategy",
    [
        FactorDRO(loss="paper", radius=3, resample="fresh", residuals="none", fit="whole-sample"),
        FactorDRO(loss="cvar:0.95", residuals="full", max_weight={"JNJ": 0.1}),
        SAA(max_turnover=0.1),
    ],
)
def test_other_settings_pass(strategy: Any) -> None:
    check_strategy(strategy, skip=["works_on_worker"])


FAULTY = [
    (off_budget, "valid_weights", "sum to 0.9"),
    (nan_late, "valid_weights", "2022-12-23, returned weights that are NaN"),
    (always_fails, "valid_weights", "no idea"),
    (writes_values, "valid_weights", "read-only"),
    (Counts(), "repeatable", "asked again"),
    (adds_a_column, "window_unchanged", "window.returns"),
    (renames_factors, "window_unchanged", "window.factors"),
    (first_column, "column_order", "by 1"),
    (middle_column, "column_order", "by 1"),
    (fails_by_position, "column_order", "from a trade to a failure"),
    (hides_its_seed, "seed_declared", "uses_seed"),
    (HoldsALock(), "works_on_worker", "cannot be sent"),
    (reads_its_process, "works_on_worker", "another process"),
]


@pytest.mark.parametrize(("strategy", "check", "words"), FAULTY)
def test_a_fault_fails_its_own_check_and_no_other(
    data: MarketData, strategy: Any, check: str, words: str
) -> None:
    by_check = faults(strategy, data, skip={"works_on_worker"} - {check})
    assert list(by_check) == [check]
    assert words in by_check[check]


def test_every_check_has_a_strategy_that_fails_it() -> None:
    assert {check for _, check, _ in FAULTY} == set(CHECKS)


def test_all_faults_are_listed_at_once(data: MarketData) -> None:
    assert list(faults(unseeded, data, skip="works_on_worker")) == [
        "repeatable",
        "column_order",
        "seed_declared",
    ]


def test_a_skipped_check_is_left_out_and_the_strategy_is_untouched(data: MarketData) -> None:
    strategy = Counts()
    check_strategy(strategy, data, window=60, skip=["repeatable", "works_on_worker"])
    assert strategy.calls == 0


def test_the_tolerance_applies_to_column_order(data: MarketData) -> None:
    def nearly(window: Window) -> Any:
        return tilted(window, 1e-3 * window.assets.index("AAPL"))

    assert list(faults(nearly, data, skip="works_on_worker")) == ["column_order"]
    check_strategy(nearly, data, window=60, skip="works_on_worker", tolerance=0.01)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda data: check_strategy(equal, skip=["column-order"]), "Did you mean 'column_order'"),
        (lambda data: check_strategy(equal, data), "251 are needed"),
        (lambda data: check_strategy(equal, data.returns), "MarketData"),
        (lambda data: check_strategy(data), "not a strategy"),
    ],
)
def test_bad_input(data: MarketData, attempt: Callable[[MarketData], None], words: str) -> None:
    with pytest.raises(InputError, match=words):
        attempt(data)
