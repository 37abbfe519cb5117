"""The size against which a miss is judged, and what it is worth, worked out by hand."""

import math

import numpy as np
import pytest

from strategies.shortfall.certificate.violations import row_sizes, worth_of_violation
from strategies.shortfall.conic.cones import Cone
from strategies.shortfall.conic.patterns import dense
from strategies.shortfall.problem.region import Block


def test_a_rows_size_is_that_of_its_terms():
    on_weights = 1e-3 * np.array([[4, -8], [0, 0], [0, 2000], [2, 0], [16, 16], [0, 0]])
    on_auxiliaries = 1e-3 * np.array([[0, 0], [-3, 5], [0, 0], [0, 0], [0, 0], [0, 0]])
    terms = ((0, 0, dense(6, 2), on_weights.ravel()), (0, 2, dense(6, 2), on_auxiliaries.ravel()))
    cones = (Cone("zero", 1), Cone("nonnegative", 2), Cone("second_order", 2), Cone("nonnegative", 1))
    block = Block("rows", cones, 1e-3 * np.array([-1, 0, 0, 0, 0, 0]), terms)
    # Each is |constant| + |terms| + the least coefficient. An auxiliary counts as 1 or more.
    sizes = [1 + 2 + 12 + 4, 3 + 10 + 3, 1000, 32 + 2, 32 + 2, 1000]
    assert 1e3 * row_sizes(block, np.array([-0.5, 1.5, 0.1, -2]), assets=2) == pytest.approx(sizes)


def test_each_miss_is_priced_by_its_own_multiplier():
    root = math.sqrt(2)
    parts = [
        (Cone("zero", 2), [0.5, -0.25], [-2, 8], 3),
        (Cone("nonnegative", 2), [-0.5, 7], [3, 100], 1.5),
        (Cone("second_order", 3), [4, 3, 4], [6, 1, 1], 6),
        # [[0, 1], [1, 0]] lacks [[1, -1], [-1, 1]] / 2, which the multiplier [[1, -1], [-1, 1]] prices at 2.
        (Cone("semidefinite", 3), [0, root, 0], [1, -root, 1], 2),
        (Cone("exponential", 3), [0, 1, 0.5], [-1, 1, 2], 2),
    ]
    cones, values, multipliers, worths = zip(*parts, strict=True)
    assert worth_of_violation(cones, np.concatenate(values), np.concatenate(multipliers)) == pytest.approx(
        sum(worths)
    )
