"""Costs that take everything end a portfolio, as a total loss does."""

import numpy as np
import pytest

import backtest
from backtest.statistics import promised_risk
from tests.backtest.runs import WINDOW, calendar, holding, run

NAN = float("nan")
DATA = holding({"A": [0.1, 0.3, 0.2, 0.1, NAN], "B": [0.0, 0.07, 0.1, 0.2, 0.1]})


def switch(window):
    """All in A, then all in B, and so on: a turnover of 2."""
    step = (window.dates[-1] - calendar(WINDOW)[-1]).days // 7
    return {"AB"[step % 2]: 1.0}


switch.uses_seed = True


def assert_ruined_in_the_second_week(result):
    assert result.returns["switch"].tolist() == [pytest.approx(0.5 * 1.1 - 1), -1, 0, 0, 0]
    assert result.gross_returns["switch"].tolist() == [0.1, 0.07, 0, 0, 0]
    assert result.turnover["switch"].tolist() == [1, 2, 0, 0, 0]
    assert result.decisions["turnover"].tolist() == [1, 2, 0, 0, 0]
    assert result.weights("switch").to_numpy().tolist() == [[1, 0], [0, 1], [0, 0], [0, 0], [0, 0]]
    assert result.events.to_numpy().tolist() == [[result.dates[1], "switch", "ruin", "", 1.0]]
    assert "costs of 5000 bp took everything" in result.warnings[0]
    assert result.summary().at["switch", "cumulative_return"] == -1
    assert promised_risk(result).at["switch", "periods"] == 2


def test_ruin_by_costs_is_an_event_and_ends_everything(tmp_path):
    result = run(DATA, switch, cost_bps=5000)
    assert_ruined_in_the_second_week(result)
    assert_ruined_in_the_second_week(backtest.load(result.save(tmp_path)))


def test_another_cost_brings_the_ruin_or_lifts_it():
    free, ruined = run(DATA, switch), run(DATA, switch, cost_bps=5000)
    assert_ruined_in_the_second_week(free.with_cost(5000))
    assert ruined.with_cost(0).returns.equals(free.returns)
    assert ruined.with_cost(0).events["event"].tolist() == ["no return"]
    assert ruined.with_cost(4999).turnover["switch"].tolist() == [1, 2, 2, 2, 2]


def test_further_seeds_are_ruined_too():
    result = run(DATA, switch, cost_bps=5000, seeds=3)
    assert result.seed_returns("switch").iloc[1:].to_numpy().T.tolist() == [[-1, 0, 0, 0]] * 3
    assert "switch: 2 of the further seeds ended in ruin." in result.warnings


def test_a_sweep_tells_of_ruin_at_any_of_its_costs():
    with pytest.warns(backtest.RunWarning) as caught:
        found = backtest.sweep(DATA, switch, grid={"cost_bps": [0, 5000]}, window=WINDOW, jobs=1)
    assert found.table["turnover"].tolist() == pytest.approx([9 / 5, 3 / 5])
    assert sum("costs of 5000 bp took everything" in str(warning.message) for warning in caught) == 1


def test_a_turnover_that_rounding_leaves_short_of_two_still_ruins():
    def spread(window):
        return [0.7, 0.2, 0.1, 0] if "A" in switch(window) else [0, 0, 0, 1]

    returns = np.random.default_rng(0).normal(0, 0.2, (60, 4))
    results = [
        run(
            holding({name: [value, 0, 0.1] for name, value in zip("ABCD", row, strict=True)}),
            spread,
            cost_bps=5000,
        )
        for row in returns
    ]
    assert any(result.turnover.iat[1, 0] < 2 for result in results)
    assert all(result.returns["spread"].tolist()[1:] == [-1, 0] for result in results)


def test_a_total_loss_in_the_period_of_the_fatal_trade_is_one_ruin():
    result = run(holding({"A": [0.1, 0.0, 0.1], "B": [0.0, -1.0, 0.1]}), switch, cost_bps=5000)
    assert result.events["event"].tolist() == ["ruin"]
