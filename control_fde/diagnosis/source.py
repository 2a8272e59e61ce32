"""From the samples of a plant to innovations that are white, with unit covariance, while it is healthy."""

from typing import Protocol

import numpy as np
import scipy.linalg as sl

from ..lti.arrays import Array
from ..lti.simulation import CHUNK, Simulation
from ..lti.system import System
from ..lti.truncation import stacked, summed
from .innovations import Innovations
from .nuisance import BLACKOUT, LONGEST_HOLD, WIDE, Nuisance
from .variants import Variants

# Shorter stretches are quicker one sample at a time.
_SHORTEST_STRETCH = 6
# A reading can be predicted if this share of its effect on the innovations comes at once.
_PREDICTABLE = 0.1


class Source(Protocol):
    """What a diagnoser needs of an observer.

    A sample holds the outputs and then the controls, in absolute units, with NaN for what is missing. Each comes back
    with the number of the innovations' directions that were lost to a gap or to the start. Those hold no more than
    noise, and a sample that has lost them all is passed over.
    """

    def reset(self) -> None:
        """Go back to before the first sample."""

    def step(self, sample: Array, complete: bool, alarm: bool) -> tuple[Array, int]:
        """Take one sample, which is `complete` if it has no NaN. `alarm` is that of the sample before."""

    def run(self, samples: Array, alarm: bool) -> tuple[Array, Array]:
        """Take the first of the (samples, signals), or all of them. `alarm` says if those of the last call had one."""

    def kept(self, samples: Array) -> Array:
        """Return what the judge needs of the sample, or of each of the samples, that the last call took."""

    def notes(self) -> list[str]:
        """Return, once, what the user should know of the samples since the last call."""

    def pack(self) -> Array:
        """Return all that the source remembers, as a vector of a fixed length."""

    def unpack(self, vector: Array) -> None:
        """Invert `pack`."""


