"""Second-order statistics of a stable discrete system that is driven by white noise."""

from dataclasses import dataclass, replace

import control as ct
import numpy as np
from scipy import linalg

from ..lti.gramian import real_gramian_factor
from ..lti.system import System
from ..lti.timebase import Discrete

# Below this share of the largest standard deviation, a direction holds only rounding errors.
_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Noise:
    """The stationary output of (A, B, C, D) under white noise of unit variance.

    The state covariance is kept as its factor Z. A direction whose variance is 1e-12 of the largest then
    still has ten good digits, where the covariance itself would leave it four.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    Z: np.ndarray

    @classmethod
    def of(cls, system: ct.StateSpace | System) -> "Noise":
        """Return the statistics of a system's output."""
        system = System(system.A, system.B, system.C, system.D, Discrete(True))
        if system.decay <= 0:
            raise ValueError("the filter is not stable, so its output never settles; design it again")
        return cls(*system.matrices, real_gramian_factor(system))

    def weighted(self, weight: np.ndarray) -> "Noise":
        """Return the statistics of `weight` times the output."""
        return replace(self, C=weight @ self.C, D=weight @ self.D)

    @property
    def outputs(self) -> int:
        """The number of outputs."""
        return len(self.C)

    @property
    def factor(self) -> np.ndarray:
        """A matrix F whose product with its own transpose is the output's covariance."""
        return np.hstack([self.C @ self.Z, self.D])

    @property
    def rms(self) -> float:
        """The root of the output's mean squared norm, which is the H2 norm."""
        return float(np.linalg.norm(self.factor))

    def autocovariance(self, count: int) -> np.ndarray:
        """Return the mean of r(k + lag) r(k)ᵀ for the first `count` lags, along the first axis."""
        lags = np.empty((count, self.outputs, self.outputs))
        factor = self.factor
        lags[0] = factor @ factor.T
        cross = np.hstack([self.A @ self.Z, self.B]) @ factor.T
        for lag in range(1, count):
            lags[lag] = self.C @ cross
            cross = self.A @ cross
        # Fast poles decay into subnormal numbers, on which LAPACK crawls.
        lags[np.abs(lags) < 1e-30 * np.abs(lags[0]).max()] = 0
        return lags

    def window_eigenvalues(self, window: int) -> np.ndarray:
        """Return the positive eigenvalues of the covariance of `window` stacked outputs."""
        lags, p = self.autocovariance(window), self.outputs
        column = lags.reshape(-1, p)
        lower = np.zeros((window * p, window * p), order="F")
        for start in range(0, window * p, p):
            lower[start:, start : start + p] = column[: window * p - start]
        values = linalg.eigvalsh(lower, lower=True, overwrite_a=True, check_finite=False)
        return values[values > 0]


def whitening(factor: np.ndarray) -> np.ndarray:
    """Return W for which W F has orthonormal rows, leaving out the directions in which F is zero."""
    directions, deviations, _ = np.linalg.svd(factor, full_matrices=False)
    kept = deviations > _RANK_TOLERANCE * deviations[0]
    return directions[:, kept].T / deviations[kept, None]
