"""The spectra of faults: spread evenly over their bands, or found in records of the innovations."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..lti.arrays import Array
from ..lti.bands import Bands, intervals
from ..lti.gramian import real_gramian_factor
from ..lti.system import System
from .learning import PIECE, Learner
from .spectra import SURPRISE, Part, resolution_of, subdivided, widened
from .whittle import Periodogram

# No smoother runs on the final fit, so its parts can be many and steep.
_PARTS, _ORDER = 16, 4
# The turns of the smoother, which here only has to keep a large fault out of the others' spectra.
_TURNS = 3
# The nodes and weights of the Gauss rule on each panel, and the radians by which a response may turn across one.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_TURN = 2.5
# The spectrum of an onset is followed up to this multiple of its corner.
_ONSET_REACH = 8


@dataclass(frozen=True, eq=False)
class Spectra:
    """How the variances of independent signals are spread over the frequencies, in rad/s."""

    #: The (frequencies, signals) variance per rad/s, to be interpolated linearly.
    omega: Array
    densities: Array
    #: The frequencies at which a density jumps, and the poles near which it changes fast, as exponents.
    edges: Array
    exponents: Array
    #: The single frequencies, and the (frequencies, signals) variance at each.
    lines: Array
    variances: Array

    def at(self, omega: Array) -> Array:
        """Return the densities at some frequencies."""
        return np.transpose([np.interp(omega, self.omega, column, 0, 0) for column in self.densities.T])

    def sizes(self) -> Array:
        """Return the RMS size of each signal."""
        return np.sqrt(np.trapezoid(self.densities, self.omega, axis=0) + self.variances.sum(axis=0))

    def plus(self, other: "Spectra") -> "Spectra":
        """Return the spectra of the sums of these signals and those."""
        omega, lines = np.union1d(self.omega, other.omega), np.union1d(self.lines, other.lines)
        variances = np.zeros((len(lines), self.densities.shape[1]))
        for term in (self, other):
            variances[np.isin(lines, term.lines)] += term.variances
        edges, exponents = np.union1d(self.edges, other.edges), np.append(self.exponents, other.exponents)
        return Spectra(omega, self.at(omega) + other.at(omega), edges, exponents, lines, variances)

    def quadrature(self, cascade: Array, others: Array, lag: float) -> tuple[Array, Array]:
        """Return frequencies, and the (frequencies, signals) variances that they stand for.

        They resolve a delay of `lag` seconds, and the poles, as exponents, of a `cascade` and of some `others`.
        """
        # A close fit leaves an error that swings like a Chebyshev polynomial, however far off its poles lie.
        shares = np.sin(np.linspace(0, np.pi / 2, len(cascade) // 2 + 2, endpoint=False)) ** 2
        edges = np.union1d(self.edges, self.edges[:-1, None] + np.diff(self.edges)[:, None] * shares)
        poles = np.concatenate([cascade, others, self.exponents])
        for _ in range(30):
            low, high = edges[:-1], edges[1:]
            distances = np.abs(poles - 1j * np.clip(poles.imag, low[:, None], high[:, None]))
            # The phases of a cascade add up.
            rates = np.sum(-cascade.real / distances[:, : len(cascade)] ** 2, axis=1) / 4
            rates += 1 / distances.min(axis=1, initial=np.inf) + lag / 2
            coarse = rates * (high - low) > _TURN
            if not coarse.any():
                break
            edges = np.union1d(edges, (low + high)[coarse] / 2)
        halves = np.diff(edges)[:, None] / 2
        omega = (edges[:-1, None] + halves * (1 + _NODES)).ravel()
        variances = np.vstack([self.at(omega) * (halves * _WEIGHTS).reshape(-1, 1), self.variances])
        omega, first = np.unique(np.append(omega, self.lines), return_index=True)
        used = variances[first].any(axis=1)
        return omega[used], variances[first][used]


def even_spectra(bands: Sequence[Bands], sizes: Sequence[float]) -> Spectra:
    """Spread each signal's squared size evenly over its bands. Of n bands, a single frequency takes 1/n."""
    edges = np.unique([edge for own in bands for band in own for edge in band])
    lines = np.unique([low for own in bands for low, high in own if low == high])
    omega = np.sort(np.append(edges, np.nextafter(edges, np.inf)))
    densities, variances = np.zeros((len(omega), len(bands))), np.zeros((len(lines), len(bands)))
    for k, (own, size) in enumerate(zip(bands, sizes, strict=True)):
        share, width = size**2 / len(own), sum(high - low for low, high in own)
        variances[np.isin(lines, [low for low, high in own if low == high]), k] = share
        for low, high in intervals(own):
            densities[(omega > low) & (omega <= high), k] = share * len(intervals(own)) / width
    return Spectra(omega, densities, edges, np.zeros(0), lines, variances)


