"""Diagnose a fleet of pumps on a local Dask cluster, which the script starts itself.

A diagnoser, like a filter or a monitor, can be pickled. So it is built once and sent to the workers.
"""

import control as ct
import numpy as np
from dask.distributed import Client, LocalCluster

import control_fde as fde

SAMPLES, ONSET = 600, 400

PUMP = ct.ss([[-0.5, 0], [0.2, -0.1]], [[0.5], [0]], np.eye(2), 0, inputs="drive", outputs=["flow", "level"])
MODEL = fde.FaultModel(PUMP, actuator_faults="drive", sensor_faults="level", sensor_noise=0.02).sample(1.0)


def true_fault(unit):
    """One unit in twenty-five has a fault."""
    return {7: "fault_drive", 32: "fault_level"}.get(unit % 50)


def read_log(unit):
    """Simulate a unit's log. A real fleet reads a file here, on the worker."""
    rng = np.random.default_rng(unit)
    drive = np.repeat(rng.uniform(1, 5, SAMPLES // 50), 50)
    faults = [-0.2 * (np.arange(SAMPLES) >= ONSET) * (label == true_fault(unit)) for label in MODEL.faults]
    return ct.forced_response(MODEL.plant, inputs=[drive, *faults, *rng.standard_normal((2, SAMPLES))])


def diagnose(unit, diagnoser):
    return diagnoser.run(read_log(unit)).events


def on_cluster(diagnoser, units):
    """Return each unit's events. Threads that share a diagnoser take turns, so the workers are processes."""
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        shared = client.scatter(diagnoser, broadcast=True)
        return client.gather(client.map(diagnose, units, diagnoser=shared))


def main(count=300):
    diagnoser, units = fde.Diagnoser(MODEL), range(count)
    events = on_cluster(diagnoser, units)
    for unit, own in zip(units, events, strict=True):
        for event in own:
            print(f"unit {unit:3}: {event.candidates[0]} from {event.onset:g} s, size {event.size:.2f}")
    print(f"{sum(not own for own in events)} of {count} units are healthy.")
    return events


if __name__ == "__main__":
    main()
