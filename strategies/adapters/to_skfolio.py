"""Our strategies as skfolio optimisation estimators.

Each takes the parameters of the strategy with its name, except `fit` and `label`, and then skfolio's own
four. `fallback` and `raise_on_failure` apply to a failed decision; bad input and bugs are always raised.
After `fit`, `decision_` has the status, the risk and the worst case.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, ClassVar, Literal

import strategies
from backtest.loading.plugins import StrategyLike
from backtest.risk import CVaR, Shortfall
from backtest.window import Window
from strategies.adapters.hosting import HostedStrategy
from strategies.adapters.skfolio_base import Estimator, decisions
from strategies.base.docstrings import inherit_docs
from strategies.base.risk_model import RiskModel

__all__ = ["SAA", "ClassicDRO", "FactorDRO", "StrategyEstimator", "decisions"]

Bounds = float | Mapping[str, float] | None
Loss = str | Mapping[str, Any] | Shortfall | CVaR


@inherit_docs()
class StrategyEstimator(Estimator):
    """Any strategy as an estimator: an object with `decide`, a function, or a name with parameters.

    Each fit has a copy of its own, so a strategy carries no state between folds.

    Parameters
    ----------
    strategy : Strategy, callable or str
        An object with `decide(window)`, a function of the window, or a name such as "saa:loss=cvar:0.95". It
        may not look ahead.
    seed : int, default=0
        What the strategy sees as the run's seed.
    """

    def __init__(
        self,
        strategy: StrategyLike,
        *,
        seed: int = 0,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        super().__init__(portfolio_params, fallback, previous_weights, raise_on_failure)
        self.strategy, self.seed = strategy, seed

    def _hosted(self) -> HostedStrategy:
        return HostedStrategy(self.strategy, self.seed)


class _ModelEstimator(Estimator):
    _model: ClassVar[type[RiskModel]]

    def _store_arguments(self, arguments: Mapping[str, Any]) -> None:
        # scikit-learn clones from the signature, and wants each argument stored as it came.
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def _hosted(self) -> HostedStrategy:
        names = [field.name for field in fields(self._model) if field.name not in ("fit", "label")]
        return HostedStrategy(self._model(**{name: getattr(self, name) for name in names}))


@inherit_docs(strategies.FactorDRO)
class FactorDRO(_ModelEstimator):
    """`strategies.FactorDRO` as an estimator: `fit(X, factors=F)`."""

    _model = strategies.FactorDRO

    def __init__(
        self,
        *,
        loss: Loss = "expectile:0.9",
        estimation: Literal["window", "adaptive"] = "window",
        half_life: float | None = None,
        ridge: float | None = None,
        volatility_filter: bool | None = None,
        mean_shrinkage: float | None = None,
        degree: int = 2,
        residuals: Literal["none", "diagonal", "full"] = "diagonal",
        moment_degree: int | None = None,
        support: Literal["ellipsoid", "box"] = "ellipsoid",
        radius: float | Literal["cover"] = "cover",
        splits: int = 3,
        resample: Literal["stable", "fresh"] = "stable",
        seed: int | None = None,
        max_order: int | None = None,
        min_weight: Bounds = None,
        max_weight: Bounds = None,
        groups: Mapping[str, Mapping[str, Any]] | None = None,
        max_short: float | None = None,
        min_annual_return: float | None = None,
        expected_returns: str | None = None,
        max_turnover: float | None = None,
        turnover_penalty: float = 0.0,
        constraints: Callable[[Any, Window], Any] | str | None = None,
        risk_limit: float | None = None,
        max_leverage: float = 1.0,
        objective: Literal["min-risk", "max-return"] = "min-risk",
        relative: bool = False,
        time_limit: float = 120.0,
        retries: int = 4,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        self._store_arguments(locals())


@inherit_docs(strategies.ClassicDRO)
class ClassicDRO(_ModelEstimator):
    """`strategies.ClassicDRO` as an estimator: `fit(X)`."""

    _model = strategies.ClassicDRO

    def __init__(
        self,
        *,
        loss: Loss = "expectile:0.9",
        estimation: Literal["window", "adaptive"] = "window",
        volatility_filter: bool | None = None,
        mean_shrinkage: float | None = None,
        support: Literal["ellipsoid", "box"] = "ellipsoid",
        radius: float | Literal["cover"] = "cover",
        splits: int = 3,
        resample: Literal["stable", "fresh"] = "stable",
        seed: int | None = None,
        max_order: int | None = None,
        min_weight: Bounds = None,
        max_weight: Bounds = None,
        groups: Mapping[str, Mapping[str, Any]] | None = None,
        max_short: float | None = None,
        min_annual_return: float | None = None,
        expected_returns: str | None = None,
        max_turnover: float | None = None,
        turnover_penalty: float = 0.0,
        constraints: Callable[[Any, Window], Any] | str | None = None,
        risk_limit: float | None = None,
        max_leverage: float = 1.0,
        objective: Literal["min-risk", "max-return"] = "min-risk",
        relative: bool = False,
        time_limit: float = 120.0,
        retries: int = 4,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        self._store_arguments(locals())


@inherit_docs(strategies.SAA)
class SAA(_ModelEstimator):
    """`strategies.SAA` as an estimator: `fit(X)`, with `factors=F` for `residuals="none"`."""

    _model = strategies.SAA

    def __init__(
        self,
        *,
        loss: Loss = "expectile:0.9",
        estimation: Literal["window", "adaptive"] = "window",
        half_life: float | None = None,
        ridge: float | None = None,
        volatility_filter: bool | None = None,
        mean_shrinkage: float | None = None,
        degree: int = 2,
        residuals: Literal["none", "diagonal", "full"] = "diagonal",
        min_weight: Bounds = None,
        max_weight: Bounds = None,
        groups: Mapping[str, Mapping[str, Any]] | None = None,
        max_short: float | None = None,
        min_annual_return: float | None = None,
        expected_returns: str | None = None,
        max_turnover: float | None = None,
        turnover_penalty: float = 0.0,
        constraints: Callable[[Any, Window], Any] | str | None = None,
        risk_limit: float | None = None,
        max_leverage: float = 1.0,
        objective: Literal["min-risk", "max-return"] = "min-risk",
        relative: bool = False,
        time_limit: float = 120.0,
        retries: int = 4,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        self._store_arguments(locals())
