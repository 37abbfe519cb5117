"""`drofolio solve`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.cli.messages import warn

if TYPE_CHECKING:
    from strategies.shortfall import Problem, Solution


def solve(
    problem_file: Annotated[Path, typer.Argument(metavar="PROBLEM.json", help="A problem file.")],
    weights: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A=W,B=W", help="Give the worst-case risk of this portfolio instead. Repeatable."
        ),
    ] = None,
    max_order: Annotated[int | None, typer.Option(metavar="K", help="The highest order to try.")] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Then the best bound is printed.")
    ] = 300.0,
) -> None:
    """Solve one problem, and print the portfolio, its proof and its worst case as JSON."""
    from backtest.literals import parse_weights
    from strategies import shortfall

    problem = shortfall.read_problem(problem_file)
    warn(_unit_warnings(problem))
    if not weights:
        solution = shortfall.solve(problem, max_order=max_order, time_limit=time_limit)
    else:
        solution = shortfall.worst_case_risk(
            problem, parse_weights(weights, "--weights"), max_order=max_order, time_limit=time_limit
        )
    if solution.status != "certified":
        warn([f"The risk is an upper bound, and optimality is unproved. {solution.reason}"])
    print(json.dumps(_as_dict(problem, solution), indent=2))


def _unit_warnings(problem: "Problem") -> list[str]:
    """Likely slips of unit in a problem file. Its `limits` have units of their own, so they are believed."""
    import numpy as np

    from backtest import slips

    constraints = problem.constraints

    def by_asset(end: str) -> dict[str, float]:
        bounds = np.broadcast_to(getattr(constraints, end), len(problem.assets)).tolist()
        pairs = zip(problem.assets, bounds, strict=True)
        return {f"constraints.{end} for {asset}": bound for asset, bound in pairs if math.isfinite(bound)}

    return slips.in_measure(problem.loss) + slips.in_constraints(
        floors=by_asset("lower"),
        caps=by_asset("upper"),
        totals={},
        max_short=constraints.max_short,
        max_turnover=constraints.max_turnover,
        turnover_penalty=None,  # in the units of the file's returns, which may be any
    )


def _as_dict(problem: "Problem", solution: "Solution") -> dict[str, Any]:
    """What `drofolio solve` prints."""
    case = solution.worst_case
    t, x, w = solution.sos  # the variables of (3.9)
    worst_case = None
    if case is not None:
        parts = ("probabilities", "atoms", "portfolio_returns", "residuals")
        worst_case = {name: getattr(case, name).tolist() for name in parts if getattr(case, name) is not None}
    return {
        "status": solution.status,
        "risk": solution.risk,
        "order": solution.order,
        "weights": dict(zip(problem.assets, solution.weights.tolist(), strict=True)),
        "factors": list(problem.factors),
        "worst_case": worst_case,
        "objective": solution.objective,
        "lower_bound": solution.lower_bound if math.isfinite(solution.lower_bound) else None,
        "method": solution.method,
        "reason": solution.reason,
        "sos": {"t": t, "x": x.tolist(), "w": w.tolist()},
    }
