"""The transient that the start of a log leaves in a filter's output, and the allowance that covers it.

Holding the alarm off until the transient is over would blind the monitor for as long as its slowest pole
takes. So a bound on the transient is taken off the residual's norm instead, and a large fault still shows.
"""

from dataclasses import dataclass

import numpy as np

from .noise import Noise, gramian_factor, squares
from .runner import Runner

#: A transient is over once it stays below this share of the noise's root mean square.
SETTLED = 0.02

# Bounds are constant over stages, which grow so that a few dozen cover any transient.
_STAGES_PER_LENGTH = 4


@dataclass(frozen=True, eq=False)
class Envelope:
    """A falling staircase over the samples: `levels[i]` before sample `ends[i]`, and zero after the last."""

    ends: np.ndarray
    levels: np.ndarray

    @classmethod
    def flat(cls, samples: int, level: float = 0.0) -> "Envelope":
        """Return the staircase of one step, or of none."""
        steps = int(samples > 0)
        return cls(np.full(steps, samples), np.full(steps, level))

    @property
    def samples(self) -> int:
        """The samples before it reaches zero."""
        return int(self.ends.max(initial=0))

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Return the level at these samples."""
        return np.append(self.levels, 0.0)[np.searchsorted(self.ends, samples, side="right")]

    def at(self, sample: int) -> float:
        """Return the level at one sample before the end, quickly."""
        return self.levels.item(self.ends.searchsorted(sample, "right"))

    def __add__(self, other: "Envelope") -> "Envelope":
        ends = np.union1d(self.ends, other.ends)
        return Envelope(ends, self(ends - 1) + other(ends - 1))

    def __mul__(self, factor: float) -> "Envelope":
        return Envelope(self.ends, self.levels * factor)


def decay_envelope(A: np.ndarray, C: np.ndarray, starts: np.ndarray, level: float) -> Envelope:
    """Bound the Frobenius norm of C A^k X for each X in `starts`, until it stays within `level`."""
    energy, powers = gramian_factor(A.T, C.T).T, squares(A)
    ends = [0]
    levels: list[float] = []
    while True:
        # A decaying sequence peaks below its energy's root, and below the root of twice the product of that
        # and the same figure for its differences. Both only fall with k.
        size = np.linalg.norm(energy @ starts, axis=(1, 2))
        change = np.linalg.norm(energy @ (A @ starts - starts), axis=(1, 2))
        bound = np.sqrt(np.max(size * np.minimum(size, 2 * change), initial=0))
        if bound <= level:
            return Envelope(np.array(ends[1:], dtype=int), np.array(levels))
        exponent = len(levels) // _STAGES_PER_LENGTH
        starts = powers[exponent] @ starts if exponent < len(powers) else 0 * starts
        ends.append(ends[-1] + 2**exponent)
        levels.append(bound)


def first_sample_noise(runner: Runner, noise: Noise) -> Envelope:
    """Bound the root mean square of the transient that a steady start gets from its first sample's noise.

    The steady state takes that noise for a constant. A narrow filter amplifies a constant far more than it
    does white noise, so this alone would raise alarms.
    """
    if runner.steady is None:
        return Envelope.flat(0)
    error = np.linalg.solve(np.eye(len(noise.A)) - noise.A, noise.B)
    return decay_envelope(noise.A, noise.C, error[None], SETTLED * noise.rms)
