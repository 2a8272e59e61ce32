"""The least mean-square error for faults of known spectra. With the poles fixed it is a least-squares fit."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg as sl

from ...analysis.performance import Performance
from ...analysis.reference import Reference
from ...analysis.tuning import Spectra
from ...lti.arrays import Array, adjoint, real_columns
from ...lti.bands import Band
from ...lti.system import System
from ...solvers.interior_point import Solve
from ...structure.family import Family
from ...structure.observer import Observer
from .goal import Assessment, Claims, Points, Relaxation, Requirement
from .tracking import Following

# A mean square within this factor of that of the best smoother, of any delay and order, ends the searches.
_NEAR_FLOOR = 1.1
# An RMS error below this share of the fault is as good as none.
_NEGLIGIBLE = 1e-5
# The most passbands of one fault at which the search tries poles.
_PASSBANDS = 3


def _geometric_mean(values: Array) -> float:
    return float(np.exp(np.mean(np.log(values))))


def _passbands(omega: Array, variances: Array, missed: Array) -> list[Band]:
    """Return the stretches in which the best smoother passes a fault, and that hold the most of it."""
    passed = (variances > 0) * (1 - missed)
    edges = np.flatnonzero(np.diff(passed > passed.max() / 2, prepend=False, append=False)).reshape(-1, 2)
    largest = sorted(edges.tolist(), key=lambda pair: -variances[slice(*pair)].sum())[:_PASSBANDS]
    return [(float(omega[first]) if first else 0.0, float(omega[end - 1])) for first, end in largest]


class MeanSquare(Following):
    """Minimise each fault's mean-square error.

    With the poles fixed, each output is a problem of its own. The cost by which poles are compared is the geometric
    mean of the mean squares, so that no fault counts for more through its units.

    `sources` are the columns of the faults and then of the attenuated disturbances, and the design is for their
    `spectra`. The errors are reported for the `expected` spectra, which lack any margin that the design has.
    """

    form = "mean square"
    worthwhile = 1.05
    underestimate = 1.0
    _measured_cost = np.nan

    def __init__(
        self,
        labels: Sequence[str],
        sources: Requirement,
        spectra: Spectra,
        expected: Spectra,
        reference: Reference,
        observer: Observer,
    ) -> None:
        super().__init__(sources, [], reference)
        self.labels, self.rows, self.spectra, self.expected = tuple(labels), len(labels), spectra, expected
        source = observer.source
        self._plant = source.time.exponents(source.poles)
        self._rounding = (_NEGLIGIBLE * spectra.sizes()[: self.rows]) ** 2
        self.negligible = 2 * _geometric_mean(self._rounding)
        omega, variances, missed = self._smoother(observer)
        self.sufficient = _NEAR_FLOOR * _geometric_mean(np.sum(variances * missed, axis=0) + self._rounding)
        self.passbands = [
            band for own in zip(variances.T, missed.T, strict=True) for band in _passbands(omega, *own)
        ]

    def _quadrature(self, exponents: Array) -> tuple[Array, Array]:
        return self.spectra.quadrature(exponents, self._plant, self.lag)

    def _smoother(self, observer: Observer) -> tuple[Array, Array, Array]:
        """Return frequencies, the faults' variances at each, and the share that Wiener's smoother misses of those."""
        omega, variances = self._quadrature(np.zeros(0))
        time, response = observer.source.time, observer.source(omega)
        noise = response @ observer.noise
        powers = self.spectra.at(omega) * np.pi / time.period
        whitened = np.linalg.pinv(noise) @ response[:, :, self.faults[0].columns] * np.sqrt(powers)[:, None]
        _, s, Vt = np.linalg.svd(whitened)
        left = 1 / (1 + np.pad(s, [(0, 0), (0, Vt.shape[1] - s.shape[1])]) ** 2)
        shares = np.sum(np.abs(adjoint(Vt)) ** 2 * left[:, None], axis=2)
        # Of a single frequency it misses nothing.
        shares[np.isin(omega, self.spectra.lines)] = 0
        return omega, variances[:, : self.rows], shares[:, : self.rows]

    def _wanted(self, omega: Array, sources: int) -> Array:
        return np.pad(self.reference(omega), [(0, 0), (0, 0), (0, sources - self.rows)])

    def _misses(self, response: Array, omega: Array, variances: Array) -> Array:
        """Return the part of each mean square that is not noise."""
        errors = response - self._wanted(omega, response.shape[2])
        return np.sum(np.abs(errors) ** 2 * variances[:, None], axis=(0, 2))

    def cost(self, variance: float, shortfall: float, disturbance: float) -> float:
        """Return infinity: a filter's worst cases say nothing of its mean square, which `assess` finds."""
        return np.inf

    def first_points(self, family: Family, density: float = 1.5) -> Points:
        """Return the frequencies of the quadrature. A mean has no worst ones to add."""
        return [self._quadrature(self.exponents(family))[0]]

    def relax(self, family: Family, points: Points, solve: Solve, accuracy: float) -> Relaxation:
        """Fit the filter by least squares, at the frequencies of `first_points`."""
        omega, variances = self._quadrature(self.exponents(family))
        G, wanted = family.response(omega, self.faults[0].columns), self._wanted(omega, variances.shape[1])
        data = real_columns(np.concatenate([G, wanted], axis=1) * np.sqrt(variances)[:, None]).T
        n = family.size
        R = sl.qr(
            np.vstack([data[data.any(axis=1)], np.eye(n, n + self.rows)]), mode="r", check_finite=False
        )[0]
        K = sl.solve_triangular(R[:n, :n], R[:n, n:]).T
        response = K @ G
        squares = np.sum(K**2, axis=1) + self._misses(response, omega, variances) + self._rounding
        cost = _geometric_mean(squares)
        weights = cost / (self.rows * squares)
        return Relaxation(K, cost, weights, [2 * weights[:, None] * (response - wanted) * variances[:, None]])

    def _cost(self, family: Family, K: Array, spectra: Spectra) -> float:
        omega, variances = spectra.quadrature(self.exponents(family), self._plant, self.lag)
        response = family.shaped(K @ family.weights, omega, self.faults[0].columns)
        return _geometric_mean(
            np.sum(K**2, axis=1) + self._misses(response, omega, variances) + self._rounding
        )

    def assess(self, family: Family, K: Array, rounds: int = 4) -> Assessment:
        """Return a filter's cost. In a full assessment, the shortfall is the `figure` for the expected spectra."""
        shortfall = self.figure(self._cost(family, K, self.expected)) if rounds > 1 else 0.0
        return Assessment(K, self._cost(family, K, self.spectra), shortfall, 0.0, [np.zeros(0)])

    def recorded(self, measured: Performance, faults: System, least_noise: float) -> Performance:
        """Add no floor of the noise gain, since that belongs to a worst case."""
        return measured

    def rms_errors(self, whole: System, noise: Array) -> dict[str, float]:
        """Return each fault's expected RMS error, from the matrices of the filter. This also measures its cost."""
        channel, sources = whole.scaled(right=noise), whole.columns(self.faults[0].columns)
        noises = np.sum(np.abs(np.hstack([channel.C @ channel.gramian_factor(), channel.D])) ** 2, axis=1)

        def squares(spectra: Spectra) -> Array:
            omega, variances = spectra.quadrature(whole.time.exponents(whole.poles), self._plant, self.lag)
            return noises + self._misses(sources(omega), omega, variances)

        self._measured_cost = _geometric_mean(squares(self.spectra) + self._rounding)
        return dict(zip(self.labels, np.sqrt(squares(self.expected)).tolist(), strict=True))

    def measured_cost(self, measured: Performance) -> float:
        """Return the cost that `rms_errors` measured. The record lacks it, since it leaves out the design's margin."""
        return self._measured_cost

    def claims(self, best: Assessment, measured: Performance) -> Claims:
        """Return the RMS error, up to the accuracy of two quadratures."""
        squares = np.square(list((measured.rms_error or {}).values())) + self._rounding
        return {"RMS error": (best.shortfall, self.figure(_geometric_mean(squares)), 0.01 * best.shortfall)}

    def figure(self, cost: float) -> float:
        """Return the geometric mean of the RMS errors."""
        return float(np.sqrt(cost))
