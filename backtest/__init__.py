"""Rolling-window backtests: `run(data, strategies)` gives a `Result`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backtest import plots, statistics
    from backtest.engine import run
    from backtest.errors import InputError, LimitError, RunError, RunWarning, StrategyError
    from backtest.grid import Sweep, sweep
    from backtest.latest import weights
    from backtest.result import Result
    from backtest.risk import CVaR, Shortfall
    from backtest.store import load
    from backtest.strategy import Decision, Scenarios, Strategy
    from backtest.window import Window

__all__ = [
    "CVaR",
    "Decision",
    "InputError",
    "LimitError",
    "Result",
    "RunError",
    "RunWarning",
    "Scenarios",
    "Shortfall",
    "Strategy",
    "StrategyError",
    "Sweep",
    "Window",
    "load",
    "plots",
    "run",
    "statistics",
    "sweep",
    "weights",
]

# Names load on first use, so that `drofolio --help` does not wait for pandas.
_HOMES = {
    "engine": ("run",),
    "errors": ("InputError", "LimitError", "RunError", "RunWarning", "StrategyError"),
    "grid": ("Sweep", "sweep"),
    "latest": ("weights",),
    "result": ("Result",),
    "risk": ("CVaR", "Shortfall"),
    "store": ("load",),
    "strategy": ("Decision", "Scenarios", "Strategy"),
    "window": ("Window",),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'backtest' has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names), None)
    return getattr(import_module(f"backtest.{home}"), name) if home else import_module(f"backtest.{name}")


def __dir__() -> list[str]:
    return __all__
