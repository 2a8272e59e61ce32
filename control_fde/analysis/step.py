"""A step response, sampled over all of its time scales."""

import numpy as np
import scipy.linalg as sl

from ..lti.arrays import Array
from ..lti.system import System

# The samples in each doubling of the time, and the first step in continuous time, in radians of the fastest pole.
_OCTAVE, _FIRST_STEP = 256, 0.05
# The response is followed for this many time constants of the slowest pole, and two more for each state, since
# poles in a cluster take turns.
_HORIZON = 20


def step_response(system: System) -> tuple[Array, Array]:
    """Return times, ever further apart, and a stable system's (times, outputs, inputs) response to unit steps."""
    time, (n, m) = system.time, system.B.shape
    A, B, C, D = system.balanced().matrices
    # With the input as a state, the response is a free motion.
    if time.discrete:
        step, power = time.period, np.block([[A, B], [np.eye(m, n + m, n)]])
    else:
        step = _FIRST_STEP / np.abs(system.poles).max(initial=1e-300)
        power = sl.expm(np.block([[A, B], [np.zeros((m, n + m))]]) * step)
    states, span, times, values = np.eye(m, n + m, n)[None], step, [np.zeros(1)], [D[None]]
    while span < (_HORIZON + 2 * n) / system.decay or len(states) <= min(n, _OCTAVE - 1):
        later = states @ power.T
        times.append(span * (1 + np.arange(len(later)) / len(later)))
        values.append((later @ np.hstack([C, D]).T).swapaxes(1, 2))
        states = np.concatenate([states, later])[:: 2 if len(later) >= _OCTAVE else 1]
        power, span = power @ power, 2 * span
    return np.concatenate(times), np.concatenate(values)
