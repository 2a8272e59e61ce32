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

# The gains are found from the gaps of so many earlier samples.
_HISTORY = 4096


def is_start(lost: Array, absent: Array, width: int) -> bool:
    """Say whether a record begins with its log, at an unknown state. It then loses more than its gaps account for."""
    return bool(lost[0] > min(absent[0].sum(), width - 1))


def start_doubt(errors: System, since: int, samples: int) -> float:
    """Return the energy that a start may add to so many samples, if it is learnt only up to the sample `since`."""
    nuisance = Nuisance(errors, 0)
    nuisance.doubt(nuisance.any_state)
    outputs, readings = errors.D.shape
    _filtered(nuisance, np.zeros((since, outputs)), np.zeros((since, readings), bool), errors, undo=True)
    factor, energy = nuisance.estimate[:, :-1], 0.0
    for _ in range(samples if factor.size else 0):
        energy, factor = energy + float(np.sum((errors.C @ factor) ** 2)), errors.A @ factor
    return energy


def restored(innovations: Array, lost: Array, absent: Array, errors: System, since: int) -> Array:
    """Return the innovations as if nothing were learnt of the start and the gaps from the sample `since` on."""
    if since >= len(innovations):
        return innovations
    nuisance, result, begin = Nuisance(errors, 0), innovations.copy(), max(since - _HISTORY, 0)
    if not begin and is_start(lost, absent, innovations.shape[1]):
        nuisance.doubt(nuisance.any_state)
    _filtered(nuisance, innovations[begin:since], absent[begin:since], errors, undo=True)
    nuisance.estimate[:, -1] = 0
    result[since:] = _filtered(nuisance, innovations[since:], absent[since:], errors, undo=True)
    return result


def cleaned(signal: Array, absent: Array, errors: System) -> Array:
    """Return a signal less all that the missing readings can explain."""
    return _filtered(Nuisance(errors, 0), signal, absent, errors, undo=False) if absent.any() else signal


def _filtered(nuisance: Nuisance, signal: Array, absent: Array, errors: System, undo: bool) -> Array:
    gaps = np.append(np.flatnonzero(absent.any(axis=1)), len(absent))
    result, free = signal.copy(), Simulation(*errors.matrices)
    readings = np.append(np.flatnonzero(~absent.all(axis=1)), len(absent))
    wide, k = errors.scaled(right=WIDE * np.eye(absent.shape[1])), 0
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
