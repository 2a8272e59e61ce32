"""Time and memory of a monitor's `run` and `step`, and the cost of its threshold.

Run with `python -m benchmarks.monitor_speed`. Times are the processor's, so other work disturbs them less.
"""

import argparse
import time
import tracemalloc

import control as ct
import numpy as np

import control_fde as fde
from control_fde import examples


def seconds(call, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def memory(call):
    """Return the bytes that a call leaves behind and the most that it holds."""
    tracemalloc.start()
    call()
    used = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return used


def detectors():
    for name in ("turbine", "process"):
        study = examples.scenario(name)
        detector = fde.FaultDetectionFilter(study.model, study.bands)
        yield f"{name} ({detector.nstates} states, {detector.ninputs} inputs)", detector


def split(detector, signals):
    outputs = len(detector.model.outputs)
    return signals[:outputs], signals[outputs:] if detector.model.controls else None


def report_run(detector, samples):
    monitor = detector.monitor()
    signals = np.random.default_rng(0).standard_normal((detector.ninputs, 10 * samples))
    reference = seconds(lambda: ct.forced_response(detector, inputs=signals[:, :samples]), repeats=1)
    print(f"  forced_response {samples:>10,} samples {reference:7.3f} s")
    for length in (samples // 10, samples, 10 * samples):

        def run(length=length):
            monitor.run(*split(detector, signals[:, :length]))

        took, peak = seconds(run), memory(run)[1]
        ratio = f", {reference / took:.0f} times as fast" if length == samples else ""
        each = f"{1e9 * took / length:.0f} ns and {peak / length:.0f} bytes a sample"
        print(f"  run             {length:>10,} samples {took:7.3f} s: {each}{ratio}")


def report_step(detector, steps=20_000):
    sample = np.random.default_rng(0).standard_normal(detector.ninputs)
    y, u = split(detector, sample)
    A, B = detector.A, detector.B

    def bare():
        x = np.zeros(len(A))
        for _ in range(steps):
            x = A @ x + B @ sample

    reference = seconds(bare, 5)
    print(f"  bare update x = A @ x + B @ v       {1e6 * reference / steps:5.2f} µs")
    for window in (10, 1000):
        monitor = detector.monitor(window=window, bound="union")

        def live(count=steps, monitor=monitor):
            for _ in range(count):
                monitor.step(y, u)

        took = seconds(live, 5)
        few, many = (memory(lambda count=count: live(count))[1] for count in (5_000, 50_000))
        print(
            f"  step, window {window:<4}                   {1e6 * took / steps:5.2f} µs: "
            f"{took / reference:.1f} times as long; {few} bytes over 5,000 steps, {many} over 50,000"
        )


def report_threshold(detector):
    for window in (10, 100, 1000):
        took = seconds(lambda window=window: detector.monitor(false_alarm_rate=1e-9, window=window), 1)
        print(f"  threshold at 1e-9, window {window:<4}    {took:7.3f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10**6, help="logs are 0.1, 1 and 10 times this long")
    samples = parser.parse_args().samples
    for title, detector in detectors():
        print(title)
        report_run(detector, samples)
        report_step(detector)
        report_threshold(detector)


if __name__ == "__main__":
    main()
