"""The delayed left inverse of the plant, made stable."""

from dataclasses import replace

import control as ct
import numpy as np
from scipy import linalg, signal

from .kalman import luenberger_observer
from .plant import Plant
from .systems import innovations, kalman_gain, moving_window


def inversion_estimator(model, *, preview=0, cutoff=None, radius=0.999):
    """Invert the map from disturbances and faults to outputs, with the least delay that allows it.

    Spare sensors stabilise the inverse. A square plant has none, and its zeros outside the unit circle are
    then inverted backwards in time over `preview` + 1 samples each, which add to the delay. `cutoff`, in
    rad/s, adds a second-order Butterworth low-pass against noise.
    """
    # Inverting an observer's output error, which has the plant's zeros, keeps the controls out of the
    # estimate even where the inverse is approximate.
    plant = Plant.of(model)
    L = kalman_gain(plant.A, plant.C, plant.Bw, plant.Dw, radius)[0]
    output_error = luenberger_observer(plant, L)
    D = np.hstack([plant.Dd, plant.Df])
    B = np.hstack([plant.Bd, plant.Bf]) - L @ D
    plant = replace(plant, A=output_error.A, Bw=plant.Bw - L @ plant.Dw)
    p, m = D.shape
    length = _least_window(plant, B, D)
    W = plant.whitener(length)
    J, seen = W @ plant.stacked(B, D, length), W @ plant.observability(length)

    # The oldest unknown input in the window is G (W s − seen x), for the stacked output errors s.
    G = np.linalg.pinv(J, rcond=1e-11)[:m]
    A, known = plant.A - B @ G @ seen, B @ G @ W
    if p > m:
        N = linalg.null_space(J.T, rcond=1e-11).T
        L = kalman_gain(A, N @ seen, -B @ G, N, radius)[0]
        observer = innovations(A, known, N @ seen, N @ W, L, plant.dt)
        A, known = observer.A, observer.B
    to_faults = G[plant.Bd.shape[1] :]
    inverse = _stable(ct.ss(A, known, -to_faults @ seen, to_faults @ W, plant.dt), preview)

    estimator = inverse * moving_window(np.eye(inverse.ninputs), length, plant.dt) * output_error
    if cutoff is None:
        return estimator
    low_pass = ct.ss(*signal.tf2ss(*signal.butter(2, cutoff, fs=2 * np.pi / plant.dt)), plant.dt)
    return ct.append(*[low_pass] * estimator.noutputs) * estimator


def _least_window(plant, B, D):
    """Return the fewest output samples that determine the first input among them, given the state."""
    rank = 0
    for length in range(1, len(plant.A) + 2):
        previous, rank = rank, np.linalg.matrix_rank(plant.stacked(B, D, length), rtol=1e-11)
        if rank - previous == B.shape[1]:
            return length
    raise ValueError(
        "the disturbances and faults cannot be recovered from the outputs: no left inverse exists"
    )


def _stable(inverse, preview):
    """Cancel each unstable pole a with the factor (aⁿ z⁻ⁿ − 1) / (aⁿ − 1), for n = preview + 1.

    This truncates the anticausal series of 1 / (z − a). The factor is 1 at rest, and near a pure delay.
    """
    n = preview + 1
    taps = np.ones(1)
    for a in inverse.poles():
        if abs(a) > 1:
            taps = np.convolve(taps, np.r_[a**n, np.zeros(preview), -1] / (a**n - 1))
    if len(taps) == 1:
        return inverse
    system = moving_window(np.kron(taps.real, np.eye(inverse.noutputs)), len(taps), inverse.dt) * inverse
    # With the unstable modes first, they drive no other state; and they no longer reach the output.
    T, Z, k = linalg.schur(system.A, sort="ouc")
    return ct.ss(T[k:, k:], Z[:, k:].T @ system.B, system.C @ Z[:, k:], system.D, system.dt)
