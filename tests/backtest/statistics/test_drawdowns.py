import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtest.statistics.drawdowns import drawdown_table
from tests.backtest.runs import calendar

DATES = calendar(61)


def table(**returns):
    frame = pd.DataFrame(returns)
    return drawdown_table(frame.set_axis(DATES[1 : len(frame) + 1]), DATES[0])


def test_a_loss_in_the_first_period_counts_and_is_not_yet_recovered():
    (fall,) = table(a=[-0.1, 0.05]).to_dict("records")
    assert fall["depth"] == pytest.approx(0.1)
    assert (fall["peak"], fall["trough"], fall["periods"]) == (DATES[0], DATES[1], 2)
    assert not fall["recovered"]
    assert pd.isna(fall["recovery"])
    assert pd.isna(fall["periods_to_recover"])


def test_dates_and_lengths_by_hand():
    wealth = np.array([1, 2, 1.8, 2, 2, 1.5, 1, 1.9, 2.5])
    falls = table(a=wealth[1:] / wealth[:-1] - 1)
    assert falls["depth"].tolist() == pytest.approx([0.5, 0.1])
    assert falls.drop(columns="depth").to_numpy().tolist() == [
        ["a", 1, DATES[4], DATES[6], DATES[8], 2, 2, 4, True],
        ["a", 2, DATES[1], DATES[2], DATES[3], 1, 1, 2, True],
    ]


def test_regaining_the_very_peak_is_a_recovery_whatever_the_rounding():
    losses = np.linspace(0.01, 0.6, 40)
    falls = table(**{str(loss): [-loss, 1 / (1 - loss) - 1] for loss in losses})
    assert falls["recovered"].tolist() == [True] * 40


def test_ruin_has_its_trough_when_it_happened_and_others_have_no_row():
    falls = table(ruined=[0.1, -1, 0, 0], rising=[0.1, 0, 0.1, 0], gapped=[-0.1, 0.2, -0.1, math.nan])
    assert falls[["strategy", "depth", "trough", "recovered"]].to_numpy().tolist() == [
        ["ruined", 1.0, DATES[2], False]
    ]
    assert list(table(rising=[0.1]).columns) == list(falls.columns)


@given(st.lists(st.integers(-90, 200), min_size=1, max_size=60))
def test_drawdowns_cover_exactly_the_dates_below_the_peak(percents):
    returns = np.divide(percents, 100)
    wealth = pd.Series(np.cumprod([1, *(1 + returns)]), DATES[: len(returns) + 1])
    falls, covered = table(a=returns), []
    for fall in falls.itertuples():
        inside = wealth[(wealth.index > fall.peak) & ~(wealth.index >= fall.recovery)]
        assert fall.depth == pytest.approx(1 - inside.min() / wealth[fall.peak])
        assert wealth[fall.trough] == pytest.approx(inside.min())
        assert fall.periods == len(inside) + fall.recovered
        covered += list(inside.index)
    assert sorted(covered) == list(wealth.index[wealth < wealth.cummax() * (1 - 1e-12)])
    assert falls["depth"].is_monotonic_decreasing
