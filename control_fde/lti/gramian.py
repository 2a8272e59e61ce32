"""Real factors of Gramians, and the realisation in which the two Gramians are equal."""

import numpy as np

from .arrays import Array
from .system import System

# A state whose Hankel singular value is below this share of the largest holds only rounding errors.
_NEGLIGIBLE = 1e-14


def compressed(factor: Array) -> Array:
    """Return a factor of the same covariance, with no more columns than rows."""
    return np.asarray(np.linalg.qr(factor.T, mode="r")).T


def real_gramian_factor(system: System) -> Array:
    """Return a real Z with Z Zᵀ the state covariance of a stable system under unit white noise."""
    factor = system.gramian_factor()
    return compressed(np.hstack([factor.real, factor.imag]))


def balancing_maps(system: System) -> tuple[Array, Array]:
    """Return the maps into and back from the states of a stable system that are as easy to reach as to see."""
    units = system.balancing()
    system = system.rescaled(units)
    reach, see = real_gramian_factor(system), real_gramian_factor(system.transposed())
    left, values, right = np.linalg.svd(see.T @ reach)
    kept = values > _NEGLIGIBLE * values.max(initial=0)
    into = (left[:, kept] / np.sqrt(values[kept])).T @ see.T
    back = reach @ right[kept].T / np.sqrt(values[kept])
    # Rounding leaves the two short of being inverses, most of all in the weakest states.
    return np.linalg.solve(into @ back, into) / units, units[:, None] * back


def projected(system: System, into: Array, back: Array) -> System:
    """Return the system in the states `into` times its own, where `back` is a right inverse of `into`."""
    A = into @ system.shifted @ back + system.time.offset * np.eye(len(into))
    return System(A, into @ system.B, system.C @ back, system.D, system.time)


def balanced_realization(system: System) -> System:
    """Return a stable system in the states of `balancing_maps`, the most important first."""
    return projected(system, *balancing_maps(system))
