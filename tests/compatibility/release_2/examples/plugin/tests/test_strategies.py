import pytest

from backtest.testing import check_strategy


@pytest.mark.parametrize("strategy", ["momentum", "momentum:lookback=52,count=2", "low-beta"])
def test_passes_the_battery(strategy: str) -> None:
    check_strategy(strategy)
