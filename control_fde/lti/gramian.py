"""Real factors of Gramians, and the states in which the two Gramians are equal."""

import numpy as np

from .arrays import Array
from .system import System


def compressed(factor: Array) -> Array:
    """Return a factor of the same covariance, with no more columns than rows."""
    return np.asarray(np.linalg.qr(factor.T, mode="r")).T


def real_gramian_factor(system: System) -> Array:
    """Return a real Z with Z Zᵀ the state covariance of a stable system under unit white noise."""
    factor = system.gramian_factor()
    return compressed(np.hstack([factor.real, factor.imag]))


def balancing_maps(system: System, tolerance: float = 1e-14, most: int | None = None) -> tuple[Array, Array]:
    """Return the maps into and back from the balanced states of a stable system, the most important first.

    They keep the states, or `most` of them, whose Hankel values are over `tolerance` of the largest.
    """
    if not system.nstates:
        return system.A, system.A
    reach, observe = real_gramian_factor(system), real_gramian_factor(system.transposed())
    U, s, Vt = np.linalg.svd(observe.T @ reach)
    # Values at the level of the factors' rounding belong to no state at all.
    floor = 1e-14 * np.linalg.norm(np.abs(observe.T) @ np.abs(reach))
    n = min(int(np.sum(s > max(tolerance * s[0], floor))), len(s) if most is None else most)
    return (observe @ U[:, :n] / np.sqrt(s[:n])).T, reach @ Vt[:n].T / np.sqrt(s[:n])


def projected(system: System, into: Array, back: Array) -> System:
    """Return the system in the states `into` times its own, where `back` is a right inverse of `into`."""
    A = into @ system.shifted @ back + system.time.offset * np.eye(len(into))
    return System(A, into @ system.B, system.C @ back, system.D, system.time)
