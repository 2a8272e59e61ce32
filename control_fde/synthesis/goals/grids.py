"""Frequencies that are dense where a family's responses change, and sparse elsewhere."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ...lti.arrays import Array, nonzero
from ...lti.bands import Band
from ...lti.norms import least_gain, local_peaks, resolving_grid
from ...structure.family import Structure

# A plant with many resonances gets this much arc length at most; the exchange finds the ones that matter.
_PLANT_ARC = 8.0


class BandGrid:
    """How the source's response to some columns varies over one band."""

    def __init__(self, structure: Structure, columns: list[int], band: Band) -> None:
        self.source, self.band = structure.response(columns).system, band
        self.exponents = self.source.time.exponents(self.source.poles)
        grid = resolving_grid((band,), self.exponents, 80)
        self.omega = grid[np.isfinite(grid)]
        self.response = structure.response(columns).keep(self.omega)

    @cached_property
    def _arc(self) -> Array:
        """The relative change of the response, summed along the band."""
        G = self.response
        sizes = nonzero(np.linalg.norm(G[1:], axis=1) + np.linalg.norm(G[:-1], axis=1))
        arc = np.append(0, np.cumsum((2 * np.linalg.norm(G[1:] - G[:-1], axis=1) / sizes).max(axis=1)))
        return arc * min(1, _PLANT_ARC / (arc[-1] or 1))

    @cached_property
    def notches(self) -> Array:
        """The frequencies of the deepest local minima of the least gain."""
        if self.source.nstates == 0 or np.isinf(self.band[1]):
            return np.zeros(0)
        omega, values = local_peaks(lambda w: -least_gain(self.source(w)), self.omega, (self.band,), 3, 6)
        return omega[values > 3 * values[0]]

    def points(self, shaping: Array, lag: float, density: float) -> Array:
        """Return about `density` frequencies for each radian of change, with these shaping poles and delay."""
        low, high = self.band
        if low == high:
            return np.array([low])
        omega = resolving_grid((self.band,), shaping, 2)
        omega = np.union1d(self.omega, omega[np.isfinite(omega)])
        middle, steps = (omega[1:] + omega[:-1]) / 2, np.diff(omega)
        rates = np.sum(np.abs(1j * middle[:, None] - shaping) ** -2.0, axis=1) + (lag / 3) ** 2
        rates += 0 if np.isinf(high) else (2 / (high - low)) ** 2
        plant = np.diff(np.interp(omega, self.omega, self._arc))
        arc = np.append(0, np.cumsum(np.sqrt(rates * steps**2 + plant**2)))
        count = min(density * arc[-1], density * (2 * len(shaping) + 14)) + 3
        return np.interp(np.linspace(0, arc[-1], int(count)), arc, omega)


_KNOWN: WeakKeyDictionary[Structure, dict[tuple[tuple[int, ...], Band], BandGrid]] = WeakKeyDictionary()


def band_grid(structure: Structure, columns: tuple[int, ...], band: Band) -> BandGrid:
    """Return a grid, worked out once for as long as its structure lives."""
    known = _KNOWN.setdefault(structure, {})
    if (columns, band) not in known:
        known[columns, band] = BandGrid(structure, list(columns), band)
    return known[columns, band]
