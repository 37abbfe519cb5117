"""`drofolio solve`."""

import json
from pathlib import Path
from typing import Annotated

import typer


def solve(
    problem_file: Annotated[Path, typer.Argument(metavar="PROBLEM.json", help="A problem file.")],
    weights: Annotated[
        str | None,
        typer.Option(metavar="A=W,B=W", help="Give the worst-case risk of this portfolio instead."),
    ] = None,
    max_order: Annotated[int | None, typer.Option(metavar="K", help="The highest order to try.")] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Then the best bound is printed.")
    ] = 300.0,
) -> None:
    """Solve one problem, and print the portfolio, its proof and its worst case as JSON."""
    from backtest.cli.commands import warn
    from backtest.parameters import parse_weights
    from strategies import shortfall
    from strategies.shortfall.problem_file import solution_as_dict

    problem = shortfall.read_problem(problem_file)
    if weights is None:
        solution = shortfall.solve(problem, max_order=max_order, time_limit=time_limit)
    else:
        solution = shortfall.worst_case_risk(
            problem, parse_weights(weights), max_order=max_order, time_limit=time_limit
        )
    if solution.status != "certified":
        warn([f"The risk is an upper bound, and optimality is unproved. {solution.reason}"])
    print(json.dumps(solution_as_dict(problem, solution), indent=2))
