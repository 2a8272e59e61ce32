"""Models of a fault as filtered noise: a sum of independent parts, each with a power of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.linalg as sl

from ..lti.arrays import Array
from ..lti.bands import Band, Bands
from ..lti.system import System
from ..lti.timebase import Timebase

#: A band is at least this wide, in rad/sample, so that a single frequency is still a stable filter.
NARROWEST = 1e-7
#: The equal parts of a band whose powers are fitted.
PARTS = 8
#: The nats that a part outside the declared bands must gain. There a plant may be nearly blind, so noise reads large.
SURPRISE = 7.0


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


@dataclass(frozen=True, eq=False)
class Part:
    """One term of a fault: white noise through `shape`. The variance of that noise is the part's power."""

    fault: int
    shape: System
    #: The frequencies that hold most of it, in rad/s.
    band: Band
    #: Its least power, as a share of the power that a log could just show. With 0 a fit may drop it.
    floor: float = 0.0
    #: The nats that it must add to the likelihood to rise above its floor.
    price: float = 1.0

    @classmethod
    def over(cls, fault: int, time: Timebase, band: Band, order: int = 2, **limits: float) -> "Part":
        """Return the part that fills a band."""
        return cls(fault, band_filter(time, *band, order), band, **limits)

    def density(self, omega: Array) -> Array:
        """Return its spectrum at unit power."""
        return np.abs(self.shape(omega)[:, 0, 0]) ** 2


def resolution_of(time: Timebase, samples: int) -> float:
    """Return the narrowest part that a tapered record resolves, in rad/s."""
    return min(4 / samples, 1) * time.nyquist


def widened(band: Band, width: float, nyquist: float) -> Band:
    """Return the band, made at least this wide."""
    spare = max(width - (band[1] - band[0]), 0.0) / 2
    return max(band[0] - spare, 0.0), min(band[1] + spare, nyquist)


def subdivided(bands: Bands, resolution: float, most: int = PARTS) -> list[Band]:
    """Cut each band into equal parts no narrower than `resolution`, and a part that starts at 0 into octaves."""
    parts: list[Band] = []
    for low, high in bands:
        edges = list(np.linspace(low, high, int(np.clip((high - low) / resolution, 1, most)) + 1))
        while low == 0 and edges[1] > 2 * resolution:
            edges.insert(1, edges[1] / 2)
        parts += pairwise(edges)
    return parts


def generator(parts: Sequence[Part], faults: int) -> System:
    """Return the system from the parts' noises to the faults."""
    A, B, C, D = (
        sl.block_diag(*blocks) for blocks in zip(*(part.shape.matrices for part in parts), strict=True)
    )
    sums = np.eye(faults)[:, [part.fault for part in parts]]
    return System(A, B, sums @ C, sums @ D, parts[0].shape.time)
