"""Constraints of your own: drofolio run --constraints examples/spread_out.py:spread_out"""

import cvxpy as cp


def spread_out(weights: cp.Variable, window: object) -> list[cp.Constraint]:
    """Hold at least four assets' worth: the squared weights sum to a quarter or less."""
    return [cp.norm(weights) <= 0.5]
