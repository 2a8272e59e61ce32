"""The response that an estimate should have to the faults: a delay, or a system of the user's."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg as sl

from ..arguments import number
from ..lti.arrays import Array
from ..lti.bands import Bands
from ..lti.delay import delay_response, delay_system
from ..lti.norms import extreme_gain
from ..lti.system import System
from ..lti.timebase import Timebase

#: More shaping poles than this make a search run for many minutes, and gain next to nothing.
MAX_ORDER = 40
# Past this many radians, rounding decides the phase of a delay even at a single frequency.
_RESOLVED_PHASE = 1e7


@dataclass(frozen=True, eq=False)
class Reference:
    """A wanted fault response: a square, stable `shape`, after a `delay` in samples or in seconds."""

    shape: System
    delay: float = 0

    @classmethod
    def delayed(cls, time: Timebase, faults: int, delay: float) -> "Reference":
        """Return the response that is each fault itself, after a delay."""
        return cls(System.static(np.eye(faults), time), delay)

    @property
    def lag(self) -> float:
        """The delay in seconds."""
        return self.delay * self.shape.time.period

    @property
    def exponents(self) -> Array:
        """The poles of the shape, as continuous-time exponents."""
        return self.shape.time.exponents(self.shape.poles)

    def __call__(self, omega: Array) -> Array:
        """Return the exact response, as a (frequencies, faults, faults) array."""
        shape = self.shape(omega) if self.shape.nstates else self.shape.D
        return delay_response(self.shape.time, self.delay, omega)[:, None, None] * shape

    def system(self, bands: Bands, accuracy: float = 1e-8) -> System:
        """Return a stable system that matches the response on the bands, exactly or to about `accuracy`."""
        shape = self.shape
        delay = delay_system(shape.time, self.delay, bands, accuracy)
        A, B, C, D = (np.kron(np.eye(len(shape.D)), M) for M in delay.matrices)
        joined = np.block([[A, np.zeros((len(A), shape.nstates))], [shape.B @ C, shape.A]])
        return System(
            joined, np.vstack([B, shape.B @ D]), np.hstack([shape.D @ C, shape.C]), shape.D @ D, shape.time
        )

    def worst_error(self, channel: System, bands: Bands) -> tuple[float, float]:
        """Return the largest gain over the bands of a fault channel less this response, and its frequency."""
        phase = max(high - low for low, high in bands) * self.lag
        stand_in = difference(channel, self.system(bands))
        return extreme_gain(stand_in, bands, True, lambda w: channel(w) - self(w), 41 + int(4 * phase))


def difference(first: System, second: System) -> System:
    """Return first − second."""
    A, B, C = (
        sl.block_diag(first.A, second.A),
        np.vstack([first.B, second.B]),
        np.hstack([first.C, -second.C]),
    )
    return System(A, B, C, first.D - second.D, first.time)


def read_delay(delay: Any, plant: System, bands: Bands, poles: int = MAX_ORDER) -> float:
    """Check a delay, in whole samples or in seconds, that a filter with this many poles of its own should follow."""
    time = plant.time
    if isinstance(delay, int) and abs(delay) > 1e300:
        delay = 1e300 if delay > 0 else -1e300
    value = number(delay, "delay")
    if value < 0:
        raise ValueError(f"delay must not be negative, not {delay}; a filter cannot see ahead")
    if time.discrete and value != int(value):
        raise ValueError(
            f"delay counts whole samples in discrete time, not {delay}; divide seconds by the sample time"
        )
    # Each pole of the filter and the plant turns the phase by π at most, and a band may start and end π/2 off.
    turns, width = np.pi * (poles + plant.nstates + len(bands)), sum(high - low for low, high in bands)
    speed = bands[-1][1] or (1 / time.period if time.discrete else np.linalg.norm(plant.A) or 1.0)
    longest = 1 / max(width / turns, speed / _RESOLVED_PHASE) / time.period
    if value > longest:
        unit = "samples" if time.discrete else "s"
        raise ValueError(
            f"delay={value:g} is too long: no filter of {poles} poles follows more than {longest:.4g} {unit} over "
            f"these bands; check that the delay is in {unit}, and shorten it or narrow the bands"
        )
    return int(value) if time.discrete else value
