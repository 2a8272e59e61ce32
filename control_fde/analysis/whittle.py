"""The powers of the parts of faults, fitted to whitened innovations by Whittle's likelihood.

The Fourier coefficients of a long record are nearly independent, with the covariance I + G diag(spectra) G*
(P. Whittle, "The analysis of multiple stationary time series", 1953).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..lti.arrays import Array, adjoint, nonzero
from ..lti.system import System
from .spectra import Part

# The share of a record under Hann's taper. More of it hides a fault near an end, and less lets a step leak.
_TAPERED = 0.35
# Neighbouring frequencies are pooled into cells of this relative width.
_CELL = 0.04
# The rounds of multiplicative updates before each look for parts to drop.
_ROUNDS = (30, 15, 10)
# Two faults are told apart if the one, put in the place of the other, would lose this many nats.
_DISTINCT = 5.0
# A direction with less than this share of the power at its frequency is lost in rounding.
_RANGE = 1e-12


@dataclass(frozen=True, eq=False)
class Fit:
    """The parts that a record needs."""

    parts: list[Part]
    powers: Array
    #: For each part, the independent values that one sample tells of its noise, at most 1.
    bandwidths: Array


def _scores(gains: Array, spectra: Array, covariances: Array) -> tuple[Array, Array]:
    """Return g* S⁻¹ Ŝ S⁻¹ g and g* S⁻¹ g for each fault. Their difference is the gradient by its spectrum."""
    S = (gains * spectra[:, None]) @ adjoint(gains)
    noise = 1 + _RANGE * np.trace(S + covariances, axis1=1, axis2=2).real
    W = np.linalg.solve(S + noise[:, None, None] * np.eye(gains.shape[1]), gains)
    seen, expected = (np.abs(np.sum(W.conj() * M, axis=1).real) for M in (covariances @ W, gains))
    return seen, expected


class Periodogram:
    """The tapered periodogram of records of one length, pooled into cells, in the directions of the faults."""

    def __init__(self, channel: System, samples: int, parts: Sequence[Part]) -> None:
        self.parts, self.faults = list(parts), np.array([part.fault for part in parts])
        self.samples, steps = samples, np.arange(samples)
        # The frequencies lie halfway between the usual ones, so that a random walk has a finite spectrum at each.
        self.omega = omega = (2 * steps[: (samples + 1) // 2] + 1) * channel.time.nyquist / samples
        taper = (
            np.sin(np.pi * np.minimum((np.minimum(steps, steps[::-1]) + 0.5) / (_TAPERED * samples), 0.5))
            ** 2
        )
        self._taper = taper / np.linalg.norm(taper)
        # The share of the Fourier coefficients that the taper leaves independent.
        self._independent = 1 / (samples * np.sum(self._taper**4))

        Q, R = np.linalg.qr(channel(omega))
        phases = np.exp(1j * np.angle(np.diagonal(R, axis1=1, axis2=2)))
        self._directions, R = adjoint(Q * phases[:, None]), R / phases[:, :, None]
        edges = np.searchsorted(omega, np.ravel([np.linspace(*part.band, 3) for part in parts]))
        graded = np.exp(np.arange(0, np.log(len(omega)), _CELL)).astype(int)
        self._starts = np.setdiff1d([0, *graded, *edges], len(omega))
        self._sizes = np.diff(self._starts, append=len(omega))
        middles = self._starts + self._sizes // 2
        self._omega, self._gains = omega[middles], R[middles]
        self._densities = self._pooled(np.array([part.density(omega) for part in parts]).T)

    def _pooled(self, values: Array) -> Array:
        return (np.add.reduceat(values, self._starts).T / self._sizes).T

    def _transform(self, signals: Array) -> Array:
        window = self._taper * np.exp(-1j * np.pi * np.arange(self.samples) / self.samples)
        return np.fft.fft(signals * window[:, None], axis=0)[: len(self._directions), :, None]

    def covariances(self, residual: Array, estimate: Array) -> Array:
        """Return the covariance in each cell of innovations that are `residual` plus the response to `estimate`.

        A taper smears a large fault into the directions of the others. The part that is already estimated is
        tapered before it passes the channel, and so stays in its own direction.
        """
        X = self._coefficients(residual, estimate)
        return self._pooled(X @ adjoint(X))

    def _coefficients(self, residual: Array, estimate: Array) -> Array:
        gains = np.repeat(self._gains, self._sizes, axis=0)
        return self._directions @ self._transform(residual) + gains @ self._transform(estimate)

    def posterior(self, residual: Array, estimate: Array, fit: Fit) -> Array:
        """Return the (frequencies, faults) periodogram that the faults are expected to have had in this record."""
        gains, X = np.repeat(self._gains, self._sizes, axis=0), self._coefficients(residual, estimate)
        spectra = np.zeros((len(gains), gains.shape[2]))
        for part, power in zip(fit.parts, fit.powers, strict=True):
            spectra[:, part.fault] += power * part.density(self.omega)
        seen, expected = _scores(gains, spectra, X @ adjoint(X))
        return spectra**2 * seen + spectra * np.maximum(1 - spectra * expected, 0)

    def fit(self, covariances: Array, records: float = 1.0) -> Fit:
        """Fit the powers to the mean of the `covariances` of so many records."""
        counts = self._independent * records * self._sizes
        floors = np.array([part.floor for part in self.parts])
        nats = np.array([part.price for part in self.parts])
        # Each part starts with the power to explain the record alone, so that none is favoured.
        reach = self._densities * np.sum(np.abs(self._gains) ** 2, axis=1)[:, self.faults]
        weights = counts[:, None] * (reach / nonzero(reach.max(axis=0))) ** 2
        powers = (
            np.trace(covariances, axis1=1, axis2=2).real @ weights / nonzero(np.sum(weights * reach, axis=0))
        )
        for rounds in _ROUNDS:
            for _ in range(rounds):
                scores = _scores(self._gains, self._spectra(powers), covariances)
                seen, expected = (self._densities * score[:, self.faults] for score in scores)
                powers = powers * (counts @ seen) / nonzero(counts @ expected)
            # Without a part, its share of the power in its direction would be left unexplained.
            shares = np.minimum(powers * expected, 1 - _RANGE)
            powers[counts @ (shares / (1 - shares) + np.log1p(-shares)) < nats] = 0
        # The standard error of a power is one over the root of its Fisher information.
        errors, mimicry = 1 / np.sqrt(nonzero(counts @ expected**2)), self._mimicry(powers, counts)
        powers = np.maximum(powers, np.where(floors > 0, floors * errors, mimicry * (mimicry > errors)))
        bandwidths = (self._sizes @ expected) ** 2 / nonzero(self._sizes @ expected**2) / self._sizes.sum()
        kept = np.flatnonzero(powers)
        return Fit([self.parts[k] for k in kept], powers[kept], bandwidths[kept])

    def _spectra(self, powers: Array) -> Array:
        return self._densities * powers @ np.eye(self._gains.shape[2])[self.faults]

    def _mimicry(self, powers: Array, counts: Array) -> Array:
        """Return the power at which each part would stand in for another fault that looks like its own.

        The likelihood alone would give all to one of the two, on next to no evidence.
        """
        products, spectra = np.abs(adjoint(self._gains) @ self._gains), self._spectra(powers)
        squares, mimicry = np.diagonal(products, axis1=1, axis2=2), np.zeros(len(powers))
        lows, highs = np.transpose([part.band for part in self.parts])
        within = counts[:, None] * ((self._omega[:, None] >= lows) & (self._omega[:, None] <= highs))
        for fitted, other in permutations(range(squares.shape[1]), 2):
            shared = spectra[:, fitted] * products[:, fitted, other] ** 2 / nonzero(squares[:, other])
            rest = np.maximum((1 - _RANGE) * spectra[:, fitted] * squares[:, fitted] - shared, 0)
            if counts @ (rest - np.log1p(rest)) < _DISTINCT:
                needed = shared @ within / nonzero(squares[:, other] @ (within * self._densities))
                mimicry = np.maximum(mimicry, needed * (self.faults == other))
        return mimicry
