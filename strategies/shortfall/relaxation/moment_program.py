"""Step 1 of Algorithm 4.1: the moment relaxation (3.13), with the SOS side (3.12) as its multipliers."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats, Ints
from strategies.shortfall.certificate.evidence import Proof
from strategies.shortfall.conic.moment_cone import constrain_moments, localizers
from strategies.shortfall.conic.patterns import Pattern, dense
from strategies.shortfall.conic.program import ConicSolution, Effort, Program, SolveQuota
from strategies.shortfall.polynomials import embedding, from_gram, products, term_count
from strategies.shortfall.problem.scaling import ScaledProblem
from strategies.shortfall.relaxation.portfolio_rows import PortfolioRows

_WIDE_REACH = 10
"""In the factors' scaled units."""
_MARGIN = 1e-8
"""Above the solver's error, and well below the checker's gap."""


class SolvedRelaxation(NamedTuple):
    """Both sides of one relaxation. They mean something only if the answer's verdict allows."""

    answer: ConicSolution
    proof: Proof
    moments: dict[int, Floats]
    """For each piece, z_j: its moments up to twice the order."""


def relax(scaled: ScaledProblem, order: int, effort: Effort, quota: SolveQuota) -> SolvedRelaxation:
    """Solve the moment relaxation (3.13) of this order, and read (3.12) from its multipliers.

        maximise    gamma_0 - sum_j c_j' y_j
        subject to  sum_j a_j e_1' y_j = 1                     multiplier t
                    gamma_0 e + sum_j A_j' y_j <= 0            multipliers x
                    sum_j y_j in cone(B)                       multipliers that give w
                    y_j = z_j|_d,  z_j in S[g]_k               multipliers: Gram matrices

    The Gram matrices show that (a_j e_1 t + A_j x + c_j - w)' [xi]_d lies in QM[g]_k, which is (3.12).
    The paper's further constraint, that the sum of the z_j lies in S[g]_k, follows from the last line.

    ======  ==============================================================
    k       `order`
    g       `scaled.support`
    B       `scaled.moment_set`
    a_j     `scaled.pieces.slopes[j]`
    A_j     a_j times the transpose of `scaled.exposures`
    c_j     e_1 times `-scaled.pieces.offsets[j]`
    z_j     `moments[j]` of the result
    t, x    `thresholds[0]` and the first `variables` of `proof.allocation`
    w       `scaled.moment_set.pull_back` of `proof.moment_prices`
    ======  ==============================================================

    `PortfolioRows` states gamma_0 and the first two constraints. All is in scaled units.
    """
    pieces, moment_set = scaled.pieces, scaled.moment_set
    length = term_count(scaled.variables, 2 * order)
    program = Program()
    portfolio = PortfolioRows(program, scaled.region, pieces.shifts.shape[1], scaled.size)
    bounds_row = program.rows(*moment_set.cones)
    matrices = localizers(scaled.support, scaled.variables, order)
    shape = (len(scaled.region.lower), scaled.problem.support.dimension, scaled.problem.return_degree)
    exposure_pattern, exposure_places = _exposure_entries(
        *shape, scaled.variables, scaled.return_degree, len(scaled.exposures)
    )
    exposures = scaled.exposures.take(exposure_places)
    margin = _margin(scaled, order)
    columns, gram_rows = {}, {}
    for piece in pieces.used:
        columns[piece] = column = program.variables(length)
        cost = -margin
        cost[0] -= pieces.offsets[piece]
        program.cost(slice(column, column + len(cost)), cost)
        program.add(portfolio.threshold_row, column, dense(pieces.shifts.shape[1], 1), pieces.shifts[piece])
        if pieces.slopes[piece]:
            program.add(portfolio.row, column, exposure_pattern, exposures * -pieces.slopes[piece])
        for row, _, pattern, values in moment_set.terms:
            program.add(bounds_row + row, column, pattern, values)
        gram_rows[piece] = constrain_moments(program, column, matrices)
    answer = program.solve(effort, quota)
    grams = {
        piece: [answer.multipliers[matrix_rows] for matrix_rows in rows] for piece, rows in gram_rows.items()
    }
    moment_prices = answer.multipliers[bounds_row : bounds_row + len(moment_set.constant)]
    moments = {piece: answer.values[column : column + length] for piece, column in columns.items()}
    proof = Proof(order, portfolio.read(answer), moment_prices, grams)
    return SolvedRelaxation(answer, proof, moments)


def _margin(scaled: ScaledProblem, order: int) -> Floats:
    """A polynomial by which the proof must hold with room to spare; 0 unless the support is wide.

    The checker charges a proof's small error at the worst point that it cannot rule out. On a wide support
    that costs more than a margin, which costs only its mean under the worst case.
    """
    unchecked_reach = scaled.reach
    if order == 1 and scaled.degree > 1:
        squares = products(scaled.variables, 1, 1).diagonal()[1:]
        unchecked_reach = scaled.reach[np.isinf(scaled.ceilings[squares])]
    # Where the moments do not reach the margin's degree, nothing keeps its mean small.
    if unchecked_reach.max(initial=0.0) < _WIDE_REACH or 2 * order > scaled.degree:
        return np.zeros(1)
    return _MARGIN * from_gram(np.eye(term_count(scaled.variables, order)), scaled.variables, order)


@lru_cache(maxsize=64)
def _exposure_entries(
    assets: int, factors: int, return_degree: int, variables: int, degree: int, exposed: int
) -> tuple[Pattern, Ints]:
    """The entries of the exposures that can be nonzero, and their flat positions."""
    return_places = embedding(factors, return_degree, variables)
    has_shock = variables > factors
    polynomial_rows = np.delete(np.arange(exposed), assets) if has_shock else np.arange(exposed)
    rows, columns = (
        np.repeat(polynomial_rows, len(return_places)),
        np.tile(return_places, len(polynomial_rows)),
    )
    if has_shock:
        rows, columns = np.append(rows, assets), np.append(columns, variables)
    return Pattern(rows, columns), rows * term_count(variables, degree) + columns
