"""Programs as Clarabel reads them."""

import numpy as np
import pytest

from strategies.shortfall.conic.cones import Cone, triangle
from strategies.shortfall.conic.program import EFFORTS, Program, SolveQuota


@pytest.mark.parametrize("effort", EFFORTS)
def test_semidefinite_rows_are_in_clarabels_order(effort):
    """The largest t with M - t I semidefinite is M's least eigenvalue. The orders differ from side 3 on."""
    root = np.random.default_rng(0).normal(size=(4, 4))
    matrix, (rows, columns, weights) = root @ root.T, triangle(4)
    program = Program()
    program.cost(program.variables(1), -1.0)
    program.add_dense(program.rows(Cone("semidefinite", 10)), 0, -1.0 * (rows == columns)[:, None])
    program.constant(slice(10), matrix[rows, columns] * weights)
    answer = program.solve(effort, SolveQuota())
    assert answer.values[0] == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-7)
    assert answer.multipliers @ (rows == columns) == pytest.approx(1, abs=1e-7)
