"""Innovations as they were before the gaps were taken out, for the sizes of faults.

The filter that learns a missing reading's error takes a part of any fault for that error. An alarm can afford it, but
a size would be off by half. The gains depend on where the gaps are, so that filter can be undone afterwards.
"""

import numpy as np

from ..lti.arrays import Array
from ..lti.simulation import Simulation
from ..lti.system import System
from .nuisance import BLACKOUT, WIDE, Nuisance


def restored(innovations: Array, absent: Array, errors: System) -> Array:
    """Return the (samples, innovations) of a log whose `absent` readings hold some value near the true one.

    `errors` leads from the errors of the readings to the innovations.
    """
    gaps = np.append(np.flatnonzero(absent.any(axis=1)), len(absent))
    if len(gaps) == 1:
        return innovations
    raw, nuisance, free = innovations.copy(), Nuisance(errors, 0), Simulation(*errors.matrices)
    seen = np.append(np.flatnonzero(~absent.all(axis=1)), len(absent))
    wide, k = errors.scaled(right=WIDE * np.eye(absent.shape[1])), int(gaps[0])
    while k < len(raw):
        gap, reading = (int(each[np.searchsorted(each, k)]) for each in (gaps, seen))
        blackout = reading - k >= BLACKOUT
        if not blackout and (gap == k or not nuisance.settled):
            unknown = wide.columns(np.flatnonzero(absent[k])) if gap == k else None
            raw[k], k = nuisance.restore(innovations[k], unknown), k + 1
            continue
        if blackout:
            nuisance.doubt(nuisance.any_state)
        stop = reading if blackout else gap
        effect, nuisance.estimate[:, -1] = free(
            np.zeros((stop - k, absent.shape[1])), nuisance.estimate[:, -1]
        )
        raw[k:stop] += effect
        k = stop
    return raw
