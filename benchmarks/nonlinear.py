"""Diagnosers of nonlinear plants whose setpoints keep stepping: false alarms, names and cost."""

import sys
import time

import control as ct
import numpy as np

import control_fde as fde

from .nonlinear_plants import LOOPS
from .tables import print_table

HEALTHY, FAULTY = 5000, 800


def named(diagnoser, loop, runs):
    """Return how many offsets of two deviations were found and named first, and their delays in samples."""
    right, delays = 0, []
    for sensor, label in enumerate(loop.outputs):
        # The setpoint steps at the sample 595, so some offsets begin in a transient.
        for onset in np.linspace(400, 620, runs).astype(int):
            offsets = 2 * np.outer(np.eye(2)[sensor], np.arange(FAULTY) >= onset)
            (y,), (u,) = loop.logs(1, FAULTY, onset, offsets=offsets)
            events = diagnoser.run(y, u).events
            if events and events[0].start >= onset * loop.period:
                right += events[0].candidates[:1] == (f"fault_{label}",)
                delays.append(events[0].start / loop.period - onset)
    return right, delays


def cost(loop, y, u, discrete):
    """Return the time of a run over that of `control.input_output_response`, the least of two of each."""
    diagnoser, system = fde.Diagnoser(loop.model(discrete)), loop.system(discrete)
    calls = (
        lambda: diagnoser.run(y, u),
        lambda: ct.input_output_response(system, loop.period * np.arange(u.shape[1]), u, loop.state),
    )
    times = []
    for call in 2 * calls:
        start = time.process_time()
        with np.errstate(all="ignore"):
            call()
        times.append(time.process_time() - start)
    return min(times[::2]) / min(times[1::2])


def main(runs=5):
    cells = {}
    for name, loop in LOOPS.items():
        diagnoser, linear = fde.Diagnoser(loop.model()), fde.Diagnoser(loop.model(linear=True))
        logs = list(zip(*loop.logs(runs, HEALTHY, 100), strict=True))
        alarms = sum(len(diagnoser.run(*log).alarm_intervals) for log in logs)
        right, delays = named(diagnoser, loop, runs)
        cells[name] = [
            f"{np.mean([linear.run(*log).alarm.mean() for log in logs]):.0%}",
            str(alarms),
            f"{right} of {2 * runs}",
            f"{np.median(delays):.0f}",
            " / ".join(f"{cost(loop, *logs[0], discrete):.1f}" for discrete in (True, False)),
        ]
    header = ["Plant", "Linear model in alarm", "False alarms", "Named", "Delay", "Cost"]
    print_table(f"Nonlinear plants, over {runs * HEALTHY:,} healthy samples each", header, cells)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
