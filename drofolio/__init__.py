"""drofolio's three packages under one name: `from drofolio import backtest, datafeeds, strategies`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from drofolio.launcher import main, require_ours

if TYPE_CHECKING:
    import backtest
    import datafeeds
    import strategies

    __version__: str

__all__ = ["__version__", "backtest", "datafeeds", "main", "strategies"]


def __getattr__(name: str) -> Any:
    # Nothing loads before it is used: the launcher must clear the path first.
    if name == "__version__":
        from importlib.metadata import version

        return version("drofolio")
    if name not in __all__:
        raise AttributeError(f"module 'drofolio' has no attribute {name!r}")
    require_ours()
    return import_module(name)


def __dir__() -> list[str]:
    return __all__
