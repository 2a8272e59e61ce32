"""Hypotheses about the faults, each with its predictor of the innovations.

A hypothesis says that one fault is Gaussian noise of some spectrum. Its size is set by its information rate, the
mean evidence of one sample while it holds. So units drop out, and a fault of that size is found in about
threshold / rate samples.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import scipy.linalg as sl

from ..analysis.spectra import band_filter
from ..errors import SolverError
from ..lti.arrays import Array
from ..lti.bands import Bands
from ..lti.gramian import real_gramian_factor
from ..lti.system import System
from ..lti.timebase import Timebase
from ..lti.truncation import truncated
from ..threads import silenced

#: The time to build a diagnoser and to run it grows with the hypotheses, and this many take some ten seconds.
MAX_HYPOTHESES = 3000

#: Stands for a fault that the model does not declare.
UNDECLARED = -1

# The weight of all the hypotheses about undeclared faults.
_UNDECLARED_WEIGHT = 0.04
# The share of a hypothesis's variance that may lie outside the directions that it watches.
_UNWATCHED = 1e-3
# The relative accuracy to which a fault's response is kept, and that of a predictor, with its most states.
_RESPONSE_TOLERANCE, _PREDICTOR_TOLERANCE, _PREDICTOR_STATES = 1e-4, 0.03, 6


class Spectrum(NamedTuple):
    """A Butterworth band in rad/sample, with the information rate and the weight of its hypothesis."""

    low: float
    high: float
    rate: float
    weight: float = 1.0


def spectra(bands: Bands | None, period: float) -> Iterator[Spectrum]:
    """List what is supposed of a fault that has these bands, or that may have any time scale."""
    edges = [(low * period, high * period) for low, high in bands or ()]
    for low, high in edges:
        if low == high:
            # No real fault keeps to one frequency, if only because it starts.
            low, high = 0.95 * low, min(1.05 * high, np.pi) or 0.01
        yield from (Spectrum(low, high, rate) for rate in (0.02, 0.2, 3))
        # The first samples of an abrupt fault reach beyond its band.
        yield Spectrum(max(low - 1.5 * (high - low), 0), min(low + 4 * (high - low), np.pi), 2)
        # Weak, lasting sinusoids.
        for parts, rate, weight in ((4, 0.03, 0.5), (16, 0.005, 0.15)):
            yield from (Spectrum(*part, rate, weight) for part in pairwise(np.linspace(low, high, parts + 1)))
    if not edges:
        yield from (Spectrum(0, high, rate) for high, rate in ((0.03, 0.03), (0.2, 0.1), (0.2, 3), (1, 0.4)))
    if not edges or edges[0][0] == 0:
        # Steps and drifts.
        yield from (Spectrum(0, rate / 10, rate) for rate in (0.005, 0.05, 0.5))
    yield Spectrum(0, np.pi, 3)
    # These raise no alarm sooner, but give a huge fault its right name.
    yield from (Spectrum(0, np.pi, rate, 0.3) for rate in (100, 1e4))


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One sample adds the evidence (‖v‖² − ‖z‖²)/2 − `penalty`, with v = `directions` · innovations.

    z is the whitened error of a prediction of v from its past, and the output of (A, B, C, D). The exponential of
    the evidence has the mean 1 without a fault, however poor the prediction. So a predictor may be cut or rounded.
    """

    #: The fault's place in the model, or `UNDECLARED`.
    fault: int
    spectrum: Spectrum
    #: The weights of a diagnoser's hypotheses sum to 1.
    weight: float
    directions: Array
    A: Array
    B: Array
    C: Array
    D: Array
    penalty: float

    def at_level(self, level: float) -> "Hypothesis":
        """Return the hypothesis for noise that is `level` times as large."""
        return replace(self, directions=self.directions / level)


def count_hypotheses(bands: Sequence[Bands | None], period: float) -> int:
    """Count the hypotheses of faults that have these bands."""
    return sum(len(list(spectra(own, period))) for own in bands)


def fault_responses(channel: System) -> list[System]:
    """Return the response of the innovations to each fault alone, with no more states than matter."""
    return [truncated(channel.columns([j]), _RESPONSE_TOLERANCE) for j in range(channel.D.shape[1])]


def hypotheses_of(
    responses: Sequence[System], bands: Sequence[Bands | None], sensors: Array
) -> list[Hypothesis]:
    """Return the hypotheses of all the faults, each of which has the same weight in all.

    Where the innovations outnumber the faults, something else could pass them all by. So a few more hypotheses watch
    the direction in which each sensor first moves the innovations. These directions are the columns of `sensors`.
    """
    groups = []
    for fault, (response, own) in enumerate(zip(responses, bands, strict=True)):
        groups.append(_sound_hypotheses(fault, [response], spectra(own, response.time.period)))
    shares = [1.0] * len(groups)
    if len(sensors) > len(responses):
        directions = [
            System.static(column[:, None], responses[0].time) for column in sensors.T if column.any()
        ]
        groups.append(
            _sound_hypotheses(UNDECLARED, directions, [Spectrum(0, 0.02, 0.2), Spectrum(0, np.pi, 1)])
        )
        shares.append(_UNDECLARED_WEIGHT * len(responses))
    found = []
    for group, share in zip(groups, shares, strict=True):
        scale = share / sum(shares) / sum(each.weight for each in group)
        found += [replace(each, weight=each.weight * scale) for each in group]
    return found


