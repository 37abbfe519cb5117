"""Where the time of one decision goes, under the paper's settings."""

import time
from collections import Counter
from typing import Any

from threadpoolctl import threadpool_limits
from workloads import PAPER, sample, windows

from strategies import FactorDRO
from strategies.base import robust_model
from strategies.shortfall import algorithm
from strategies.shortfall.certificate import checker

STAGES = [
    ("estimation", FactorDRO, "problem"),
    ("scaling", algorithm, "scale"),
    ("assembly and hand-over", algorithm, "relax"),
    ("atoms", algorithm, "closed_form_witness"),
    ("checker", checker, "upper_bound"),
    ("checker", checker, "lower_bound"),
]
spent: Counter[str] = Counter()


def watch(stage: str, owner: Any, name: str) -> None:
    """Add the time of each call of a function to its stage."""
    function = getattr(owner, name)

    def timed(*arguments: Any) -> Any:
        started = time.perf_counter()
        answer = function(*arguments)
        spent[stage] += time.perf_counter() - started
        return answer

    setattr(owner, name, timed)


def solve_and_note(*arguments: Any, **options: Any) -> Any:
    """Move Clarabel's own time out of the stage that called it."""
    solution = algorithm.solve(*arguments, **options)
    spent["Clarabel"] += solution.solver_seconds
    spent["assembly and hand-over"] -= solution.solver_seconds
    return solution


if __name__ == "__main__":
    chosen = windows(sample(), 200) * 10
    PAPER.decide(chosen[0])
    for watched in STAGES:
        watch(*watched)
    robust_model.solve = solve_and_note
    with threadpool_limits(1):
        started = time.perf_counter()
        for window in chosen:
            PAPER.decide(window)
        total = time.perf_counter() - started
    spent["the rest"] = total - spent.total()
    print("\n| Stage | Share |\n|---|---|")
    for stage, seconds in spent.most_common():
        print(f"| {stage} | {seconds / total:.0%} |")
