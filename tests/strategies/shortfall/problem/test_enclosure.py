"""The box around a set of polynomial inequalities holds all of it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyfromroots

from strategies.shortfall import Moments, Problem, Semialgebraic, UnboundedSupportError, solve
from tests.strategies.shortfall.oracles import basis

TERMS = [
    "one",
    "x",
    "y",
    "xx",
    "xy",
    "yy",
    "xxx",
    "xxy",
    "xyy",
    "yyy",
    "xxxx",
    "xxxy",
    "xxyy",
    "xyyy",
    "yyyy",
]


def polynomial(**coefficients):
    return np.array([coefficients.get(term, 0) for term in TERMS], dtype=float)


# Each set, with the largest x + 2y on it.
SETS = {
    "parabola": ([polynomial(y=1, xx=-1), polynomial(one=1, y=-1)], 3),
    "turned parabola": ([polynomial(x=1, y=1, xx=-1, xy=2, yy=-1), polynomial(one=1, x=-1, y=-1)], 2),
    "diamond": ([polynomial(one=1, x=a, y=b) for a in (1, -1) for b in (1, -1)], 2),
    "turned ellipse": ([polynomial(one=1, xx=-1, xy=1, yy=-1)], (28 / 3) ** 0.5),
    "above a cubic": ([polynomial(y=1, xxx=-1), polynomial(one=1, xx=-1), polynomial(one=1, y=-1)], 3),
    "cubes": ([polynomial(x=1), polynomial(y=1), polynomial(one=1, xxx=-1, yyy=-1)], (1 + 2**1.5) ** (2 / 3)),
    "segment": ([polynomial(one=-0.3, x=1), polynomial(one=0.3, x=-1), polynomial(one=1, yy=-1)], 2.3),
    "far box": ([polynomial(one=-1000, x=1), polynomial(one=1001, x=-1), polynomial(one=1, yy=-1)], 1003),
}


@pytest.mark.parametrize("unit", [1, 1e-4])
@pytest.mark.parametrize("name", SETS)
def test_the_worst_point_of_a_set_that_no_ellipsoid_states(name, unit):
    polynomials, largest = SETS[name]
    support = Semialgebraic([given / basis([unit, unit], 15)[0] for given in polynomials], 2)
    solution = solve(Problem([[0, -1 / unit, -2 / unit]], support, Moments()))
    assert (solution.status, solution.risk) == ("certified", pytest.approx(largest, rel=1e-5))


@given(exponent=st.floats(0, 9), side=st.sampled_from([-1, 1]), turned=st.booleans())
def test_a_far_part_is_inside_the_box_or_the_set_is_refused(exponent, side, turned):
    far = side * 10**exponent
    one, x, xx, xxx, xxxx = -polyfromroots([-0.1, 0.1, far, 1.01 * far])
    polynomials = [polynomial(one=one, x=x, xx=xx, xxx=xxx, xxxx=xxxx)]
    # |y| <= 1, or |y - x| <= 1
    polynomials.append(polynomial(one=1, yy=-1, xy=2 * turned, xx=-1 * turned))
    try:
        center, half_width = Semialgebraic(polynomials, 2).extent
    except UnboundedSupportError:
        assert turned
        return
    for end in (0.1, -0.1, 1.01 * far):
        corners = np.array([[end, turned * end + 1], [end, turned * end - 1]])
        assert (np.abs(corners - center) <= half_width).all()


@pytest.mark.parametrize("far", [10, 1e3, 1e5, 1e8])
def test_the_risk_counts_a_far_part_of_the_support(far):
    # With a little mass far out on the left, the first asset's CVaR is near 2, so the sure loss of 0.2 wins.
    support = Semialgebraic([-polyfromroots([-0.1, 0.1, -far, -1.01 * far])], 1)
    solution = solve(Problem([[0.001, 1], [-0.2, 0]], support, Moments([0], [0]), "cvar:0.95"))
    assert (solution.status, solution.risk) == ("certified", pytest.approx(0.2, rel=1e-5))


def test_a_parabola_that_is_really_a_hyperbola_is_refused():
    nearly = polynomial(x=1, y=1, xx=-1, xy=2 + 1e-15, yy=-1)
    with pytest.raises(UnboundedSupportError, match="cannot be proved"):
        solve(Problem([[0, 1, 1]], Semialgebraic([nearly, polynomial(one=1, x=-1, y=-1)], 2), Moments()))
