"""What is held, as far as a decision can know. The ledger also knows which gaps will be halts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats
from backtest.record.market import Market, around_frozen

Targets = Mapping[int, Floats]
"""The weights (assets,) that earlier decisions set, by row in ascending order."""


class _Position(NamedTuple):
    """Weights (assets,) at the start of a row, before any trade, worked out from the first `known` rows."""

    row: int
    weights: Floats
    known: int


class KnownHoldings:
    """One strategy's trades, replayed on the rows seen so far.

    A gap that is over was a halt, and is replayed as the ledger has it. An asset whose gap is under way earns
    0, and is taken to trade like any other. So the answer depends on no row that is still to come.
    """

    def __init__(self, market: Market) -> None:
        self._market, self._has_gaps = market, any(market.has_gap)
        self._positions: list[_Position] = []

    def after(self, targets: Targets, known: int) -> Floats:
        """(assets,) the weights once `targets` are traded, drifted through the first `known` rows only."""
        market = self._market
        start, held, _ = self._starting_point(targets, known)
        for row in range(start, known):
            if row in targets:
                if row > start:
                    self._positions.append(_Position(row, held, known))
                held = around_frozen(targets[row], held, market.frozen(row, targets[row], known))
            held, _ = market.drift(held, row)
        if not self._has_gaps:
            self._positions.clear()
        self._positions.append(_Position(known, held, known))
        # Under a delay, some trades have been decided and are still to be made.
        for row in range(known, known + market.delay + 1):
            if row in targets:
                held = around_frozen(targets[row], held, market.frozen(row, targets[row], known))
        return held

    def _starting_point(self, targets: Targets, known: int) -> _Position:
        """The latest position that nothing learnt since could change."""
        nothing = np.zeros(self._market.returns.shape[1])
        self._forget_outdated(known)
        first_trade = min(next(iter(targets), known), known)
        latest = self._positions[-1] if self._positions else _Position(first_trade, nothing, known)
        for row in range(known - 1, latest.row, -1):
            # A trade that is made in full leaves nothing of what came before.
            if row in targets and self._market.frozen(row, targets[row], known) is None:
                return _Position(row, nothing, known)
        return latest

    def _forget_outdated(self, known: int) -> None:
        """Drop the positions that knew more, and those inside a gap that has since proved to be a halt."""
        market, positions = self._market, self._positions
        while positions:
            row, _, known_then = positions[-1]
            if known_then <= known and (
                not market.has_gap[row - 1]
                or np.array_equal(market.halted(row - 1, known_then), market.halted(row - 1, known))
            ):
                return
            positions.pop()
