"""Time and memory of a diagnoser, against `control.forced_response` of its plant in the same run."""

import argparse

import control as ct
import numpy as np

import control_fde as fde

from .monitor_speed import memory, seconds
from .operation import Operation

STEPS = 5000


def report(name, samples):
    study = fde.examples.scenario(name)
    model, rng = study.model, np.random.default_rng(0)
    built = seconds(lambda: fde.Diagnoser(model, study.bands))
    diagnoser, operation = fde.Diagnoser(model, study.bands), Operation(model)
    print(f"{name}: {len(diagnoser._stream.alarm.weights)} hypotheses, built in {built:.2f} s")

    inputs = operation.inputs(samples, rng).T
    unit = seconds(lambda: ct.forced_response(model.plant, inputs=inputs)) / samples
    print(f"  forced_response takes {1e6 * unit:.1f} µs a sample. In units of that:")
    healthy = operation.log(samples, rng)
    size = 30 * diagnoser.detectable_amplitude(within=100 * model.dt)[model.faults[0]]
    faulty = operation.log(samples, rng, {model.faults[0]: size * (np.arange(samples) >= samples // 2)})
    for title, log in (("healthy", healthy), ("half faulty", faulty)):
        print(f"  run, {title:<12}{seconds(lambda log=log: diagnoser.run(*log)) / samples / unit:6.2f}")

    y, u = (signal[:, -STEPS:].T.copy() for signal in healthy)

    def live():
        for sample in zip(y, u, strict=True):
            diagnoser.step(*sample)

    def step_time(before):
        diagnoser.run(*(signal[:, max(samples - STEPS - before, 0) : -STEPS] for signal in healthy))
        return seconds(live, 1) / STEPS / unit

    print(f"  step             {min(step_time(samples) for _ in range(3)):6.2f}")
    print(f"  step, when fresh {min(step_time(0) for _ in range(3)):6.2f}")


def report_length(longest):
    model = fde.examples.turbine()
    diagnoser, noise = fde.Diagnoser(model, (0, 2)), 1e-3 * np.random.default_rng(0).standard_normal(longest)
    for samples in (longest // 10, longest):

        def run(y=noise[:samples], u=0 * noise[:samples]):
            return diagnoser.run(y, u)

        took, peak = seconds(run, 1), memory(run)[1]
        print(
            f"turbine, {samples:>10,} samples: {1e6 * took / samples:.2f} µs and {peak / samples:.0f} bytes each"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100_000, help="the longest log has 100 times as many")
    samples = parser.parse_args().samples
    for name in ("turbine", "process", "all"):
        report(name, samples)
    report_length(100 * samples)


if __name__ == "__main__":
    main()
