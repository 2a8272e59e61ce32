"""The best that any linear filter can do: the ceiling of a detector and the floor of an estimator."""

import numpy as np

from ..lti.arrays import Array, adjoint, nonzero
from ..lti.bands import Bands, intervals
from ..lti.norms import Curve, least_gain, resolving_grid
from ..lti.system import System

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
# Noise below this share of the loudest direction's is lost in rounding.
_QUIET = 1e-8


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
    faults, quiet = adjoint(U) @ faults, _QUIET * np.maximum(s[:, :1], 1e-4)
    # A direction with no noise has no fault either, once the floor has been added, unless the frequency is that
    # of an undamped mode. There the fault has an infinite gain, which the observer turns into a notch in the noise.
    rounding = np.abs(faults) < 1e-6 * np.linalg.norm(faults, axis=1, keepdims=True)
    whitened = np.where((s < quiet)[:, :, None] & rounding, 0, faults) / np.maximum(s, quiet)[:, :, None]
    norms = np.linalg.norm(whitened, axis=1)
    if each:
        with np.errstate(divide="ignore"):
            return 1 / norms.min(axis=1) ** 2
    # The faults may have very different units, so invert with their columns normalised.
    norms = nonzero(norms)
    whitened = whitened / norms[:, None, :]
    density = np.sum(np.abs(np.linalg.pinv(whitened, 0) / norms[:, :, None]) ** 2, axis=(1, 2))
    return np.where(least_gain(whitened) > 0, density, np.inf)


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


def least_noise_near(
    source: System, faults: list[int], noise: Array, omega: Array, width: float, each: bool
) -> float:
    """Return the least noise variance for single frequencies, with each counted as a narrow band."""
    at, beside = (
        least_noise_density(response[:, :, faults], response @ noise, each)
        for response in (source(omega), source(omega + width))
    )
    # On an undamped mode the density is 0, which says nothing of a band around it.
    return float(np.where(at > 1e-6 * beside, at, beside).sum()) * width * source.time.period / 2
