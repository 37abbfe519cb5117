"""How large a relaxation may be. docs/performance.md has the measurements behind these figures."""

from collections.abc import Sequence
from functools import lru_cache

from backtest.errors import LimitError
from strategies.shortfall.polynomials import term_count

LARGEST_SIDE = 56
"""Of one moment matrix."""
MOST_PROJECTED_FACTORS = 1_000
"""Of a problem like classic DRO's, which needs no moment matrix in the solver."""
MOST_SOLVER_ENTRIES = 12_000_000
"""A semidefinite cone of r rows gives the solver a dense r x r block; this bounds their sum."""
MOST_COEFFICIENTS = 5_000_000
"""Of returns and residual loadings, over all the loss pieces of one program."""


@lru_cache(maxsize=128)
def why_too_large(factors: int, order: int, support_degrees: tuple[int, ...], pieces: int) -> str | None:
    """Why the relaxation of this shape is too large; None if it is not."""
    moment_side = term_count(factors, order)
    if moment_side > LARGEST_SIDE:
        return f"The moment matrix would have side {moment_side:,}, over the size limit of {LARGEST_SIDE}"
    sides = [moment_side, *(term_count(factors, order - (degree + 1) // 2) for degree in support_degrees)]
    entries = pieces * sum((side * (side + 1) // 2) ** 2 for side in sides)
    if entries > MOST_SOLVER_ENTRIES:
        return (
            f"With {pieces} loss pieces and {len(support_degrees)} support inequalities the solver would "
            f"need {entries:,} entries, over the size limit of {MOST_SOLVER_ENTRIES:,}"
        )
    return None


def require(factors: int, order: int, support_degrees: Sequence[int], pieces: int, way_out: str) -> None:
    """Refuse a relaxation that is too large, before anything is allocated."""
    if reason := why_too_large(factors, order, tuple(support_degrees), pieces):
        raise LimitError(f"{reason}. {way_out}")


def require_projection(factors: int, way_out: str) -> None:
    """Refuse a problem like classic DRO's that is too large."""
    if factors > MOST_PROJECTED_FACTORS:
        raise LimitError(
            f"There would be {factors:,} uncertain variables, over the size limit of "
            f"{MOST_PROJECTED_FACTORS:,}. {way_out}"
        )


def require_coefficients(count: int, way_out: str) -> None:
    """Refuse a program with too many coefficients."""
    if count > MOST_COEFFICIENTS:
        raise LimitError(
            f"The program would have {count:,} coefficients, "
            f"over the size limit of {MOST_COEFFICIENTS:,}. {way_out}"
        )
