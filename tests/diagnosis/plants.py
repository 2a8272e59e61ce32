"""Small plants and logs that the diagnoser's tests share."""

from functools import cache

import control as ct
import numpy as np

import control_fde as fde
from benchmarks.operation import Operation

RIG = ct.ss(
    [[-1.0, 0.5], [0.0, -2.0]],
    [[1.0, 0.2], [1.0, -1.0]],
    [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, -0.5]],
    0,
    inputs=["pump", "load"],
    outputs=["level", "flow", "head", "spill"],
)


def rig(sensor_faults="level"):
    """Four sensors and a load, so three innovations."""
    roles = {"disturbances": "load", "actuator_faults": "pump", "sensor_faults": sensor_faults}
    return fde.FaultModel(RIG, **roles, sensor_noise=0.01).sample(0.1)


@cache
def rig_diagnoser():
    return fde.Diagnoser(rig(), (0, 1))


def log(model, samples, seed=0, **faults):
    """Return y and u, from the middle of a manoeuvre of a thousand noise deviations."""
    return Operation(model).log(samples, np.random.default_rng(seed), faults)


def pulse(samples, first, last=np.inf):
    return 1.0 * ((np.arange(samples) >= first) & (np.arange(samples) < last))
