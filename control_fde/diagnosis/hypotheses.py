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
from ..lti.truncation import in_series, truncated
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
    order: int = 2


# The rates and weights are rounded from a fit to benchmarks/least_fault.py. The optimum is flat.
_OF_EVERY_FAULT = (
    # Steps and drifts. A fault that starts has some of these, whatever its band.
    Spectrum(0, 0.0008, 0.008),
    Spectrum(0, 0.008, 0.08, 0.4),
    Spectrum(0, 0.06, 0.6, 0.2),
    # The first samples of an abrupt fault. A high-pass offsets the lag of the plant.
    Spectrum(1, np.pi, 6, 0.3, order=1),
    Spectrum(0, np.pi, 1, 0.2),
    # These also give a huge fault its right name.
    Spectrum(0, np.pi, 100, 0.35),
    Spectrum(0, np.pi, 1e4, 0.1),
)
# The rates and the weights of a fault that fills a band.
_FILLING = ((0.01, 4.0), (0.1, 0.7), (2, 0.6))
# Most faults are slow, so each band above the lowest has this share of its weight.
_HIGHER_BAND = 0.5
_WITHOUT_BANDS = (
    Spectrum(0, 0.3, 0.01, 4.0),
    Spectrum(0, 0.1, 0.05),
    Spectrum(0, 0.3, 0.3, 0.5),
    Spectrum(0, 1, 2, 0.4),
    Spectrum(1, np.pi, 0.05, 0.2),
)
# Weak, lasting sinusoids have a hypothesis for each narrow part of a band, with this rate and this weight in all.
_PART_RATE, _PARTS_WEIGHT = 0.01, 1.3
# The parts of a band, and of the frequencies up to 1 rad/sample for a fault without bands.
_PARTS, _PARTS_WITHOUT_BANDS = 16, 24
# Beyond this many bands over all the faults, each has fewer parts, down to this share. That keeps a large plant quick.
_FINELY_CUT, _LEAST_SHARE = 6, 1 / 6


def spectra(bands: Sequence[Bands | None], period: float) -> list[list[Spectrum]]:
    """List what is supposed of each fault, from its bands. With None it may have any time scale."""
    share = float(np.clip(_FINELY_CUT / sum(len(own or [None]) for own in bands), _LEAST_SHARE, 1))
    return [[*_OF_EVERY_FAULT, *_own_spectra(own, period, share)] for own in bands]


def _own_spectra(bands: Bands | None, period: float, share: float) -> Iterator[Spectrum]:
    if not bands:
        yield from _WITHOUT_BANDS
        yield from _parts(np.linspace(0, 1, round(share * _PARTS_WITHOUT_BANDS) + 1) ** 1.5, 1.0, order=2)
    for k, (low, high) in enumerate(np.multiply(bands or [], period).tolist()):
        prior = _HIGHER_BAND if k else 1.0
        if low == high:
            # No real fault keeps to one frequency, if only because it starts.
            low, high = 0.95 * low, min(1.05 * high, np.pi) or 0.01
        yield from (Spectrum(low, high, rate, prior * weight) for rate, weight in _FILLING)
        yield from _parts(np.linspace(low, high, round(share * _PARTS) + 1), prior, order=1)


def _parts(edges: Array, prior: float, order: int) -> list[Spectrum]:
    weight = prior * _PARTS_WEIGHT / (len(edges) - 1)
    return [Spectrum(low, high, _PART_RATE, weight, order) for low, high in pairwise(edges.tolist())]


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
    return sum(map(len, spectra(bands, period)))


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
    supposed = spectra(bands, responses[0].time.period)
    groups = [_sound_hypotheses(j, [response], supposed[j]) for j, response in enumerate(responses)]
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
    shape = band_filter(time, spectrum.low / time.period, spectrum.high / time.period, spectrum.order)
    signal = truncated(in_series(shape, response), _RESPONSE_TOLERANCE)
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