def onset_spectra(top: float, nyquist: float, sizes: Array) -> Spectra:
    """Return the spectra of signals of these sizes that rise at the rate `top`, as the edge of a step does."""
    end = min(_ONSET_REACH * top, nyquist)
    omega = np.linspace(0, end, 100)
    densities = np.outer(2 / np.pi * top / (omega**2 + top**2), sizes**2)
    return Spectra(omega, densities, np.array([0, end]), np.array([-top]), np.zeros(0), densities[:0])


def _sharp_parts(channel: System, bands: Sequence[Bands], samples: int) -> list[Part]:
    time, parts = channel.time, []
    resolution = resolution_of(time, samples)
    for fault, declared in enumerate(bands):
        own = tuple(widened(band, resolution, time.nyquist) for band in declared)
        parts += [
            Part.over(fault, time, band, _ORDER, price=2) for band in subdivided(own, resolution, _PARTS)
        ]
        parts += [Part.over(fault, time, band, 2 * _ORDER, floor=0.01, price=2) for band in own]
        # The edges of steps, and whatever else lies outside the bands.
        parts.append(Part.over(fault, time, (0.0, resolution), 1, price=SURPRISE))
        parts.append(Part.over(fault, time, (0.0, time.nyquist), price=SURPRISE))
    return parts


def fitted_spectra(
    records: Sequence[tuple[Array, Array]], channel: System, bands: Sequence[Bands]
) -> tuple[Spectra, Spectra]:
    """Return the mean spectra of the inputs of `channel` over records of its noisy output, from unknown starts.

    Each record is the (samples, outputs) whitened innovations, and the marks of its usable samples. The first
    result is smooth. The second is as fine as the records allow, and so tells better what a filter does to them.
    """

    @cache
    def prepared(samples: int) -> tuple[Learner, Periodogram]:
        parts = _sharp_parts(channel, bands, samples)
        return Learner(channel, bands, samples), Periodogram(channel, samples, parts)

    # In these directions of the first state, the transients are orthonormal.
    _, s, Vt = np.linalg.svd(real_gramian_factor(channel.transposed()).T)
    directions = Vt.T * np.where(s > 1e-10 * s.max(initial=0), 1 / np.maximum(s, 1e-300), 0)
    powers: dict[Part, float] = defaultdict(float)
    total, lines = 0, []
    for innovations, marks in records:
        count = -(-len(marks) // PIECE)
        length = len(marks) // count
        learn, periodogram = prepared(length)
        for begin in range(0, count * length, length):
            e, usable = innovations[begin : begin + length], marks[begin : begin + length]
            result = learn(e, usable, start=directions * np.linalg.norm(e[usable]), turns=_TURNS)
            signals = learn.residual(e, usable, result), result.faults
            fit = periodogram.fit(periodogram.covariances(*signals), usable.mean())
            lines.append((periodogram.omega, 2 * periodogram.posterior(*signals, fit)))
            for part, power in zip(fit.parts, fit.powers, strict=True):
                powers[part] += power * length
            total += length
    finest = max((omega for omega, _ in lines), key=len)
    variances, none = np.zeros((len(finest), len(bands))), np.zeros(1)
    for omega, energies in lines:
        np.add.at(variances, np.searchsorted((finest[1:] + finest[:-1]) / 2, omega), energies / total)
    smooth = _tabulated({part: power / total for part, power in powers.items()}, channel)
    return smooth, Spectra(none, 0 * variances[:1], none, none[:0], finest, variances)


def _tabulated(powers: dict[Part, float], channel: System) -> Spectra:
    time, faults = channel.time, channel.D.shape[1]
    bands = np.unique([part.band for part in powers], axis=0)
    around = [np.linspace(3 * low - 2 * high, 3 * high - 2 * low, 80) for low, high in bands]
    omega = np.unique(np.clip(np.append(np.geomspace(1e-6, 1, 1500) * time.nyquist, around), 0, time.nyquist))
    densities = np.zeros((len(omega), faults))
    for part, power in powers.items():
        densities[:, part.fault] += power * part.density(omega) / time.nyquist
    exponents = np.unique(np.concatenate([time.exponents(part.shape.poles) for part in powers]))
    edges = np.array([0, time.nyquist])
    return Spectra(
        omega, densities, edges, exponents[exponents.imag >= 0], np.zeros(0), np.zeros((0, faults))
    )
