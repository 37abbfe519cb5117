"""`make bench`: each workload beside its peer. Words given as arguments choose rows.

The two sides take turns in fresh processes, with BLAS on one thread. Each keeps its best of three rounds.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
ROUNDS = 3
COMMANDS = {
    "help": [str(Path(sys.executable).with_name("drofolio")), "--help"],
    "pandas": [sys.executable, "-c", "import pandas"],
}

# Work, its workload, the peer, its workload, and the target: at least so many times faster, or at most so
# many times the time.
ROWS = [
    ("factor-dro, paper settings", "decision paper", "order 1 in cvxpy", "decision cvxpy", "faster", 6),
    ("the same", "decision paper", "Clarabel on our program", "clarabel_alone ours", "time", 2),
    ("the same", "decision paper", "Clarabel on cvxpy's program", "clarabel_alone cvxpy", "time", None),
    ("factor-dro, defaults", "decision default", "skfolio robust CVaR", "skfolio_fit robust", "faster", 200),
    ("saa, defaults", "decision saa", "skfolio MeanRisk CVaR", "skfolio_fit cvar", "faster", 3),
    ("saa, CVaR", "decision saa-cvar", "skfolio MeanRisk CVaR", "skfolio_fit cvar", "faster", 3),
    ("engine, a week", "engine ours", "bt", "engine bt", "faster", 5),
    ("engine, a week", "engine ours", "skfolio walk-forward", "engine skfolio", "faster", 5),
    (
        "factor-dro, 500 assets",
        "many_assets factor-dro 500",
        "50 assets",
        "many_assets factor-dro 50",
        "time",
        12,
    ),
    (
        "500 assets, 1,000 weeks, stored",
        "whole_run factor-dro 500 1000 1 yes",
        "50 assets",
        "whole_run factor-dro 50 1000 1 yes",
        "time",
        12,
    ),
    (
        "factor-dro, 5,000 weeks",
        "whole_run factor-dro 5 5000",
        "500 weeks",
        "whole_run factor-dro 5 500",
        "time",
        11,
    ),
    (
        "5,000 weeks on 2 workers",
        "whole_run factor-dro 20 5000 2",
        "1 worker",
        "whole_run factor-dro 20 5000",
        "faster",
        1.6,
    ),
    ("drofolio --help", "help", "import pandas", "pandas", "time", 1),
]


def measure(workload: str) -> dict[str, float]:
    """Seconds and peak memory of one workload, in a process of its own."""
    if workload in COMMANDS:
        return min((_timed(COMMANDS[workload]) for _ in range(5)), key=lambda usage: usage["seconds"])
    command = [sys.executable, str(HERE / "workloads.py"), *workload.split()]
    printed = subprocess.run(command, env=os.environ | ONE_THREAD, check=True, stdout=subprocess.PIPE).stdout
    return dict(json.loads(printed.splitlines()[-1]))


def _timed(command: list[str]) -> dict[str, float]:
    started = time.perf_counter()
    process = subprocess.Popen(command, env=os.environ | ONE_THREAD, stdout=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0
    return {
        "seconds": time.perf_counter() - started,
        "peak_bytes": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024),  # Linux counts in KiB
    }


def duration(seconds: float) -> str:
    """Three digits, in a fitting unit."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def main(words: list[str]) -> None:
    """Print the table, in Markdown."""
    print("| Work | Time | Beside | Time | Ratio | Target | Peak MiB, each side |\n" + "|---" * 7 + "|")
    for work, workload, peer, peer_workload, kind, target in ROWS:
        if words and not any(word in f"{work} {workload} {peer}" for word in words):
            continue
        rounds = [(measure(workload), measure(peer_workload)) for _ in range(ROUNDS)]
        ours, theirs = (min(side, key=lambda usage: usage["seconds"]) for side in zip(*rounds, strict=True))
        faster = kind == "faster"
        ratio = theirs["seconds"] / ours["seconds"] if faster else ours["seconds"] / theirs["seconds"]
        goal = ""
        if target is not None:
            met = ratio >= target if faster else ratio <= target
            goal = f"{'at least' if faster else 'at most'} {target}x: {'met' if met else '**missed**'}"
        cells = [work, duration(ours["seconds"]), peer, duration(theirs["seconds"])]
        cells += [f"{ratio:.3g}x {'faster' if faster else 'the time'}", goal]
        cells.append(f"{ours['peak_bytes'] / 2**20:.0f}, {theirs['peak_bytes'] / 2**20:.0f}")
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
