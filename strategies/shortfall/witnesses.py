"""Candidate worst cases for a solved relaxation, cheapest first. The checker judges each."""

from collections.abc import Iterator

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall import checker, limits
from strategies.shortfall.conic import Clock
from strategies.shortfall.evidence import Witness
from strategies.shortfall.exchange import exchange, slack_polynomials, witness_of, zeros_of
from strategies.shortfall.extraction import Atoms, extend, fitted, flat_atoms
from strategies.shortfall.geometry import Geometry
from strategies.shortfall.polynomials import term_count
from strategies.shortfall.relaxation import Relaxed
from strategies.shortfall.scaling import Scaled

EXTENSION_ORDERS = 3
"""The cap of the inner loop of Algorithm 4.1: extensions go this many orders above the relaxation's."""
_QUICK_SIDE = 21
"""Larger extensions cost more than the exchange of points, and so come after it."""
_LARGEST_EXTENSION_SIDE = 36
_NO_MASS = 1e-7

Candidates = Iterator[tuple[str, Witness]]


class Search:
    """The search for a worst case that meets one relaxation's value."""

    def __init__(self, scaled: Scaled, relaxed: Relaxed, target: float, clock: Clock) -> None:
        self.scaled, self.relaxed, self.target, self.clock = scaled, relaxed, target, clock
        self.geometry = Geometry(scaled)
        total = sum(each[0] for each in relaxed.moments.values())
        self.moments = {piece: each for piece, each in relaxed.moments.items() if each[0] > _NO_MASS * total}
        self.atoms: dict[int, Floats] = {}
        self.extended = dict.fromkeys(self.moments, relaxed.proof.order)
        self.not_tight = False
        """It was found that the relaxation's moments belong to no measure, so the order must rise."""

    def candidates(self, *, last_order: bool) -> Candidates:
        """At the `last_order` the search goes on even where it cannot succeed, for the best lower bound."""
        for piece, moments in self.moments.items():
            if (
                points := flat_atoms(self.scaled, moments / moments[0], self.relaxed.proof.order)
            ) is not None:
                self.atoms[piece] = points
        if len(self.atoms) == len(self.moments):
            yield "flat truncation", self._fitted(self.atoms)
        else:
            yield from self._by_extension(_QUICK_SIDE)
        if last_order or not self.not_tight:
            yield from self._by_exchange(last_order)
        if not self.not_tight and len(self.atoms) < len(self.moments):
            yield from self._by_extension(_LARGEST_EXTENSION_SIDE)

    def _by_extension(self, largest_side: int) -> Candidates:
        scaled, terms = self.scaled, self.scaled.exposures.shape[1]
        degrees = [each.degree for each in scaled.support]
        for piece, moments in self.moments.items():
            while piece not in self.atoms:
                order = self.extended[piece] + 1
                if (
                    order > self.relaxed.proof.order + EXTENSION_ORDERS
                    or term_count(scaled.variables, order) > largest_side
                    or limits.excess(scaled.variables, order, degrees, 1)
                ):
                    return
                self.extended[piece] = order
                longer = extend(scaled, moments[:terms] / moments[0], order, self.clock)
                if longer is None:
                    self.not_tight = True
                    return
                if (points := flat_atoms(scaled, longer, order)) is not None:
                    self.atoms[piece] = points
        yield "extension", self._fitted(self.atoms)

    def _by_exchange(self, last_order: bool) -> Candidates:
        scaled, proof, rng = self.scaled, self.relaxed.proof, np.random.default_rng(0)
        nowhere, starts = np.zeros((0, scaled.variables)), 60 + 2 * scaled.exposures.shape[1]
        zeros = {
            piece: zeros_of(self.geometry, polynomial, self.atoms.get(piece, nowhere), starts, rng)
            for piece, polynomial in slack_polynomials(scaled, proof.allocation, proof.moment_prices).items()
        }
        if all(len(zeros[piece]) for piece in self.moments):
            yield "exchange", self._fitted(zeros)
        price = max(100.0, 10 * float(np.abs(proof.moment_prices).max(initial=0.0)))
        for witnesses, ceiling in exchange(scaled, self.geometry, zeros, price, self.clock):
            yield from (("exchange", each) for each in witnesses)
            if ceiling < self.target - checker.GAP:
                self.not_tight = True
                if not last_order:
                    return

    def _fitted(self, points: dict[int, Floats]) -> Witness:
        terms, measures = self.scaled.exposures.shape[1], {}
        for piece, moments in self.moments.items():
            found = fitted(self.geometry, points[piece], moments[:terms] / moments[0], self.scaled.degree)
            measures[piece] = Atoms(found.points, found.masses * moments[0])
        return witness_of(measures, self.relaxed.proof.allocation.prices)
