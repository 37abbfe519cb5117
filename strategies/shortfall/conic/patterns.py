"""Sparsity patterns. They depend on a program's shape alone, so they are cached."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from backtest.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Pattern:
    """Where a block's entries stand. Entries at one place add up."""

    rows: Ints
    columns: Ints

    @cached_property
    def transposed(self) -> "Pattern":
        """The same entries, in the same order, with rows and columns swapped."""
        return Pattern(self.columns, self.rows)


@lru_cache(maxsize=256)
def dense(rows: int, columns: int) -> Pattern:
    """Every entry, row by row."""
    return Pattern(*np.divmod(np.arange(rows * columns), columns))


@lru_cache(maxsize=256)
def diagonal(size: int) -> Pattern:
    """The diagonal."""
    return Pattern(np.arange(size), np.arange(size))


def pattern_at(rows: Ints, columns: Ints) -> Pattern:
    """These places. Equal places give the same object, which the structure's cache relies on."""
    return _pattern_at(rows.astype(np.int64).tobytes(), columns.astype(np.int64).tobytes())


@lru_cache(maxsize=64)
def _pattern_at(rows: bytes, columns: bytes) -> Pattern:
    return Pattern(np.frombuffer(rows, np.int64), np.frombuffer(columns, np.int64))


def nonzeros(matrix: Floats) -> tuple[Pattern, Floats]:
    """The pattern and values of a dense matrix's nonzero entries."""
    rows, columns = np.nonzero(matrix)
    return pattern_at(rows, columns), matrix[rows, columns]
