"""The size of each fault over a log of any length, with its standard deviation."""

from collections.abc import Sequence

import numpy as np

from ..analysis.learning import PIECE, Learner
from ..lti.arrays import Array, nonzero
from ..lti.bands import Bands
from ..lti.gramian import projected, real_gramian_factor
from ..lti.simulation import Simulation
from ..lti.system import System
from ..lti.truncation import stacked
from ..threads import one_thread

# Each piece of a long log is smoothed with this many more samples on both sides.
_MARGIN = 512
# The deviation of a missing reading's error, in units of the largest innovation.
_UNKNOWN = 100
# Reducing the channel changes the innovations by about this many deviations.
_REDUCTION_ERROR = 1e-3


def smoothed_faults(
    innovations: Array,
    usable: Array,
    channel: System,
    bands: Sequence[Bands | None] | None,
    errors: System | None = None,
    absent: Array | None = None,
) -> tuple[Array, Array]:
    """Return the smoothed faults and their standard deviations, each as (faults, samples).

    The (samples, outputs) `innovations` are unit white noise plus the response of `channel`, from rest, to the
    faults. Only the `usable` samples count. `bands` has each fault's bands; None means every time scale.
    Where the (samples, signals) marks `absent` are set, the inputs of `errors` add unknown values.
    """
    samples, usable = len(innovations), np.asarray(usable, bool)
    faults, seen = channel.D.shape[1], channel.B.any(axis=0) | channel.D.any(axis=0)
    deviation = np.full((samples, faults), np.inf)
    if not usable.any():
        return np.zeros((faults, samples)), deviation.T
    marks = np.zeros((samples, 0), bool)
    if errors is not None and absent is not None and absent.any():
        signals = np.flatnonzero(absent.any(axis=0))
        both = stacked([channel.transposed(), errors.columns(signals).transposed()])
        channel, marks = both.transposed(), absent[:, signals]
    estimate, largest = np.zeros((samples, channel.D.shape[1])), float(np.abs(innovations[usable]).max()) + 1
    with one_thread():
        channel = _reduced(channel, largest)
        pieces = -(-samples // PIECE)
        length = min(-(-samples // pieces) + 2 * _MARGIN, samples)
        learn = Learner(channel, bands or [None] * faults, length)
        simulate = Simulation(*channel.matrices)
        state, reached = np.zeros(channel.nstates), 0
        for piece in range(pieces):
            first = piece * samples // pieces
            begin = int(np.clip(first - _MARGIN, 0, samples - length))
            window = slice(begin, begin + length)
            # What the earlier faults still do to the innovations is taken out, so that each piece starts at rest.
            state, reached = simulate(estimate[reached:begin], state)[1], begin
            rest = innovations[window] - simulate(0 * estimate[window], state)[0]
            if usable[window].any():
                result = learn(rest, usable[window], marks[window] * (_UNKNOWN * largest) ** 2)
                estimate[first : window.stop] = result.faults[first - begin :]
                deviation[first : window.stop] = result.deviations[first - begin :, :faults]
    deviation[:, ~seen] = np.inf
    return estimate[:, :faults].T, deviation.T


def _reduced(channel: System, largest: float) -> System:
    """Drop, by balanced truncation, the states that cannot matter to innovations of this size."""
    if channel.nstates == 0:
        return channel
    omega = np.geomspace(1e-4, 1, 60) * channel.time.nyquist
    sizes = largest / nonzero(np.quantile(np.linalg.norm(channel(omega), axis=1), 0.1, axis=0))
    P = real_gramian_factor(channel.scaled(right=np.diag(sizes)))
    Q = real_gramian_factor(channel.transposed())
    U, s, Vt = np.linalg.svd(Q.T @ P)
    kept = s > max(_REDUCTION_ERROR, 1e-12 * s[0])
    return projected(channel, (Q @ U[:, kept] / np.sqrt(s[kept])).T, P @ Vt[kept].T / np.sqrt(s[kept]))
