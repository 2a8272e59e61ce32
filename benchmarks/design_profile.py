"""Where the time of a design goes: in the solver, in LAPACK and BLAS outside it, and in the rest."""

import signal
import time
from collections import Counter

import control_fde as fde

from .plants import chain

# The functions that do nothing but matrix products and triangular solves.
KERNELS = {"_substitute", "_solve_shifted", "covariance", "shaped"}


def _category(frame):
    names = []
    while frame is not None:
        names.append((frame.f_code.co_filename, frame.f_code.co_name))
        frame = frame.f_back
    if any("interior_point" in path or "cvxopt" in path for path, _ in names):
        return "solver"
    if any("linalg" in path for path, _ in names) or names[0][1] in KERNELS:
        return "linear algebra"
    return "rest"


def profile(design):
    """Sample the stack at each millisecond of CPU time. Unlike a tracing profiler, this adds nothing to a call."""
    seconds, last = Counter(), time.process_time()

    def sample(_, frame):
        nonlocal last
        seconds[_category(frame)] += time.process_time() - last
        last = time.process_time()

    previous = signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, 1e-3, 1e-3)
    try:
        design()
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)
    return seconds


def main():
    power, bands = fde.examples.power_system(), [(0, 3), (6, 9)]
    designs = {
        "turbine, detector": lambda: fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2)),
        "power system, detector": lambda: fde.FaultDetectionFilter(power, bands),
        "power system, estimator": lambda: fde.FaultEstimationFilter(power, bands, delay="auto"),
        "chain of 400, detector": lambda: fde.FaultDetectionFilter(chain(400), (0.2, 0.6)),
    }
    # The first design also pays for the imports that wait until they are needed.
    designs["turbine, detector"]()
    print(f"{'':<26}{'solver':>8}{'linear algebra':>16}{'rest':>6}")
    for name, design in designs.items():
        seconds = profile(design)
        solver, algebra, rest = (
            seconds[key] / seconds.total() for key in ("solver", "linear algebra", "rest")
        )
        print(f"{name:<26}{solver:>8.0%}{algebra:>16.0%}{rest:>6.0%}", flush=True)


if __name__ == "__main__":
    main()
