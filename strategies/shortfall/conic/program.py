"""Conic programs, assembled straight for Clarabel.

A program is a list of blocks, each a cached `Pattern` with its values. The sparse structure that a list of
patterns gives is worked out once, so a program of a known shape costs one concatenation.
"""

import math
import time
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import clarabel
import numpy as np

from backtest.arrays import Floats, Ints
from strategies.shortfall.conic.cones import TO_DUAL_EXPONENTIAL, Cone, side_of
from strategies.shortfall.conic.patterns import Pattern, dense
from strategies.shortfall.errors import SolverError

# Loaded now, so that a limit on threads set later reaches the BLAS that Clarabel uses.
clarabel.force_load_blas_lapack()

Effort = Literal["quick", "refined", "dual", "damped dual", "plain"]
Verdict = Literal["solved", "infeasible", "unbounded", "stalled"]

_ALWAYS = {
    "verbose": False,
    "max_threads": 1,
    "presolve_enable": False,
    "chordal_decomposition_enable": False,
}


def _tolerance(size: float) -> dict[str, float]:
    """Well inside the checker's, so that weights and atoms that should be 0 can be told from small ones."""
    return dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), size)


EFFORTS: dict[Effort, dict[str, Any]] = {
    # The data is scaled already, and the checker catches the rare answer that needed refinement.
    "quick": _tolerance(1e-9) | {"iterative_refinement_enable": False, "equilibrate_enable": False},
    "refined": _tolerance(1e-9)
    | {"iterative_refinement_reltol": 1e-9, "iterative_refinement_abstol": 1e-9, "equilibrate_enable": False},
    # Above order 1 Clarabel stalls early on the moment side, and gains two or three digits on its dual.
    "dual": _tolerance(1e-10) | {"dynamic_regularization_enable": False},
    "damped dual": _tolerance(1e-10) | {"static_regularization_constant": 1e-7},
    "plain": _tolerance(1e-10),
}
"""The ways to run the solver, in the order in which they are tried."""
MOST_RETRIES = len(EFFORTS) - 1
_VERDICTS: dict[str, Verdict] = {
    "Solved": "solved",
    "AlmostSolved": "solved",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
}
_CONES = {
    "zero": clarabel.ZeroConeT,
    "nonnegative": clarabel.NonnegativeConeT,
    "second_order": clarabel.SecondOrderConeT,
    "semidefinite": lambda rows: clarabel.PSDTriangleConeT(side_of(rows)),
    "exponential": lambda rows: clarabel.ExponentialConeT(),
}


class SolveQuota:
    """The time and the retries that one problem may use, and the record of what it used."""

    def __init__(self, limit_seconds: float = math.inf, retries: int = MOST_RETRIES) -> None:
        self.limit, self.retries = limit_seconds, retries
        self.attempts: list[Effort] = []
        self.deadline = time.perf_counter() + limit_seconds
        self.solver_seconds = 0.0

    def efforts(self, first: Effort) -> Iterator[Effort]:
        """`first`, and then the retries. Each is recorded as it is taken."""
        order = list(EFFORTS)
        start = order.index(first)
        for effort in order[start : start + 1 + self.retries]:
            self.attempts.append(effort)
            yield effort

    def seconds_left(self) -> float:
        """Seconds to the deadline. Raises SolverError once it has passed."""
        seconds = self.deadline - time.perf_counter()
        if seconds <= 0:
            raise self.expired()
        return seconds

    def expired(self) -> SolverError:
        """The error for running out of time."""
        return SolverError(f"The time limit of {self.limit:g} s was reached. Raise it with --time-limit.")


class ConicSolution(NamedTuple):
    """What Clarabel returned. `status` is its own word."""

    verdict: Verdict
    status: str
    values: Floats
    multipliers: Floats
    cost: float


class Program:
    """Minimise cost' v, subject to constant + M v lying in a product of cones."""

    def __init__(self) -> None:
        self.width = self.height = 0
        self._cones: list[Cone] = []
        self._places: list[tuple[int, int, Pattern]] = []
        self._values: list[Floats] = []
        self._constants: list[tuple[Any, Any]] = []
        self._costs: list[tuple[Any, Any]] = []

    def variables(self, count: int) -> int:
        """Add free variables, and return the position of the first."""
        self.width += count
        return self.width - count

    def rows(self, *cones: Cone) -> int:
        """Add rows that must lie in these cones, and return the position of the first."""
        first = self.height
        for cone in cones:
            if cone.rows:
                self._cones.append(cone)
                self.height += cone.rows
        return first

    def add(self, row: int, column: int, pattern: Pattern, values: Floats) -> None:
        """Add a block to M, with its corner at (row, column)."""
        self._places.append((row, column, pattern))
        self._values.append(values)

    def add_dense(self, row: int, column: int, matrix: Floats) -> None:
        """Add a dense block to M."""
        self.add(row, column, dense(*matrix.shape), matrix.ravel())

    def constant(self, rows: int | slice, values: float | Floats) -> None:
        """Set the constant of these rows."""
        self._constants.append((rows, values))

    def cost(self, columns: int | slice, values: float | Floats) -> None:
        """Set the cost of these variables."""
        self._costs.append((columns, values))

    def solve(self, effort: Effort, quota: SolveQuota, **settings: Any) -> ConicSolution:
        """Run a fresh solver, so that no answer depends on an earlier one. `settings` are Clarabel's."""
        slots, indices, starts = _structure(tuple(self._places), self.height, self.width)
        entries = -np.bincount(slots, np.concatenate(self._values))
        constant, cost = _vector(self._constants, self.height), _vector(self._costs, self.width)
        if not math.isfinite(entries.sum() + constant.sum() + cost.sum()):
            raise SolverError("The problem's numbers overflow. Rescale its factors or returns.")
        matrix = _Matrix(entries.tolist(), indices, starts, (self.height, self.width))
        run = _run_dual if effort.endswith("dual") else _run
        return run(cost, matrix, constant, self._cones, _ALWAYS | EFFORTS[effort] | settings, quota)


