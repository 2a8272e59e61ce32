"""The best prediction of the outputs from the past of all the signals.

It is an ARX model, and so is consistent in a closed loop. Besides the last few samples, it may draw on a chain of
ever slower filters of each signal, which give a plant that is sampled fast a long memory for few coefficients.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from ..lti.arrays import Array
from ..lti.basis import Basis
from ..lti.system import System
from ..lti.timebase import Discrete
from .regression import Fit, Moments, fold_edges, span

#: The numbers of past samples that are tried.
LAGS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
#: The time constants of the slow filters, in samples.
TIME_CONSTANTS = 2.0 * 2.2 ** np.arange(9)
#: The most regressors, which bounds the time of a fit.
MAX_REGRESSORS = 300
#: A run is at least this many times as long as the predictor's memory.
_RUN_PER_MEMORY = 8
#: Each regressor needs this many rows.
ROWS_PER_REGRESSOR = 4
#: A further coefficient has to gain this much, in twice the log-likelihood of the held-out rows.
_PRICE = 0.5
_BLOCK = 8192

SAMPLES = Discrete(True)


def chain(poles: Array, signals: Array, state: Array) -> Array:
    """Return the (samples, poles, signals) response of an orthonormal chain of real poles, and advance its state."""
    responses = np.empty((len(signals), len(poles), signals.shape[1]))
    for i, pole in enumerate(poles):
        root = np.sqrt(1 - pole**2)
        responses[:, i], state[i : i + 1] = lfilter(
            [0, root], [1, -pole], signals, axis=0, zi=state[i : i + 1]
        )
        signals = pole * signals - root * responses[:, i]
    return responses


@dataclass(frozen=True)
class Memory:
    """The filters of each signal that a prediction draws on: `lags` past samples, and `depth` slow filters."""

    lags: int
    depth: int

    @classmethod
    def covering(cls, memories: Sequence["Memory"]) -> "Memory":
        """Return the least memory that holds all of these."""
        return cls(max(memory.lags for memory in memories), max(memory.depth for memory in memories))

    @property
    def size(self) -> int:
        """The number of filters."""
        return self.lags + self.depth

    @property
    def poles(self) -> Array:
        """The pole of each filter."""
        return np.append(np.zeros(self.lags), np.exp(-1 / TIME_CONSTANTS[: self.depth]))

    @property
    def length(self) -> int:
        """The samples after which nothing is left of a start."""
        return self.lags + int(25 * TIME_CONSTANTS[: self.depth].max(initial=0))

    def responses(self, signals: Array, state: Array) -> Array:
        """Return the (samples, filters, signals) responses, and advance the (filters, signals) state."""
        parts = (slice(self.lags), slice(self.lags, None))
        return np.concatenate([chain(self.poles[part], signals, state[part]) for part in parts], axis=1)

    def free_responses(self, samples: int) -> Array:
        """Return (samples, filters) signals that span whatever an unknown start can add to a prediction."""
        impulse = np.eye(samples + 1, 1)
        return self.responses(impulse, np.zeros((self.size, 1)))[1:, :, 0]

    @property
    def weights(self) -> Array:
        """How large each filter's coefficients are expected to be. The ridge shrinks the distant past most."""
        return np.append(1 / np.arange(1, self.lags + 1), 1 / TIME_CONSTANTS[: self.depth])

    def blocks(self, runs: Sequence[Array], persistence: Array) -> Iterator[Array]:
        """Yield rows of [1, filters of the signals, controls, outputs], with the start of each run taken out.

        Each output is less `persistence` times its last value, so that is the prediction which a ridge shrinks to.
        """
        length, outputs = max(_BLOCK, self.length), len(persistence)
        for run in runs:
            state = np.zeros((self.size, run.shape[1]))
            for first in range(0, len(run), length):
                part = run[first : first + length]
                past = self.responses(part, state) * self.weights[:, None]
                changes = part[:, :outputs] - persistence * past[:, 0, :outputs]
                rows = np.hstack(
                    [np.ones((len(part), 1)), past.reshape(len(part), -1), part[:, outputs:], changes]
                )
                if first == 0:
                    starts = span(self.free_responses(min(self.length, len(rows))))
                    rows[: len(starts)] -= starts @ (starts.T @ rows[: len(starts)])
                yield rows

    def columns(self, smaller: "Memory", signals: int, direct: Array) -> Array:
        """Return the columns of the blocks that a smaller memory and the direct controls take up."""
        filters = np.append(np.arange(smaller.lags), self.lags + np.arange(smaller.depth))
        past = (filters[:, None] * signals + np.arange(signals)).ravel()
        return 1 + np.append(past, self.size * signals + np.flatnonzero(direct))


