"""What the checker is shown, in scaled units. Whoever produced it has no say in the verdict."""

from typing import NamedTuple

from backtest.arrays import Floats, Ints


class Allocation(NamedTuple):
    """The portfolio's part of an answer."""

    thresholds: Floats
    variables: Floats
    """The region's: weights first."""
    prices: tuple[Floats, ...]
    """The multipliers of each of the region's blocks, which a lower bound needs."""


class Proof(NamedTuple):
    """The SOS side (3.12): no distribution in the set does worse than the allocation's threshold."""

    order: int
    allocation: Allocation
    moment_prices: Floats
    """The multipliers of the moment set's rows. They give the polynomial w."""
    grams: dict[int, list[Floats]]
    """For each piece, the stored Gram matrices of its sum of squares and of each support inequality's."""

    def for_allocation(self, allocation: Allocation) -> "Proof":
        """The same identities, claimed for another portfolio."""
        return self._replace(allocation=allocation)


class Witness(NamedTuple):
    """A distribution in the set, against which no portfolio does better."""

    points: Floats
    """(atoms, variables)"""
    probabilities: Floats
    """(atoms,)"""
    pieces: Ints
    """(atoms,) the loss piece that each atom is charged on."""
    prices: tuple[Floats, ...]
    """The multipliers of the portfolio's constraints."""


class GoalEvidence(NamedTuple):
    """Under a risk limit: the gain that a portfolio was made to reach, before its risk was minimised."""

    floor: float
    allocation: Allocation
    """That of the program which found the floor. Its prices bound the gain where the limit is slack."""
