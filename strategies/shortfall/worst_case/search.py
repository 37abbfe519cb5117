"""Candidate worst cases for a solved relaxation, cheapest first. The checker judges each."""

from collections.abc import Iterator

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall import size_limits
from strategies.shortfall.certificate.evidence import Witness
from strategies.shortfall.conic.program import SolveQuota
from strategies.shortfall.polynomials import products, term_count
from strategies.shortfall.problem.scaling import ScaledProblem
from strategies.shortfall.relaxation.moment_program import SolvedRelaxation
from strategies.shortfall.worst_case.exchange import exchange, slack_polynomials, witness_of, zeros_of
from strategies.shortfall.worst_case.extraction import extend, flat_atoms
from strategies.shortfall.worst_case.geometry import SupportGeometry
from strategies.shortfall.worst_case.matching import Atoms, match_moments

EXTENSION_ORDERS = 3
"""The cap of the inner loop of Algorithm 4.1: extensions go this many orders above the relaxation's."""
_QUICK_SIDE = 21
"""Larger extensions cost more than the exchange of points, and so come after it."""
_LARGEST_EXTENSION_SIDE = 36
_NO_MASS = 1e-8
"""A piece with at most this share of the mass has the zero measure."""
_MATCHING_ROUNDS = 6
_ZERO_SEARCH_STARTS = 40
_DRAWS_PER_TERM = 2
_DRAWS_BESIDES = 60
"""How many normal draws a piece gets as first guesses at its atoms."""
_LEAST_MISS_PRICE = 100.0
_MISS_PRICE_MARKUP = 10
"""A missed moment costs this many times the largest multiplier, so that missing one never pays."""

Candidates = Iterator[tuple[str, Witness]]


class WorstCaseSearch:
    """The search for a worst case that meets one relaxation's value."""

    def __init__(
        self, scaled: ScaledProblem, relaxed: SolvedRelaxation, target: float, quota: SolveQuota
    ) -> None:
        self.scaled, self.relaxed, self.target, self.quota = scaled, relaxed, target, quota
        self.geometry = SupportGeometry(scaled)
        total_mass = sum(moments[0] for moments in relaxed.moments.values())
        self.moments = {
            piece: moments for piece, moments in relaxed.moments.items() if moments[0] > _NO_MASS * total_mass
        }
        self.atoms: dict[int, Floats] = {}
        self.extension_orders = dict.fromkeys(self.moments, relaxed.proof.order)
        self.not_tight = False
        """It was found that the relaxation's moments belong to no measure, so the order must rise."""

    def candidates(self, *, last_order: bool) -> Candidates:
        """At the `last_order` the search goes on even where it cannot succeed, for the best lower bound."""
        for piece, moments in self.moments.items():
            points = flat_atoms(self.scaled, moments / moments[0], self.relaxed.proof.order)
            if points is not None:
                self.atoms[piece] = points
        if len(self.atoms) == len(self.moments):
            yield "flat truncation", self._witness(self._match_measures(self.atoms, rounds=0))
        else:
            yield from self._by_extension(_QUICK_SIDE)
        if last_order or not self.not_tight:
            yield from self._by_exchange()
        if not self.not_tight and len(self.atoms) < len(self.moments):
            yield from self._by_extension(_LARGEST_EXTENSION_SIDE)

    def _by_extension(self, largest_side: int) -> Candidates:
        """Steps 2 and 3: extend each piece's moments, one order at a time, until they are flat."""
        scaled, terms = self.scaled, self.scaled.terms
        degrees = tuple(inequality.degree for inequality in scaled.support)
        for piece, moments in self.moments.items():
            while piece not in self.atoms:
                order = self.extension_orders[piece] + 1
                if (
                    order > self.relaxed.proof.order + EXTENSION_ORDERS
                    or term_count(scaled.variables, order) > largest_side
                    or size_limits.why_too_large(scaled.variables, order, degrees, 1)
                ):
                    return
                self.extension_orders[piece] = order
                extension = extend(scaled, moments[:terms] / moments[0], order, self.quota)
                if extension is None:
                    self.not_tight = True
                    return
                if (points := flat_atoms(scaled, extension, order)) is not None:
                    self.atoms[piece] = points
        yield "extension", self._witness(self._match_measures(self.atoms, rounds=0))

    def _by_exchange(self) -> Candidates:
        """Match the moments from the zeros of f_j - w and from random guesses, then exchange points."""
        scaled, proof, rng = self.scaled, self.relaxed.proof, np.random.default_rng(0)
        no_points = np.zeros((0, scaled.variables))
        draws = _DRAWS_BESIDES + _DRAWS_PER_TERM * scaled.terms
        zeros = {
            piece: zeros_of(
                self.geometry, polynomial, self.atoms.get(piece, no_points), _ZERO_SEARCH_STARTS, rng
            )
            for piece, polynomial in slack_polynomials(scaled, proof.allocation, proof.moment_prices).items()
        }
        guesses = {
            piece: np.vstack([zeros[piece], self._normal_draws(piece, draws, rng)]) for piece in self.moments
        }
        measures = self._match_measures(guesses, _MATCHING_ROUNDS)
        yield "exchange", self._witness(measures)
        seeds = zeros | {piece: measure.points for piece, measure in measures.items()}
        largest_multiplier = float(np.abs(proof.moment_prices).max(initial=0.0))
        price = max(_LEAST_MISS_PRICE, _MISS_PRICE_MARKUP * largest_multiplier)
        for witness in exchange(scaled, self.geometry, seeds, self.target, price, self.quota):
            yield "exchange", witness

    def _normal_draws(self, piece: int, count: int, rng: np.random.Generator) -> Floats:
        """Normal draws with the piece's mean and covariance."""
        matrix = self.moments[piece][products(self.scaled.variables, 1, 1)] / self.moments[piece][0]
        mean = matrix[0, 1:]
        variances, axes = np.linalg.eigh(matrix[1:, 1:] - np.outer(mean, mean))
        draws: Floats = mean + (rng.normal(size=(count, len(mean))) * np.sqrt(np.abs(variances))) @ axes.T
        return draws

    def _match_measures(self, points: dict[int, Floats], rounds: int) -> dict[int, Atoms]:
        terms, measures = self.scaled.terms, {}
        for piece, moments in self.moments.items():
            wanted = moments[:terms] / moments[0]
            atoms = match_moments(
                self.geometry, points[piece], wanted, self.scaled.degree, rounds, self.quota
            )
            measures[piece] = Atoms(atoms.points, atoms.masses * moments[0])
        return measures

    def _witness(self, measures: dict[int, Atoms]) -> Witness:
        return witness_of(measures, self.relaxed.proof.allocation.prices)
