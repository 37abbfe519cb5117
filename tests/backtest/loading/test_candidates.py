"""What can be tuned, and what is refused before any decision."""

import itertools

import numpy as np
import pytest

import backtest
from backtest import InputError, LimitError, Tuned
from backtest.loading.plugins import Spec, load_strategies
from backtest.testing import check_strategy
from strategies import SAA
from strategies.adapters.hosting import HostedStrategy
from tests.backtest.runs import market, run
from tests.helpers import window

SOURCE = """
import backtest

def lean(window, share=0.5, asset=0):
    return {window.assets[asset]: share, window.assets[-1]: 1 - share}

tuned = backtest.Tuned(lean, {"share": [0.2, 0.8], "asset": [1]}, min_periods=2)
"""


def lean(window, share=0.5, asset=0):
    return {window.assets[asset]: share, window.assets[-1]: 1 - share}


class Lean:
    def __init__(self, share=0.5, asset=0):
        self.share, self.asset = share, asset

    def decide(self, window):
        return lean(window, self.share, self.asset)


class Percent(Lean):
    def __init__(self, share=50, asset=0):
        super().__init__(share / 100, asset)


def never(window, share=0.5):
    raise AssertionError("a decision was made")


def loaded(strategy, options=None):
    return load_strategies([strategy], options)[0]


def test_every_form_of_a_strategy_is_tuned_alike(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    shares, both = {"share": [0.2, 0.8]}, {"share": [0.2, 0.8], "asset": [1]}
    original = Lean(asset=1)
    forms = {
        "function": Tuned(lean, both, min_periods=2),
        "class": Tuned(Lean, both, min_periods=2),
        "object": Tuned(original, shares, min_periods=2),
        "file": Tuned(f"{tmp_path}/mine.py:lean:asset=1", shares, min_periods=2),
        "text": f'{tmp_path}/mine.py:lean:asset=1,tune={{"share":[0.2,0.8]}},tune_min_periods=2',
        "tuned in a file": f"{tmp_path}/mine.py:tuned",
    }
    result = run(market(40), forms)
    assert set(result.weights("function")["S1"]) == {0.2, 0.8}
    for label in forms:
        assert result.weights(label).equals(result.weights("function"))
    assert original.share == 0.5


@pytest.mark.parametrize(
    ("strategy", "label"),
    [
        (Tuned("saa", {"max_weight": [1]}), "saa-tuned"),
        (Tuned(SAA(), {"max_weight": [1]}), "saa-tuned"),
        (Tuned("saa:label=mine", {"max_weight": [1]}), "mine"),
        (Tuned("saa:label=mine", {"max_weight": [1]}, label="outer"), "outer"),
        (Spec("saa", {"tune": {"max_weight": [1]}, "label": "mine"}), "mine"),
    ],
)
def test_labels(strategy, label):
    assert loaded(strategy).info.label == label


def test_an_object_that_was_changed_after_it_was_built_is_refused():
    strategy = Lean()
    strategy.extra = 1
    with pytest.raises(InputError, match="Give its class"):
        loaded(Tuned(strategy, {"share": [0.2]}))


def test_model_options_reach_a_name_and_the_grid_beats_them():
    tuned = loaded(Tuned("saa", {"max_weight": [0.5, 0.6]}), {"loss": "cvar:0.9", "max_weight": 0.9})
    assert [(one.strategy.loss, one.strategy.max_weight) for one in tuned.candidates] == [
        ("cvar:0.9", 0.5),
        ("cvar:0.9", 0.6),
    ]
    assert tuned.info.risk_measure == tuned.info.tuning.measure == backtest.CVaR(0.9)


def test_look_ahead_and_cash_carry_through():
    info = loaded(Tuned("factor-dro", {"fit": ["rolling", "whole-sample"], "risk_limit": [0.02]})).info
    assert info.look_ahead
    assert info.holds_cash


def test_candidates_that_read_previous_weights_bring_a_warning():
    result = run(market(8), Tuned("saa", {"max_turnover": [0.1, 0.2]}))
    assert sum("a switch between them can trade more" in text for text in result.warnings) == 1


def test_objects_in_a_grid_get_names_of_their_own():
    tuned = loaded(Tuned(lambda window, rule: None, {"rule": [lambda: 1, lambda: 2, np.array([1, 2])]}))
    assert len(tuned.info.tuning.candidates) == 3


@pytest.mark.parametrize(
    ("strategy", "grid", "options", "message"),
    [
        (never, {}, {}, "one or more parameters"),
        (never, {"share": []}, {}, "one or more values"),
        (never, {"share": 0.5}, {}, "give a list"),
        (never, {"share": "ab"}, {}, "give a list"),
        (never, {"share": {1, 2}}, {}, "give a list"),
        (never, {"share": [1, 1]}, {}, "share=1 twice"),
        (never, {"shar": [1]}, {}, "Did you mean 'share'"),
        (never, {"window": [10]}, {}, "setting of the whole run"),
        (never, {"share": [0.5, "x"]}, {}, "must be a number"),
        (never, {"share": [1]}, {"by": "sharp"}, "sharpe"),
        (never, {"share": [1]}, {"min_periods": 1}, "2 or more"),
        (never, {"share": [1]}, {"by": "sharpe", "measure": "cvar:0.9"}, "no part"),
        (never, {"share": [1]}, {"by": "forecast"}, "names no risk_measure"),
        ("saa", {"loss": ["cvar:0.9", "cvar:0.95"]}, {"by": "forecast"}, "cannot be compared"),
        ("saa:loss=paper", {"max_weight": [1]}, {"by": "forecast"}, "does not scale"),
        ("saa", {"relative": [False, True]}, {}, "against the benchmark"),
        ("saa:max_weight=1", {"max_weight": [1]}, {}, "both set and tuned"),
        ("saa", {"max_weight": [1, 0.1]}, {}, r"saa-tuned \(max_weight=0.1\)"),
        (SAA(), {"loss": ["nonsense"]}, {}, "nonsense"),
        (Percent(), {"asset": [0, 1]}, {}, "Give its class"),
        (Tuned(never, {"share": [1]}), {"share": [1]}, {}, "cannot be tuned again"),
    ],
)
def test_refusals(strategy, grid, options, message):
    with pytest.raises(InputError, match=message):
        run(market(8), [never, Tuned(strategy, grid, **options)])


@pytest.mark.parametrize("grid", [{"a": range(40), "b": range(40)}, {"a": itertools.count()}])
def test_a_huge_grid_is_refused_without_being_built(grid):
    with pytest.raises(LimitError, match="1,000"):
        Tuned(never, grid)


@pytest.mark.parametrize("use", [check_strategy, HostedStrategy, lambda tuned: tuned.decide(window())])
def test_it_says_that_one_window_is_not_enough(use):
    with pytest.raises(InputError, match="cannot decide from one window"):
        use(Tuned(lean, {"share": [0.2, 0.8]}))
