"""The order of monomials, and the algebra of coefficient vectors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strategies.shortfall.polynomials import gradient, monomials, multiply, substitution, term_count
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
