"""Faults that can mimic each other exactly, and so differ only in how plain a course each would need."""

from contextlib import suppress
from itertools import product

import numpy as np
from scipy.special import logsumexp
from scipy.stats import chi2

from ..analysis.spectra import band_filter
from ..lti.arrays import Array
from ..lti.bands import Bands
from ..lti.simulation import Simulation
from ..lti.system import System
from ..lti.truncation import in_series, truncated
from .hypotheses import whitening
from .pulse import Pulse, fit_pulse

# Unless a step or a ramp explains an event, no course makes a fault more than this many times as likely as its double.
_MOST_ODDS = 3.0
# A course is a step plus noise in the fault's bands or white, of one of these sizes relative to the event.
_SIZES = (0.01, 0.05, 0.3, 0.8, 1.5)
# The tops of the bands, in rad/sample, of a fault that has none.
_TOPS = (0.02, 0.1, 0.5)
# The probability with which a true step or ramp is taken for something else.
_SIGNIFICANCE = 1e-3


def log_odds(
    responses: list[System], bands: list[Bands | None], innovations: Array, alarm: int, seen: bool
) -> Array:
    """Return the logarithm of each fault's odds, from the first part of an event. `seen` says if it has its onset."""
    energy = float(np.sum(innovations**2))
    steps = [_plainest(response, innovations, alarm) for response in responses]
    odds = np.array(
        [
            logsumexp([step.evidence, *_wandering(response, own, innovations, alarm)])
            for step, response, own in zip(steps, responses, bands, strict=True)
        ]
    )
    best = int(odds.argmax())
    odds -= odds[best]
    if seen and energy - steps[best].energy < chi2.isf(_SIGNIFICANCE, innovations.size) < energy / 2:
        return odds
    return np.log(_MOST_ODDS) * np.tanh(odds / np.log(_MOST_ODDS))


def _plainest(response: System, innovations: Array, alarm: int) -> Pulse:
    """Return the better fit of a step and of a ramp, which is a step in the fault's slope."""
    one = np.ones((1, 1))
    courses = response, in_series(System(one, one, one, one, response.time), response)
    return max(fit_pulse(course, innovations, alarm, len(innovations)) for course in courses)


def _wandering(response: System, bands: Bands | None, innovations: Array, alarm: int) -> list[float]:
    """Return the evidence of courses that may start with a jump, and then wander within the bands."""
    time, count, energy = response.time, len(innovations), float(np.sum(innovations**2))
    found, white = [], (0.0, time.nyquist)
    for (low, high), size in product(
        [*(bands or [(0.0, top / time.period) for top in _TOPS]), white], _SIZES
    ):
        with suppress(np.linalg.LinAlgError):
            signal = truncated(in_series(band_filter(time, low, high, 2), response), 1e-8)
            error = whitening(
                signal.scaled(right=np.full((1, 1), size * np.sqrt(energy / count) / signal.h2_norm()))
            )
            z = Simulation(*error.matrices)(innovations)[0]
            wandering = (energy - np.sum(z**2)) / 2 + count * np.linalg.slogdet(error.D)[1]
            jump = fit_pulse(in_series(response, error), z, alarm, count).evidence
            found.append(float(wandering + np.logaddexp(0, jump)))
    return found
