"""The faults of a record, smoothed under a model that is learnt from that record.

A fault is taken for a sum of steady noises, whose powers are fitted, and of rare bursts: a jump, a change of slope,
or a spell of noise. The fit, the Kalman smoother and the search for bursts take turns until they agree.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg as sl

from ..lti.arrays import Array, nonzero
from ..lti.bands import Bands
from ..lti.simulation import Simulation
from ..lti.system import System
from .bursts import new_bursts, still_needed
from .smoother import Smoothed, Smoother
from .spectra import SURPRISE, Part, generator, resolution_of, subdivided, widened
from .whittle import Periodogram

#: The most samples to learn from at a time, which bounds the memory.
PIECE = 8192
# The most turns of the fit and the smoother. They end once the estimate moves by less than this many deviations.
_TURNS, _SETTLED = 10, 0.7
# They go on while the band narrows to less than this share of the last turn's.
_NARROWING = 0.85
# The floor of a part in the declared bands covers a fault too weak to show. Outside, it only lets a burst be seen.
_DECLARED, _UNDECLARED = {"floor": 0.5, "price": 0.0}, {"floor": 1e-4, "price": SURPRISE}
# A fault without bands is bounded, while it is too weak to show, at the frequencies with this share of its effect.
_BULK = 0.97


def _parts(channel: System, bands: Sequence[Bands | None], samples: int) -> list[Part]:
    """Return the parts that each fault may have. Those with a floor always stay, and may burst."""
    time, parts = channel.time, []
    resolution, everything = resolution_of(time, samples), (0.0, time.nyquist)
    omega = np.geomspace(resolution, time.nyquist, 200)
    energies = np.cumsum(np.sum(np.abs(channel(omega)) ** 2, axis=1) * omega[:, None], axis=0)
    for fault, (declared, energy) in enumerate(zip(bands, energies.T, strict=True)):
        if declared is None:
            own: Bands = ((0.0, float(omega[np.argmax(energy >= _BULK * energy[-1])])),)
            fine = [band for band in subdivided((everything,), resolution) if band[0] > own[0][1]]
        else:
            own, fine = tuple(widened(band, resolution, time.nyquist) for band in declared), []
        for degree in (1, 2):
            sums = np.tril(np.ones((degree, degree)))
            walk = System(sums, sums[:, :1], sums[-1:], np.ones((1, 1)), time)
            parts.append(
                Part(fault, walk, (0.0, resolution), **(_DECLARED if own[0][0] == 0 else _UNDECLARED))
            )
        parts.append(Part.over(fault, time, everything, 0, **_UNDECLARED))
        parts += [Part.over(fault, time, band, 4, **_DECLARED) for band in own]
        parts += [Part.over(fault, time, band) for band in subdivided(own, resolution)]
        parts += [Part.over(fault, time, band, price=SURPRISE) for band in fine]
    return parts


class Learner:
    """Learns from records of one length. Each fault has bands, or None for every time scale.

    Any inputs of the channel after the faults are errors of readings, which are white and have known variances.
    """

    def __init__(self, channel: System, bands: Sequence[Bands | None], samples: int) -> None:
        self.channel, self.samples, self.faults = channel, samples, len(bands)
        own, white = channel.columns(range(self.faults)), System.static(np.ones((1, 1)), channel.time)
        self._periodogram = Periodogram(own, samples, _parts(own, bands, samples))
        self._errors = [
            Part(k, white, (0.0, channel.time.nyquist)) for k in range(self.faults, channel.D.shape[1])
        ]
        self._lasting = [part for part in self._periodogram.parts if part.floor]
        self._respond = Simulation(*channel.matrices)
        self._generate = Simulation(*generator(self._lasting, self.faults).matrices)

    def residual(self, innovations: Array, usable: Array, result: Smoothed) -> Array:
        """Return what the smoothed faults leave of the innovations, scaled to make up for the unusable samples."""
        fitted = self._respond(result.faults, result.start[: self.channel.nstates])[0]
        return np.where(usable[:, None], innovations - fitted, 0) / np.sqrt(usable.mean())

    def __call__(
        self,
        innovations: Array,
        usable: Array,
        errors: Array | None = None,
        start: Array | None = None,
        turns: int = _TURNS,
    ) -> Smoothed:
        """Smooth a record, with the (samples, errors) variances of the `errors`. Those follow the faults in the result.

        `start` is a factor of the covariance of the channel's first state, if that is not 0.
        """
        errors = np.zeros((self.samples, 0)) if errors is None else errors
        samples, present, n = self.samples, np.flatnonzero(usable), self.channel.nstates
        residual = np.transpose([np.interp(np.arange(samples), present, e) for e in innovations[present].T])
        bursts, last = np.zeros((samples, len(self._lasting))), np.zeros((samples, self.faults))
        # Gaps and a transient spoil the first fit, so it is not the last.
        steady, width = (
            last,
            np.full(self.faults, 0 if usable.all() and start is None and not errors.any() else np.inf),
        )
        for _ in range(turns):
            fit = self._periodogram.fit(self._periodogram.covariances(residual, steady), usable.mean())
            columns = [fit.parts.index(part) for part in self._lasting]
            variances = np.hstack([np.tile(fit.powers, (samples, 1)), errors])
            variances[:, columns] += bursts
            # A walk starts as far from zero as it wanders over the record.
            memories = [1 if part.shape.decay > 0 else samples for part in fit.parts]
            spread = np.repeat(np.sqrt(fit.powers * memories), [part.shape.nstates for part in fit.parts])
            first = sl.block_diag(np.zeros((n, n)) if start is None else start, np.diag(spread))
            smoother = Smoother(generator(fit.parts + self._errors, self.channel.D.shape[1]), self.channel)
            result = smoother(innovations, usable, variances, first)
            faults, deviations = result.faults[:, : self.faults], result.deviations[:, : self.faults]

            drives, learnt, variances = (M[:, columns] for M in (result.drives, result.learnt, variances))
            found = new_bursts(drives**2, learnt, fit.bandwidths[columns])
            moved = np.mean(((faults - last) / nonzero(deviations)) ** 2, axis=0).max()
            narrowed = np.any(np.median(deviations, axis=0) < _NARROWING * width)
            if moved < _SETTLED**2 and not narrowed and not found.any():
                break
            last, residual = faults, self.residual(innovations, usable, result)
            steady = last - self._generate(drives * bursts / np.sqrt(variances))[0]
            bursts = bursts * still_needed(drives**2, learnt, bursts / variances) + found * variances
            # A new burst reaches the fit only after the smoother has sized it, a turn later.
            width = np.median(deviations, axis=0) + (np.inf if found.any() else 0)
        return result
