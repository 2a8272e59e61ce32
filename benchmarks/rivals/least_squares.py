"""Weighted least squares over a moving window."""

import numpy as np
from scipy import linalg

from .plant import Plant
from .systems import moving_window


def least_squares_estimator(model, window, *, delay=1, ridge=0.0, smoothing=0.0):
    """Fit the first state, the disturbances and the faults to the last `window` samples.

    The output is the fitted fault of `delay` samples ago. The fit adds the squares of `ridge` times the
    faults, and of `smoothing` times their second differences, to those of the whitened errors.
    """
    if not 0 <= delay < window:
        raise ValueError(f"delay must lie inside the window: from 0 to {window - 1}, not {delay}")
    plant = Plant.of(model)
    nfaults = plant.Bf.shape[1]
    W = plant.whitener(window)
    nuisance = W @ np.hstack([plant.observability(window), plant.stacked(plant.Bd, plant.Dd, window)])
    project = linalg.null_space(nuisance.T, rcond=1e-12).T @ W

    eye = np.eye(window)
    penalty = np.kron(np.vstack([ridge * eye, smoothing * np.diff(eye, 2, axis=0)]), np.eye(nfaults))
    regressors = np.vstack([project @ plant.stacked(plant.Bf, plant.Df, window), penalty])
    fit = np.linalg.pinv(regressors, rcond=1e-11)[:, : len(project)] @ project @ plant.measured(window)
    return moving_window(np.vsplit(fit, window)[-1 - delay], window, plant.dt)
