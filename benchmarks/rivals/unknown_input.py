"""The full-order unknown-input observer, with its free gain chosen for the least error variance."""

import numpy as np
from scipy import linalg

from .plant import Plant
from .systems import corrected_state, innovations, kalman_gain


def unknown_input_detector(model, *, radius=0.999):
    """Return the output error, without the directions in which decoupling makes it zero."""
    return _observer(Plant.of(model), radius)[0]


def unknown_input_estimator(model, shape, *, delay=0, radius=0.999):
    """Return the faults of `delay` samples ago, as states modelled by white noise through `shape`."""
    plant, read = Plant.of(model).with_fault_model(shape, delay)
    observer, gain = _observer(plant, radius)
    # The state estimate is z + H y, and H is zero in the rows of the faults.
    return corrected_state(observer, read, gain)


def _observer(plant, radius):
    """Observe z = T x, with T = I − H C and H C Bd = Bd so that no disturbance drives it."""
    A, C, E = plant.A, plant.C, plant.Bd
    if plant.Dd.any() or (E.size and np.linalg.matrix_rank(C @ E) < np.linalg.matrix_rank(E)):
        raise ValueError("an unknown-input observer needs rank(C Bd) = rank(Bd), and no feedthrough of d")
    W = plant.whitener(1)
    H = E @ np.linalg.pinv(W @ C @ E) @ W
    T = np.eye(len(A)) - H @ C
    N = linalg.null_space((W @ C @ E).T).T @ W if E.size else W

    measured = plant.measured(1)
    known = T @ A @ H @ measured + np.hstack([np.zeros(C.T.shape), T @ plant.Bu])
    L, P, S = kalman_gain(T @ A, N @ C, T @ plant.Bw - T @ A @ H @ plant.Dw, N @ plant.Dw, radius)
    return innovations(T @ A, known, N @ C, N @ measured, L, plant.dt), np.linalg.solve(S, N @ C @ P).T
