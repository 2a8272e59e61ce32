"""The missing readings of a finished record, for the names and the sizes of faults.

The filter that learns a missing reading's error takes a part of any fault for that error. An alarm can afford it, but
a size would be off by half. The gains depend on where the gaps are, so that filter can be undone afterwards, and run
again on a signal that is free of the fault.

`errors` leads from the errors of the readings to the signal, and `absent` marks the (samples, readings) that have one.
"""

import numpy as np

from ..lti.arrays import Array
from ..lti.simulation import Simulation
from ..lti.system import System
from .nuisance import BLACKOUT, WIDE, Nuisance


def restored(innovations: Array, absent: Array, errors: System) -> Array:
    """Return the innovations as they would be unfiltered, had the missing readings been filled in nearly right."""
    return _filtered(innovations, absent, errors, undo=True)


def cleaned(signal: Array, absent: Array, errors: System) -> Array:
    """Return a signal less all that the missing readings can explain."""
    return _filtered(signal, absent, errors, undo=False)


def _filtered(signal: Array, absent: Array, errors: System, undo: bool) -> Array:
    gaps = np.append(np.flatnonzero(absent.any(axis=1)), len(absent))
    if len(gaps) == 1:
        return signal
    result, nuisance, free = signal.copy(), Nuisance(errors, 0), Simulation(*errors.matrices)
    readings = np.append(np.flatnonzero(~absent.all(axis=1)), len(absent))
    wide, k = errors.scaled(right=WIDE * np.eye(absent.shape[1])), int(gaps[0])
    while k < len(signal):
        gap, reading = (int(each[np.searchsorted(each, k)]) for each in (gaps, readings))
        if reading - k >= BLACKOUT:
            nuisance.doubt(nuisance.any_state)
            result[k:reading], k = 0, reading
        elif gap == k or not nuisance.settled:
            unknown = wide.columns(np.flatnonzero(absent[k])) if gap == k else None
            result[k] = (
                nuisance.restore(signal[k], unknown) if undo else nuisance.step(signal[k], None, unknown)[0]
            )
            k += 1
        else:
            effect, nuisance.estimate[:, -1] = free(
                np.zeros((gap - k, absent.shape[1])), nuisance.estimate[:, -1]
            )
            result[k:gap] += effect if undo else -effect
            k = gap
    return result
