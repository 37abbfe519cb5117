"""Naming the variables that make an estimate impossible."""

from collections.abc import Sequence

import numpy as np

from backtest.arrays import Floats
from backtest.errors import InputError
from datafeeds.text import listing


class DegenerateWindowError(InputError):
    """Some variables are constant or collinear in these observations."""


def require_variation(values: Floats, names: Sequence[str], kind: str) -> None:
    """Raise unless the columns of `values` (observations, variables) vary independently. `kind` is plural."""
    spread = values.std(axis=0)
    if len(flat := np.flatnonzero(spread <= 1e-12 * np.abs(values).max(axis=0))):
        raise DegenerateWindowError(
            f"Constant {kind}: {listing(names[each] for each in flat.tolist())}. Leave them out."
        )
    sizes, directions = np.linalg.eigh(np.atleast_2d(np.corrcoef(values, rowvar=False)))
    if sizes[0] < 1e-10:
        tied = listing(names[each] for each in np.flatnonzero(np.abs(directions[:, 0]) > 1e-3).tolist())
        raise DegenerateWindowError(f"Collinear {kind}: {tied}. Leave one of them out.")
