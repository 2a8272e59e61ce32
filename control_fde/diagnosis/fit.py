"""Whether a fault can explain an event at all: what is left once it is decoupled has to be noise."""

import numpy as np
from scipy.stats import chi2

from ..lti.arrays import Array
from ..lti.simulation import Simulation
from ..lti.system import System
from ..lti.truncation import in_series
from .gaps import cleaned
from .hypotheses import whitening

# A fault this many times the noise is as good as decoupled by its Kalman filter.
_DECOUPLED = 1e4
# The probability with which all the tests together reject the true fault, and a margin on the noise's variance.
_SIGNIFICANCE, _MARGIN = 1e-3, 1.25**2
# Faults are alike where one leaves no more than this share of the other's amplitude.
_ALIKE = 0.03


class Remainder:
    """The part of the innovations that one fault cannot cause, whatever its course, and nor can a missing reading."""

    def __init__(self, response: System, errors: System) -> None:
        blind = whitening(response.scaled(right=np.full((1, 1), _DECOUPLED / response.h2_norm())))
        self._blind, self._errors = blind, in_series(errors, blind)
        self._filter, self.spare = Simulation(*blind.matrices), max(blind.h2_norm() ** 2, 1.0)

    def is_blind_to(self, response: System) -> bool:
        """Say whether the fault can mimic another."""
        return in_series(response, self._blind).h2_norm() <= _ALIKE * response.h2_norm()

    def left(self, raw: Array, absent: Array) -> Array:
        """Return the remainder of innovations in which the effects of the `absent` readings are restored."""
        return cleaned(self._filter(raw)[0], absent, self._errors)


def exceeds_noise(left: Array, whole: Array, spare: float, misfit: float) -> bool:
    """Say whether `left` holds more than noise of the variance `spare`, and than the share `misfit` of `whole`."""
    lengths = np.unique(np.minimum(4 ** np.arange(1, 8), len(left)))
    level = _SIGNIFICANCE / (len(lengths) + 1)
    energy, total = (np.cumsum(np.sum(each**2, axis=1))[lengths - 1] for each in (left, whole))
    tolerated = misfit * (total - whole.shape[1] * lengths)
    noise = spare * lengths
    if np.any((energy > _MARGIN * chi2.isf(level, noise)) & (energy - noise > tolerated)):
        return True
    # A weak remainder that lasts stands out at one frequency. A bin holds both of its signs, but for 0.
    peaks = 2 * np.sum(np.abs(np.fft.rfft(left, 2 * len(left), axis=0)) ** 2, axis=1) / len(left)
    peaks[[0, -1]] /= 2
    limit = max(chi2.isf(level / len(peaks), 2 * spare), 2 * chi2.isf(level / 8, spare))
    return bool(peaks.max() > max(_MARGIN * limit, tolerated[-1]))
