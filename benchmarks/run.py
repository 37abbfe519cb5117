"""`make bench`: each workload beside its peer. Words given as arguments choose rows.

The two sides take turns in fresh processes, with BLAS on one thread. Each keeps its best of three rounds.
Rows on real stocks need the folder DROFOLIO_REAL_DATA, and the row on release one needs a git clone.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
ROUNDS = 3
RELEASE_ONE = "e563c09"
SCRATCH = tempfile.TemporaryDirectory()
OURS = str(Path(sys.executable).with_name("drofolio"))
RUN = ["run", "--offline", "--force", "--out"]


class Row(NamedTuple):
    """Some work and its peer, each with the name and arguments of its workload."""

    work: str
    workload: str
    peer: str
    peer_workload: str


ROWS = [
    Row("factor-dro, paper settings", "decision paper", "order 1 in cvxpy", "decision cvxpy"),
    Row("factor-dro, defaults", "decision default", "skfolio robust CVaR", "skfolio_fit robust"),
    *(
        Row(
            f"classic-dro, {count} real stocks",
            f"real_stocks classic-dro {count}",
            "factor-dro",
            f"real_stocks factor-dro {count}",
        )
        for count in (50, 100, 200)
    ),
    Row("saa, defaults", "decision saa", "skfolio MeanRisk CVaR", "skfolio_fit cvar"),
    Row("saa, CVaR", "decision saa-cvar", "skfolio MeanRisk CVaR", "skfolio_fit cvar"),
    Row(
        "saa, 2,000 assets, window 500", "many_assets saa 2000 1 500", "skfolio MeanRisk CVaR", "skfolio_wide"
    ),
    Row("engine, a week", "engine ours", "bt", "engine bt"),
    Row("engine, a week", "engine ours", "skfolio walk-forward", "engine skfolio"),
    Row("factor-dro, 500 assets", "many_assets factor-dro 500", "50 assets", "many_assets factor-dro 50"),
    Row(
        "500 assets, 1,000 weeks, stored",
        "whole_run factor-dro 500 1000 1 yes",
        "50 assets",
        "whole_run factor-dro 50 1000 1 yes",
    ),
    Row("factor-dro, 5,000 weeks", "whole_run factor-dro 5 5000", "500 weeks", "whole_run factor-dro 5 500"),
    Row(
        "5,000 weeks on 2 workers",
        "whole_run factor-dro 20 5000 2",
        "1 worker",
        "whole_run factor-dro 20 5000",
    ),
    Row("drofolio run", "run", "release one", "release-one"),
    Row("drofolio run --jobs 1", "run --jobs 1", "release one", "release-one"),
    Row("drofolio --help", "help", "import pandas", "pandas"),
]


def measure(workload: str) -> dict[str, float]:
    """Seconds and peak memory of one workload, in a process of its own."""
    name, *flags = workload.split()
    if name == "run":
        return _timed([OURS, *RUN, f"{SCRATCH.name}/ours", *flags])
    if workload == "release-one":
        folder = _release_one()
        return _timed([f"{folder}/bin/drofolio", *RUN, f"{SCRATCH.name}/first"], PYTHONPATH=folder)
    if workload in ("help", "pandas"):
        command = [OURS, "--help"] if workload == "help" else [sys.executable, "-c", "import pandas"]
        return min((_timed(command) for _ in range(5)), key=lambda usage: usage["seconds"])
    command = [sys.executable, str(HERE / "workloads.py"), *workload.split()]
    printed = subprocess.run(command, env=os.environ | ONE_THREAD, check=True, stdout=subprocess.PIPE).stdout
    return dict(json.loads(printed.splitlines()[-1]))


@cache
def _release_one() -> str:
    """A folder in which release one is installed, without its dependencies."""
    archive, folder = f"{SCRATCH.name}/source.zip", f"{SCRATCH.name}/release"
    subprocess.run(["git", "archive", "--output", archive, RELEASE_ONE], cwd=HERE.parent, check=True)
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder, archive]
    subprocess.run(install, check=True)
    return folder


def _timed(command: list[str], **variables: str) -> dict[str, float]:
    # An installed package has its bytecode, so let a clone keep its own.
    environment = os.environ | ONE_THREAD | {"PYTHONDONTWRITEBYTECODE": ""} | variables
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started = time.perf_counter()
    process = subprocess.Popen(command, env=environment, cwd=SCRATCH.name, **quiet)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0, command
    return {
        "seconds": time.perf_counter() - started,
        "peak_bytes": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024),  # Linux counts in KiB
    }


def duration(seconds: float) -> str:
    """Three digits, in a fitting unit."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def main(words: list[str]) -> None:
    """Print the table, in Markdown."""
    print("| Work | Time | Compared with | Its time | Ratio | Peak MiB, each side |\n" + "|---" * 6 + "|")
    for work, workload, peer, peer_workload in ROWS:
        if words and not any(word in f"{work} {workload} {peer}" for word in words):
            continue
        if workload.startswith("real_stocks") and not os.environ.get("DROFOLIO_REAL_DATA"):
            print(f"| {work} | needs DROFOLIO_REAL_DATA |" + " |" * 4)
            continue
        rounds = [(measure(workload), measure(peer_workload)) for _ in range(ROUNDS)]
        ours, theirs = (min(side, key=lambda usage: usage["seconds"]) for side in zip(*rounds, strict=True))
        ratio = ours["seconds"] / theirs["seconds"]
        if "certified" in ours:
            work += f", {ours['certified']:.0%} certified"
        cells = [work, duration(ours["seconds"]), peer, duration(theirs["seconds"])]
        cells.append(f"{ratio:.3g}x the time" if ratio > 0.6 else f"{1 / ratio:.3g}x faster")
        cells.append(f"{ours['peak_bytes'] / 2**20:.0f}, {theirs['peak_bytes'] / 2**20:.0f}")
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
