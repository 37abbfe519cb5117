"""Copies of a strategy, so that what one sees cannot reach another."""

import copy
from typing import Any


def fresh_copy(strategy: Any) -> Any:
    """An independent copy of a strategy; a shallow one where it holds something that cannot be copied."""
    try:
        return copy.deepcopy(strategy)
    except Exception:
        return copy.copy(strategy)
