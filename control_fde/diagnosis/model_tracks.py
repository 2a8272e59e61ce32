"""The probabilities of several models, of which the plant follows one at a time.

After a change, the new model's observer is in the wrong state for as long as the plant remembers. So each model has a
few *tracks*: its observer, restarted at some time with a doubtful state, which a square-root Kalman filter then
learns. The same filter takes the unknown start and the errors of filled-in samples. Weight moves between the models,
and tracks are restarted, once in each block of samples, and one QR factorisation serves a whole block.
"""

from collections.abc import Sequence

import numpy as np

from ..lti.arrays import Array, nonzero
from ..lti.system import System
from .model_likelihood import Candidate

# The tracks of each model.
_TRACKS = 4
# A block lasts this share of the expected time between changes, and at most so many samples.
_BLOCK_SHARE, _LONGEST_BLOCK = 0.005, 16
# The standard deviation, in noise deviations, that stands for "anything".
_WIDE = 1e7
# A restarted track doubts its state by this many times the model's latest innovations.
_DOUBT = 3.0
# The samples over which the effect of a state is measured.
_HORIZON = 256
# A state whose effect is below this share of the largest has none.
_UNSEEN = 1e-10


class Tracks:
    """A filter of samples, which hold the outputs and then the controls, with NaN for what is missing."""

    def __init__(self, candidates: Sequence[Candidate], switch_samples: float) -> None:
        observers = [candidate.observer for candidate in candidates]
        self.length = int(np.clip(switch_samples * _BLOCK_SHARE, 1, _LONGEST_BLOCK))
        self.switch_samples, self.width = switch_samples, len(observers[0].C)
        self.order = max(observer.nstates for observer in observers)
        lifted = [_lifted(observer, self.length, self.order) for observer in observers]
        #: From the state and from a block's samples, to its innovations and then the next state.
        self.from_state, self.from_samples = (np.array(part) for part in zip(*lifted, strict=True))
        doubts, lags = zip(*(_unit_doubt(observer, self.order) for observer in observers), strict=True)
        #: The samples that it takes to learn a state.
        self.doubts, self.lag = np.array(doubts), max(lags)
        self.offsets = np.array([candidate.offset for candidate in candidates])
        self.normalisers = np.array([candidate.normaliser for candidate in candidates])
        gains = np.max([np.linalg.norm(np.vstack([o.D, _impulses(o)]), axis=0) for o in observers], axis=0)
        self.errors = np.tile(_WIDE / nonzero(gains), self.length)
        # The flat prior of a missing reading is the same for all models. That of a control, or any prior beside
        # a load's, would favour the model in which it has the least effect.
        outputs = len(candidates[0].controls.D)
        self.biasing = np.arange(len(gains)) >= (outputs if self.width == outputs else 0)
        self.reset()

    def reset(self) -> None:
        """Go back to before the first sample."""
        models = len(self.offsets)
        self.states = np.zeros((models, _TRACKS, self.order))
        self.factors = np.repeat(_WIDE * self.doubts[:, None], _TRACKS, axis=1)
        self.weights = np.tile(np.eye(1, _TRACKS), (models, 1)) / models
        #: The samples of the block that is not yet full, and the last value of each signal before them.
        self.pending, self.latest = np.empty((0, self.offsets.shape[1])), self.offsets.mean(axis=0)
        #: How many of the samples from the block's first on count for no model.
        self.unscored = self.lag

    def run(self, samples: Array) -> tuple[Array, Array]:
        """Return the (samples, models) probabilities, and the likeliest track's mean square error at each sample.

        That error is NaN where a sample told nothing.
        """
        held, samples = len(self.pending), np.vstack([self.pending, samples])
        probabilities, misfit = np.empty((len(samples), len(self.offsets))), np.empty(len(samples))
        for begin in range(0, len(samples), self.length):
            block = slice(begin, begin + self.length)
            probabilities[block], misfit[block] = self._block(samples[block])
        self.pending = samples[len(samples) - len(samples) % self.length :].copy()
        return probabilities[held:], misfit[held:]

    def wait(self, samples: float) -> None:
        """Let time pass in which nothing is seen."""
        totals = self.weights.sum(axis=1)
        self.weights *= (self._mixed(totals, samples) / totals)[:, None]

    def _mixed(self, totals: Array, samples: float) -> Array:
        """Return the probabilities of the models so many samples later."""
        models = len(totals)
        forgotten = -np.expm1(-samples / self.switch_samples * models / (models - 1))
        return (1 - forgotten) * totals + forgotten / models

    def _block(self, samples: Array) -> tuple[Array, Array]:
        """Take up to one block. Only a full one moves the filter on."""
        count, m, rows = len(samples), self.width, self.length * self.width
        filled, missing, scored, unscored = self._filled(samples)
        drive = self.from_samples @ (filled - self.offsets[:, None]).reshape(len(self.offsets), -1, 1)
        predicted = self.states @ self.from_state.mT + drive.mT
        # [I, effect of the unknowns] = [[root, 0], [gain, next factor]] times an orthogonal matrix.
        errors = self.from_samples[:, None, :, missing] * self.errors[missing]
        array = np.zeros((*predicted.shape, rows + self.order + errors.shape[-1]))
        array[..., : self.order] = self.from_state[:, None] @ self.factors
        array[..., self.order : -rows] = errors
        array[..., :rows, -rows:] = np.eye(rows)
        factor = np.matrix_transpose(np.linalg.qr(array.mT, mode="r"))
        root = factor[..., :rows, :rows]
        white = np.linalg.solve(root, predicted[..., :rows, None])
        squares = (white**2).reshape(*self.weights.shape, -1, m).sum(axis=-1)
        spreads = np.log(np.abs(root.diagonal(0, -2, -1))).reshape(*squares.shape, m).sum(axis=-1)
        evidence = np.where(scored, self.normalisers[:, None, None] - squares / 2 - spreads, 0)
        with np.errstate(divide="ignore"):
            logarithms = np.log(self.weights)[..., None] + np.cumsum(evidence, axis=-1)
        weights = np.exp(logarithms - logarithms.max(axis=(0, 1)))
        weights /= weights.sum(axis=(0, 1))
        likeliest = weights.reshape(-1, self.length).argmax(axis=0)
        misfit = squares.reshape(-1, self.length)[likeliest, np.arange(self.length)] / m
        if count == self.length:
            self.states = predicted[..., rows:] - (factor[..., rows:, :rows] @ white)[..., 0]
            self.factors, self.latest, self.unscored = factor[..., rows:, rows:], filled[-1], unscored
            self._switch(weights[..., -1], logarithms[..., -1], np.abs(predicted[..., :rows]).max(axis=-1))
        told = scored[:count] & ~np.isnan(samples).all(axis=1)
        return weights.sum(axis=1).T[:count], np.where(told, misfit[:count], np.nan)

    def _filled(self, samples: Array) -> tuple[Array, Array, Array, int]:
        """Return a whole block, where it is filled in, which samples count, and how many after it do not."""
        filled = np.zeros((self.length, samples.shape[1]))
        filled[: len(samples)] = samples
        missing, unscored = np.isnan(filled), self.unscored
        scored = np.arange(self.length) >= unscored
        for k in np.flatnonzero(missing.any(axis=1)):
            filled[k, missing[k]] = (filled[k - 1] if k else self.latest)[missing[k]]
            if (missing[k] & self.biasing).any():
                unscored = int(k) + 1 + self.lag
                scored[k:unscored] = False
        return filled, np.flatnonzero(missing), scored, max(unscored - self.length, 0)

    def _switch(self, weights: Array, logarithms: Array, innovations: Array) -> None:
        """Let the model change. Half of what a model gains goes to its best track, and half restarts its worst."""
        models, ranks = np.arange(len(weights)), np.argsort(logarithms, axis=1)
        best, worst = ranks[:, -1], ranks[:, 0]
        arrivals = self._mixed(np.zeros(len(weights)), self.length)
        self.weights = weights * (1 - arrivals.sum())
        self.weights[models, best] += self.weights[models, worst] + arrivals / 2
        self.weights[models, worst] = arrivals / 2
        self.states[models, worst] = self.states[models, best]
        sizes = _DOUBT * np.maximum(innovations[models, best], 1)
        self.factors[models, worst] = sizes[:, None, None] * self.doubts


