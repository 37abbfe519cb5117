import numpy as np
import pytest

from backtest import Decision, Scenarios, plots
from tests.backtest.runs import Scripted, market, run


def drawn(probabilities, portfolio, values, residuals=None, weights=None):
    """The axes, their texts and their row names. With `weights`, the variables are the assets."""
    values = np.array(values, dtype=float)
    names = tuple(f"{'F' if weights is None else 'S'}{column}" for column in range(values.shape[1]))
    case = Scenarios(names, values, np.array(probabilities), np.array(portfolio), residuals)
    held = [1.0] if weights is None else weights
    result = run(market(1, len(held)), {"s": Scripted([Decision(held, "certified", 0.1, scenarios=case)])})
    axes = plots.scenarios(result, "s").axes[0]
    texts = [text.get_text().replace("\n", " ").replace("\N{MINUS SIGN}", "-") for text in axes.texts]
    return axes, texts, [label.get_text() for label in axes.get_yticklabels()]


def columns(axes):
    return [label.get_text() for label in axes.get_xticklabels()]


def test_scenarios_that_look_the_same_are_merged_and_the_figure_says_so():
    _, texts, rows = drawn([0.5, 0.3, 0.2], [0.01, 0.01001, -0.05], [[0.02], [0.02002], [-0.1]])
    assert rows == ["20%", "80% (2 merged)"]
    assert "Scenarios that look the same are merged" in texts[-1]


def test_a_residual_tells_scenarios_apart_in_a_column_of_its_own():
    axes, texts, rows = drawn([0.6, 0.4], [0.03, 0.03], [[0.02], [0.02]], np.array([1.0, -1.5]))
    assert (rows, columns(axes)) == (["60%", "40%"], ["Portfolio", "F0", "Residual"])
    assert texts[:-1] == ["3.0%", "2.0%", "2.0%", "+1.0", "-1.5"]
    assert "merged" not in texts[-1]


def test_rows_with_one_portfolio_return_share_its_cell_and_their_total_is_given():
    _, texts, rows = drawn([0.04, 0.06, 0.9], [-0.07, -0.07, 0.01], [[0.1], [-0.2], [0.0]])
    assert rows == ["6%", "4%", "90%"]
    assert texts.count("-7.0%") == 1
    assert "returns -7.0% with probability 10%, or 1.0% with probability 90%" in texts[-1]


def test_300_assets_come_down_to_the_outcomes_and_the_largest_holdings():
    values = np.random.default_rng(0).normal(0, 0.05, (300, 300))
    weights = np.arange(300) / np.arange(300).sum()
    axes, texts, rows = drawn([1 / 300] * 300, [-0.07] * 30 + [0.01] * 270, values, weights=weights)
    assert rows == ["10% (30 merged)", "90% (270 merged)"]
    assert columns(axes) == ["Portfolio", *(f"S{asset}" for asset in range(299, 291, -1))]
    assert axes.collections[0].get_array()[0, 1] == pytest.approx(values[:30, 299].mean())
    assert "8 largest holdings of 300" in texts[-1]
    assert "total probability and mean returns" in texts[-1]


def test_many_different_scenarios_and_factors_are_all_coloured():
    values = np.random.default_rng(0).normal(0, 0.05, (100, 15))
    axes, _, rows = drawn([0.01] * 100, np.linspace(-0.2, 0.2, 100), values, np.ones(100))
    assert axes.collections[0].get_array().shape == (100, 16)
    assert rows[:3] == ["1% (+1.0)", "", "3% (+1.0)"]