def _sound_hypotheses(
    fault: int, responses: Sequence[System], supposed: Iterable[Spectrum]
) -> list[Hypothesis]:
    found = []
    for response, spectrum in product(responses, supposed):
        # A band that lies in a notch of the response may have no predictor that rounding leaves sound.
        with suppress(np.linalg.LinAlgError):
            found.append(hypothesis(fault, response, spectrum))
    if not found:
        raise SolverError("rounding spoils the predictors of a fault; remove the plant's negligible modes")
    return found


def hypothesis(fault: int, response: System, spectrum: Spectrum) -> Hypothesis:
    """Return the hypothesis that a fault with this response has this spectrum."""
    time = response.time
    shape = band_filter(time, spectrum.low / time.period, spectrum.high / time.period, 2)
    A = np.block([[response.A, response.B @ shape.C], [np.zeros((shape.nstates, response.nstates)), shape.A]])
    B, C = np.vstack([response.B @ shape.D, shape.B]), np.hstack([response.C, response.D @ shape.C])
    signal = truncated(System(A, B, C, response.D @ shape.D, time), _RESPONSE_TOLERANCE)
    size = _size(signal, spectrum)
    U, s, _ = np.linalg.svd(
        np.hstack([signal.C @ real_gramian_factor(signal), signal.D]), full_matrices=False
    )
    directions = U[:, np.cumsum(s[::-1] ** 2)[::-1] > _UNWATCHED * np.sum(s**2)].T
    root = np.sqrt(size)
    watched = System(
        signal.A, root * signal.B, root * directions @ signal.C, size * directions @ signal.D, time
    )
    error = truncated(whitening(watched), _PREDICTOR_TOLERANCE, _PREDICTOR_STATES)
    if not error.decay > 0:
        raise np.linalg.LinAlgError("the predictor is not stable")
    penalty = -float(np.linalg.slogdet(error.D)[1])
    return Hypothesis(fault, spectrum, spectrum.weight, directions, *error.matrices, penalty)


def _size(signal: System, spectrum: Spectrum) -> float:
    """Return the factor on a signal that gives it the spectrum's information rate in unit white noise."""
    time = signal.time
    angles = _angles(time, signal.poles)
    power = np.sum(np.abs(signal(angles / time.period)) ** 2, axis=(1, 2))
    variance = np.trapezoid(power, angles) / np.pi
    if not variance > 0:
        raise np.linalg.LinAlgError("the fault leaves no signal")
    # The rate is below half of the variance, so the search starts from that.
    factors = 2 * spectrum.rate / variance * np.geomspace(1, 1e4, 41)
    ratios = factors[:, None] * power
    rates = np.trapezoid(ratios - np.log1p(ratios), angles) / (2 * np.pi)
    return float(np.exp(np.interp(np.log(spectrum.rate), np.log(rates), np.log(factors)) / 2))


def _angles(time: Timebase, poles: Array) -> Array:
    """Return frequencies in rad/sample that resolve a spectrum with these poles, and its skirts."""
    exponents = time.exponents(poles[np.abs(poles) > 0.5]) * time.period
    around = np.abs(exponents.imag[:, None] + exponents.real[:, None] * np.sinh(np.linspace(-6, 6, 25)))
    return np.unique(np.append(np.linspace(0, np.pi, 33), around[around < np.pi]))


def whitening(signal: System) -> System:
    """Return the Kalman filter's whitened prediction error, for a signal in unit white noise."""
    n, d = signal.nstates, len(signal.D)
    scale = np.linalg.inv(np.linalg.cholesky(np.eye(d) + signal.D @ signal.D.T))
    if not n:
        return System.static(scale, signal.time)
    noisy = (
        signal.A,
        np.hstack([signal.B, np.zeros((n, d))]),
        scale @ signal.C,
        scale @ np.hstack([signal.D, np.eye(d)]),
    )
    for pencil in (False, True):
        with (
            suppress(ValueError, np.linalg.LinAlgError),
            silenced(sl.LinAlgWarning),
            np.errstate(all="ignore"),
        ):
            L, R = signal.time.kalman(noisy, 0.0, pencil)
            W = np.linalg.inv(np.linalg.cholesky((R + R.T) / 2)) @ scale
            error = System(signal.A - L @ noisy[2], L @ scale, -W @ signal.C, W, signal.time)
            if error.decay > 0:
                return error
    raise np.linalg.LinAlgError("the Riccati equation has no stable solution")
