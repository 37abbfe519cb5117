"""Atoms in closed form."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from strategies.shortfall.polynomials import monomials
from strategies.shortfall.worst_case.rank_one import decompose

seeds = st.integers(0, 2**32)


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
