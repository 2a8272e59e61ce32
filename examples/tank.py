"""The quadruple tank under PI control, which the closed-loop examples share.

Two pumps fill four tanks. Each feeds one lower tank directly, and the other through the tank above it. The
process and its physical parameters are those of K. H. Johansson, "The quadruple-tank process: a multivariable
laboratory process with an adjustable zero", IEEE Transactions on Control Systems Technology 8(3), 2000, read
from public transcriptions. The noise, the faults and the controller are our own. Every signal is in volts, from
the operating point.
"""

import control as ct
import numpy as np

import control_fde as fde

AREAS = np.array([28.0, 32.0, 28.0, 32.0])  # of the tanks, cm²
OUTLETS = np.array([0.071, 0.057, 0.071, 0.057])  # cm²
SENSOR = 0.5  # V/cm
GRAVITY = 981.0  # cm/s²
# The levels in cm, the pumps' gains in cm³/(V s), and the share of each flow that goes to a lower tank.
MINIMUM_PHASE = [12.4, 12.7, 1.8, 1.4], [3.33, 3.35], [0.70, 0.60]
NONMINIMUM_PHASE = [12.6, 13.0, 4.8, 4.9], [3.14, 3.29], [0.43, 0.34]

PERIOD = 1.0  # s
NOISE = 0.01  # V, on each level sensor
PUMPS, LEVELS, SETPOINTS = ["pump1", "pump2"], ["level1", "level2"], ["setpoint1", "setpoint2"]


def linearised(setting=MINIMUM_PHASE, outlet_factors=1.0, pump_factors=1.0):
    """Return the continuous plant. The factors scale its four outlets and its two pumps."""
    levels, gains, (first, second) = map(np.array, setting)
    # An outlet passes a √(2gh), whose slope in h is a √(g/2h).
    slopes = OUTLETS * outlet_factors * np.sqrt(GRAVITY / (2 * levels))
    drains = (np.eye(4, k=2) - np.eye(4)) * slopes
    feeds = np.array([[first, 0], [0, second], [0, 1 - second], [1 - first, 0]]) * gains * pump_factors
    A, B = drains / AREAS[:, None], feeds / AREAS[:, None]
    return ct.ss(A, B, SENSOR * np.eye(2, 4), 0, inputs=PUMPS, outputs=LEVELS, name="tank")


def model(**changes):
    """Return the sampled plant, with a fault on each pump and noise on each sensor."""
    return fde.FaultModel(linearised(**changes), actuator_faults=PUMPS, sensor_noise=NOISE).sample(PERIOD)


def controller(outputs=PUMPS, gain=3.0, integral_time=35.0):
    """Return a PI controller from each lower tank to the pump that feeds it directly."""
    error = np.hstack([np.eye(2), -np.eye(2)])
    matrices = np.eye(2), PERIOD * error, gain / integral_time * np.eye(2), gain * error
    return ct.ss(*matrices, PERIOD, inputs=SETPOINTS + LEVELS, outputs=outputs, name="controller")


def close_loop(plant, *blocks):
    """Wire a model and other blocks by their labels. Every block's outputs come out."""
    systems = [plant.plant, *blocks]
    inputs = [*SETPOINTS, *plant.faults, *plant.noise]
    outputs = [label for system in systems for label in system.output_labels]
    return ct.interconnect(systems, inplist=inputs, inputs=inputs, outlist=outputs, outputs=outputs)


def simulate(loop, time, seed=None, **signals):
    """Return the loop's response to some of its inputs, by label. With a seed, the sensors are noisy."""
    inputs = np.zeros((loop.ninputs, len(time)))
    if seed is not None:
        inputs[-2:] = np.random.default_rng(seed).standard_normal((2, len(time)))
    for label, signal in signals.items():
        inputs[loop.input_index[label]] = signal
    return ct.forced_response(loop, time, inputs)


def setpoint_steps(time):
    """Return steps of 0.5 V, which is 1 cm, in both setpoints."""
    return {
        "setpoint1": 0.5 * (time >= 100) - 0.5 * (time >= 700),
        "setpoint2": -0.5 * (time >= 400) + 0.5 * (time >= 900),
    }
