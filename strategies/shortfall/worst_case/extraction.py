"""Steps 2 to 4 of Algorithm 4.1: extend the moments until they are flat, then read off the atoms."""

import numpy as np
from scipy.linalg import schur

from backtest.arrays import Floats
from strategies.shortfall.conic.cones import Cone
from strategies.shortfall.conic.moment_cone import constrain_moments, localizers
from strategies.shortfall.conic.patterns import diagonal
from strategies.shortfall.conic.program import Program, SolveQuota
from strategies.shortfall.polynomials import from_gram, monomials, products, term_count
from strategies.shortfall.problem.scaling import ScaledProblem

_RANK_DROP = 1e-3
_RANK_NOISE = 1e-4
"""A rank ends where the eigenvalues drop by the first factor, to below this share of the largest."""
_EIGENVALUE_FLOOR = 1e-9
"""Eigenvalues are raised to this share of the largest entry, so that rounding makes no drop."""
_MIXING_RANGE = (0.5, 1.5)
"""Of the random weights that mix the multiplication maps into one with distinct eigenvalues."""
_SLACK_PRICE = 1e3
"""The cost of moving the given moments by a unit of distance, beside <R, v> of about 1."""
_TOO_FAR = 1e-3
"""An extension that must move the moments this far counts as infeasible."""


def extend(scaled: ScaledProblem, moments: Floats, order: int, quota: SolveQuota) -> Floats | None:
    """Problem (4.1): moments up to twice `order` that start with `moments` (mass 1); None if there are none.

        minimise <R, v_j>   subject to   v_j|_d = y_j,   v_j in S[g]_l

    y_j is `moments` (terms,), l is `order`, g is `scaled.support`, R is `generic`, and v_j is returned.
    A solver's moments sit on the edge of the cone, where the equation has no interior. So it is given slack,
    at a price.
    """
    variables, known = scaled.variables, len(moments)
    program = Program()
    program.variables(term_count(variables, 2 * order))
    slack = program.variables(1)
    constrain_moments(program, 0, localizers(scaled.support, variables, order))
    first = program.rows(Cone("second_order", known + 1))
    program.add(first, slack, diagonal(1), np.ones(1))
    program.add(first + 1, 0, diagonal(known), np.ones(known))
    program.constant(slice(first + 1, program.height), -moments)
    # A generic sum of squares R, the same at every order and in every run.
    half = (scaled.degree + 1) // 2 + 1
    side = term_count(variables, half)
    root = np.random.default_rng(0).normal(size=(side, side)) / monomials(np.sqrt(scaled.reach), half)
    generic = from_gram(root.T @ root / side, variables, half)
    program.cost(slice(len(generic)), generic / side)
    program.cost(slack, _SLACK_PRICE)
    answer = program.solve("dual", quota)
    if answer.verdict == "solved" and answer.values[slack] > _TOO_FAR:
        return None
    return answer.values[:slack]


def flat_atoms(scaled: ScaledProblem, moments: Floats, order: int) -> Floats | None:
    """The atoms (rank, variables) of moments that pass flat truncation (4.2); None if they do not.

        rank M_(s - t_c)[v_j] = rank M_s[v_j]   for some s from max(t_0, t_c) to l

    v_j is `moments`, l is `order`, s is `level`, t_c is `support_half_degree`, and max(t_0, t_c) is
    `scaled.lowest_order`.
    """
    if not np.isfinite(moments).all():
        return None
    support_half_degree = max(inequality.half_degree for inequality in scaled.support)
    matrices = [moments[products(scaled.variables, level, level)] for level in range(order + 1)]
    ranks = [_rank(matrix) for matrix in matrices]
    for level in range(scaled.lowest_order, order + 1):
        if ranks[level - support_half_degree] == ranks[level]:
            return _henrion_lasserre(matrices[level], ranks[level], scaled.variables, level)
    return None


def _rank(matrix: Floats) -> int:
    values = np.maximum(np.linalg.eigvalsh(matrix)[::-1], _EIGENVALUE_FLOOR * np.abs(matrix).max())
    drops = values[1:] / values[:-1]
    ends = np.flatnonzero((drops < _RANK_DROP) & (values[1:] < _RANK_NOISE * values[0]))
    return int(ends[drops[ends].argmin()]) + 1 if len(ends) else len(values)


def _henrion_lasserre(matrix: Floats, rank: int, variables: int, order: int) -> Floats:
    """The atoms are the joint eigenvalues of the maps that multiply by each variable."""
    values, vectors = np.linalg.eigh(matrix)
    factor = vectors[:, -rank:] * np.sqrt(np.abs(values[-rank:]))
    product_places = products(variables, order - 1, 1)
    inverse = np.linalg.pinv(factor[: len(product_places)])
    maps = np.array([inverse @ factor[product_places[:, variable + 1]] for variable in range(variables)])
    mixture = np.tensordot(np.random.default_rng(0).uniform(*_MIXING_RANGE, variables), maps, axes=1)
    basis = schur(mixture)[1]
    points: Floats = np.einsum("ia,vij,ja->av", basis, maps, basis)
    return points
