"""Extension, flat truncation and the atoms that they give."""

import numpy as np
import pytest

from strategies.shortfall import Box, Moments, Problem
from strategies.shortfall.conic.program import SolveQuota
from strategies.shortfall.polynomials import monomials
from strategies.shortfall.problem.scaling import scale
from strategies.shortfall.worst_case.extraction import extend, flat_atoms


@pytest.fixture(scope="module")
def square():
    return scale(Problem(np.ones((1, 6)), Box([-1, -1], [1, 1]), Moments()))


def test_flat_moments_give_their_atoms_back(square):
    points = np.array([[-0.8, 0.3], [0.1, -0.9], [0.6, 0.7]])
    atoms = flat_atoms(square, np.array([0.2, 0.3, 0.5]) @ monomials(points, 4), 2)
    np.testing.assert_allclose(atoms[atoms[:, 0].argsort()], points, atol=1e-8)
    many = np.random.default_rng(0).uniform(-1, 1, (50, 2))
    assert flat_atoms(square, monomials(many, 4).mean(axis=0), 2) is None


def test_the_extension_is_infeasible_for_moments_of_no_measure(square):
    possible, impossible = np.array([1, 0, 0, 0.5, 0.1, 0.5]), np.array([1, 0.5, 0.5, 1, -0.5, 1])
    np.testing.assert_allclose(extend(square, possible, 2, SolveQuota())[:6], possible, atol=1e-5)
    assert extend(square, impossible, 2, SolveQuota()) is None
