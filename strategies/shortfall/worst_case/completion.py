"""A distribution of all the factors under which a projection's portfolio has Scarf's risk, and is the best.

The factors that are held take their worst means and second moments. The others are free within their bounds,
as long as the whole is a covariance, and holding one of them would not lower the risk. Such a completion may
not exist, or may not fit in the support. The checker judges what is found.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from backtest.arrays import Floats
from strategies.shortfall.polynomials import as_gram, products, quadratic_moments
from strategies.shortfall.problem.scaling import ScaledProblem
from strategies.shortfall.problem.supports import Ellipsoid
from strategies.shortfall.relaxation.projection import HELD, Projection

_MOST_ROUNDS = 40
_LIFT = 0.3
"""Each round lifts the eigenvalues to this share of the support's least, which leaves room for clipping."""
_NO_TILT = 1e-6
"""Below this price of a deviation, only the means matter."""


class _Targets(NamedTuple):
    """What a completion must meet."""

    means: Floats
    floors: Floats
    ceilings: Floats
    """(factors, factors) bounds on the second moments, which meet where both factors are held."""
    exposure: Floats
    """(factors,) 0 for those that are not held."""
    least: Floats
    most: Floats
    """(factors,) bounds on each row of the second moments times the exposure."""


def completed_moments(scaled: ScaledProblem, projection: Projection) -> dict[int, Floats] | None:
    """(terms,) each piece's moments; None if no completion was found."""
    exposure = projection.allocation.variables[: len(scaled.exposures)] @ scaled.exposures[:, 1:]
    exposure[np.abs(exposure) <= HELD] = 0.0
    if not exposure.any():
        return None
    targets = _targets(scaled, projection, exposure)
    covariance = None if targets is None else _completed_covariance(scaled, targets)
    if targets is None or covariance is None:
        return None
    return _split(scaled, projection, targets, covariance)


def _targets(scaled: ScaledProblem, projection: Projection, exposure: Floats) -> _Targets | None:
    """A factor's marginal risk is tilt * beta - mean, and must be the projection's."""
    places, held = products(scaled.variables, 1, 1), exposure != 0
    low_means, high_means = scaled.floors[places[0, 1:]], scaled.ceilings[places[0, 1:]]
    floors, ceilings = scaled.floors[places[1:, 1:]], scaled.ceilings[places[1:, 1:]]
    means, unbounded = np.where(exposure < 0, high_means, low_means), np.full(scaled.variables, np.inf)
    needed, room = projection.marginal_risks, _room_below(scaled, projection)
    if projection.tilt <= _NO_TILT:
        if room is None:
            means = np.where(held, means, np.clip(-needed, low_means, high_means))
        return _Targets(means, floors, ceilings, exposure, -unbounded, unbounded)

    agreement = np.outer(exposure, exposure)
    floors, ceilings = np.where(agreement > 0, ceilings, floors), np.where(agreement < 0, floors, ceilings)
    # The solver's weights are right to fewer digits than its multipliers, so take the exposure that these
    # imply. Its deviation is 1, so the covariance times it gives the betas.
    held_covariance = (ceilings - np.outer(means, means))[np.ix_(held, held)]
    _, implied, not_definite = lapack.dposv(held_covariance, projection.betas[held])
    if not_definite:
        return None
    exposure = np.zeros(len(exposure))
    exposure[held] = implied
    mean = float(means @ exposure)

    def product_for(marginal_risks: Floats, own_means: Floats) -> Floats:
        product: Floats = (marginal_risks + own_means) / projection.tilt + own_means * mean
        return product

    if room is not None:
        least, most = product_for(needed - room, means), unbounded
    else:
        # Each mean goes as far from the end that is worst for a long position as its second moments must.
        lowest, highest = (extreme @ exposure for extreme in _extremes(floors, ceilings, exposure))
        above, below = highest - product_for(needed, low_means), product_for(needed, high_means) - lowest
        share = np.clip(above / np.maximum(above + below, HELD**2), 0.0, 1.0)
        means = np.where(held, means, low_means + share * (high_means - low_means))
        least = most = product_for(needed, means)
    return _Targets(
        means, floors, ceilings, exposure, np.where(held, -np.inf, least), np.where(held, np.inf, most)
    )


