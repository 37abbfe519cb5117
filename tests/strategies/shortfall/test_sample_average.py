"""SAA on many assets, which enter the program as they are needed."""

import numpy as np
import pytest

from strategies import SAA
from strategies.shortfall import sample_average
from tests.helpers import window

SETTINGS = {
    "defaults": {},
    "cvar": {"loss": "cvar:0.9"},
    "caps that need more assets than enter at first": {"max_weight": 0.01},
    "a floor on a group": {"groups": {"last": {"assets": ["S178", "S179"], "min": 0.3}}},
    "turnover": {"max_turnover": 0.2},
    "a risk limit": {"risk_limit": 0.001, "max_weight": 0.1},
}


@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
def test_the_answer_is_that_of_one_program_for_all(settings, monkeypatch):
    chosen = window(np.full(180, 1 / 180), periods=60, assets=180)
    gradual = SAA(**settings).decide(chosen)
    monkeypatch.setattr(sample_average, "_MOST_AT_ONCE", 180)
    at_once = SAA(**settings).decide(chosen)
    assert gradual.status == at_once.status == "certified"
    assert gradual.risk == pytest.approx(at_once.risk, abs=1e-8)


def test_most_assets_never_enter(monkeypatch):
    widths, solve_on = [], sample_average._solve_on

    def watched(sample, columns, *rest):
        widths.append(len(columns))
        return solve_on(sample, columns, *rest)

    monkeypatch.setattr(sample_average, "_solve_on", watched)
    assert SAA().decide(window(periods=60, assets=1000)).status == "certified"
    assert max(widths) < 200
