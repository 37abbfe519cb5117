import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtest import Decision, InputError
from backtest.engine.trades import trades

SIZES = st.lists(st.integers(0, 9), min_size=7, max_size=7).filter(any)


def test_by_hand():
    decision = Decision(pd.Series({"A": 0.5, "B": 0.0, "C": 0.3, "D": 0.0}))
    table = trades(decision, capital=2000, holdings={"A": 0.25, "B": 0.7})
    assert table.to_dict("split") == {
        "index": ["A", "B", "C", "(cash)"],
        "columns": ["held", "target", "trade"],
        "data": [[500, 1000, 500], [1400, 0, -1400], [0, 600, 600], [100, 400, 300]],
    }


def test_thirds_from_cash_leave_no_cent_over():
    table = trades(Decision(dict.fromkeys("ABC", 1 / 3)), capital=100)
    assert table["trade"].tolist() == [33.34, 33.33, 33.33, -100]


def test_a_hold_trades_nothing():
    table = trades(Decision.hold(), capital=100, holdings=dict.fromkeys("ABC", 1 / 3))
    assert (table["held"].tolist(), table["trade"].tolist()) == ([33.34, 33.33, 33.33, 0], [0] * 4)
    assert trades(Decision.hold(), capital=5).to_numpy().tolist() == [[5, 5, 0]]


@given(SIZES, SIZES, st.integers(1, 10**14), st.sampled_from([0, -0.3]))
def test_rounded_amounts_add_up(now, then, cents, short):
    held = pd.Series(np.array(now) / sum(now) * 0.9, list("ABCDEFG"))
    wanted = pd.Series(np.array(then) / sum(then) * (0.9 - short), list("ABCDEFG"))
    held["halted"], wanted["halted"], wanted["short"] = 0.1, 0.1, short
    table = (100 * trades(Decision(wanted), capital=cents / 100, holdings=held)).round().astype(int)
    assert table.sum().tolist() == [cents, cents, 0]
    assert (table["target"] - table["held"]).equals(table["trade"])
    table = table.reindex([*wanted.index, "(cash)"], fill_value=0)
    assert table.at["halted", "trade"] == 0
    assert (table["target"].iloc[:-1] - cents * wanted).abs().max() <= 1
    assert (table["target"].iloc[:-1] * wanted >= 0).all()
    assert cents < 100 or table.at["(cash)", "target"] == 0


@pytest.mark.parametrize(
    ("weights", "options", "words"),
    [
        ({"A": 1}, {"capital": 0}, "capital must be a number"),
        ({"A": 1}, {"capital": float("nan")}, "capital must be a number"),
        ({"A": 1}, {"holdings": {"B": 1}}, "Unknown asset"),
        ({"A": 1}, {"holdings": {"A": 500}}, "As a fraction of capital"),
        ([1], {}, "weights by name"),
    ],
)
def test_bad_input(weights, options, words):
    with pytest.raises(InputError, match=words):
        trades(Decision(weights), **{"capital": 1000, **options})
