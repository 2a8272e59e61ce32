"""The Kalman smoother of faults from whitened innovations, in square-root form and several samples at a time."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl

from ..lti.arrays import Array, nonzero
from ..lti.system import System

# One step of the recursion costs as much in calls as this many floating-point operations do.
_OVERHEAD = 2e6
_STRIDES = (2, 4, 8, 16, 32, 64)


@dataclass(frozen=True, eq=False)
class Smoothed:
    """What a whole record says of each sample. Arrays are (samples, signals)."""

    faults: Array
    deviations: Array
    #: The mean of each noise that drives the faults, in units of its prior deviation.
    drives: Array
    #: The share of each drive's prior variance that the record removes, which is also its mean's variance.
    learnt: Array
    #: The first state: the channel's, then the generator's.
    start: Array


def _lifted(A: Array, B: Array, C: Array, D: Array, stride: int) -> tuple[Array, Array]:
    """Return the maps from the state and `stride` inputs to each of the outputs, and to the last state."""
    n, m = B.shape
    state, outputs = np.eye(n, n + stride * m), []
    for inputs in np.split(np.eye(stride * m, n + stride * m, n), stride):
        outputs.append(C @ state + D @ inputs)
        state = A @ state + B @ inputs
    return np.array(outputs), state


class Smoother:
    """The smoother for faults that are noise through `generator`, and reach the innovations through `channel`.

    The state is its prediction plus U ξ, for unit white ξ. One QR factorisation turns ξ and the noises of a step
    into its innovations, the next ξ and a remainder that no later sample sees. The backward pass undoes these
    rotations, so nothing is inverted but the innovations' deviation, which is at least 1.
    """

    def __init__(self, generator: System, channel: System) -> None:
        (p, self.drives), self.outputs = generator.D.shape, len(channel.D)
        self.states = generator.nstates + channel.nstates

        def cost(stride: int) -> float:
            rows = self.states + min(stride * self.outputs, channel.nstates + stride * p)
            return (_OVERHEAD + 6 * (rows + stride * self.drives) * rows**2) / stride

        self.stride = stride = min(_STRIDES, key=cost)
        faults, own = _lifted(*generator.matrices, stride)
        self._response, carried = _lifted(*channel.matrices, stride)
        # From [channel's state; generator's state; drives] to [channel's state; faults].
        self._into = sl.block_diag(np.eye(channel.nstates), faults.reshape(stride * p, -1))
        self._faults = self._into[channel.nstates :]
        self._next = np.vstack([carried @ self._into, np.pad(own, [(0, 0), (channel.nstates, 0)])])
        self._whole = self._measurement(np.ones(stride, bool))

    def _measurement(self, usable: Array) -> tuple[Array, Array]:
        """Return the orthonormal mixes of a step's innovations that the faults reach, and their response."""
        H = (self._response * usable[:, None, None]).reshape(len(usable) * self.outputs, -1)
        U, s, _ = np.linalg.svd(H / nonzero(np.linalg.norm(H, axis=0)), full_matrices=False)
        mixes = U[:, s > 1e-11].T
        return mixes, mixes @ H @ self._into

    def __call__(self, innovations: Array, usable: Array, variances: Array, start: Array) -> Smoothed:
        """Smooth a record, whose drives have these (samples, drives) variances.

        `start` is a square factor of the covariance of the first state: the channel's, then the generator's.
        """
        n, samples, padding = self.states, len(usable), -len(usable) % self.stride
        steps = (samples + padding) // self.stride
        blocks = (
            np.pad(values, [(0, padding), (0, 0)]).reshape(steps, -1)
            for values in (np.where(usable[:, None], innovations, 0), usable[:, None], np.sqrt(variances))
        )
        x, U = np.zeros(n), start
        history = []
        for e, present, deviations in zip(*blocks, strict=True):
            mixes, H = self._whole if present.all() else self._measurement(present)
            r, maps = len(H), np.vstack([H, self._next, self._faults])
            predicted, spread = maps[:, :n] @ x, np.hstack([maps[:, :n] @ U, maps[:, n:] * deviations])
            Q, R = sl.qr(
                np.vstack([spread[: r + n].T, np.eye(r, r + n)]), mode="economic", check_finite=False
            )
            z = sl.lapack.dtrtrs(R[:r, :r], mixes @ e - predicted[:r], trans=1)[0] if r else e[:0]
            x, U = predicted[r : r + n] + z @ R[:r, r:], R[r:, r:].T
            seen, F = Q[: spread.shape[1]], spread[r + n :]
            FQ = F @ seen
            remainder = FQ @ Q.T
            remainder[:, : F.shape[1]] -= F
            means = np.append(seen[:, :r] @ z, predicted[r + n :] + FQ[:, :r] @ z)
            # For a drive, the variance learnt. For a fault, the variance left.
            squares = np.append(np.sum(seen[n:, :r] ** 2, axis=1), np.sum(remainder**2, axis=1))
            history.append(
                (means, squares, np.vstack([seen[:, r:], FQ[:, r:]]), seen[:n, :r] @ seen[:n, :r].T)
            )
        signals, first = self._back(history)
        faults, deviations, drives, learnt = (M.reshape(samples + padding, -1)[:samples] for M in signals)
        return Smoothed(faults, deviations, drives, learnt, start @ first)

    def _back(self, history: list[tuple[Array, Array, Array, Array]]) -> tuple[list[Array], Array]:
        """Carry the mean of ξ, and what was learnt of its covariance, from the last step to the first."""
        n, k = self.states, self.stride * self.drives
        mean, learnt, rows = np.zeros(n), np.zeros((n, n)), []
        for means, squares, coupling, own in reversed(history):
            means, weighted = means + coupling @ mean, coupling @ learnt
            later = np.sum(weighted[n:] * coupling[n:], axis=1)
            left = np.maximum(np.sum(coupling[n + k :] ** 2, axis=1) - later[k:], 0)
            rows.append(
                (means[n + k :], np.sqrt(squares[k:] + left), means[n : n + k], squares[:k] + later[:k])
            )
            mean, learnt = means[:n], own + weighted[:n] @ coupling[:n].T
        return [np.array(column[::-1]) for column in zip(*rows, strict=True)], mean
