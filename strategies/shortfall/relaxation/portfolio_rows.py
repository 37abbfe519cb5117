"""The investor's side of every program here.

Each program maximises over the adversary's measures, as (3.13) does. The portfolio and the thresholds are the
multipliers of the rows added here, so the relaxation, the finite-support program and SAA share them.
"""

import numpy as np

from strategies.shortfall.certificate.evidence import Allocation
from strategies.shortfall.conic.cones import TO_DUAL_EXPONENTIAL, Cone
from strategies.shortfall.conic.patterns import dense, diagonal
from strategies.shortfall.conic.program import Answer, Program
from strategies.shortfall.problem.region import Region

DUST_LEVELS = (1e-6, 1e-8, 0.0)
"""For `without_dust`, boldest first: the first that keeps the answer proved is used."""


class PortfolioRows:
    """Adds the investor's rows to a program; the adversary then fills them through `threshold_row` and `row`.

    A unit of mass on piece j adds shifts_j to the threshold rows and costs -offsets_j. It adds -slopes_j
    times each asset's return to the rows of the weights.
    """

    def __init__(self, program: Program, region: Region, thresholds: int, size: float) -> None:
        assets, width = len(region.lower), len(region.cost)
        self.threshold_row = program.rows(Cone("zero", thresholds))
        program.constant(self.threshold_row, 1.0)
        signed = assets if region.long_only else 0
        self.row = program.rows(Cone("nonnegative", signed), Cone("zero", width - signed))
        self._end = program.height
        program.constant(slice(self.row, self._end), region.cost / size)
        budget = program.variables(1)
        program.cost(budget, -1.0)
        program.add(self.row, budget, dense(assets, 1), np.full(assets, -1.0))
        self._prices = []
        for block in region.blocks:
            first = program.variables(len(block.constant))
            self._prices.append(slice(first, program.width))
            program.cost(self._prices[-1], block.constant)
            for row, column, pattern, values in block.terms:
                program.add(self.row + column, first + row, pattern.transposed, -values)
            for cone in block.cones:
                if cone.kind == "exponential":
                    program.add_dense(program.rows(cone), first, TO_DUAL_EXPONENTIAL)
                elif cone.kind != "zero":
                    program.add(program.rows(cone), first, diagonal(cone.rows), np.ones(cone.rows))
                first += cone.rows

    def read(self, answer: Answer) -> Allocation:
        """Take the portfolio out of an answer."""
        return Allocation(
            answer.multipliers[self.threshold_row : self.row],
            answer.multipliers[self.row : self._end],
            tuple(answer.values[each] for each in self._prices),
        )


def without_dust(allocation: Allocation, region: Region, dust: float) -> Allocation:
    """Put weights that an interior-point solver left next to 0 or to a bound exactly there."""
    variables = allocation.variables.copy()
    weights = variables[: len(region.lower)]
    free = np.abs(weights) > dust
    weights[~free] = 0.0
    if region.blocks:
        for bound, sign in ((region.lower, 1), (region.upper, -1)):
            near = sign * (weights - bound) <= dust
            weights[near], free[near] = bound[near], False
    if (movable := np.abs(weights) * free).any():
        weights += movable * ((1 - weights.sum()) / movable.sum())
    return Allocation(allocation.thresholds, variables, allocation.prices)
