"""Learning where a log starts from a filter's own first outputs.

A plant that is not at its operating point leaves the filter with an error in its state. Without a fault, the
whole state is that error plus noise, and the first outputs reveal it. Once its estimate is taken off, what is
left is no larger than the noise alone would make it.
"""

import numpy as np

from ..lti.arrays import Array, nonzero
from ..lti.system import System
from ..lti.timebase import Discrete, Matrices

#: How large the start's transient may be, in deviations of the noise.
_WIDE = 1e5
#: White noise that is assumed on each output, as a share of its noise, so that no sample counts as exact.
_FLOOR = 1e-4
#: The start is known once what is left of its transient, as a share of the noise, stays below this much for each
#: sample that was spent on it, and below the second figure.
_LEFT_PER_SAMPLE, _MOST_LEFT = 0.02, 0.7
#: The most samples, times outputs, that are spent on it.
_MOST_VALUES = 256
#: A free response is followed for 2 to this power samples.
_DOUBLINGS = 24


def start_correction(A: Array, B: Array, C: Array, noise: Matrices) -> tuple[Array, Array]:
    """Return the gains that remove an unknown start from a stable filter, and a factor of the error left.

    The gains are (samples, states, outputs). After that many samples, take the sum of each gain times its
    sample's output off the state. The error is what the state then holds beyond its usual noise. `noise` is the
    filter's response to unit noise.
    """
    n, q, time = len(A), len(C), Discrete(True)
    if n == 0:
        return np.zeros((0, 0, q)), np.zeros((0, 1))
    channel = System(*noise, time)
    levels = nonzero(np.linalg.norm(np.hstack([channel.C @ channel.gramian_factor(), channel.D]), axis=1))
    channel, C = channel.scaled(left=np.diag(1 / levels)), C / levels[:, None]
    states, inverse = _unit_transients(System(A, B, C, np.zeros((q, B.shape[1])), time))
    A, C = inverse @ A @ states, C @ states
    # The noise's states have free responses that the filter's have too, so inner products match them.
    system = System(A, _inner_products(A, C, channel) @ channel.B, C, channel.D, time)
    factor = system.gramian_factor()
    usual = (factor @ factor.conj().T).real

    least, best, samples = np.inf, (np.zeros((0, n, q)), _WIDE * states), 1
    while least > min(_LEFT_PER_SAMPLE * len(best[0]), _MOST_LEFT) and samples <= max(_MOST_VALUES // q, 8):
        gains, covariance = _estimate(system, samples)
        values, V = np.linalg.eigh(covariance - usual)
        error = V * np.sqrt(np.maximum(values, 0))
        left = _peak(A, C, error) / np.sqrt(q)
        if left < least / 1.5:
            least, best = left, (states @ gains / levels, states @ error)
        samples += (samples + 2) // 3
    return best


def _unit_transients(system: System) -> tuple[Array, Array]:
    """Return states, in columns, whose free responses are orthonormal, and their left inverse."""
    units = system.balancing()
    factor = system.rescaled(units).transposed().gramian_factor()
    U, s, _ = np.linalg.svd(np.hstack([factor.real, factor.imag]), full_matrices=False)
    seen = s > 1e-9 * s[0]
    return units[:, None] * U[:, seen] / s[seen], (U[:, seen] * s[seen]).T / units


def _squared(A: Array) -> Array:
    square = A @ A
    square[np.abs(square) < 1e-100] = 0  # subnormal numbers are slow
    return square


def _inner_products(A: Array, C: Array, other: System) -> Array:
    """Return the inner product of the free response from each state with that from each of the other's."""
    products, theirs = C.T @ other.C, other.A
    for _ in range(_DOUBLINGS):
        products, A, theirs = products + A.T @ products @ theirs, _squared(A), _squared(theirs)
    return products


def _estimate(system: System, samples: int) -> tuple[Array, Array]:
    """Return the gains from so many outputs to the state after them, and the covariance of its error."""
    A, B, C, D = system.matrices
    (q, m), n = D.shape, len(A)
    # The state and the outputs as functions of the start and of each sample's noise, which all have unit size.
    state, outputs = _WIDE * np.eye(n, n + samples * m), []
    for k in range(samples):
        now = slice(n + k * m, n + (k + 1) * m)
        outputs.append(C @ state)
        state = A @ state
        outputs[-1][:, now], state[:, now] = D, B
    Q, R = np.linalg.qr(np.hstack([np.vstack(outputs), _FLOOR * np.eye(samples * q)]).T)
    state = np.hstack([state, np.zeros((n, samples * q))])
    error = state - state @ Q @ Q.T
    gains = np.linalg.solve(R, (state @ Q).T).T
    return gains.reshape(n, samples, q).swapaxes(0, 1), error @ error.T


def _peak(A: Array, C: Array, states: Array) -> float:
    """Return about the largest root mean square of the free response from states with this factor."""
    peak = np.linalg.norm(C @ states)
    for _ in range(_DOUBLINGS // 2):
        states, A = A @ states, _squared(A)
        peak = max(peak, np.linalg.norm(C @ states))
    return float(peak)
