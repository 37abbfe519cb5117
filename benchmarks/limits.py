"""Time and memory up to the size limits, each under a cap on address space (Linux)."""

import resource

from run import duration, measure

CAP_BYTES = 4 * 2**30
SIZES = [
    ("classic-dro, 30 assets, the whole relaxation", "classic 30 250 whole"),
    ("classic-dro, 55 assets, the whole relaxation", "classic 55 250 whole"),
    ("classic-dro, 1,000 assets, window 2,000, a decision", "classic 1000 2000"),
    ("factor-dro, 5,000 assets, a decision", "many_assets factor-dro 5000 2"),
    ("saa, 5,000 assets, window 1,000, a decision", "many_assets saa 5000 1 1000"),
    ("equal-weight, 5,000 assets, 1,000 weeks, stored", "whole_run equal-weight 5000 1000 1 yes"),
    ("equal-weight, 20 assets, 50,000 periods, stored", "whole_run equal-weight 20 49750 1 yes"),
]

if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    print("| Work | Time | Peak MiB |\n|---|---|---|")
    for work, workload in SIZES:
        usage = measure(workload)
        if usage.get("certified") == 0:
            work += " (a bound)"
        print(f"| {work} | {duration(usage['seconds'])} | {usage['peak_bytes'] / 2**20:.0f} |", flush=True)
