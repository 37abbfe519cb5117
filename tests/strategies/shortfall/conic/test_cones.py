"""Moving multipliers into the dual cones."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from strategies.shortfall.conic.cones import Cone, into_dual, violation

seeds = st.integers(0, 2**32)


@given(
    seeds, st.sampled_from([("nonnegative", 4), ("second_order", 4), ("semidefinite", 6), ("exponential", 3)])
)
def test_repaired_multipliers_lie_in_the_dual_cone(seed, cone):
    rng, cones = np.random.default_rng(seed), (Cone(*cone),)
    multipliers = into_dual(cones, rng.normal(size=cone[1]))
    members = [point for point in rng.normal(0.5, 1, (400, cone[1])) if violation(cones, point) == 0]
    assert min(point @ multipliers for point in members) >= -1e-9
