import pandas as pd
import pytest

from backtest import RunWarning, Window
from tests.helpers import table

DATA = table([[0.01, float("nan")], [0.02, 0.01]])


def test_a_previous_weight_in_an_unknown_asset_warns():
    with pytest.warns(RunWarning, match=r"Unknown asset in previous_weights: 'a'\. Did you mean 'A'"):
        Window.from_data(DATA, previous_weights=pd.Series({"a": 1.0}))


def test_ineligible_assets_and_zero_weights_are_left_out():
    window = Window.from_data(DATA, previous_weights=pd.Series({"A": 0.4, "B": 0.6, "Z": 0.0}))
    assert window.previous_weights.to_dict() == {"A": 0.4}
