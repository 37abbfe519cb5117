"""Signals, the benchmark and the rate in a window."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from backtest import InputError, StrategyError, Window
from tests.backtest.runs import WINDOW, equal, market, run

PLAIN = market(periods=8)
DATES = PLAIN.returns.index
ROWS = np.arange(len(DATES), dtype=float)
RETURNS = PLAIN.returns.copy()
RETURNS.iloc[:3, 1] = np.nan
DATA = replace(
    PLAIN,
    returns=RETURNS,
    signals={"score": pd.DataFrame({"S0": ROWS, "S1": 100 + ROWS, "S2": 200 + ROWS}, DATES)},
    risk_free=pd.Series(ROWS / 100_000, DATES),
    benchmark=pd.Series(ROWS / 1000, DATES),
)


@pytest.mark.parametrize(
    ("settings", "row", "seen", "assets"),
    [
        ({}, 5, range(1, 5), ["S0", "S2"]),
        ({"delay": 2}, 10, range(4, 8), ["S0", "S1", "S2"]),
        ({"expanding": True}, 6, range(6), ["S0", "S2"]),
        ({"expanding": True, "delay": 1}, 11, range(3, 10), ["S0", "S1", "S2"]),
    ],
)
def test_every_table_has_the_windows_rows_and_assets(settings, row, seen, assets):
    window = run(DATA, equal, **settings).window("equal", DATES[row])
    assert list(window.signals["score"].columns) == assets
    assert window.signals["score"]["S2"].tolist() == [200 + number for number in seen]
    assert window.risk_free.tolist() == [number / 100_000 for number in seen]
    assert window.benchmark.tolist() == [number / 1000 for number in seen]
    for table in (window.signals["score"], window.risk_free, window.benchmark):
        assert list(table.index) == list(DATES[seen])


def test_the_arrays_are_read_only_and_hold_nothing_later():
    for window in (run(DATA, equal).window("equal", DATES[WINDOW + 3]), Window.from_data(DATA)):
        for values in (window.signal_values["score"], window.risk_free_values, window.benchmark_values):
            assert values.base is None and not values.flags.writeable
        with pytest.raises(ValueError, match="read-only"):
            window.signals["score"].iloc[0, 0] = 1.0


def test_a_window_made_by_hand_has_them_too():
    window = Window.from_data(DATA)
    assert window.signals["score"].iloc[-1].to_dict() == {"S0": 11, "S2": 211}
    assert (window.risk_free.iloc[-1], window.benchmark.iloc[-1]) == (11 / 100_000, 11 / 1000)
    assert "other" not in window.signals and window.signals.get("other") is None


@pytest.mark.parametrize(
    ("read", "advice"),
    [
        (lambda window: window.signals["value"], "Give --signal value=PATH"),
        (lambda window: window.risk_free, "Give --risk-free,"),
        (lambda window: window.benchmark, "Give --benchmark,"),
    ],
)
def test_reading_what_the_data_lacks_names_the_option(read, advice):
    with pytest.raises(InputError, match=f"^reader, deciding for 2001-02-02: [^'\"].*{advice}"):
        run(PLAIN, {"reader": read})


def test_only_a_strategy_that_holds_cash_may_miss_the_budget():
    def half(window):
        return equal(window) / 2

    with pytest.raises(StrategyError, match=r"sum to 0\.5.*holds_cash = True"):
        run(PLAIN, half)
    half.holds_cash = True
    assert run(PLAIN, half).weights("half").sum(axis=1).tolist() == pytest.approx([0.5] * 8)
