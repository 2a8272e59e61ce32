"""The commonest fault, a step that may end again, fitted to the innovations with its onset and its size."""

from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import logsumexp

from ..lti.arrays import Array
from ..lti.simulation import Simulation
from ..lti.system import System

# The prior of a size is flat in its logarithm, over six decades of either sign.
_SIZES = 2 * np.log(1e6)
# The most rounds in which the onset and the end are each moved to suit the other.
_ROUNDS = 12


class Pulse(NamedTuple):
    """A fitted step."""

    #: The logarithm of its likelihood over that of no fault, summed over the onsets and averaged over the sizes.
    evidence: float
    onset: int
    size: float
    #: The part of the innovations' energy that it explains.
    energy: float


def fit_pulse(response: System, innovations: Array, alarm: int, end: int) -> Pulse:
    """Fit a step that starts by the sample `alarm`. `end` is a first guess of where it ends."""
    count = len(innovations)
    step = Simulation(*response.matrices)(np.ones((count, 1)))[0]

    def products(signal: Array) -> Array:
        """Return a signal's inner product with the step that starts at each sample, and with none."""
        return np.append(fftconvolve(signal, step[::-1], axes=0)[count - 1 :].sum(axis=1), 0)

    matches, energies = products(innovations), np.append(np.cumsum(np.sum(step**2, axis=1))[::-1], 0)

    def scan(edge: int) -> tuple[Array, Array]:
        """Return the match and the energy of the pulses from each sample to `edge`."""
        overlaps = products(np.vstack([0 * step[:edge], step[: count - edge]]))
        # The energy of a short pulse is a small difference, and must not pass for less than its rounding.
        energy = np.abs(energies + energies[edge] - 2 * overlaps) + 1e-12 * energies[0] + 1e-300
        return matches - matches[edge], energy

    def scores(edge: int) -> Array:
        match, energy = scan(edge)
        return match**2 / energy

    for _ in range(_ROUNDS):
        onset, last = int(scores(end)[: min(alarm + 1, end)].argmax()), end
        end = onset + 1 + int(scores(onset)[onset + 1 :].argmax())
        if end == last:
            break
    match, energy = (each[: min(alarm + 1, end)] for each in scan(end))
    squares = match**2 / energy
    onset = int(squares.argmax())
    evidence = logsumexp(squares / 2) + np.log(np.sqrt(2 * np.pi / (1 + squares[onset])) / _SIZES)
    return Pulse(float(evidence), onset, float(match[onset] / energy[onset]), float(squares[onset]))
