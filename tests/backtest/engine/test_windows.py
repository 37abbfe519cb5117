"""What a decision may see."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import InputError, StrategyError
from backtest.engine import deciding
from strategies import SAA, BuyAndHold, ClassicDRO, EqualWeight, FactorDRO, InverseVolatility, MinimumVariance
from tests.helpers import market

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")

EVERY_KIND = {
    "factor": FactorDRO(),
    "fresh": FactorDRO(resample="fresh", residuals="full"),
    "turnover": FactorDRO(max_turnover=0.05),
    "classic": ClassicDRO(),
    "saa": SAA(residuals="none"),
    "others": MinimumVariance(),
    "inverse": InverseVolatility(),
    "equal": EqualWeight(),
    "hold": BuyAndHold(),
}


@pytest.mark.parametrize(
    "settings", [{}, {"expanding": True}, {"delay": 2}, {"rebalance_every": 2, "delay": 2}]
)
def test_changing_the_future_changes_no_earlier_decision(settings):
    data, other, cut = market(56), market(56, seed=1), 46
    returns, factors = data.returns.copy(), data.factors.copy()
    returns.iloc[cut:], factors.iloc[cut:] = other.returns.iloc[cut:], other.factors.iloc[cut:]
    returns.iloc[cut + 4 :, 0] = np.nan
    first, second = (
        backtest.run(version, EVERY_KIND, window=40, jobs=1, **settings)
        for version in (data, replace(data, returns=returns, factors=factors))
    )
    # The decision for the first changed row, later by the delay, is the last to have seen none of them.
    last_blind = data.returns.index[cut + settings.get("delay", 0)]
    blind = first.decisions["date"] <= last_blind
    pd.testing.assert_series_equal(
        first.decisions["risk"][blind], second.decisions["risk"][blind], check_exact=True
    )
    for label in list(EVERY_KIND)[:-1]:
        dates = first.decisions["date"][blind].unique()
        pd.testing.assert_frame_equal(
            first.weights(label).loc[dates], second.weights(label).loc[dates], check_exact=True
        )
    after = first.decisions[~blind].groupby("strategy").head(1).dropna(subset="risk")
    assert (after["risk"] != second.decisions["risk"][after.index]).all()


class Spy:
    def decide(self, window):
        return np.eye(len(window.assets))[0]


@pytest.fixture
def seen(monkeypatch):
    """The windows that the engine hands over. A strategy cannot report them: only a copy of it decides."""
    windows, decide = [], deciding._decide
    monkeypatch.setattr(
        deciding, "_decide", lambda *arguments: windows.append(arguments[2]) or decide(*arguments)
    )
    return windows


@pytest.mark.parametrize(
    ("settings", "starts", "stops"),
    [
        ({}, [0, 1, 2], [5, 6, 7]),
        ({"delay": 1}, [0, 1], [5, 6]),
        ({"expanding": True}, [0, 0, 0], [5, 6, 7]),
        ({"rebalance_every": 2}, [0, 2], [5, 7]),
    ],
)
def test_the_rows_of_each_window(seen, settings, starts, stops):
    data, spy = market(8), Spy()
    result = backtest.run(data, spy, window=5, **settings)
    for window, start, stop in zip(seen, starts, stops, strict=True):
        for shown, whole in ((window.returns, data.returns), (window.factors, data.factors)):
            assert (list(shown.index), shown.values.tolist()) == (
                list(whole.index[start:stop]),
                whole.values[start:stop].tolist(),
            )
    assert result.window("Spy").returns.equals(seen[-1].returns)


def test_an_expanding_window_starts_where_every_eligible_asset_has_returns(seen):
    data, spy = market(10), Spy()
    returns = data.returns.copy()
    returns.iloc[:3, 1] = np.nan
    backtest.run(replace(data, returns=returns), spy, window=5, expanding=True)
    assert [window.returns.shape for window in seen] == [(5, 3), (6, 3), (7, 3), (5, 4), (6, 4)]


def test_the_past_is_read_only():
    def vandal(window):
        window.returns.iloc[0, 0] = 9.0

    with pytest.raises(StrategyError, match=r"(?s)vandal raised an error deciding for 2010-02-12.*read-only"):
        backtest.run(market(8), vandal, window=5)


@pytest.mark.parametrize(
    ("attribute", "flag"), [("previous_weights", "uses_previous_weights"), ("whole_sample", "looks_ahead")]
)
def test_what_must_be_declared(attribute, flag):
    with pytest.raises(InputError, match=flag):
        backtest.run(market(8), lambda window: getattr(window, attribute), window=5)


def test_previous_weights_are_the_ledgers_drifted_weights():
    def keep(window):
        return window.previous_weights if window.previous_weights.any() else [0.4, 0.3, 0.2, 0.1]

    keep.uses_previous_weights = True
    assert backtest.run(market(), keep, window=5, rebalance_every=3).turnover.iloc[1:, 0].max() < 1e-14


def test_too_few_rows():
    with pytest.raises(InputError, match=r"251 are needed.*has 90"):
        backtest.run(market(), EqualWeight())


def test_the_weights_to_hold_now_are_the_next_decision():
    data = market()
    with pytest.warns(backtest.RunWarning, match="stale: it ends on 2011-09-16"):
        now = backtest.weights(data.select(end=data.returns.index[-2]), FactorDRO(), window=85)
    assert (
        now.weights.tolist()
        == backtest.run(data, FactorDRO(), window=85).weights("factor-dro").iloc[-1].tolist()
    )


def test_recent_data_is_not_stale(recwarn):
    returns = market().returns.set_axis(
        pd.date_range(end=pd.Timestamp.today().normalize(), periods=90, freq="W-FRI")
    )
    backtest.weights(type(market())(returns), EqualWeight(), window=85)
    assert not recwarn.list