@dataclass(frozen=True, eq=False)
class Predictor:
    """A fit of the outputs, with its errors on each run."""

    memory: Memory
    direct: Array
    persistence: Array
    fit: Fit
    #: The errors of the fit itself, as (samples, outputs), for all the runs on end.
    errors: Array
    #: The errors of the fits that had not seen each sample.
    held_out: Array

    @cached_property
    def system(self) -> System:
        """The system from the signals to the prediction, less its constant. Its observability Gramian is I."""
        memory, p = self.memory, self.errors.shape[1]
        signals = p + len(self.direct)
        past, direct = np.split(self.fit.coefficients[1:], [memory.size * signals])
        past = past.reshape(memory.size, signals, p) * memory.weights[:, None, None]
        past[0, :p] += np.diag(self.persistence)
        basis = Basis(SAMPLES, [np.array([pole]) for pole in memory.poles])
        impulse = [basis.b[:, 0]]
        for _ in range(memory.length):
            impulse.append(basis.A @ impulse[-1])
        # The basis is orthonormal and spans the filters, so inner products give their coordinates in it.
        coordinates = np.array(impulse).T @ memory.free_responses(len(impulse))
        B = np.einsum("bf,fso->bos", coordinates, past)
        D = np.zeros((p, signals))
        D[:, p + np.flatnonzero(self.direct)] = direct.T
        return System(
            np.kron(basis.A.T, np.eye(p)), B.reshape(-1, signals), np.kron(basis.b.T, np.eye(p)), D, SAMPLES
        )


def fit_predictor(runs: Sequence[Array], outputs: int, direct: Array, least: int = 1) -> Predictor:
    """Return the predictor, whose memory for each output, of at least `least` filters, does best on unseen rows."""
    signals, edges = runs[0].shape[1], fold_edges([len(run) for run in runs])
    candidates = _candidates([len(run) for run in runs], signals, least)
    now, before = (np.vstack([run[rows, :outputs] for run in runs]) for rows in (slice(1, None), slice(-1)))
    persistence = 2 * np.sum(now * before, axis=0) / np.sum(now**2 + before**2, axis=0)

    largest = Memory.covering(candidates)
    moments = Moments(largest.blocks(runs, persistence), edges, outputs)
    costs = [
        edges[-1] * np.log(moments.fit(largest.columns(memory, signals, direct)).errors.sum(axis=0))
        + _PRICE * memory.size * signals
        for memory in candidates
    ]
    chosen = [candidates[i] for i in np.argmin(costs, axis=0)]

    # A shorter memory loses fewer rows to the start of each run.
    memory = Memory.covering(chosen)
    moments = Moments(memory.blocks(runs, persistence), edges, outputs)
    fits = {own: moments.fit(memory.columns(own, signals, direct)) for own in set(chosen)}
    fit = Fit.joined([fits[own] for own in chosen], np.append(0, memory.columns(memory, signals, direct)))
    return Predictor(memory, direct, persistence, fit, *moments.errors(memory.blocks(runs, persistence), fit))


def _candidates(lengths: Sequence[int], signals: int, least: int) -> list[Memory]:
    """Return the memories that the logs can pay for."""
    rows = sum(lengths)
    reach = np.average(lengths, weights=lengths) / _RUN_PER_MEMORY
    most = min(rows // ROWS_PER_REGRESSOR, MAX_REGRESSORS) // signals
    deepest = int(np.sum(reach >= TIME_CONSTANTS))
    depths = sorted({*range(0, deepest, 2), deepest})
    memories = [Memory(lags, depth) for lags in LAGS if lags <= reach for depth in depths]
    return [memory for memory in memories if least <= memory.size <= most] or [Memory(least, 0)]
