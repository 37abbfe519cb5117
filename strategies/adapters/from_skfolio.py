"""Any skfolio optimiser as a strategy. This module imports without skfolio, so that it can be listed."""

import inspect
import traceback
import warnings
from typing import Any

from backtest.errors import InputError
from backtest.loading.parameters import signature_of
from backtest.strategy import Decision
from backtest.window import Window
from datafeeds import MarketData
from strategies.adapters import extras, skfolio_names

__all__ = ["SkfolioStrategy"]

_SEED_RANGE = 2**32
"""scikit-learn takes only seeds below this."""


class SkfolioStrategy:
    """Any skfolio optimiser, fitted anew on each window: skfolio:optimizer=MeanRisk,risk_measure=CVaR.

    It is given the factors if it asks for them, and the drifted weights if it needs previous ones. A solver
    failure is a `failed` decision; any other error stops the run.

    Parameters
    ----------
    optimizer : BaseOptimization, type or str
        An estimator, its class, or the name of a class in `skfolio.optimization`.
    label : str, default=None
        Its name in the results. None takes the name of the optimiser's class.
    **parameters
        Set on a copy of the optimiser. Enums and nested estimators may be given by name, and `outer__inner`
        sets a parameter of a nested one.

    Attributes
    ----------
    optimizer : str
        The name of the optimiser's class.
    parameters : dict
        Those that are not at their defaults, nested ones included.
    uses_previous_weights : bool
        Whether the optimiser needs the weights held, so that decisions are made in order.
    uses_seed : bool
        Whether it has a `random_state` or `seed` left at None, which the run's seed then sets.

    Raises
    ------
    InputError
        If skfolio is not installed, or the optimiser or one of its parameters is unknown or unusable.
    """

    def __init__(self, optimizer: Any, *, label: str | None = None, **parameters: Any) -> None:
        extras.require("skfolio", InputError)
        estimator = _build_estimator(optimizer, parameters)
        self._estimator = estimator
        self.optimizer: str = type(estimator).__name__
        self.label = label or self.optimizer
        self.parameters = _changed_parameters(estimator)
        self.uses_previous_weights = bool(estimator.needs_previous_weights)
        self._unset_seeds = [
            name
            for name, value in estimator.get_params().items()
            if name.rpartition("__")[2] in ("random_state", "seed") and value is None
        ]
        self.uses_seed = bool(self._unset_seeds)

    def check_setup(self, data: MarketData, window_length: int) -> None:
        """Refuse an optimiser whose `fit` needs something that a window does not have.

        Parameters
        ----------
        data : MarketData
            All the data of the run.
        window_length : int
            The number of periods in each window.

        Raises
        ------
        InputError
            If the optimiser or its prior requires factors and the data has none, or requires any other
            argument.
        """
        from skfolio.prior import BasePrior

        offered = {"X", "factors"} if data.factors.shape[1] else {"X"}
        priors = [part for part in self._estimator.get_params().values() if isinstance(part, BasePrior)]
        for part in (self._estimator, *priors):
            for name, parameter in inspect.signature(part.fit).parameters.items():
                variadic = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
                if parameter.default is parameter.empty and not variadic and name not in offered:
                    remedy = "Give --factors." if name == "factors" else "Choose another optimiser."
                    raise InputError(f"{type(part).__name__} needs {name}, and the data has none. {remedy}")

    def decide(self, window: Window) -> Decision:
        """The optimiser's weights for this window, with any warnings that it issued.

        Parameters
        ----------
        window : Window
            The periods that the decision may see.

        Returns
        -------
        Decision
            Weights in the order of `window.assets`, with status `ok`. It is `failed` if the solver failed and
            no fallback estimator answered.

        Raises
        ------
        InputError
            If skfolio refuses a constraint, its settings or the data.
        """
        from cvxpy import SolverError
        from skfolio import exceptions

        failures = (
            exceptions.OptimizationError,
            exceptions.NonPositiveVarianceError,
            exceptions.SolverError,
            SolverError,
        )
        # skfolio's fallbacks answer any error, bugs too, so the first attempt is made without them.
        try:
            return self._attempt(window, fallback=None)
        except (exceptions.EquationToMatrixError, exceptions.GroupNotFoundError) as error:
            raise InputError(f"skfolio cannot read a constraint: {error}") from error
        except BaseException as error:
            if type(error) is ValueError and _raised_by_skfolio(error):
                raise InputError(f"skfolio refused its settings or the data: {error}") from error
            # A Rust panic derives from BaseException, and its class cannot be imported.
            if not isinstance(error, failures) and type(error).__name__ != "PanicException":
                raise
            if self._estimator.fallback is None or not isinstance(error, Exception):
                return Decision.failed(str(error))
        try:
            return self._attempt(window, fallback=self._estimator.fallback)
        except failures as error:
            return Decision.failed(str(error))

    def _attempt(self, window: Window, fallback: Any) -> Decision:
        import sklearn
        from sklearn.utils.metadata_routing import get_routing_for_object

        estimator = sklearn.clone(self._estimator).set_params(fallback=fallback, raise_on_failure=True)
        estimator.set_params(**dict.fromkeys(self._unset_seeds, window.seed % _SEED_RANGE))
        if self.uses_previous_weights:
            held = window.previous_weights
            estimator.set_params(previous_weights=held.to_dict())
            if not held.any() and getattr(estimator, "max_turnover", None) is not None:
                estimator.set_params(max_turnover=None)  # or the first purchase might never be allowed
        with (
            sklearn.config_context(enable_metadata_routing=True),
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always", UserWarning)
            fallbacks = fallback if isinstance(fallback, list | tuple) else [fallback]
            routings = map(get_routing_for_object, [estimator, *fallbacks])
            wants_factors = any(routing.consumes("fit", ["factors"]) for routing in routings)
            metadata = {"factors": window.factors.copy()} if wants_factors and window.factor_names else {}
            estimator.fit(window.returns.copy(), **metadata)
        texts = tuple(dict.fromkeys(" ".join(str(warning.message).split()) for warning in caught))
        used_fallback = getattr(estimator, "fallback_", None)
        if used_fallback is None:
            return Decision(estimator.weights_, warnings=texts)
        reason = estimator.fallback_chain_[0][1]
        if isinstance(
            used_fallback, str
        ):  # "previous_weights", which is what the engine does after a failure
            return Decision.failed(reason)
        name = type(used_fallback).__name__
        texts += (f"the optimiser failed, and its fallback {name} chose the weights",)
        return Decision(estimator.weights_, reason=reason, diagnostics={"fallback": name}, warnings=texts)


def _build_estimator(optimizer: Any, parameters: dict[str, Any]) -> Any:
    from skfolio.optimization import BaseOptimization
    from sklearn import clone

    if isinstance(optimizer, str):
        optimizer = skfolio_names.class_named("skfolio optimizer", optimizer, BaseOptimization)
    if isinstance(optimizer, type) and issubclass(optimizer, BaseOptimization):
        return skfolio_names.build(optimizer, parameters)
    if not isinstance(optimizer, BaseOptimization):
        raise InputError(
            f"optimizer must be a skfolio optimiser or its name, such as MeanRisk, not {optimizer!r:.80}."
        )
    return skfolio_names.build(type(optimizer), parameters, clone(optimizer).get_params(deep=False))


def _raised_by_skfolio(error: BaseException) -> bool:
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return str(frame.f_globals.get("__name__")).startswith("skfolio.")


def _changed_parameters(estimator: Any) -> dict[str, Any]:
    """The parameters that are not at their defaults, nested ones included, for the run's record."""
    signature, changed = signature_of(type(estimator)), {}
    for name, value in estimator.get_params(deep=False).items():
        if name in signature and repr(value) != repr(signature[name].default):
            changed[name] = value
            if hasattr(value, "get_params"):
                changed |= {f"{name}__{key}": inner for key, inner in _changed_parameters(value).items()}
    return changed
