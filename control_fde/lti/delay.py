"""The delay of an estimate, as a response and as a system."""

import numpy as np
import scipy.linalg as sl
import scipy.signal

from .arrays import Array
from .bands import Bands, spread
from .basis import Basis, sections_of
from .system import System
from .timebase import Timebase

# Up to this many states, a delay has its textbook realisation.
PLAIN_STATES = 20


def delay_response(time: Timebase, delay: float, omega: Array) -> Array:
    """Return the exact response of a delay, which is in samples, or in seconds in continuous time."""
    return np.exp(-1j * omega * time.period * delay)


def _pade(time: Timebase, delay: float, order: int) -> System:
    """Return the Padé approximant, which is the all-pass system whose poles are those of a Bessel filter."""
    poles = scipy.signal.besselap(order, norm="delay")[1] * 2 / delay
    basis = Basis(time, sections_of(np.where(np.abs(poles.imag) < 1e-9 * np.abs(poles), poles.real, poles)))
    sign = (-1.0) ** order
    return System(basis.A, basis.b, -sign * basis.b.T, np.full((1, 1), sign), time)


def _fitted(time: Timebase, delay: float, bands: Bands, extra: int) -> System:
    """Fit the delay on the bands alone, with about one state for each radian of phase that it has there."""
    seconds, exponents = delay * time.period, []
    for low, high in bands:
        pairs = int((high - low) * seconds / 2) + extra
        depth = min(max((high - low) / 2, 2 / seconds), 2 * pairs / seconds)
        exponents.append(-depth + 1j * (low + (high - low + 1e-3 * depth) * (np.arange(pairs) + 0.5) / pairs))
    poles = time.poles(np.concatenate(exponents))
    basis = Basis(time, [np.array([pole, pole.conjugate()]) for pole in poles])
    omega = spread(bands, 4 * basis.order)
    phi, target = basis(omega), delay_response(time, delay, omega)
    c = sl.lstsq(np.vstack([phi.real, phi.imag]), np.append(target.real, target.imag), cond=1e-11)[0]
    return System(basis.A, basis.b, c[None], np.zeros((1, 1)), time)


def delay_system(time: Timebase, delay: float, bands: Bands, accuracy: float = 1e-8) -> System:
    """Return a stable system that matches a delay on the bands, exactly or to about `accuracy`."""
    if delay == 0:
        return System.static(np.ones((1, 1)), time)
    if time.discrete and delay <= PLAIN_STATES:
        n = int(delay)
        return System(np.eye(n, k=1), np.eye(n)[:, -1:], np.eye(1, n), np.zeros((1, 1)), time)
    omega = spread(bands, 101)
    orders = range(1, 1 if time.discrete else PLAIN_STATES + 1)
    candidates = [(_pade, (order,)) for order in orders] + [
        (_fitted, (bands, extra)) for extra in (2, 4, 8, 12)
    ]
    for build, arguments in candidates:
        system = build(time, delay, *arguments)  # type: ignore[operator]
        if np.abs(system(omega)[:, 0, 0] - delay_response(time, delay, omega)).max() < accuracy:
            break
    return system
