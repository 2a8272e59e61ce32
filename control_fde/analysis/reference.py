"""The response that an estimate should have to the faults: a delay, or a system of the user's."""

from dataclasses import dataclass, replace
from typing import Any

import control as ct
import numpy as np

from ..arguments import number
from ..lti.arrays import Array
from ..lti.bands import Bands, spread
from ..lti.delay import delay_response, delay_system
from ..lti.norms import extreme_gain
from ..lti.realization import realize
from ..lti.system import System
from ..lti.timebase import Timebase
from ..lti.truncation import in_series, stacked
from .step import step_response

#: More shaping poles than this make a search run for many minutes, and gain next to nothing.
MAX_ORDER = 40
# Past this many radians, rounding decides the phase of a delay even at a single frequency.
_RESOLVED_PHASE = 1e7
# The most states of a user's reference.
_MOST_STATES = 500


@dataclass(frozen=True, eq=False)
class Reference:
    """A wanted fault response: a square, stable `shape`, after a `delay` in samples or in seconds."""

    shape: System
    delay: float = 0
    #: Whether the design chooses the delay.
    free: bool = False

    @classmethod
    def delayed(cls, time: Timebase, faults: int, delay: float) -> "Reference":
        """Return the response that is each fault itself, after a delay."""
        return cls(System.static(np.eye(faults), time), delay)

    @property
    def is_delay(self) -> bool:
        """Whether the response is the delay alone."""
        return self.shape.nstates == 0 and np.array_equal(self.shape.D, np.eye(len(self.shape.D)))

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
        delay = delay_system(self.shape.time, self.delay, bands, accuracy)
        return in_series(_on_each(delay, len(self.shape.D)), self.shape)

    def least_gain(self, bands: Bands) -> float:
        """Return the least gain over the bands."""
        return 1.0 if self.is_delay else extreme_gain(self.shape, bands, largest=False)[0]

    def mean_square(self, bands: Bands) -> float:
        """Return about the mean squared gain over the bands, or 1 where there is none."""
        if self.is_delay:
            return 1.0
        return float(np.mean(np.abs(self.shape(spread(bands, 50))) ** 2)) * len(self.shape.D) or 1.0

    def overshoot(self, channel: System) -> float | None:
        """Return the largest share by which the estimate of a step exceeds the level that it should settle at."""
        levels = np.diag(self(np.zeros(1))[0].real)
        if np.abs(levels).min() < 1e-6 or channel.derivatives or channel.decay <= 0:
            return None
        with np.errstate(all="ignore"):
            peak = (np.diagonal(step_response(channel)[1], axis1=1, axis2=2) / levels).max()
        return max(float(peak) - 1, 0.0) if np.isfinite(peak) else None

    def worst_error(self, channel: System, bands: Bands) -> tuple[float, float]:
        """Return the largest gain over the bands of a fault channel less this response, and its frequency."""
        phase = max(high - low for low, high in bands) * self.lag
        stand_in = difference(channel, self.system(bands))
        return extreme_gain(stand_in, bands, True, lambda w: channel(w) - self(w), 41 + int(4 * phase))


def _on_each(system: System, copies: int) -> System:
    """Return copies of a system, each on signals of its own."""
    A, B, C, D = (np.kron(np.eye(copies), M) for M in system.matrices)
    return System(A, B, C, D, system.time)


def difference(first: System, second: System) -> System:
    """Return first − second."""
    return stacked([first, second]).scaled(left=np.kron([1, -1], np.eye(len(first.D))))


def same_timebase(first: Timebase, second: Timebase) -> bool:
    """Say whether two systems can be joined. A period that is left unspecified fits any other."""
    fits = first.dt is True or second.dt is True or np.isclose(first.period, second.period, rtol=1e-9, atol=0)
    return first.discrete == second.discrete and bool(fits)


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


def read_shape(given: Any, time: Timebase, faults: int) -> System:
    """Check the user's reference. One with a single input and output stands for each fault alike."""
    if isinstance(given, ct.StateSpace | ct.TransferFunction) and given.dt is None:
        # A plain gain has no timebase of its own.
        given = given if len(ct.ss(given).A) else ct.ss([], [], [], ct.ss(given).D, time.dt)
    shape = realize(given, "reference")
    own, size = shape.time, shape.D.shape
    if not same_timebase(own, time):
        remedy = f"pass reference.sample({time.dt})" if not own.discrete else "give it the model's timebase"
        raise ValueError(f"reference has dt={own.dt} and the model has dt={time.dt}; {remedy}")
    if size not in ((1, 1), (faults, faults)):
        raise ValueError(
            f"reference has {size[1]} input(s) and {size[0]} output(s); it needs one of each for every one of the "
            f"{faults} fault(s), or one of each in all"
        )
    if shape.derivatives:
        raise ValueError("reference is improper, so no filter can match it; give it as many poles as zeros")
    if shape.nstates > _MOST_STATES:
        raise ValueError(f"reference has {shape.nstates} states and the limit is {_MOST_STATES}; reduce it")
    shape = replace(shape, time=time).balanced()
    if shape.decay <= 1e-12 * np.linalg.norm(shape.A) / time.period:
        pole = shape.poles[np.argmin(time.decay(shape.poles))]
        raise ValueError(
            f"reference must be stable, and has a pole at {pole:.4g}; move it, or cancel it first"
        )
    return _on_each(shape, faults // size[0])


def read_reference(delay: Any, shape: Any, plant: System, faults: int, bands: Bands) -> Reference:
    """Return the reference that an estimator's keywords ask for."""
    free = isinstance(delay, str)
    if free and delay != "auto":
        raise ValueError(f"delay must be a number or 'auto', not {delay!r}")
    delay = 0 if free else read_delay(delay, plant, bands)
    if shape is None:
        return replace(Reference.delayed(plant.time, faults, delay), free=free)
    if free or delay:
        raise ValueError("delay contradicts reference, which takes its place; put the delay in the reference")
    return Reference(read_shape(shape, plant.time, faults))
