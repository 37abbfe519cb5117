import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backtest.record.calibration import running_risk, scales_with_loss
from backtest.risk import risk_measure

SCALING = ["expectile:0.5", "expectile:0.9", "cvar:0.5", "cvar:0.95", "piecewise:3,2,1/1,0.5,1/1"]
OTHERS = ["paper", "piecewise:1,2/0,0/0.1", "piecewise:1,2,3/0,0.1,0/0", "piecewise:0,1/0,0/0.1"]
VALUES = st.floats(-100, 100) | st.sampled_from([0.0, 1.0])


@pytest.mark.parametrize("loss", SCALING + OTHERS)
def test_a_measure_is_said_to_scale_only_if_it_does(loss):
    measure, losses = risk_measure(loss), np.random.default_rng(0).normal(size=200)
    scales = measure.of(3 * losses) == pytest.approx(3 * measure.of(losses))
    assert scales_with_loss(measure) == scales == (loss in SCALING)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(VALUES, min_size=52, max_size=90), st.sampled_from(SCALING))
def test_each_entry_is_the_risk_of_the_values_before_it(values, loss):
    measure = risk_measure(loss)
    running = running_risk(np.array(values), measure).risk
    assert np.isnan(running[:52]).all()
    expected = [measure.of(values[:count]) for count in range(52, len(values) + 1)]
    assert running[52:] == pytest.approx(expected, abs=1e-10)


def test_a_thin_tail_waits_for_a_whole_value_and_gives_its_quantile():
    values = np.random.default_rng(1).normal(size=330)
    running = running_risk(values, risk_measure("cvar:0.99"))
    assert np.isnan(running.risk[:100]).all()
    assert running.risk[100] == pytest.approx(values[:100].max())
    assert running.value_at_risk[330] == np.sort(values)[-4]


def test_no_values_give_no_risk():
    for loss in ("cvar:0.9", "expectile:0.9"):
        assert np.isnan(running_risk(np.array([]), risk_measure(loss)).risk).tolist() == [True]