def _run(
    cost: Floats, matrix: Any, constant: Floats, cones: list[Cone], options: dict[str, Any], quota: SolveQuota
) -> ConicSolution:
    """Minimise cost' v with constant - matrix v in the cones."""
    settings = clarabel.DefaultSettings()
    for name, value in options.items():
        setattr(settings, name, value)
    settings.time_limit = quota.seconds_left()
    no_quadratic = _Matrix([], [], [0] * (len(cost) + 1), (len(cost), len(cost)))
    clarabel_cones = [_CONES[kind](rows) for kind, rows in cones]
    try:
        solution = clarabel.DefaultSolver(
            no_quadratic, cost.tolist(), matrix, constant.tolist(), clarabel_cones, settings
        ).solve()
    except BaseException as error:
        # A Rust panic derives from BaseException, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return ConicSolution(
            verdict="stalled",
            status=f"a panic ({error})",
            values=np.full(len(cost), np.nan),
            multipliers=np.full(len(constant), np.nan),
            cost=np.nan,
        )
    quota.solver_seconds += solution.solve_time
    status = str(solution.status)
    if status == "MaxTime":
        raise quota.expired()
    return ConicSolution(
        verdict=_VERDICTS.get(status, "stalled"),
        status=status,
        values=np.array(solution.x),
        multipliers=np.array(solution.z),
        cost=solution.obj_val,
    )


def _run_dual(
    cost: Floats,
    matrix: "_Matrix",
    constant: Floats,
    cones: list[Cone],
    options: dict[str, Any],
    quota: SolveQuota,
) -> ConicSolution:
    """The answer of `_run`, found by giving the solver the dual program."""
    from scipy import sparse

    transposed = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), matrix.shape[::-1])
    # Each map takes a cone's multipliers to a vector that must lie in that cone.
    maps: list[Any] = []
    for kind, rows in cones:
        if kind == "exponential":
            maps.append(TO_DUAL_EXPONENTIAL)
        elif kind == "zero":  # the multipliers of equations are free
            maps.append(sparse.eye_array(0, rows))
        else:
            maps.append(sparse.eye_array(rows))
    stacked = sparse.vstack(
        [transposed, -sparse.block_diag([sparse.coo_array(cone_map) for cone_map in maps])], format="csc"
    )
    dual_constant = np.concatenate([-cost, np.zeros(stacked.shape[0] - len(cost))])
    dual_cones = [Cone("zero", len(cost)), *(cone for cone in cones if cone.kind != "zero")]
    dual = _run(constant, stacked, dual_constant, dual_cones, options, quota)
    swapped: dict[Verdict, Verdict] = {"infeasible": "unbounded", "unbounded": "infeasible"}
    values = -dual.multipliers[: len(cost)]
    return ConicSolution(
        verdict=swapped.get(dual.verdict, dual.verdict),
        status=dual.status,
        values=values,
        multipliers=dual.values,
        cost=float(cost @ values),
    )


class _Matrix(NamedTuple):
    """What Clarabel reads of a SciPy CSC matrix. It reads lists several times faster than arrays."""

    data: list[float]
    indices: list[int]
    indptr: list[int]
    shape: tuple[int, int]
    has_canonical_format: bool = True


@lru_cache(maxsize=8)
def _structure(
    places: tuple[tuple[int, int, Pattern], ...], height: int, width: int
) -> tuple[Ints, list[int], list[int]]:
    """Each entry's slot in the compressed columns, their row indices, and where each column starts."""
    flat = np.concatenate(
        [(pattern.columns + column) * height + pattern.rows + row for row, column, pattern in places]
    )
    used, slots = np.unique(flat, return_inverse=True)
    return slots, (used % height).tolist(), np.searchsorted(used, np.arange(width + 1) * height).tolist()


def _vector(parts: list[tuple[Any, Any]], size: int) -> Floats:
    vector = np.zeros(size)
    for where, values in parts:
        vector[where] = values
    return vector