def _room_below(scaled: ScaledProblem, projection: Projection) -> Floats | None:
    """(factors,) how far a marginal risk may fall before an asset is worth buying.

    None unless each asset is long only in at most one factor. Then any higher marginal risk will do too.
    """
    region, linear = scaled.region, scaled.exposures[:, 1:]
    one_factor_each = linear.min() >= 0 and np.count_nonzero(linear, axis=1).max() <= 1
    if not (region.long_only and one_factor_each and len(linear) == len(region.lower)):
        return None
    gradient = region.cost / scaled.size
    for block, prices in zip(region.blocks, projection.allocation.prices, strict=True):
        gradient -= block.pull_back(prices, len(gradient))
    gradient = gradient[: len(linear)] + linear @ projection.marginal_risks - scaled.exposures[:, 0]
    budget_price = gradient.min() if region.max_leverage is None else min(gradient.min(), 0.0)
    rooms = np.full(linear.shape, np.inf)
    np.divide((gradient - budget_price)[:, None], linear, out=rooms, where=linear > 0)
    room: Floats = rooms.min(axis=0)
    return room


def _extremes(floors: Floats, ceilings: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """The second moments whose product with the exposure is least in every row, and those for the most."""
    return np.where(exposure > 0, floors, ceilings), np.where(exposure > 0, ceilings, floors)


def _completed_covariance(scaled: ScaledProblem, targets: _Targets) -> Floats | None:
    """Alternate between meeting the targets and lifting the least eigenvalues."""
    support, mean_products = scaled.problem.support, np.outer(targets.means, targets.means)
    assert isinstance(support, Ellipsoid)
    shape = support.covariance / np.outer(scaled.spread, scaled.spread)
    # Start from the support's own shape, with the other factors keeping their regression on the fixed ones.
    # That takes up the least room in the support.
    fixed = (targets.exposure != 0) & (targets.floors.diagonal() == targets.ceilings.diagonal())
    inner = np.ix_(fixed, fixed)
    slopes = np.linalg.solve(shape[inner], shape[fixed])
    covariance: Floats = (
        shape + slopes.T @ ((targets.ceilings - mean_products)[inner] - shape[inner]) @ slopes
    )
    lift = 0.0
    for _ in range(_MOST_ROUNDS):
        covariance = _meeting(covariance + mean_products, targets) - mean_products
        _, not_definite = lapack.dpotrf(covariance)
        if not not_definite:
            return np.asarray(covariance)
        lift = lift or _LIFT * float(np.linalg.eigvalsh(shape)[0])
        values, vectors = np.linalg.eigh(covariance)
        covariance = (vectors * np.maximum(values, lift)) @ vectors.T
    return None


def _meeting(second: Floats, targets: _Targets) -> Floats:
    """Second moments near these that lie within their bounds, and give each row its marginal risk."""
    second = np.clip(second, targets.floors, targets.ceilings)
    held = np.flatnonzero(targets.exposure)
    columns, held_exposure = second[:, held], targets.exposure[held]
    lowest, highest = _extremes(targets.floors[:, held], targets.ceilings[:, held], held_exposure)
    product = columns @ held_exposure
    miss = np.clip(product, targets.least, targets.most) - product
    step = np.where(miss[:, None] > 0, highest, lowest) - columns
    reach = step @ held_exposure
    shares = np.minimum(np.divide(miss, reach, out=np.zeros_like(miss), where=miss * reach > 0), 1.0)
    second[:, held] = columns + shares[:, None] * step
    second[held] = second[:, held].T
    return second


def _split(
    scaled: ScaledProblem, projection: Projection, targets: _Targets, covariance: Floats
) -> dict[int, Floats]:
    """The factors are means + direction * eta + noise. The pieces differ in eta, and share out the noise."""
    along = covariance @ targets.exposure
    direction = along / np.sqrt(targets.exposure @ along)
    total_mass, _, total_square = np.sum(list(projection.moments.values()), axis=0)
    affine = np.column_stack([np.append(1.0, targets.means), np.append(0.0, direction)])
    noise = np.zeros((len(affine), len(affine)))
    noise[1:, 1:] = total_mass * covariance - total_square * np.outer(direction, direction)
    matrices = {
        piece: affine @ moments[products(1, 1, 1)] @ affine.T for piece, moments in projection.moments.items()
    }
    # Noise takes up room in the support. On the roomiest piece alone it needs the fewest atoms.
    support = as_gram(scaled.support[0].coefficients, scaled.variables, 1)
    rooms = {piece: max(float((support * matrix).sum()), 0.0) for piece, matrix in matrices.items()}
    needed, shares = -float((support * noise).sum()), {}
    left = 1.0
    for piece in sorted(rooms, key=rooms.__getitem__, reverse=True):
        shares[piece] = min(left, rooms[piece] / needed) if needed > 0 else left
        left -= shares[piece]
    return {piece: quadratic_moments(matrix + shares[piece] * noise) for piece, matrix in matrices.items()}
