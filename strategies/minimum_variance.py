"""Minimum variance, the plain rival of the model strategies."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from backtest import checks
from backtest.arrays import Floats
from backtest.strategy import Decision
from backtest.window import Window
from datafeeds import MarketData
from strategies.base.half_life import checked_half_life, half_life_slips
from strategies.base.mandate import Mandate
from strategies.estimation.covariance import ledoit_wolf_root, sample_root, weighted_root
from strategies.estimation.decay import recency_weights
from strategies.shortfall import InfeasibleConstraintsError, SolverError
from strategies.shortfall.conic.cones import Cone
from strategies.shortfall.conic.patterns import diagonal, nonzeros, pattern_at
from strategies.shortfall.conic.program import Program, SolveQuota
from strategies.shortfall.problem.region import region_of

_ITERATIONS_PER_ASSET = 100
"""Far above SciPy's default of 3, so that only a solve that cycles reaches it."""
_HALF_LIFE_YEARS = 1.0


@dataclass(frozen=True, kw_only=True)
class MinimumVariance:
    """The portfolio with the least variance, long only unless `min_weight` is negative.

    Every parameter is a keyword. The flags for the model strategies do not reach it.

    Parameters
    ----------
    covariance : {"sample", "ledoit-wolf", "ewma"}, default="sample"
        The window's own; that shrunk to a multiple of the identity, as by Ledoit and Wolf (2004); or one with
        exponential weights, shrunk a tenth of the way to its diagonal.
    half_life : float, default=None
        Of the weights of "ewma", in years. None is 1.
    min_weight : float or mapping of str to float, default=None
        The least fraction of wealth in an asset: one for all, or by name with "*" for the rest. An asset
        without one has 0.
    max_weight : float or mapping of str to float, default=None
        The greatest fraction of wealth in an asset: one for all, or by name with "*" for the rest.
    label : str, default=None
        Its name in the results. None takes the strategy's own name.

    Raises
    ------
    InputError
        If a parameter has the wrong type, or is out of its range.
    """

    covariance: Literal["sample", "ledoit-wolf", "ewma"] = "sample"
    half_life: float | None = None
    min_weight: float | Mapping[str, float] | None = None
    max_weight: float | Mapping[str, float] | None = None
    label: str | None = None

    uses_seed = False
    # A sweep of the model strategies' bounds leaves their rival as it is, as their flags do.
    _never_swept = ("min_weight", "max_weight")

    def __post_init__(self) -> None:
        checks.choice("covariance", self.covariance, ("sample", "ledoit-wolf", "ewma"))
        if self.half_life is not None:
            object.__setattr__(self, "half_life", checked_half_life(self.half_life))
        _ = self._mandate  # which checks the bounds

    @property
    def unit_warnings(self) -> list[str]:
        """A warning for each parameter that was probably given in another unit, or has no effect."""
        warnings = self._mandate.unit_warnings
        if self.half_life is None:
            return warnings
        if self.covariance != "ewma":
            return [*warnings, f"half_life does nothing with covariance={self.covariance}. It is for ewma."]
        return [*warnings, *half_life_slips(self.half_life)]

    def check_setup(self, data: MarketData, window_length: int) -> None:
        """Refuse, before any decision, what could work in no window.

        Parameters
        ----------
        data : MarketData
            All the data of the run.
        window_length : int
            The number of periods in each window.

        Raises
        ------
        InputError
            If the bounds name an unknown asset or can never be met.
        """
        self._mandate.check_mandate(list(data.returns.columns))

    def decide(self, window: Window) -> Floats | Decision:
        """Minimise the variance.

        Parameters
        ----------
        window : Window
            The periods that the decision may see.

        Returns
        -------
        ndarray of shape (assets,) or Decision
            Fractions of wealth, in the order of `window.assets`; a `failed` decision if these assets cannot
            meet the bounds, or the solver gives up.
        """
        root = self._covariance_root(window)
        # Columns of about unit length, so that the variance and the budget are of one size.
        root /= math.sqrt((root**2).sum() / len(window.assets)) or 1.0
        try:
            if self.min_weight is None and self.max_weight is None:
                return _long_only(root)
            region = region_of(self._mandate.constraints_for(window), len(window.assets))
            return _within_bounds(root, region.lower, region.upper)
        except (InfeasibleConstraintsError, SolverError) as error:
            return Decision.failed(str(error))

    @cached_property
    def _mandate(self) -> Mandate:
        return Mandate(min_weight=self.min_weight, max_weight=self.max_weight)

    def _covariance_root(self, window: Window) -> Floats:
        returns = window.return_values
        if self.covariance == "ledoit-wolf":
            return ledoit_wolf_root(returns)
        if self.covariance == "ewma":
            half_life = self.half_life or _HALF_LIFE_YEARS
            return weighted_root(returns, recency_weights(len(returns), half_life, window.periods_per_year))
        return sample_root(returns)


def _long_only(root: Floats) -> Floats:
    """The weights w >= 0 that sum to 1 and have the least |root w|."""
    from scipy.optimize import nnls

    rows, assets = root.shape
    # The least |root w|^2 + (sum(w) - 1)^2 over w >= 0 is a multiple of them.
    matrix = np.vstack([root, np.ones(assets)])
    target = np.append(np.zeros(rows), 1.0)
    try:
        weights: Floats = nnls(matrix, target, maxiter=_ITERATIONS_PER_ASSET * assets)[0]
    except RuntimeError as error:
        raise SolverError(f"The solver failed: {error}") from error
    return weights / float(weights.sum())


def _within_bounds(root: Floats, lower: Floats, upper: Floats) -> Floats:
    """The weights w from `lower` to `upper` that sum to 1 and have the least |root w|."""
    assets = len(lower)
    capped = np.flatnonzero(np.isfinite(upper))
    program = Program()
    weights, deviation = program.variables(assets), program.variables(1)
    program.cost(deviation, 1.0)

    budget = program.rows(Cone("zero", 1))
    program.add_dense(budget, weights, np.ones((1, assets)))
    program.constant(budget, -1.0)

    floors = program.rows(Cone("nonnegative", assets))
    program.add(floors, weights, diagonal(assets), np.ones(assets))
    program.constant(slice(floors, program.height), -lower)

    caps = program.rows(Cone("nonnegative", len(capped)))
    program.add(caps, weights, pattern_at(np.arange(len(capped)), capped), -np.ones(len(capped)))
    program.constant(slice(caps, program.height), upper[capped])

    norm = program.rows(Cone("second_order", 1 + len(root)))
    program.add(norm, deviation, diagonal(1), np.ones(1))
    program.add(norm + 1, weights, *nonzeros(root))

    quota = SolveQuota()
    for effort in quota.efforts("refined"):
        answer = program.solve(effort, quota)
        if answer.verdict == "solved":
            return np.clip(answer.values[:assets], lower, upper)
    raise SolverError(f"The solver failed: {answer.status}.")
