"""The portfolio's side of every program here.

Each program maximises over the adversary's measures, as (3.13) does. The portfolio and the thresholds are the
multipliers of the rows added here, so the relaxation, the finite-support program and SAA share them.
"""

import numpy as np

from strategies.shortfall.certificate.evidence import Allocation
from strategies.shortfall.conic.cones import TO_DUAL_EXPONENTIAL, Cone
from strategies.shortfall.conic.patterns import dense, diagonal
from strategies.shortfall.conic.program import ConicSolution, Program
from strategies.shortfall.problem.region import Region

DUST_LEVELS = (1e-6, 1e-8, 0.0)
"""For `without_dust`, boldest first: the first that keeps the answer proved is used."""


class PortfolioRows:
    """The gamma rows of (3.10), whose multipliers are the thresholds and the portfolio.

        1 - sum_j a_j e_1' y_j = 0                       from `threshold_row`; multiplier t
        gamma = -gamma_0 e - sum_j A_j' y_j >= 0         from `row`; multipliers x

    gamma_0 is the variable `budget_price`, and gamma is the rows' slack. Each further constraint on the
    portfolio adds its prices, as variables in its dual cone. Unless the portfolio is long only, the lower
    bounds are such a constraint, and the rows from `row` are equations.

    The caller adds the terms in y_j. A unit of mass on piece j adds shifts_j (-a_j for a shortfall risk) to
    the threshold rows and costs -offsets_j. It adds -slopes_j times each asset's return to the weights' rows.
    """

    def __init__(self, program: Program, region: Region, thresholds: int, size: float) -> None:
        assets, width = len(region.lower), len(region.cost)
        self.threshold_row = program.rows(Cone("zero", thresholds))
        nonnegative_rows = assets if region.long_only else 0
        self.row = program.rows(Cone("nonnegative", nonnegative_rows), Cone("zero", width - nonnegative_rows))
        self._end_row = program.height
        self._add_objective(program, region, size)
        budget_price = program.variables(1)
        program.cost(budget_price, -region.budget)
        if region.max_leverage is not None:  # a budget that need not be spent has a price of one sign
            program.add(program.rows(Cone("nonnegative", 1)), budget_price, diagonal(1), -np.ones(1))
        program.add(self.row, budget_price, dense(assets, 1), np.full(assets, -1.0))
        self._price_columns = []
        for block in region.blocks:
            price_column = program.variables(len(block.constant))
            self._price_columns.append(slice(price_column, program.width))
            program.cost(self._price_columns[-1], block.constant)
            for row, column, pattern, values in block.terms:
                program.add(self.row + column, price_column + row, pattern.transposed, -values)
            for cone in block.cones:
                if cone.kind == "exponential":
                    program.add_dense(program.rows(cone), price_column, TO_DUAL_EXPONENTIAL)
                elif cone.kind != "zero":
                    program.add(program.rows(cone), price_column, diagonal(cone.rows), np.ones(cone.rows))
                price_column += cone.rows

    def _add_objective(self, program: Program, region: Region, size: float) -> None:
        """The portfolio minimises t + cost . v, or else maximises a goal under a limit on that."""
        rows = slice(self.row, self._end_row)
        if region.goal is None:
            program.constant(self.threshold_row, 1.0)
            program.constant(rows, region.cost / size)
            return
        program.constant(rows, -region.goal.gains)
        limit_price = program.variables(1)
        program.cost(limit_price, region.goal.limit)
        program.add(program.rows(Cone("nonnegative", 1)), limit_price, diagonal(1), np.ones(1))
        program.add(self.threshold_row, limit_price, diagonal(1), np.ones(1))
        program.add_dense(self.row, limit_price, region.cost[:, None] / size)

    def read(self, answer: ConicSolution) -> Allocation:
        """Take the portfolio out of an answer."""
        return Allocation(
            answer.multipliers[self.threshold_row : self.row],
            answer.multipliers[self.row : self._end_row],
            tuple(answer.values[columns] for columns in self._price_columns),
        )


def without_dust(allocation: Allocation, region: Region, dust: float) -> Allocation:
    """Put weights that an interior-point solver left next to 0 or to a bound exactly there."""
    variables = allocation.variables.copy()
    weights = variables[: len(region.lower)]
    free = (weights if region.long_only else np.abs(weights)) > dust
    weights[~free] = 0.0
    if region.blocks:
        for bound, sign in ((region.lower, 1), (region.upper, -1)):
            near = sign * (weights - bound) <= dust
            weights[near], free[near] = bound[near], False
    # The weights that are left free make up the budget, in proportion to their size.
    movable = np.abs(weights)
    movable[~free] = 0.0
    unspent = region.budget - weights.sum()
    if movable.any() and (region.max_leverage is None or unspent <= dust):
        weights += movable * (unspent / movable.sum())
    return Allocation(allocation.thresholds, variables, allocation.prices)
