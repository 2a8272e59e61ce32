"""A quick bound on the SNR ceiling of very many sets of sensors, from the plant's frequency response.

At each frequency a sensor is a row of gains from the faults, the disturbances and the noise. Choosing it takes out of
the other rows what it tells of them, as in Gaussian elimination. It is spent on the disturbances if it still sees
any, and else adds its squared ratio of fault to noise to the information on each fault.
"""

from dataclasses import dataclass

import numpy as np

from ..lti.arrays import Array, nonzero
from ..lti.bands import Bands, intervals
from ..lti.norms import resolving_grid
from ..model.fault_model import FaultModel, columns_of, system_of

# Each panel is integrated by two Gauss rules, whose difference stands for their error.
_RULES = [np.polynomial.legendre.leggauss(nodes) for nodes in (3, 4)]
# What is left of a gain, below this share of the terms that cancel in it, is rounding.
_FAULT_ROUNDING, _LOAD_ROUNDING = 1e-12, 1e-10
# Two faults are alike where the squared sine of the angle between them is below this.
_ALIKE = 1e-14
# A frequency this near a pole, as a share of the bands' top, has gains too large to show a zero.
_NEAR_POLE = 1e-3


@dataclass(frozen=True, eq=False)
class Choice:
    """Some chosen sensors, and the candidates that are left. Arrays of rows are (candidates, frequencies, inputs)."""

    chosen: tuple[int, ...]
    candidates: Array
    faults: Array
    loads: Array
    #: The noise that a row may share with others, and the variance of that which is its own.
    noise: Array
    own: Array
    #: The sizes of the terms in `faults`, and the squared size of those in each row of `loads`.
    fault_terms: Array
    load_terms: Array
    #: The information on each fault, and at the probes that on each pair.
    information: Array
    pairs: Array

    def gains(self, rows: slice) -> tuple[Array, Array]:
        """Return, for some rows, where each is spent on a disturbance, and its ratios of fault to noise."""
        spent = _squares(self.loads[rows]) > _LOAD_ROUNDING**2 * self.load_terms[rows]
        weights = ~spent / np.sqrt(_squares(self.noise[rows]) + self.own[rows] + 1e-300)
        return spent, self.faults[rows] * weights[..., None]

    def adding(self, place: int, left: slice | Array) -> "Choice":
        """Return the choice with the candidate at this place, and with those at the places `left` still open."""
        spent, gain = (each[0] for each in self.gains(slice(place, place + 1)))
        load, row = self.loads[place], self.noise[place]
        shares = np.where(
            spent,
            _products(self.loads[left], load) / nonzero(_squares(load)),
            _products(self.noise[left], row) / nonzero(_squares(row) + self.own[place]),
        )[..., None]
        faults, sizes = self.faults[left] - shares * self.faults[place], np.abs(shares)
        terms = self.fault_terms[left] + sizes * self.fault_terms[place]
        faults[np.abs(faults) < _FAULT_ROUNDING * terms] = 0
        probed = gain[: len(self.pairs)]
        return Choice(
            (*self.chosen, int(self.candidates[place])),
            self.candidates[left],
            faults,
            self.loads[left] - shares * load,
            np.concatenate(
                [self.noise[left] - shares * row, -shares * np.sqrt(self.own[place])[:, None]], axis=2
            ),
            self.own[left],
            terms,
            self.load_terms[left] + sizes[..., 0] ** 2 * self.load_terms[place],
            self.information + np.abs(gain) ** 2,
            self.pairs + probed.conj()[:, :, None] * probed[:, None],
        )

    def with_all(self, sensors: tuple[int, ...]) -> "Choice":
        """Return the choice with these sensors, and with all the others still open."""
        choice = self
        for sensor in sensors:
            others = choice.candidates != sensor
            choice = choice.adding(int(others.argmin()), others)
        return choice


def _squares(rows: Array) -> Array:
    return _products(rows, rows).real


def _products(rows: Array, row: Array) -> Array:
    return np.einsum("...i,...i->...", rows, row.conj())


class Screen:
    """Bounds the least noise variance, which is one over the ceiling, of sets of a model's sensors.

    `added` is the deviation of further noise on each sensor.
    """

    def __init__(self, model: FaultModel, bands: Bands, added: Array, isolate: bool) -> None:
        system, self.isolate = system_of(model), isolate
        exponents = system.time.exponents(system.poles)
        grids = [
            np.append(resolving_grid((band,), exponents, 33)[:-1:4], band[1]) for band in intervals(bands)
        ]
        low, half = np.concatenate([g[:-1] for g in grids]), np.concatenate([np.diff(g) for g in grids]) / 2
        nodes = (low + half)[:, None] + half[:, None] * np.concatenate([points for points, _ in _RULES])
        self._widths = half * system.time.period / np.pi
        # At the probes a hidden fault rules a set out. The edges are where that happens as a rule.
        probes = np.append(np.unique(bands), nodes[len(nodes) // 2, 0])
        distances = np.abs(1j * probes[:, None] - exponents).min(axis=1, initial=np.inf)
        probes = probes[distances > _NEAR_POLE * bands[-1][1]]
        self._probes = len(probes)

        response = system(np.append(probes, nodes)).swapaxes(0, 1)
        faults, loads, noise = (
            response[:, :, columns_of(model, role)]
            for role in (model.faults, model.disturbances, model.noise)
        )
        alone = np.count_nonzero(noise.any(axis=1), axis=0) <= 1
        own = _squares(noise[:, :, alone]) + added[:, None] ** 2
        levels = nonzero(np.sqrt(own + _squares(noise[:, :, ~alone])))[..., None]
        loads = loads / nonzero(np.abs(loads / levels).max(axis=0))
        fault_terms = np.maximum(np.abs(faults), np.median(np.abs(faults), axis=1, keepdims=True))
        #: Nothing is chosen yet.
        self.start = Choice(
            (),
            np.arange(len(response)),
            np.where(np.abs(faults) < _FAULT_ROUNDING * fault_terms, 0, faults),
            loads,
            noise[:, :, ~alone],
            own,
            fault_terms,
            np.maximum(_squares(loads), np.median(_squares(loads), axis=1, keepdims=True)),
            np.zeros(faults.shape[1:]),
            np.zeros((len(probes) if isolate else 0, *2 * faults.shape[2:]), complex),
        )

    def completed(self, choice: Choice) -> tuple[Array, Array]:
        """Complete a choice by each candidate. Return the hidden faults and pairs of each set, and its bound."""
        gains = choice.gains(slice(None))[1]
        information = choice.information + gains.real**2 + gains.imag**2
        flaws = np.sum(~information[:, : self._probes].all(axis=1) | ~information.any(axis=1), axis=1)
        if self.isolate:
            probed, sizes = gains[:, : self._probes], information[:, : self._probes]
            pairs = choice.pairs + probed.conj()[..., None] * probed[..., None, :]
            alike = np.abs(pairs) ** 2 >= (1 - _ALIKE) * sizes[..., None] * sizes[..., None, :]
            flaws += np.triu(alike.any(axis=1), 1).sum(axis=(1, 2))
        least = np.maximum(information[:, self._probes :].min(axis=2), 1e-200)
        density, (_, first), (_, second) = 1 / least.reshape(len(least), len(self._widths), -1), *_RULES
        one, other = density[..., : len(first)] @ first, density[..., len(first) :] @ second
        return flaws, np.maximum(np.minimum(one, other) - np.abs(one - other), 0) @ self._widths
