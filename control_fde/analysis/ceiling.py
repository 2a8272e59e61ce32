"""The best that any linear filter can do: the ceiling of a detector and the floor of an estimator."""

import numpy as np

from ..lti.arrays import Array, adjoint
from ..lti.bands import Bands, intervals
from ..lti.norms import Curve, least_gain, resolving_grid
from ..lti.system import System

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def _integrate(curve: Curve, edges: Array) -> float:
    """Integrate by Gauss–Legendre panels, halving those whose halves disagree with them."""

    def panels(low: Array, high: Array) -> Array:
        half = (high - low) / 2
        points = (low + half)[:, None] + half[:, None] * _NODES
        return curve(points.ravel()).reshape(points.shape) @ _WEIGHTS * half

    low, high = edges[:-1], edges[1:]
    values, total = panels(low, high), 0.0
    for _ in range(30):
        if not np.isfinite(values).all():
            return np.inf
        middle = (low + high) / 2
        low, high = np.append(low, middle), np.append(middle, high)
        halves = panels(low, high)
        error = np.abs(halves.reshape(2, -1).sum(axis=0) - values)
        rough = np.tile(error > 1e-7 * (total + halves.sum()), 2)
        total += halves[~rough].sum()
        low, high, values = low[rough], high[rough], halves[rough]
        if not 0 < len(values) < 2000:
            break
    return float(total + values.sum())


def least_noise_density(faults: Array, noise: Array, each: bool) -> Array:
    """Return, at each frequency, the least noise power of a filter that has unit gain from the faults."""
    U, s, _ = np.linalg.svd(noise, full_matrices=False)
    # A direction with no noise has no fault either, once the floor has been added.
    inverse = np.divide(1, s, out=np.zeros_like(s), where=s > 1e-8 * np.maximum(s[:, :1], 1e-4))
    whitened = inverse[:, :, None] * (adjoint(U) @ faults)
    norms = np.linalg.norm(whitened, axis=1)
    if not norms.all():
        return np.full(len(faults), np.inf)
    if each:
        return 1 / norms.min(axis=1) ** 2
    # The faults may have very different units, so invert with their columns normalised.
    whitened = whitened / norms[:, None, :]
    if not least_gain(whitened).all():
        return np.full(len(faults), np.inf)
    return np.sum(np.abs(np.linalg.pinv(whitened, 0) / norms[:, :, None]) ** 2, axis=(1, 2))


def least_noise(source: System, faults: list[int], noise: Array, bands: Bands, each: bool = False) -> float:
    """Return the least noise variance L of any linear filter that has unit gain from the faults on the bands.

    `source` is a stable generator of all the residuals, with nearly white noise. The ceiling of the SNR is 1/L.
    """
    both = source.scaled(right=np.hstack([np.eye(len(noise))[:, faults], noise]))

    def density(omega: Array) -> Array:
        response = both(omega)
        return least_noise_density(response[:, :, : len(faults)], response[:, :, len(faults) :], each)

    total, exponents = 0.0, source.time.exponents(source.poles)
    for band in intervals(bands):
        grid = resolving_grid((band,), exponents, points=17)
        total += _integrate(density, np.append(grid[:-1:4], band[1]))
    return total * source.time.period / np.pi