def _free_response(observer: System, samples: int) -> Array:
    """Return C, CA, CA² and so on."""
    rows = [observer.C]
    for _ in range(samples - 1):
        rows.append(rows[-1] @ observer.A)
    return np.vstack(rows)


def _impulses(observer: System) -> Array:
    return _free_response(observer, _HORIZON) @ observer.B


def _lifted(observer: System, length: int, order: int) -> tuple[Array, Array]:
    """Return the maps of `length` samples at once, with the state padded to `order`."""
    A, B, C, D = observer.matrices
    n, q = B.shape
    state, rows = np.eye(n, order + length * q) * (np.arange(order + length * q) < n), []
    for k in range(length):
        sample = np.eye(q, order + length * q, order + k * q)
        rows.append(C @ state + D @ sample)
        state = A @ state + B @ sample
    whole = np.vstack([*rows, state, np.zeros((order - n, state.shape[1]))])
    return whole[:, :order], whole[:, order:]


def _unit_doubt(observer: System, order: int) -> tuple[Array, int]:
    """Return states whose effects are orthogonal and peak at 1, and the samples that it takes to see them all."""
    n, m, doubt = observer.nstates, len(observer.C), np.zeros((order, order))
    if not n:
        return doubt, 0
    U, s, Vt = np.linalg.svd(_free_response(observer, max(_HORIZON, 2 * n)), full_matrices=False)
    seen = s > _UNSEEN * s[0]
    U = U[:, seen]
    doubt[:n, : seen.sum()] = Vt[seen].T / (s[seen] * np.abs(U).max(axis=0))
    lags = (k for k in range(1, n + 1) if np.linalg.matrix_rank(U[: k * m], 1 / _WIDE) == seen.sum())
    return doubt, next(lags, n)
