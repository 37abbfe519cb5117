"""Classic DRO: problem (5.7), in which the returns themselves are the uncertain variables."""

from dataclasses import dataclass

import numpy as np

from backtest.arrays import Floats
from backtest.errors import LimitError
from backtest.window import Window
from datafeeds import MarketData
from strategies.base.docstrings import inherit_docs
from strategies.base.risk_model import most_eligible
from strategies.base.robust_model import RobustModel
from strategies.estimation import DegenerateWindowError
from strategies.estimation.rounding import rounded
from strategies.shortfall import Benchmark, Problem, size_limits
from strategies.shortfall.polynomials import monomials

_ROUNDING = 1e-9
"""Returns that span less than this are constant."""
_UNTRACKED = "benchmark (untracked part)"


@inherit_docs()
@dataclass(frozen=True, kw_only=True)
class ClassicDRO(RobustModel):
    """Distributionally robust optimisation (DRO) on the returns themselves, with no factors.

    It finds the least worst-case risk over every distribution of the returns whose first two moments lie
    within bounds. This is the paper's problem (5.6), which (5.7) writes out for its example. Every parameter
    is a keyword.
    """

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
            If the constraints name an unknown asset or can never be met. It is a `LimitError` if the assets
            are too many for the window or for the size limits.
        """
        self._require_assets(most_eligible(data, window_length), window_length)
        super().check_setup(data, window_length)

    def problem(self, window: Window) -> Problem:
        """The problem that this window poses. `strategies.shortfall.solve` answers it.

        Parameters
        ----------
        window : Window
            The periods that the decision may see.

        Returns
        -------
        Problem
            Problem (5.6), with the assets as its factors and the moment bounds of (5.1).

        Raises
        ------
        DegenerateWindowError
            If the returns are all constant, or are collinear, in this window.
        InputError
            If the assets are too many for the window or for the size limits.
        """
        returns, assets = self._return_rows(window), window.assets
        self._require_assets(len(assets), len(returns))
        chosen, coefficients = _variables_among(rounded(window.return_values), returns[0])
        variables, names = returns.take(chosen, axis=1), [assets[column] for column in chosen]
        benchmark = None
        if self.relative:
            polynomial, untracked = _split(self._benchmark_rows(window, returns), variables)
            if np.ptp(untracked) > _ROUNDING:
                variables, names = np.column_stack([variables, untracked]), [*names, _UNTRACKED]
                coefficients, polynomial = np.pad(coefficients, ((0, 0), (0, 1))), np.append(polynomial, 1.0)
            benchmark = Benchmark(polynomial)
        support, _ = self._support(variables, names, "assets", with_shock=False)
        return Problem(
            coefficients,
            support,
            self._moments(window, variables, 2),
            self.risk_measure,
            constraints=self.constraints_for(window),
            assets=assets,
            factors=names,
            benchmark=benchmark,
            risk_limit=self._limit_for(window),
        )

    def _worst_case_size(self, assets: int) -> int:
        """About how many numbers a stored worst case has, for the limit on a run's size."""
        scenarios, columns = assets + 3, assets + 2
        return scenarios * columns

    def _require_assets(self, assets: int, rows: int) -> None:
        if self.relative:
            assets += 1  # the benchmark is one more variable
        way_out = "Choose fewer with --assets, or use factor-dro."
        if self.support == "box":
            self._require_size(assets, order=1, way_out=f"Its side is the number of assets plus 1. {way_out}")
        size_limits.require_projection(assets, way_out)
        if rows <= assets:
            raise LimitError(
                f"Too few rows: {assets} assets need a window of {assets + 1}, and it has {rows}."
            )


def _variables_among(observed: Floats, first_row: Floats) -> tuple[list[int], Floats]:
    """The columns of `observed` (periods, assets) that are variables, and each asset as a polynomial in them.

    An asset that never moves, such as cash, is the constant in `first_row`. One that repeats another, as a
    stock under its old ticker does, shares that one's variable.
    """
    moving = np.flatnonzero(np.ptp(observed, axis=0) > _ROUNDING).tolist()
    if not moving:
        raise DegenerateWindowError("No asset moves in this window.")
    places: dict[bytes, int] = {}
    chosen, coefficients = [], np.zeros((len(first_row), len(moving) + 1))
    coefficients[:, 0] = first_row
    for column in moving:
        history = observed[:, column].tobytes()
        if history not in places:
            chosen.append(column)
            places[history] = len(chosen)
        coefficients[column, [0, places[history]]] = 0.0, 1.0
    return chosen, coefficients[:, : len(chosen) + 1]


def _split(benchmark: Floats, variables: Floats) -> tuple[Floats, Floats]:
    """The benchmark (periods,) as a linear polynomial in `variables` (periods, count), and what that leaves.

    Bounds on the moments of the rest are far tighter than bounds on the benchmark's own.
    """
    design = monomials(variables, 1)
    polynomial = np.linalg.lstsq(design, benchmark)[0]
    return polynomial, benchmark - design @ polynomial
