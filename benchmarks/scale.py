"""Time and memory of a default design, on chains of masses and springs of growing length."""

import time
import tracemalloc

import numpy as np

import control_fde as fde

from .plants import chain

BAND = (0.2, 0.6)


def measure(design):
    """Return the result of a design, its CPU seconds, and its peak memory in MB from a second, traced run."""
    start = time.process_time()
    result = design()
    seconds = time.process_time() - start
    tracemalloc.start()
    design()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return result, seconds, peak


def main():
    print(f"{'timebase':<12}{'states':>7}{'order':>7}{'share':>7}{'leakage':>9}{'s':>7}{'MB':>6}")
    for name, sample in (("continuous", lambda model: model), ("sampled", lambda model: model.sample(0.2))):
        times = []
        for states in (40, 400):
            model = sample(chain(states))
            detector, seconds, peak = measure(lambda model=model: fde.FaultDetectionFilter(model, BAND))
            p = detector.performance
            share = p.snr / p.snr_ceiling
            print(
                f"{name:<12}{states:>7}{detector.order:>7}{share:>7.2f}{p.leakage:>9.0e}{seconds:>7.1f}{peak:>6.0f}"
            )
            times.append(seconds)
        print(f"time grows as the states to the power {np.log10(times[1] / times[0]):.1f}")


if __name__ == "__main__":
    main()
