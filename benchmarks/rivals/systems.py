"""Building blocks that the rivals share."""

import control as ct
import numpy as np
import slycot
from scipy import linalg


def kalman_gain(A, C, Bw, Dw, radius):
    """Return the predictor gain, and the covariances of the state error and of the innovation.

    The memory fades so that every pole lies within `radius`. Without that, a mode on the unit circle that no
    noise excites, like the sum of the power system's tie-line flows, would never be corrected.
    """
    # In units of each output's noise, since the sensors of one plant may differ by a factor of 10⁵.
    units = np.linalg.norm(Dw, axis=1, keepdims=True)
    units[units == 0] = 1
    H, V = C / units, Dw / units
    P = linalg.solve_discrete_are(A.T / radius, H.T, Bw @ Bw.T / radius**2, V @ V.T, s=Bw @ V.T / radius)
    S = C @ P @ C.T + Dw @ Dw.T
    L = np.linalg.solve(S, (A @ P @ C.T + Bw @ Dw.T).T).T
    if np.abs(linalg.eigvals(A - L @ C)).max() > radius * (1 + 1e-6):
        raise ValueError(f"the outputs do not show a mode that lies beyond the radius {radius}")
    return L, P, S


def innovations(A, known, C, measured, L, dt):
    """Return the observer z⁺ = A z + known s + L r, from its input s to r = measured s − C z."""
    return ct.ss(A - L @ C, known + L @ measured, -C, measured, dt)


def corrected_state(observer, read, gain):
    """Return the system whose output is read (z + gain r), for an observer with state z and output r."""
    C = read + read @ gain @ observer.C
    return ct.ss(observer.A, observer.B, C, read @ gain @ observer.D, observer.dt)


def moving_window(weights, length, dt):
    """Return the filter that multiplies its last `length` inputs, stacked oldest first, by `weights`."""
    newest, *older = np.hsplit(weights, length)[::-1]
    p = len(weights)
    n = p * len(older)
    return ct.ss(np.eye(n, k=p), np.vstack([newest[:0], *older]), np.eye(p, n), newest, dt)


def respond(system, *signals):
    """Simulate a discrete-time system from rest, on (signals, samples) arrays."""
    inputs = np.vstack(signals)
    if not system.nstates:
        return system.D @ inputs
    sizes = system.nstates, system.ninputs, system.noutputs, inputs.shape[1]
    return slycot.tf01md(*sizes, system.A, system.B, system.C, system.D, inputs, np.zeros(system.nstates))[1]
