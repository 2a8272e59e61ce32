"""Models of a fault as filtered noise."""

import numpy as np

from ..lti.arrays import Array
from ..lti.system import System
from ..lti.timebase import Timebase

#: A band is at least this wide, in rad/sample, so that a single frequency is still a stable filter.
NARROWEST = 1e-7


def _ladder(order: int) -> tuple[Array, Array, Array]:
    """Return A, B, C of the Butterworth low-pass at 1 rad/s, as an LC ladder with one resistor: A + Aᵀ + BBᵀ = 0."""
    sines = np.sin((2 * np.arange(order) + 1) * np.pi / (2 * order))
    elements = [sines[0]]
    for k in range(1, order):
        elements.append(sines[k] * sines[k - 1] / (np.cos(k * np.pi / (2 * order)) ** 2 * elements[-1]))
    links = np.diag(1 / np.sqrt(np.multiply(elements[1:], elements[:-1])), -1)
    B = np.sqrt(2 / elements[0]) * np.eye(order, 1)
    A, C = links - links.T - B @ B.T / 2, np.eye(order)[-1:]
    return A, B, C / -(C @ np.linalg.solve(A, B))


def _analogue(low: float, high: float, order: int) -> tuple[Array, Array, Array, Array]:
    """Move the ladder to a band of the imaginary axis. Each of these substitutions keeps its Gramian."""
    A, B, C = _ladder(order)
    if np.isinf(high):
        inverse, root = np.linalg.inv(A), np.sqrt(low)
        return low * inverse, root * inverse @ B, -root * C @ inverse, np.ones((1, 1))
    root = np.sqrt(high - low)
    A, B, C = root**2 * A, root * B, root * C
    if low > 0:
        turn = np.sqrt(low * high) * np.eye(order)
        A, B, C = np.block([[A, turn], [-turn, 0 * A]]), np.vstack([B, 0 * B]), np.hstack([C, 0 * C])
    return A, B, C, np.zeros((1, 1))


def band_filter(time: Timebase, low: float, high: float, order: int) -> System:
    """Return the Butterworth filter with a peak gain of 1 and half of its power at `low` and `high`, in rad/s.

    A band that touches 0 or the Nyquist frequency takes `order` states, one that touches both takes none, and any
    other twice as many. Under unit white noise the covariance of the states is I, however narrow the band.
    """
    high = min(high, time.nyquist)
    if time.discrete and (high - low) * time.period < NARROWEST:
        centre, half = (low + high) / 2, NARROWEST / (2 * time.period)
        low, high = max(centre - half, 0.0), min(centre + half, time.nyquist)
    if low == 0 and high == time.nyquist:
        return System.static(np.ones((1, 1)), time)
    if not time.discrete:
        return System(*_analogue(low, high, order), time)
    edges = np.tan(low * time.period / 2), np.inf if high == time.nyquist else np.tan(high * time.period / 2)
    A, B, C, D = _analogue(*edges, order)
    I, root = np.eye(len(A)), np.sqrt(2)
    inverse = np.linalg.inv(I - A)
    return System(I + 2 * inverse @ A, root * inverse @ B, root * C @ inverse, D + C @ inverse @ B, time)
