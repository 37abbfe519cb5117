"""Rolling-window backtests: `run(data, strategies)` gives a `Result`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backtest.engine.compare import Excerpt, compare
    from backtest.engine.latest import weights
    from backtest.engine.result import Result, load
    from backtest.engine.run import run
    from backtest.engine.sweep import sweep
    from backtest.engine.sweep_result import Sweep
    from backtest.engine.trades import trades
    from backtest.errors import InputError, LimitError, NoDecisionError, RunError, RunWarning, StrategyError
    from backtest.report.tear_sheet import TearSheet
    from backtest.risk import CVaR, Shortfall
    from backtest.strategy import Decision, Scenarios, Strategy
    from backtest.tuned import Tuned
    from backtest.window import Window

__all__ = [
    "CVaR",
    "Decision",
    "Excerpt",
    "InputError",
    "LimitError",
    "NoDecisionError",
    "Result",
    "RunError",
    "RunWarning",
    "Scenarios",
    "Shortfall",
    "Strategy",
    "StrategyError",
    "Sweep",
    "TearSheet",
    "Tuned",
    "Window",
    "compare",
    "load",
    "plots",
    "run",
    "statistics",
    "sweep",
    "trades",
    "weights",
]

# Names load on first use, so that `drofolio --help` does not wait for pandas.
_NAMES_BY_MODULE = {
    "engine.compare": ("Excerpt", "compare"),
    "engine.latest": ("weights",),
    "engine.result": ("Result", "load"),
    "engine.run": ("run",),
    "engine.sweep": ("sweep",),
    "engine.sweep_result": ("Sweep",),
    "engine.trades": ("trades",),
    "errors": ("InputError", "LimitError", "NoDecisionError", "RunError", "RunWarning", "StrategyError"),
    "report.tear_sheet": ("TearSheet",),
    "risk": ("CVaR", "Shortfall"),
    "strategy": ("Decision", "Scenarios", "Strategy"),
    "tuned": ("Tuned",),
    "window": ("Window",),
}
_PUBLIC_MODULES = ("explorer", "metrics", "plots", "report", "statistics", "table", "testing")


def __getattr__(name: str) -> Any:
    if name in _PUBLIC_MODULES:
        return import_module(f"backtest.{name}")
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"backtest.{module}"), name)
    raise AttributeError(f"module 'backtest' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
