"""What makes a strategy a skfolio estimator: `fit`, `predict`, and portfolios that keep their decision."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.strategy import Decision
from datafeeds.frames import local_dates
from strategies.adapters import extras
from strategies.adapters.hosting import Guest

extras.require("skfolio")

from skfolio.exceptions import OptimizationError  # noqa: E402
from skfolio.optimization import BaseOptimization  # noqa: E402
from sklearn.utils.validation import validate_data  # noqa: E402


class _Tag(str):
    """A portfolio's tag, with its decision.

    skfolio rebuilds portfolios from their constructor's arguments, between folds and between processes, so
    only an argument can carry anything through.
    """

    decision: Decision


class _Adopting(BaseOptimization):  # type: ignore[misc]
    """Takes the weights of `decision_`. skfolio wraps this `fit` in its fallbacks."""

    def fit(self, X: pd.DataFrame, y: object = None, *, factors: pd.DataFrame | None = None) -> Self:
        decision: Decision = self.decision_
        if decision.status == "failed":
            raise OptimizationError(decision.reason)
        weights = self._held() if decision.weights is None else decision.weights
        self.weights_ = np.array(weights, dtype=float)
        return self

    def _held(self) -> Floats:
        held: Floats = self._clean_previous_weights(self.n_features_in_)
        return held


class _Deciding:
    """Decides ahead of skfolio's wrapper, which would answer bad input and bugs with a fallback too."""

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"factors": True}

    def fit(self: Any, X: pd.DataFrame, y: object = None, *, factors: pd.DataFrame | None = None) -> Any:
        """Decide from all the rows of `X`. This sets `weights_` (assets,) and `decision_`, and returns self.

        Parameters
        ----------
        X
            (periods, assets) simple decimal returns, indexed by date. An asset with a NaN gets no weight.
        y
            Ignored.
        factors
            (periods, factors) decimal returns, with a row for every date of `X`.
        """
        vars(self).pop("weights_", None)
        if not isinstance(X, pd.DataFrame):
            raise InputError(
                f"X must be a DataFrame indexed by date, not {type(X).__name__}: the dates fix the "
                "resampling and check the factors. For a Pipeline, call "
                "sklearn.set_config(transform_output='pandas')."
            )
        guest: Guest = self._guest()
        data = guest.market(X, factors)
        guest.check_setup(data)
        validate_data(self, X, skip_check_array=True)
        self.decision_ = decision = guest.decide(data, pd.Series(self._held(), data.returns.columns))
        holds = decision.weights is None and decision.status != "failed"
        if holds and self.previous_weights is None and not self.needs_previous_weights:
            raise InputError(
                f"{guest.label} chose to hold, and skfolio did not say what is held. Give the estimator "
                "portfolio_params={'weight_drift': True}."
            )
        return _Adopting.fit(self, X, y, **({} if factors is None else {"factors": factors}))


class Estimator(_Deciding, _Adopting, ABC):
    """A skfolio estimator that decides by one of our strategies."""

    decision_: Decision

    @abstractmethod
    def _guest(self) -> Guest: ...

    @property
    def needs_previous_weights(self) -> bool:
        """Whether skfolio must run the folds in order and hand on the weights."""
        return self._guest().uses_previous_weights or bool(super().needs_previous_weights)

    def predict(self, X: pd.DataFrame) -> Any:
        """The `Portfolio` that holds the weights through `X`. Its tag is the status, unless you gave one."""
        portfolio = super().predict(X)
        tag = _Tag(portfolio.tag or self.decision_.status)
        tag.decision = self.decision_
        portfolio.tag = tag
        return portfolio


def decisions(prediction: Any) -> dict[pd.Timestamp, Decision]:
    """The decisions behind a `Portfolio` or `MultiPeriodPortfolio`, by the first date that each was held."""
    if isinstance(prediction, list):
        raise InputError("A Population has several paths. Ask for the decisions of one: population[0].")
    found = {}
    for portfolio in getattr(prediction, "portfolios", [prediction]):
        tag = getattr(portfolio, "tag", None)
        # Arithmetic on a portfolio keeps its tag, but the certificate is not for the new weights.
        if not isinstance(tag, _Tag) or not (
            tag.decision.weights is None
            or np.array_equal(np.asarray(tag.decision.weights), portfolio.weights)
        ):
            raise InputError(
                f"{portfolio!r:.80} has no decision: it is not an unchanged prediction of our estimators."
            )
        found[local_dates(pd.Index(portfolio.observations[:1]), "X")[0]] = tag.decision
    return found
