"""What makes a strategy a skfolio estimator: `fit`, `predict`, and portfolios that keep their decision."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.strategy import Decision
from datafeeds.frames import local_dates
from strategies.adapters import extras
from strategies.adapters.hosting import TABLES, HostedStrategy

extras.require("skfolio")

from skfolio.exceptions import OptimizationError  # noqa: E402
from skfolio.optimization import BaseOptimization  # noqa: E402
from sklearn.utils.validation import validate_data  # noqa: E402


class _DecisionTag(str):
    """A portfolio's tag, with its decision.

    skfolio rebuilds portfolios from their constructor's arguments, between folds and between processes, so
    only an argument can carry anything through.
    """

    decision: Decision


class _AdoptsDecision(BaseOptimization):  # type: ignore[misc]
    """Takes the weights of `decision_`. skfolio wraps this `fit` in its fallbacks."""

    def fit(self, X: pd.DataFrame, y: object = None, **tables: Any) -> Self:
        decision: Decision = self.decision_
        if decision.status == "failed":
            raise OptimizationError(decision.reason)
        weights = self._held_weights() if decision.weights is None else decision.weights
        self.weights_ = np.array(weights, dtype=float)
        return self

    def _held_weights(self) -> Floats:
        held: Floats = self._clean_previous_weights(self.n_features_in_)
        return held


class _DecidesFirst:
    """Decides ahead of skfolio's wrapper, which would answer bad input and bugs with a fallback too."""

    __metadata_request__fit: ClassVar[dict[str, bool]] = dict.fromkeys(TABLES, True)

    def fit(
        self: Any,
        X: pd.DataFrame,
        y: object = None,
        *,
        factors: pd.DataFrame | None = None,
        signals: Mapping[str, pd.DataFrame] | pd.DataFrame | None = None,
        risk_free: pd.Series | None = None,
        benchmark: pd.Series | None = None,
    ) -> Any:
        """Decide from all the rows of `X`.

        Parameters
        ----------
        X : DataFrame of shape (periods, assets)
            Simple decimal returns, indexed by date. An asset that is not eligible, such as one with a NaN in
            the first or the last row, gets no weight.
        y : object, default=None
            Ignored by the strategy.
        factors : DataFrame of shape (periods, factors), default=None
            Decimal returns, with a row for every date of `X`.
        signals : mapping of str to DataFrame, or DataFrame, default=None
            Numbers by date and asset. None that is dated after `X` reaches the strategy. skfolio's
            cross-validation takes no mapping: give it `pd.concat(signals, axis=1)`, with the rows of `X`.
        risk_free, benchmark : Series of shape (periods,), default=None
            Decimal returns on the dates of `X`, for the strategy to read.

        Returns
        -------
        self
            With `weights_` and `decision_` set.

        Raises
        ------
        InputError
            If the data or the parameters are unusable, the strategy looks ahead, or it holds and nothing says
            what is held.
        OptimizationError
            If the decision failed, no `fallback` answered, and `raise_on_failure` is set.
        """
        vars(self).pop("weights_", None)
        if not isinstance(X, pd.DataFrame):
            raise InputError(
                f"X must be a DataFrame indexed by date, not {type(X).__name__}: the dates fix the "
                "resampling and check the factors. For a Pipeline, call "
                "sklearn.set_config(transform_output='pandas')."
            )
        hosted: HostedStrategy = self._hosted()
        tables = {"factors": factors, "signals": signals, "risk_free": risk_free, "benchmark": benchmark}
        data = hosted.market(X, **tables)
        hosted.check_setup(data)
        validate_data(self, X, skip_check_array=True)
        decision = hosted.decide(data, pd.Series(self._held_weights(), data.returns.columns))
        self.decision_ = decision
        holds = decision.weights is None and decision.status != "failed"
        if holds and self.previous_weights is None and not self.needs_previous_weights:
            raise InputError(
                f"{hosted.label} chose to hold, and skfolio did not say what is held. Give the estimator "
                "portfolio_params={'weight_drift': True}."
            )
        metadata = {name: table for name, table in tables.items() if table is not None}
        return _AdoptsDecision.fit(self, X, y, **metadata)


class Estimator(_DecidesFirst, _AdoptsDecision, ABC):  # type: ignore[misc]
    """A skfolio estimator that decides by one of our strategies.

    Parameters
    ----------
    portfolio_params : dict, default=None
        Passed to the `Portfolio` that `predict` makes.
    fallback : estimator, "previous_weights" or a list of these, default=None
        What skfolio tries, in order, after a failed decision. Bad input and bugs are always raised.
    previous_weights : float, mapping of str to float or array-like of shape (assets,), default=None
        The fractions of wealth held before the decision. None is cash.
    raise_on_failure : bool, default=True
        Whether a failed decision that no fallback answers raises. Otherwise skfolio warns, and `predict`
        gives a `FailedPortfolio`.

    Attributes
    ----------
    weights_ : ndarray of shape (assets,)
        Fractions of wealth, in the order of the columns of `X`.
    decision_ : Decision
        The strategy's own answer, with its status, its risk and any worst case.
    """

    decision_: Decision

    @abstractmethod
    def _hosted(self) -> HostedStrategy: ...

    @property
    def needs_previous_weights(self) -> bool:
        """Whether skfolio must run the folds in order and hand on the weights."""
        return self._hosted().uses_previous_weights or bool(super().needs_previous_weights)

    def predict(self, X: pd.DataFrame) -> Any:
        """Hold the fitted weights through `X`.

        Parameters
        ----------
        X : DataFrame of shape (periods, assets)
            Simple decimal returns of the assets that were fitted.

        Returns
        -------
        Portfolio
            Its tag is the decision's status, unless you gave one. `decisions` reads the whole decision from
            it.
        """
        portfolio = super().predict(X)
        tag = _DecisionTag(portfolio.tag or self.decision_.status)
        tag.decision = self.decision_
        portfolio.tag = tag
        return portfolio


def decisions(prediction: Any) -> dict[pd.Timestamp, Decision]:
    """The decisions behind a prediction, with their statuses, risks and worst cases.

    Parameters
    ----------
    prediction : Portfolio or MultiPeriodPortfolio
        What `predict` or skfolio's `cross_val_predict` gave for one of these estimators.

    Returns
    -------
    dict of Timestamp to Decision
        By the first date on which each was held.

    Raises
    ------
    InputError
        For a `Population`, or a portfolio that another estimator made or whose weights were changed.
    """
    if isinstance(prediction, list):
        raise InputError("A Population has several paths. Ask for the decisions of one: population[0].")
    by_date = {}
    for portfolio in getattr(prediction, "portfolios", [prediction]):
        tag = getattr(portfolio, "tag", None)
        if not isinstance(tag, _DecisionTag) or _was_reweighted(portfolio, tag.decision):
            raise InputError(
                f"{portfolio!r:.80} has no decision: it is not an unchanged prediction of our estimators."
            )
        first_date = local_dates(pd.Index(portfolio.observations[:1]), "X")[0]
        by_date[first_date] = tag.decision
    return by_date


def _was_reweighted(portfolio: Any, decision: Decision) -> bool:
    """Arithmetic on a portfolio keeps its tag, but the certificate is not for the new weights."""
    if decision.weights is None:
        return False
    return not np.array_equal(np.asarray(decision.weights), portfolio.weights)
