"""Choosing each factor's origin and unit, so that the distributions in the set are about 1 wide.

The moments say how widely the mass lies. The support says only how far it could reach, which may be a million
times as far, so it gives the unit only where the moments are silent. No proof rests on this choice.
"""

import math

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.conic.cones import side_of, triangle
from strategies.shortfall.polynomials import as_gram, monomials, products, term_count, terms
from strategies.shortfall.problem.moments import MomentConstraint, Moments

_DEVIATIONS_A_UNIT = 2.0
"""A factor's unit, in standard deviations. At 1 the solver needed more retries."""
_CANCELLED = 1e-13
"""A difference below this share of its terms is rounding."""
_PINNED_UNIT = 0.01
"""The unit of a factor that the moments pin to one value, as a share of its range."""


def factor_units(moments: Moments, center: Floats, half_width: Floats) -> tuple[Floats, Floats]:
    """The origin and unit (factors,), given the centre and half-widths of a box that holds the support."""
    factors = len(center)
    lower, upper = moments.lower, moments.upper
    if moments.constraints:
        rows = _nonnegative_rows(moments.constraints, term_count(factors, max(moments.degree(factors), 2)))
        lower, upper = _with_implied_bounds(lower, upper, rows)
    mean_squares = _mean_square_ceilings(upper, factors)
    lowest_means, highest_means = lower[:factors].tolist(), upper[:factors].tolist()
    means, units = [], []
    for factor, (middle, width) in enumerate(zip(center.tolist(), half_width.tolist(), strict=True)):
        means_range, mean_square = (middle - width, middle + width), mean_squares[factor]
        if lowest_means:
            means_range = _narrowed(means_range, lowest_means[factor], highest_means[factor])
        low, high = _narrowed(means_range, -math.sqrt(mean_square), math.sqrt(mean_square))
        mean, unit = (low + high) / 2, width
        if math.isfinite(mean_square):
            about_mean = mean_square - 2 * min(mean * low, mean * high) + mean**2
            if about_mean > _CANCELLED * mean_square:
                unit = min(width, _DEVIATIONS_A_UNIT * math.sqrt(about_mean))
            else:
                unit = width * _PINNED_UNIT
        means.append(mean)
        units.append(unit)
    origin, spread = np.array(means), np.array(units)
    if moments.constraints:
        origin, spread = _narrowed_by_quadratics(rows, origin, spread)
    # A shift turns the box of moments into general rows, so it is made only where it matters.
    return np.where(np.abs(origin) > spread / 2, origin, 0.0), spread


def _narrowed(interval: tuple[float, float], low: float, high: float) -> tuple[float, float]:
    """The part of `interval` from `low` to `high`; all of it if there is none, as the solver will say."""
    low, high = max(interval[0], low), min(interval[1], high)
    return (low, high) if low <= high else interval


def _mean_square_ceilings(upper: Floats, factors: int) -> list[float]:
    """For each factor, the bound on E x^2 that `upper` states, or implies through a higher even power."""
    if len(upper) <= factors:
        return [math.inf] * factors
    ceilings = np.maximum(upper[products(factors, 1, 1).diagonal()[1:] - 1], 0.0)
    power = 4
    while term_count(factors, power) <= len(upper) + 1:
        places = [terms(factors, power)[(factor,) * power] - 1 for factor in range(factors)]
        by_jensen = np.maximum(upper[places], 0.0) ** (2 / power)
        ceilings = np.minimum(ceilings, by_jensen)
        power += 2
    return list(ceilings.tolist())


def _nonnegative_rows(constraints: tuple[MomentConstraint, ...], length: int) -> Floats:
    """(rows, length) polynomials whose expectations the constraints make 0 or more."""
    groups = []
    for constraint in constraints:
        rows = constraint.polynomials
        if constraint.kind == "zero":
            rows = np.vstack([rows, -rows])
        elif constraint.kind == "second_order":
            rows = np.vstack([rows[:1], rows[0] + rows[1:], rows[0] - rows[1:]])
        elif constraint.kind == "semidefinite":
            row, column, _ = triangle(side_of(len(rows)))
            rows = rows[row == column]
        groups.append(np.pad(rows, ((0, 0), (0, length - rows.shape[1]))))
    return np.vstack(groups)


def _with_implied_bounds(lower: Floats, upper: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """The bounds on the moments, tightened by each row that holds a single moment."""
    missing = (0, rows.shape[1] - 1 - len(lower))
    lower, upper = (
        np.pad(lower, missing, constant_values=-math.inf),
        np.pad(upper, missing, constant_values=math.inf),
    )
    for row in rows[np.count_nonzero(rows[:, 1:], axis=1) == 1]:
        moment = int(np.flatnonzero(row[1:])[0])
        end = -row[0] / row[moment + 1]
        if row[moment + 1] > 0:
            lower[moment] = max(lower[moment], end)
        else:
            upper[moment] = min(upper[moment], end)
    return lower, upper


def _narrowed_by_quadratics(rows: Floats, origin: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """A better origin and unit, from the rows that say E (x - m)'Q(x - m) <= 1, as Delage and Ye's do."""
    factors, length = len(origin), term_count(len(origin), 2)
    quadratics = rows[~rows[:, length:].any(axis=1) & rows[:, factors + 1 : length].any(axis=1), :length]
    # The present guess counts as one more such row, so that the sum is an ellipsoid.
    curvature, slope = np.eye(factors), np.zeros(factors)
    for quadratic in quadratics * monomials(spread, 2):
        gram = as_gram(quadratic, factors, 1)
        constant, linear, bend = gram[0, 0], gram[0, 1:], -gram[1:, 1:]
        peak_at = np.linalg.lstsq(bend, linear, rcond=_CANCELLED)[0]
        peak = constant + linear @ peak_at
        concave = np.linalg.eigvalsh(bend)[0] >= -_CANCELLED * np.abs(bend).max()
        if concave and peak > _CANCELLED * abs(constant):
            curvature += bend / peak
            slope += (linear - bend @ (origin / spread)) / peak
    covariance = np.linalg.pinv(curvature, rcond=0.0, hermitian=True)
    shrinkage = np.minimum(_DEVIATIONS_A_UNIT * np.sqrt(np.abs(covariance.diagonal())), 1.0)
    return origin + spread * (covariance @ slope), spread * shrinkage
