"""The page stays under its limit, and says what that cost."""

import numpy as np
import pytest

from backtest import Decision, Scenarios
from backtest.explorer import page
from backtest.explorer.packing import Part, fit
from tests.backtest.explorer.pages import Contents, Fearful
from tests.backtest.runs import Dice, Scripted, market, run


def test_nothing_is_cut_at_1100_weeks_4_strategies_and_30_assets():
    # Random numbers pack worse than a solver's, and classic DRO has at most two scenarios for each asset.
    strategies = {"classic": Fearful(62), "factor": Fearful(10), "saa": Dice(), "other": Dice()}
    html = page.page(run(market(periods=1100, assets=30), strategies))
    assert len(html.encode()) < 15_000_000
    assert 'id="cuts"' not in html


@pytest.fixture(scope="module")
def wide():
    result = run(market(periods=40, assets=300), {"classic": Fearful(70), "dice": Dice()})
    return result, Contents(result)


@pytest.mark.parametrize("room", [400_000, 60_000])
def test_what_is_cut_is_summed_and_said(wide, monkeypatch, room):
    result, whole = wide
    limit = len(whole.html.encode()) - sum(map(len, whole.blocks.values())) + room
    monkeypatch.setattr(page, "MOST_BYTES", limit)
    cut = Contents(result)
    assert len(cut.html.encode()) <= limit
    assert 'id="cuts"' in cut.html
    assert 'id="cuts"' not in whole.html

    case = cut.record("decisions", 7)["worstCase"]
    assert (case["full"], case["distinct"]) == (None, 70)
    assert sum(case["first"]["probabilities"]) == pytest.approx(1)
    assert len(case["names"]) + case["variablesCut"] == 300
    holdings = cut.record("holdings", 7, 1)
    rest = holdings.get("rest", {"count": 0, "weight": 0})
    assert (
        bool(rest["count"]) == (f"at most {len(holdings['assets'])} assets" in cut.html) == (room == 60_000)
    )
    assert len(holdings["assets"]) + rest["count"] == 300
    assert sum(holdings["weight"]) + rest["weight"] == pytest.approx(100_000, abs=len(holdings["assets"]) / 2)
    assert result.weights("dice").iloc[7].argmax() in holdings["assets"]


def test_the_mildest_scenarios_go_last_and_keep_their_probability(monkeypatch):
    returns = np.linspace(0.05, -0.04, 10)
    case = Scenarios(("S0",), returns[:, None], np.full(10, 0.1), returns)
    monkeypatch.setattr(page, "MOST_BYTES", 0)
    cut = Contents(run(market(periods=1), [Scripted([Decision({"S0": 1.0}, scenarios=case)])]))
    table = cut.record("decisions", 0)["worstCase"]["first"]
    assert table["portfolio"] == [-40, -30, -20]
    assert table["rest"] == {"count": 7, "probability": 0.7}
    assert "at most 3 scenarios" in cut.html


def noise(period, count):
    return np.random.default_rng(period).integers(10**9, size=count).tolist()


def test_the_largest_part_is_cut_first_and_no_further_than_needed():
    parts = [Part(noise, [20, 1]), Part(noise, [1000, 100, 10])]
    assert [fitted.level for fitted in fit(parts, 100, 100_000)] == [20, 100]
    assert [fitted.level for fitted in fit(parts, 100, 0)] == [1, 10]


def test_a_large_period_that_the_sample_misses_is_counted():
    part = Part(lambda period, count: noise(period, count if period == 20 else 1), [100_000, 10])
    (fitted,) = fit([part], 1000, 100_000)
    assert fitted.level == 10
