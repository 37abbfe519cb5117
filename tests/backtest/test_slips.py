"""Warnings of values that were probably typed in the wrong unit."""

import warnings
from contextlib import suppress

import pytest

import backtest
from strategies import SAA, ClassicDRO
from tests.helpers import market

DATA = market(32)


def slips(call, *arguments, **settings):
    with warnings.catch_warnings(record=True) as caught, suppress(backtest.NoDecisionError):
        warnings.simplefilter("always")
        call(DATA, *arguments, window=30, **settings)
    return [str(warning.message) for warning in caught if "probably" in str(warning.message)]


def group(**bounds):
    return {"groups": {"tech": {"assets": ["A", "B"], **bounds}}}


@pytest.mark.parametrize(
    ("parameters", "meaning", "meant"),
    [
        ({"max_weight": 30}, "3,000% of wealth", "0.3"),
        ({"max_weight": 2}, "200% of wealth", "0.02"),
        ({"max_weight": 30, "max_short": 0.3}, "3,000% of wealth", "0.3"),
        ({"max_weight": {"A": 10, "*": 0.5}}, "max_weight for A of 10", "0.1"),
        ({"min_weight": -10}, "-1,000% of wealth", "-0.1"),
        ({"min_weight": {"A": 1}}, "100% of wealth", "0.01"),
        (group(max=40), "the group 'tech'", "0.4"),
        ({"max_short": 30}, "3,000% of wealth", "0.3"),
        ({"max_turnover": 20}, "2,000% of wealth", "0.2"),
        ({"max_turnover": 3}, "300% of wealth", "0.03"),
        ({"min_annual_return": 8}, "800% a year", "0.08"),
        ({"min_annual_return": -5}, "-500% a year", "-0.05"),
        ({"turnover_penalty": 10}, "1,000%", "0.001"),
        ({"loss": "cvar:0.05"}, "the worst 95%", "cvar:0.95"),
        ({"loss": backtest.CVaR(0.01)}, "the worst 99%", "cvar:0.99"),
        ({"radius": 0.95}, "standard deviations", "cover"),
    ],
)
def test_a_slip_is_explained_once(parameters, meaning, meant):
    pair = {"a": ClassicDRO(**parameters), "b": ClassicDRO(**parameters, splits=2)}
    (text,) = slips(backtest.run, pair, jobs=1)
    assert meaning in text
    assert f"probably meant {meant}" in text
    assert slips(backtest.weights, pair["a"]) == [text]


@pytest.mark.parametrize(
    ("parameters", "cost_bps"),
    [
        ({}, 0.5),
        ({"max_weight": 1, "max_turnover": 2, "min_weight": 0, **group(min=1, max=1)}, 0.1),
        ({"max_weight": 1.3, "max_short": 0.3, "max_turnover": 3}, 0),
        ({"max_weight": 1.5, "max_short": 0.3, "min_weight": -1}, 10),
        ({"max_weight": 2, "min_weight": -1, **group(min=-1, max=1.5)}, 100),
        ({"max_short": 2, "max_weight": 3, "min_weight": -2}, 0),
        ({"min_annual_return": 0.3, "turnover_penalty": 0.01, "loss": "cvar:0.5"}, 0),
    ],
)
def test_sensible_values_raise_no_alarm(parameters, cost_bps):
    assert slips(backtest.run, SAA(**parameters), cost_bps=cost_bps, jobs=1) == []


@pytest.mark.parametrize(("cost", "meant"), [(0.001, "10"), (0.0005, "5"), (0.05, "5")])
def test_a_cost_given_as_a_fraction_or_in_percent(cost, meant):
    (text,) = slips(backtest.run, "equal-weight", cost_bps=cost)
    assert f"probably meant {meant}," in text


def test_another_cost_has_its_own_warning():
    result = backtest.run(DATA, "equal-weight", window=30)
    assert "probably meant 10," in result.with_cost(0.001).warnings[0]
    assert result.with_cost(0.001).with_cost(10).warnings == ()


def test_a_sweep_warns_of_each_slip_in_its_grid_once():
    grid = {"max_weight": [0.5, 30], "cost_bps": [0, 0.001], "degree": [1, 2]}
    assert len(slips(backtest.sweep, "saa:loss=cvar:0.05", grid=grid, jobs=1)) == 3


def test_a_sweeps_other_warnings_do_not_crowd_out_a_slip():
    def noisy(window, level=0):
        return backtest.Decision([1, 0, 0, 0], warnings=(f"at level {level}",))

    grid = {"max_weight": [0.5, 30], "level": range(13)}
    assert len(slips(backtest.sweep, [noisy, "saa"], grid=grid, jobs=1)) == 1


def test_a_host_framework_hears_of_a_slip():
    adapters = pytest.importorskip("strategies.adapters.to_skfolio", exc_type=ImportError)
    with pytest.warns(backtest.RunWarning, match="probably meant 0.3"):
        adapters.ClassicDRO(max_weight=30).fit(DATA.returns)


@pytest.mark.parametrize(
    ("strategy", "settings", "meant"),
    [
        ("saa:min_weight=5", {}, "0.05"),
        ("saa:max_weight=130,max_short=0.3", {}, "1.3"),
        ('saa:groups={"g":{"assets":["A"],"min":10}}', {}, "0.1"),
        ("saa:loss=cvar:95", {}, "cvar:0.95"),
        ("saa:loss=cvar:5", {}, "cvar:0.95"),
        ("saa:loss=expectile:90", {}, "expectile:0.9"),
        ("saa:loss=expectile:0.05", {}, "expectile:0.95"),
        ("saa", {"delisting_return": -30}, "-0.3"),
    ],
)
def test_a_slip_that_is_refused_says_what_was_probably_meant(strategy, settings, meant):
    with pytest.raises(backtest.InputError, match=f"probably meant {meant}"):
        backtest.run(DATA, strategy, window=30, **settings)
