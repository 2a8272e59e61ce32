"""The steady-state Kalman filter, with the loads as states."""

import numpy as np
from scipy import linalg

from .plant import Plant
from .systems import corrected_state, innovations, kalman_gain


def kalman_detector(model, *, load_variation=0.0, load_drift=0.0, radius=0.999):
    """Return the normalised innovation, whose squares summed over a window are chi-square without a fault.

    Each disturbance is modelled as a random walk with steps of size `load_drift`, plus white noise of size
    `load_variation`. Every pole lies within `radius`.
    """
    plant = Plant.of(model).with_load_model(load_variation, load_drift)
    L, _, S = kalman_gain(plant.A, plant.C, plant.Bw, plant.Dw, radius)
    return linalg.inv(linalg.cholesky(S, lower=True)) * luenberger_observer(plant, L)


def kalman_estimator(model, shape, *, delay=0, load_variation=0.0, load_drift=0.0, radius=0.999):
    """Return the fixed-lag smoother of the faults, each modelled as white noise through `shape`.

    For faults and loads that follow their models, no linear estimator has a smaller RMS error.
    """
    plant, read = Plant.of(model).with_load_model(load_variation, load_drift).with_fault_model(shape, delay)
    L, P, S = kalman_gain(plant.A, plant.C, plant.Bw, plant.Dw, radius)
    return corrected_state(luenberger_observer(plant, L), read, np.linalg.solve(S, plant.C @ P).T)


def luenberger_observer(plant, L):
    """Return the output error of the observer with gain L."""
    known = np.hstack([np.zeros(plant.C.T.shape), plant.Bu])
    return innovations(plant.A, known, plant.C, plant.measured(1), L, plant.dt)
