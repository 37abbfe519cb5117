import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtest import Scenarios
from backtest.record.worst_case import merge_alike, merge_by_portfolio_return


def case(rows, residuals=None):
    """Each row is a probability, the portfolio's return and one variable's."""
    table = np.array(rows, dtype=float)
    shocks = None if residuals is None else np.array(residuals, dtype=float)
    return Scenarios(("x",), table[:, 2:], table[:, 0], table[:, 1], shocks)


ROWS = [[0.1, 0.01, 0.0200], [0.3, 0.01, 0.0204], [0.45, 0.01, -0.05], [0.15, -0.08, 0.0]]


def test_alike_scenarios_add_their_probabilities_and_the_likelier_of_equals_is_first():
    shown = merge_alike(case(ROWS))
    assert shown.counts.tolist() == [1, 1, 2]
    assert shown.scenarios.probabilities == pytest.approx([0.15, 0.45, 0.4])
    assert shown.scenarios.values[:, 0] == pytest.approx([0, -0.05, 0.0203])


def test_a_residual_tells_scenarios_apart():
    assert merge_alike(case(ROWS, [1, -1, 0, 0])).counts.tolist() == [1] * 4
    assert merge_alike(case(ROWS, [1, 1.04, 0, 0])).scenarios.residuals == pytest.approx([0, 0, 1.03])


def test_small_returns_are_told_apart_by_another_digit():
    shown = merge_alike(case([[0.5, 0.001, 0.001], [0.5, 0.0012, 0.001]]))
    assert (shown.decimals, shown.counts.tolist()) == (4, [1, 1])


def test_merging_by_portfolio_return_takes_the_variables_mean():
    shown = merge_by_portfolio_return(case(ROWS))
    assert shown.counts.tolist() == [1, 3]
    assert shown.scenarios.values[:, 0] == pytest.approx([0, (0.002 + 0.00612 - 0.0225) / 0.85])


RETURNS = st.sampled_from([-0.05, -0.0504, -0.0002, 0.0, 0.0001, 0.0301])


@pytest.mark.parametrize("merge", [merge_alike, merge_by_portfolio_return])
@given(st.lists(st.tuples(st.sampled_from([0, 0.1, 0.25]), RETURNS, RETURNS), min_size=1))
def test_merging_keeps_probability_and_means_and_leaves_no_rows_alike(merge, rows):
    whole = case(rows)
    shown = merge(whole)
    merged = shown.scenarios
    table = np.column_stack([merged.portfolio_returns, merged.values])
    assert shown.counts.sum() == len(rows)
    assert merged.probabilities.sum() == pytest.approx(whole.probabilities.sum())
    assert merged.probabilities @ table == pytest.approx(whole.probabilities @ np.array(rows)[:, 1:])
    assert len({tuple(row) for row in table.round(shown.decimals)}) == len(table)
    assert (np.diff(table[:, 0].round(shown.decimals)) >= 0).all()
