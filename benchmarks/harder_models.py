"""Time, certificates and gaps of the models that have no closed form, on 12 windows of five stocks."""

import time

from run import duration
from threadpoolctl import threadpool_limits
from workloads import sample, windows

from strategies import ClassicDRO, FactorDRO

MODELS = {
    "factor-dro, box": FactorDRO(support="box"),
    "classic-dro, box": ClassicDRO(support="box"),
    "factor-dro, degree 3": FactorDRO(degree=3),
    "factor-dro, degree 3, no residuals": FactorDRO(degree=3, residuals="none"),
    "factor-dro, degree 4": FactorDRO(degree=4),
}

if __name__ == "__main__":
    chosen = windows(sample(), 12)
    print("\n| Model | A decision | Certified | Widest gap, as a share of the risk |\n|---|---|---|---|")
    for name, strategy in MODELS.items():
        with threadpool_limits(1):
            started = time.perf_counter()
            decisions = [strategy.decide(window) for window in chosen]
            seconds = (time.perf_counter() - started) / len(chosen)
        proved = sum(decision.status == "certified" for decision in decisions)
        gap = max(1 - decision.diagnostics["lower_bound"] / decision.risk for decision in decisions)
        print(f"| {name} | {duration(seconds)} | {proved} of {len(chosen)} | {gap:.3%} |", flush=True)