class LinearSource:
    """The Kalman innovations of a linear model, less what its start, its gaps and its `variants` can explain."""

    def __init__(
        self, innovations: Innovations, unknown_start: bool, variants: Variants | None = None
    ) -> None:
        self.observer, self.offset, self.units = innovations.observer, innovations.offset, innovations.units
        self.unknown_start, self.variants = unknown_start, variants
        #: The response to errors of any size in the signals.
        self._errors = innovations.errors.scaled(right=WIDE * np.eye(len(self.units)))
        dynamics = joint = self.observer
        if variants:
            joint, dynamics = stacked([joint, variants.regressors]), summed([dynamics, variants.transients])
        self._simulation = Simulation(*joint.matrices)
        self._fused = np.block([[joint.A, joint.B], [joint.C, joint.D]])
        self._order, self._width = joint.nstates, len(self.observer.C)
        self.nuisance = Nuisance(dynamics, variants.count if variants else 0)
        self.reset()

    def reset(self) -> None:
        """Go back to before the first sample."""
        # The state and the latest sample share one vector, so that a step is one product.
        self._vector = np.zeros(self._fused.shape[1])
        self._absent, self._largest = np.zeros(len(self.offset), dtype=bool), np.zeros(len(self.offset))
        self.nuisance.reset()
        if self.unknown_start:
            self.nuisance.doubt(self.nuisance.any_state)
        if self.variants:
            count = self.variants.count
            self.nuisance.doubt(np.zeros((0, count)), self.variants.prior * np.eye(count))
        self._plain = self.nuisance.settled

    def step(self, sample: Array, complete: bool, alarm: bool) -> tuple[Array, int]:
        """Take one sample."""
        vector, n, unknown = self._vector, self._order, None
        if self.variants:
            self.nuisance.alarmed |= alarm
        if complete:
            np.subtract(sample, self.offset, vector[n:])
        else:
            unknown = self._fill(sample)
        result = self._fused.dot(vector)
        vector[:n] = result[:n]
        if self._plain:
            return result[n:], 0
        if self.variants:
            self._absent, self._largest = np.isnan(sample), np.maximum(self._largest, np.abs(vector[n:]))
        cleaned = self.nuisance.step(*self._split(result[n:]), unknown)
        self._settle()
        return cleaned

    def run(self, samples: Array, alarm: bool) -> tuple[Array, Array]:
        """Take all the samples, or with variants those up to the next lesson, which depends on their alarm."""
        samples = samples[:LONGEST_HOLD] if self.variants else samples
        innovations, lost = np.empty((len(samples), self._width)), np.zeros(len(samples), dtype=int)
        gaps = np.append(np.flatnonzero(np.isnan(samples.sum(axis=1))), len(samples))
        empty, done = np.asarray(np.isnan(samples[: gaps[:-1].max(initial=-1) + 1]).all(axis=1)), 0
        while done < len(samples) and not (done and self.variants):
            if blackout := self._blackout(empty[done : done + CHUNK]):
                innovations[done : done + blackout], lost[done : done + blackout] = 0, self._width
                done += blackout
                continue
            stop = int(gaps[np.searchsorted(gaps, done)])
            innovations[done], lost[done] = self.step(samples[done], stop > done, alarm)
            done += 1
            if stop - done >= _SHORTEST_STRETCH and (
                self._plain or self.nuisance.may_hold(_SHORTEST_STRETCH)
            ):
                stretch = self._stretch(samples[done:stop])
                innovations[done : done + len(stretch)] = stretch
                done += len(stretch)
        return innovations[:done], lost[:done]

    def kept(self, samples: Array) -> Array:
        """Return no column, since the innovations hold all that the samples say of a fault."""
        return samples[..., :0]

    def notes(self) -> list[str]:
        """Return nothing, since a linear model holds everywhere."""
        return []

    def pack(self) -> Array:
        """Return all that the source remembers."""
        return np.concatenate(
            [self._vector, self._absent, self._largest, self.nuisance.pack(self._most_unknowns)]
        )

    def unpack(self, vector: Array) -> None:
        """Invert `pack`."""
        sizes = np.cumsum([len(self._vector), len(self.offset), len(self.offset)])
        self._vector, absent, self._largest, rest = np.split(vector.copy(), sizes)
        self.nuisance.unpack(rest, self._most_unknowns)
        self._absent, self._plain = absent > 0, self.nuisance.settled

    @property
    def _most_unknowns(self) -> int:
        """The most unknowns that the gaps of one sample add."""
        return len(self.offset) + self.nuisance.order - self.observer.nstates

    def _blackout(self, empty: Array) -> int:
        """Pass over a long gap in every signal, which leaves nothing known of the state. Return its length."""
        length = int(np.append(empty, False).argmin()) if empty[:1].any() else 0
        if length < BLACKOUT:
            return 0
        self.nuisance.doubt(self.nuisance.any_state)
        self._plain, self._absent = False, np.ones_like(self._absent)
        return length

    def _stretch(self, samples: Array) -> Array:
        """Take as many complete samples as need no lesson."""
        samples = (samples if self._plain else samples[:LONGEST_HOLD]) - self.offset
        start = self._vector[: self._order]
        outputs, state = self._simulation(samples, start)
        if not self._plain:
            outputs = self.nuisance.hold(*self._split(outputs))
            if len(outputs) < len(samples):
                samples = samples[: len(outputs)]
                state = self._simulation(samples, start)[1]
        if len(samples):
            self._vector = np.append(state, samples[-1])
            if self.variants:
                self._largest = np.maximum(self._largest, np.abs(samples).max(axis=0))
        return outputs

    def _split(self, outputs: Array) -> tuple[Array, Array | None]:
        """Return the innovations and the regressors of one sample, or of several."""
        if not self.variants:
            return outputs, None
        regressors = (
            outputs[..., self._width :].reshape(*outputs.shape[:-1], -1, self._width).swapaxes(-1, -2)
        )
        return outputs[..., : self._width], regressors + self.variants.levels

    def _settle(self) -> None:
        """Once nothing is left to learn, move the estimate into the observer, which then runs alone."""
        if self.nuisance.settled:
            self._vector[: self._order] -= self.nuisance.estimate[:, 0]
            self.nuisance.reset()
            self._plain = True

    def _fill(self, sample: Array) -> System:
        """Keep the last value of each missing reading, and return the response to the errors of that."""
        absent, latest = np.isnan(sample), self._vector[self._order :]
        latest[~absent] = (sample - self.offset)[~absent]
        self._plain = False
        B, D = self._errors.B[:, absent], self._errors.D[:, absent]
        if self.variants:
            # A wrong value spoils the regressors too, so predict a lone reading, and doubt them for any other.
            lone = absent & ~self._absent & (np.linalg.norm(self._errors.D, axis=0) > _PREDICTABLE * WIDE)
            lone[self.variants.outputs :] = False
            innovation, regressors = self._split(self._fused[self._order :] @ self._vector)
            latest[lone] -= np.linalg.lstsq(
                self.observer.D[:, lone], innovation - self.nuisance.expected(regressors)
            )[0]
            extra = self.variants.spoilt_by(2 * self._largest * (absent & ~lone))
            B, D = sl.block_diag(B, extra), np.pad(D, [(0, 0), (0, extra.shape[1])])
        return System(self.nuisance.A, B, self.nuisance.C, D, self.observer.time)
