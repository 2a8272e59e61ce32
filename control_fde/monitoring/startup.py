"""The transient that the start of a log leaves in a filter's output, and the allowance that covers it.

Holding the alarm off until the transient is over would blind the monitor for as long as its slowest pole
takes. So a bound on the transient is taken off the residual's norm instead, and a large fault still shows.
"""

from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np

from ..identification.start import start_correction
from ..lti.gramian import real_gramian_factor
from ..lti.system import System
from ..lti.timebase import Discrete
from .noise import Noise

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

    def after_holdoff(self, samples: int) -> "Envelope":
        """Return the staircase that starts after so many samples of an infinite level."""
        return Envelope(np.append(samples, self.ends + samples), np.append(np.inf, self.levels))

    def __add__(self, other: "Envelope") -> "Envelope":
        ends = np.union1d(self.ends, other.ends)
        return Envelope(ends, self(ends - 1) + other(ends - 1))

    def __mul__(self, factor: float) -> "Envelope":
        return Envelope(self.ends, self.levels * factor)


def decay_envelope(A: np.ndarray, C: np.ndarray, starts: np.ndarray, level: float) -> Envelope:
    """Bound the Frobenius norm of C A^k X for each X in `starts`, until it stays within `level`."""
    energy = real_gramian_factor(System(A.T, C.T, A[:0], C.T[:0], Discrete(True))).T
    ends, power, length = [0], A, 1
    levels: list[float] = []
    while True:
        # A decaying sequence peaks below its energy's root, and below the root of twice the product of that
        # and the same figure for its differences. Both only fall with k.
        size = np.linalg.norm(energy @ starts, axis=(1, 2))
        change = np.linalg.norm(energy @ (A @ starts - starts), axis=(1, 2))
        bound = np.sqrt(np.max(size * np.minimum(size, 2 * change), initial=0))
        if not bound > level:
            return Envelope(np.array(ends[1:], dtype=int), np.array(levels))
        starts = power @ starts
        ends.append(ends[-1] + length)
        levels.append(bound)
        if len(levels) % _STAGES_PER_LENGTH == 0:
            power, length = power @ power, 2 * length
            power[np.abs(power) < 1e-100] = 0  # subnormal numbers are slow


class Start:
    """Where a filter's state starts: at "rest", or "steady", where the first sample would hold it.

    A model from logs may start anywhere. Its filter then also learns the error of that state from its first outputs.
    """

    def __init__(self, filt: Any, kind: str) -> None:
        if not isinstance(kind, str) or kind not in ("rest", "steady"):
            raise ValueError(
                f"start must be 'rest' or 'steady', not {kind!r}; known levels go in operating_point"
            )
        self.kind, self._A, self._C = kind, filt.A, filt.C
        n = len(filt.A)
        #: From the first sample to the state.
        self.steady = np.linalg.solve(np.eye(n) - filt.A, filt.B) if kind == "steady" else None
        #: From each of the first outputs to the error of the state after the last of them, and what is left of it.
        self.gains, self._left = np.zeros((0, n, len(filt.C))), np.zeros((n, 0))
        if filt.model.fit and filt.model.fit.get("free_start"):
            self.gains, self._left = start_correction(filt.A, filt.B, filt.C, ct.ssdata(filt.noise_response))

    @property
    def learning(self) -> int:
        """The samples from which the start is learnt."""
        return len(self.gains)

    @property
    def needs_first_sample(self) -> bool:
        """Whether nothing is known of the signals before the first sample."""
        return self.steady is not None or self.learning > 0

    def state_error(self, outputs: np.ndarray, first: int) -> np.ndarray:
        """Return what (samples, outputs), from sample `first` on, add to the estimate of the state's error."""
        return np.einsum("knp,kp->n", self.gains[first : first + len(outputs)], outputs)

    def describe(self) -> str:
        """Write how the plant is assumed to start, for a guarantee."""
        if self.learning:
            return "in any state"
        return "at rest" if self.steady is None else "in a steady state"

    def transient(self, weight: np.ndarray, noise: Noise) -> Envelope:
        """Bound the root mean square of the transient that the first samples' noise leaves in the weighted output.

        A steady start takes that noise for a constant. A narrow filter amplifies a constant far more than it
        does white noise, so this alone would raise alarms.
        """
        noise = noise.weighted(weight)
        level = SETTLED * noise.rms
        if self.learning:
            return decay_envelope(self._A, weight @ self._C, self._left[None], level).after_holdoff(
                self.learning
            )
        if self.steady is None:
            return Envelope.flat(0)
        error = np.linalg.solve(np.eye(len(noise.A)) - noise.A, noise.B)
        return decay_envelope(noise.A, noise.C, error[None], level)
