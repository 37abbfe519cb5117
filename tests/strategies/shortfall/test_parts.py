"""Properties of the building blocks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strategies.shortfall import Box, Moments, Problem
from strategies.shortfall.conic.cones import Cone, into_dual, triangle, violation
from strategies.shortfall.conic.program import EFFORTS, Program, Quota
from strategies.shortfall.polynomials import gradient, monomials, multiply, substitution, term_count
from strategies.shortfall.problem.loss_pieces import highest_lines
from strategies.shortfall.problem.scaling import scale
from strategies.shortfall.worst_case.extraction import extend, flat_atoms
from strategies.shortfall.worst_case.rank_one import decompose
from tests.strategies.shortfall.oracles import basis

seeds = st.integers(0, 2**32)


def test_monomials_are_in_the_papers_order():
    assert monomials(np.array([2.0, 3.0]), 3).tolist() == [1, 2, 3, 4, 6, 9, 8, 12, 18, 27]


@given(seeds, st.integers(1, 4), st.integers(1, 4))
def test_polynomial_algebra(seed, variables, degree):
    rng = np.random.default_rng(seed)
    terms = term_count(variables, degree)
    (point, origin, spread), (left, right) = rng.normal(size=(3, variables)), rng.normal(size=(2, terms))
    values = monomials(point, degree)
    np.testing.assert_allclose(values, basis(point, terms)[0])
    moved = monomials(origin + spread * point, degree)
    np.testing.assert_allclose(substitution(origin, spread, degree) @ values, moved, atol=1e-9)
    product = multiply(left, degree, right, degree, variables) @ monomials(point, 2 * degree)
    assert product == pytest.approx((left @ values) * (right @ values), abs=1e-7)
    steps = 1e-6 * np.eye(variables)
    slopes = (basis(point + steps, terms) - basis(point - steps, terms)) @ left / 2e-6
    np.testing.assert_allclose(
        gradient(left, variables, degree) @ monomials(point, degree - 1), slopes, atol=1e-5
    )


@given(seeds, st.integers(1, 8), st.integers(1, 12))
def test_rank_one_decomposition_keeps_the_moments_inside_the_ball(seed, variables, count):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(count, variables))
    points /= np.maximum(1, np.linalg.norm(points, axis=1, keepdims=True))
    values = monomials(points, 1)
    matrix = values.T * rng.dirichlet(np.ones(count)) @ values
    vectors = decompose(matrix, np.diag([1.0] + [-1.0] * variables), 1e-12)
    assert len(vectors) <= variables + 1
    np.testing.assert_allclose(vectors.T @ vectors, matrix, atol=1e-10)
    assert np.linalg.norm(vectors[:, 1:] / vectors[:, :1], axis=1).max() <= 1 + 1e-7


@given(seeds)
def test_highest_lines_agree_with_a_grid(seed):
    slopes, offsets = np.random.default_rng(seed).normal(size=(2, 6))
    values = np.outer(np.linspace(-2, 3, 2001), slopes) + offsets
    found = highest_lines(slopes.tolist(), offsets.tolist(), -2, 3)
    assert set(values.argmax(axis=1)) <= set(found)
    assert all((values.max(axis=1) - values[:, each]).min() < 0.01 for each in found)


@given(
    seeds, st.sampled_from([("nonnegative", 4), ("second_order", 4), ("semidefinite", 6), ("exponential", 3)])
)
def test_repaired_multipliers_lie_in_the_dual_cone(seed, cone):
    rng, cones = np.random.default_rng(seed), (Cone(*cone),)
    multipliers = into_dual(cones, rng.normal(size=cone[1]))
    members = [each for each in rng.normal(0.5, 1, (400, cone[1])) if violation(cones, each) == 0]
    assert min(each @ multipliers for each in members) >= -1e-9


@pytest.mark.parametrize("effort", EFFORTS)
def test_semidefinite_rows_are_in_clarabels_order(effort):
    """The largest t with M - t I semidefinite is M's least eigenvalue. The orders differ from side 3 on."""
    root = np.random.default_rng(0).normal(size=(4, 4))
    matrix, (rows, columns, weights) = root @ root.T, triangle(4)
    program = Program()
    program.cost(program.variables(1), -1.0)
    program.add_dense(program.rows(Cone("semidefinite", 10)), 0, -1.0 * (rows == columns)[:, None])
    program.constant(slice(10), matrix[rows, columns] * weights)
    answer = program.solve(effort, Quota())
    assert answer.values[0] == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-7)
    assert answer.multipliers @ (rows == columns) == pytest.approx(1, abs=1e-7)


@pytest.fixture(scope="module")
def square():
    return scale(Problem(np.ones((1, 6)), Box([-1, -1], [1, 1]), Moments()))


def test_flat_moments_give_their_atoms_back(square):
    points = np.array([[-0.8, 0.3], [0.1, -0.9], [0.6, 0.7]])
    found = flat_atoms(square, np.array([0.2, 0.3, 0.5]) @ monomials(points, 4), 2)
    np.testing.assert_allclose(found[found[:, 0].argsort()], points, atol=1e-8)
    many = np.random.default_rng(0).uniform(-1, 1, (50, 2))
    assert flat_atoms(square, monomials(many, 4).mean(axis=0), 2) is None


def test_the_extension_is_infeasible_for_moments_of_no_measure(square):
    possible, impossible = np.array([1, 0, 0, 0.5, 0.1, 0.5]), np.array([1, 0.5, 0.5, 1, -0.5, 1])
    np.testing.assert_allclose(extend(square, possible, 2, Quota())[:6], possible, atol=1e-5)
    assert extend(square, impossible, 2, Quota()) is None
