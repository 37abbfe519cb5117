"""Each column's volatility through a window, by a GARCH(1,1) recursion with fixed constants."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from backtest.arrays import Floats
from strategies.estimation.decay import decay

_FALL_WEIGHT, _RISE_WEIGHT = 1.7, 0.3
"""A market's volatility rises far more after a fall than after a rise of the same size."""


class VolatilityFilter(NamedTuple):
    """h(s+1) = (1 - a - b) v + a e(s)^2 + b h(s), from h = v, with its constants as half-lives in years."""

    memory: float
    """Of an observation's weight, which gives b."""
    reversion: float
    """Of the forecast's distance from the long-run variance v, which gives a + b."""

    def variances(self, squares: Floats, long_run: Floats, periods_per_year: int) -> Floats:
        """(rows + 1, columns) h for each row, from the rows before it, and last for the coming period."""
        carried = decay(self.memory, periods_per_year)
        persistence = decay(self.reversion, periods_per_year)
        news = np.empty((len(squares) + 1, len(long_run)), order="F")
        news[0] = long_run
        news[1:] = (1 - persistence) * long_run + (persistence - carried) * squares
        # The recursion is a lower bidiagonal system, which LAPACK runs far faster than a Python loop.
        bands = np.full((2, len(news)), -carried, order="F")
        variances: Floats = lapack.dtbtrs(bands, news, uplo="L", diag="U", overwrite_b=True)[0]
        return variances


FACTOR_FILTER = VolatilityFilter(memory=0.06, reversion=0.215)
"""For weekly rows, a = 0.14 and b = 0.80."""
ASSET_FILTER = VolatilityFilter(memory=0.16, reversion=0.44)
"""For weekly rows, a = 0.05 and b = 0.92: one asset's jump says less about its next period."""


def rescaled_assets(returns: Floats, periods_per_year: int) -> Floats:
    """(rows, assets) the returns as they would have been at the coming period's volatility."""
    mean = returns.mean(axis=0)
    centered = returns - mean
    rescaled: Floats = mean + centered * _scales(centered**2, ASSET_FILTER, periods_per_year)
    return rescaled


def rescaled_factors(factors: Floats, market_returns: Floats, periods_per_year: int) -> Floats:
    """(rows, factors) the factors as they would have been at the coming period's volatility.

    The market factor is the one most correlated with `market_returns` (rows,), whatever its name, place or
    sign. Its falls count for more than its rises.
    """
    mean = factors.mean(axis=0)
    centered = factors - mean
    squares = centered**2
    market, market_squares = _market_squares(centered, market_returns)
    squares[:, market] = market_squares
    rescaled: Floats = mean + centered * _scales(squares, FACTOR_FILTER, periods_per_year)
    return rescaled


def market_surge(factors: Floats, market_returns: Floats, periods_per_year: int) -> float:
    """The market factor's coming volatility by the factors' quick filter, over that by the assets' slow one.

    Residuals grow with the market in a storm, sooner than their own filter can tell from noise. Without this
    multiple a storm seems to be all factor risk, and the portfolio crowds into a few assets of low beta.
    """
    centered = factors - factors.mean(axis=0)
    market, market_squares = _market_squares(centered, market_returns)
    squares = centered[:, [market]] ** 2
    long_run = squares.mean(axis=0)
    quick = FACTOR_FILTER.variances(market_squares[:, None], long_run, periods_per_year)[-1]
    slow = ASSET_FILTER.variances(squares, long_run, periods_per_year)[-1]
    return math.sqrt(ratio(quick, slow, otherwise=1.0)[0])


def ratio(numerator: Floats, denominator: Floats, *, otherwise: float) -> Floats:
    """The quotient, and `otherwise` where the denominator is 0, as it is for a column that never moves."""
    quotient = np.full(denominator.shape, otherwise)
    np.divide(numerator, denominator, out=quotient, where=denominator > 0)
    return quotient


def _market_squares(centered: Floats, market_returns: Floats) -> tuple[int, Floats]:
    """The market factor's column, and (rows,) its squares, tilted to its falls but with the same sum."""
    totals = (centered**2).sum(axis=0)
    comovement = ratio(market_returns @ centered, np.sqrt(totals), otherwise=0.0)
    market = int(np.abs(comovement).argmax())
    moves = centered[:, market]
    if not comovement[market]:
        return market, moves**2
    tilted = moves**2 * np.where(moves * comovement[market] < 0, _FALL_WEIGHT, _RISE_WEIGHT)
    return market, tilted * (totals[market] / tilted.sum())


def _scales(squares: Floats, volatility: VolatilityFilter, periods_per_year: int) -> Floats:
    """(rows, columns) the coming period's volatility over each row's own."""
    variances = volatility.variances(squares, squares.mean(axis=0), periods_per_year)
    return np.sqrt(ratio(variances[-1], variances[:-1], otherwise=1.0))
