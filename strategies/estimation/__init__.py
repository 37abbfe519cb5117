"""From a window of observations to polynomial returns, moment bounds and a support."""

from strategies.estimation.degeneracy import DegenerateWindowError, require_variation
from strategies.estimation.moments import moment_bounds, random_halves
from strategies.estimation.regression import Fit, fit_returns
from strategies.estimation.rounding import rounded
from strategies.estimation.support import estimate_support

__all__ = [
    "DegenerateWindowError",
    "Fit",
    "estimate_support",
    "fit_returns",
    "moment_bounds",
    "random_halves",
    "require_variation",
    "settled",
]

settled = rounded
"""Another name for `rounding.rounded`."""
