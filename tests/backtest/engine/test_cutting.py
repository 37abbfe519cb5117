"""The cutter alone, against windows and positions worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from backtest.engine.windows import WindowCutter
from backtest.settings import Settings
from tests.helpers import market, table

GONE = np.nan


def cutter(data, *, in_order=True, looks_ahead=False, **settings):
    return WindowCutter(data, Settings(**settings), in_order=in_order, looks_ahead=looks_ahead)


@pytest.mark.parametrize("expanding", [False, True])
def test_a_window_holds_no_view_through_which_the_future_could_be_read(expanding):
    window, columns = cutter(market(10), window=4, expanding=expanding).window(6, {})
    assert columns is None
    for values in (window.return_values, window.factor_values, window.days):
        assert values.base is None


def test_a_window_carries_the_settings_and_only_what_was_declared():
    data = market(10)
    window, _ = cutter(data, window=4, seed=7, looks_ahead=True).window(6, {})
    assert (window.seed, window.periods_per_year, window.whole_sample is data) == (7, 52, True)
    assert window.previous_weights.tolist() == [0, 0, 0, 0]


def test_an_ineligible_asset_leaves_the_window_and_the_previous_weights():
    returns = market(12).returns.copy()
    returns.iloc[:8, 1] = returns.iloc[:4, 2] = GONE
    data, held = replace(market(12), returns=returns), {10: np.array([0.1, 0.2, 0.3, 0.4])}
    for expanding, start in ((False, 6), (True, 4)):
        window, columns = cutter(data, window=4, expanding=expanding).window(10, held)
        assert (window.assets, columns.tolist()) == (("A", "C", "D"), [0, 2, 3])
        assert window.return_values.tolist() == returns.values[start:10, [0, 2, 3]].tolist()
        assert window.previous_weights.tolist() == [0.1, 0.3, 0.4]


@pytest.mark.parametrize(
    ("gap", "start"), [(slice(0, 1), 1), (slice(1, 6), 6), (slice(1, 5), 0), (slice(2, 7), 0)]
)
def test_an_expanding_window_reaches_back_to_the_last_long_gap_of_an_eligible_asset(gap, start):
    returns = market(12).returns.copy()
    returns.iloc[gap, 1] = GONE
    returns.iloc[11, 0] = GONE  # in the future, so it must not matter
    window, _ = cutter(replace(market(12), returns=returns), window=4, expanding=True).window(10, {})
    assert list(window.dates) == list(returns.index[start:10])


@pytest.mark.parametrize(
    ("row", "delay", "expected"),
    [
        (2, 0, [0.5, 0.5]),
        (3, 0, [0.6, 0.4]),
        (4, 0, [0.6, 0.4]),  # B has no return, and nobody knows yet that it will be booked at -50%
        (5, 0, [0.72 / 1.12, 0.4 / 1.12]),
        (4, 1, [0.6, 0.4]),
        (3, 2, [0.5, 0.5]),
    ],
)
@pytest.mark.filterwarnings("ignore:Returns are too large")
def test_a_position_drifts_through_the_rows_that_the_decision_may_see(row, delay, expected):
    data = table([[0.1, 0.1], [0.1, 0.0], [0.5, 0.0], [0.0, GONE], [0.2, GONE], [0.3, GONE]])
    holdings = cutter(data, window=2, delay=delay, delisting_return=-0.5).holdings
    assert holdings.after({2: np.array([0.5, 0.5])}, row - delay).tolist() == pytest.approx(expected)


def test_how_a_message_names_the_period():
    names = [cutter(market(4), window=2).date(row) for row in (2, 3, 4)]
    assert names == ["2010-01-22", "2010-01-29", "the period after 2010-01-29"]
