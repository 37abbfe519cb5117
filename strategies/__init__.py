"""The built-in strategies. Their mathematics is in `shortfall`, and other frameworks in `adapters`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from strategies.baselines import BuyAndHold, EqualWeight, FixedWeight, InverseVolatility
    from strategies.classic_dro import ClassicDRO
    from strategies.explanation import Explanation, explain
    from strategies.factor_dro import FactorDRO
    from strategies.minimum_variance import MinimumVariance
    from strategies.saa import SAA

__all__ = [
    "SAA",
    "BuyAndHold",
    "ClassicDRO",
    "EqualWeight",
    "Explanation",
    "FactorDRO",
    "FixedWeight",
    "InverseVolatility",
    "MinimumVariance",
    "explain",
]

# Names load on first use, so that `drofolio --help` does not wait for the solver.
_MODULE_OF = {
    "BuyAndHold": "baselines",
    "EqualWeight": "baselines",
    "FixedWeight": "baselines",
    "InverseVolatility": "baselines",
    "MinimumVariance": "minimum_variance",
    "ClassicDRO": "classic_dro",
    "Explanation": "explanation",
    "FactorDRO": "factor_dro",
    "SAA": "saa",
    "explain": "explanation",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'strategies' has no attribute {name!r}")
    return getattr(import_module(f"strategies.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
