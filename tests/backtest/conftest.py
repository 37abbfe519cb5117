from dataclasses import replace

import pytest

from datafeeds import Source
from tests.backtest.runs import AWKWARD, Dice, Fixed, Forecaster, Oracle, market, run


@pytest.fixture(scope="session")
def mixed():
    """A run with a little of everything, and awkward names for its assets, strategies and source."""
    data = market(assets=AWKWARD, sources=(Source("prices", "<script>prices</script>.csv", "202605"),))
    data = replace(
        data,
        benchmark=data.returns.mean(axis=1).rename("<u>index</u>"),
        warnings=("<b>A&B</b> looks stale",),
        notes=("read <b>A&B</b>",),
    )
    strategies = {
        "<b>A&B</b>": Forecaster([0.05] * 117 + [float("nan")] * 2 + [0.05]),
        "$X$": Forecaster(0.0, status="bound"),
        "=1+1": Fixed([1.5, -0.5, 0, 0, 0]),
        "_hidden": Dice(),
        "oracle": Oracle(),
    }
    return run(data, strategies, cost_bps=10, seeds=3)
