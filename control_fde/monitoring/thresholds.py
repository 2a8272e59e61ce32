"""Thresholds that the mean norm of a noisy residual exceeds at no more than a given rate."""

import math

import numpy as np
from scipy import optimize

from .noise import Noise

BOUNDS = {
    "gaussian": "Gaussian",
    "subgaussian": "sub-Gaussian (Gaussian, uniform or symmetric two-point, for instance)",
    "union": "sub-Gaussian (Gaussian, uniform or symmetric two-point, for instance)",
    "chebyshev": "of any distribution",
}

# The eigenvalues of a covariance of this size take a few seconds, and their cost is cubic.
LARGEST_COVARIANCE = 4000


def noise_threshold(noise: Noise, rate: float, window: int, bound: str) -> float:
    """Return a level that the mean norm over `window` samples exceeds with probability at most `rate`."""
    outputs = noise.outputs
    if bound == "union":
        return noise.rms * math.sqrt(2 * outputs * (math.log(2 * window * outputs) - math.log(rate)))
    if bound == "chebyshev":
        return noise.rms * math.sqrt(window * outputs) / math.sqrt(rate)

    # A window that is too long is covered by pieces, which share the rate.
    pieces = math.ceil(window / max(LARGEST_COVARIANCE // outputs, 1))
    length = math.ceil(window / pieces)
    # The squared mean norm is at most the mean squared norm, a quadratic form in the noise.
    weights = noise.window_eigenvalues(length) * pieces / window
    quantile = chi_square_quantile if bound == "gaussian" else subgaussian_quantile
    return math.sqrt(quantile(weights, rate / pieces))


def subgaussian_quantile(weights: np.ndarray, rate: float) -> float:
    """Bound the upper quantile of a quadratic form of sub-Gaussian noise (Hsu, Kakade and Zhang)."""
    t = -math.log(rate)
    return float(weights.sum() + 2 * math.sqrt(t * (weights @ weights)) + 2 * t * weights.max())


def chi_square_quantile(weights: np.ndarray, rate: float) -> float:
    """Return the level that a weighted sum of squared normal variables exceeds with probability `rate`."""
    scale = weights.max()
    weights = weights / scale

    def excess(log_level: float) -> float:
        return _log_tail(weights, math.exp(log_level)) - math.log(rate)

    high = math.log(subgaussian_quantile(weights, rate))
    step = 2 * math.sqrt(weights @ weights) / weights.sum()
    while excess(high - step) < 0:
        high, step = high - step, 2 * step
    return float(scale * math.exp(optimize.brentq(excess, high - step, high, xtol=1e-12)))


def _log_tail(weights: np.ndarray, level: float) -> float:
    """Return the log of the probability that the sum exceeds `level`. The largest weight is 1.

    The probability is the integral of M(s) exp(-s level) / (2 pi j s) up a contour that crosses the real
    axis between 0 and 1/2, where M is the moment generating function. Through the saddle point nothing
    cancels, so a tiny probability keeps its relative accuracy. Bending the contour to the right makes the
    integrand die quickly even for a single weight, and the trapezoidal rule converges geometrically.
    """

    def slope(s: float) -> float:
        return float(np.sum(weights / (1 - 2 * weights * s))) - level

    centre = min(0.25, 1 / math.sqrt(2 * weights @ weights))  # clear of the pole at 0
    if slope(centre) < 0:
        centre = optimize.brentq(slope, centre, 0.5 - 0.25 / level)
    elif slope(-centre) > 0:
        centre = optimize.brentq(slope, -len(weights) / level, -centre)
    tilted = 2 * weights / (1 - 2 * weights * centre)
    width = min(abs(centre), 1 / math.sqrt(tilted @ tilted))

    total, spacing = 0.0, 1 / 16
    for start in range(0, 1280, 32):
        u = spacing * (np.arange(start, start + 32) + 0.5)
        shift = width * (0.4 * (np.cosh(u) - 1) + 1j * np.sinh(u))
        tangent = width * (0.4 * np.sinh(u) + 1j * np.cosh(u))
        exponent = -0.5 * np.log(1 - np.outer(shift, tilted)).sum(axis=1) - shift * level
        terms = np.exp(exponent) * tangent / (centre + shift)
        total += terms.imag.sum()
        if abs(terms[-1]) < 1e-16 * abs(total):
            break
    at_centre = -0.5 * np.log1p(-2 * weights * centre).sum() - centre * level
    integral = total * spacing / math.pi
    if centre < 0:  # the contour has moved across the pole at 0, whose residue is 1
        return math.log1p(math.exp(at_centre) * integral)
    return float(at_centre + math.log(integral))
