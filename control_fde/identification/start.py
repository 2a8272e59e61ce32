"""Learning where a log starts from a filter's own first outputs.

A plant that is not at its operating point leaves the filter with an error in its state. Without a fault, the
first outputs are that error's free response plus noise, so least squares finds it.
"""

import numpy as np

from ..lti.arrays import Array, nonzero
from ..lti.system import System
from ..lti.timebase import Discrete, Matrices

#: How large the start's transient may be, in deviations of the noise.
_WIDE = 1e5
#: White noise that is assumed on each output, as a share of its noise, so that no sample counts as exact.
_FLOOR = 0.003
#: The start is known once what is left of its transient stays below this share of the noise.
_KNOWN = 0.3
#: The most samples, times outputs, that are spent on it.
_MOST_VALUES = 512


def start_correction(A: Array, B: Array, C: Array, noise: Matrices) -> tuple[Array, Array]:
    """Return the gains that remove an unknown start from a stable filter, and a factor of the error left.

    The gains are (samples, states, outputs). After that many samples, take the sum of each gain times its
    sample's output off the state. `noise` is the filter's response to unit noise.
    """
    n, q, time = len(A), len(C), Discrete(True)
    if n == 0:
        return np.zeros((0, 0, q)), np.zeros((0, 1))
    channel = System(*noise, time)
    levels = nonzero(np.linalg.norm(np.hstack([channel.C @ channel.gramian_factor(), channel.D]), axis=1))
    channel, C = channel.scaled(left=np.diag(1 / levels)), C / levels[:, None]
    prior = _WIDE * _unit_transients(System(A, B, C, np.zeros((q, B.shape[1])), time))

    best = (np.inf, np.zeros((0, n, q)), prior)
    samples = 2
    while best[0] > _KNOWN and samples <= max(_MOST_VALUES // q, 8):
        gains, error = _estimate(A, C, prior, channel, samples)
        left = _peak(A, C, error) / np.sqrt(q)
        if left < best[0] / 1.5:
            best = (left, gains / levels, error)
        samples += (samples + 1) // 2
    return best[1], best[2]


def _unit_transients(system: System) -> Array:
    """Return states, in columns, whose free responses are orthonormal."""
    units = system.balancing()
    factor = system.rescaled(units).transposed().gramian_factor()
    U, s, _ = np.linalg.svd(np.hstack([factor.real, factor.imag]), full_matrices=False)
    seen = s > 1e-9 * s[0]
    return units[:, None] * U[:, seen] / s[seen]


def _estimate(A: Array, C: Array, prior: Array, noise: System, samples: int) -> tuple[Array, Array]:
    """Return the gains on so many outputs, and the factor of the state's error after them."""
    q, size = len(C), prior.shape[1]
    free, impulse, reach = [], [0 * noise.D, noise.D], noise.B
    for _ in range(samples):
        free.append(C @ prior)
        impulse.append(noise.C @ reach)
        prior, reach = A @ prior, noise.A @ reach
    lags = np.subtract.outer(np.arange(samples), np.arange(samples))
    forced = np.array(impulse)[np.maximum(lags + 1, 0)].swapaxes(1, 2).reshape(samples * q, -1)
    whiten = np.linalg.inv(np.linalg.cholesky(forced @ forced.T + _FLOOR**2 * np.eye(samples * q)))
    Q, R = np.linalg.qr(np.vstack([whiten @ np.vstack(free), np.eye(size)]))
    error = np.linalg.solve(R.T, prior.T).T
    gains = error @ Q[: samples * q].T @ whiten
    return gains.reshape(len(A), samples, q).swapaxes(0, 1), error


def _peak(A: Array, C: Array, states: Array) -> float:
    """Return about the largest root mean square of the free response from states with this factor."""
    peak = np.linalg.norm(C @ states)
    for _ in range(12):
        states, A = A @ states, A @ A
        A[np.abs(A) < 1e-100] = 0  # subnormal numbers are slow
        peak = max(peak, np.linalg.norm(C @ states))
    return float(peak)
