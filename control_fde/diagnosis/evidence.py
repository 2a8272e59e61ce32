"""The evidence that each sample of the innovations adds to each hypothesis, for many hypotheses at once."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ..lti.arrays import Array
from .hypotheses import Hypothesis

#: The samples that one matrix product advances.
STRIDE = 16


def _shape(hypothesis: Hypothesis) -> int:
    return len(hypothesis.D)


def in_batches(hypotheses: Sequence[Hypothesis]) -> list[Hypothesis]:
    """Order hypotheses so that those of one shape, which run as one batch, are neighbours."""
    return sorted(hypotheses, key=_shape)


def _padded(matrices: Sequence[Array], rows: int, columns: int) -> Array:
    stack = np.zeros((len(matrices), rows, columns))
    for layer, M in zip(stack, matrices, strict=True):
        layer[: len(M), : M.shape[1]] = M
    return stack


def _stacks(hypotheses: Sequence[Hypothesis]) -> tuple[Array, ...]:
    """Return the directions, A, B, C and D of all the hypotheses, each padded to the largest."""
    n, d = max(len(each.A) for each in hypotheses), max(len(each.D) for each in hypotheses)
    shapes = {
        "directions": (d, hypotheses[0].directions.shape[1]),
        "A": (n, n),
        "B": (n, d),
        "C": (d, n),
        "D": (d, d),
    }
    return tuple(
        _padded([getattr(each, name) for each in hypotheses], *shape) for name, shape in shapes.items()
    )


class _Batch:
    """Predictors of one shape, lifted so that one step is `STRIDE` samples."""

    def __init__(self, hypotheses: Sequence[Hypothesis], first: int) -> None:
        directions, A, B, C, D = _stacks(hypotheses)
        count, d, self.order = C.shape
        self.members, self.directions = slice(first, first + count), directions.reshape(count * d, -1)
        reach, observe = [B], [C]
        for _ in range(STRIDE - 1):
            reach.append(A @ reach[-1])
            observe.append(observe[-1] @ A)
        impulse = np.array([0 * D, D, *(C @ column for column in reach[:-1])])
        lags = np.maximum(np.subtract.outer(np.arange(STRIDE), np.arange(STRIDE)) + 1, 0)
        # The signals of a stride are ordered by direction, and then by sample.
        self.D = impulse[lags].transpose(2, 3, 0, 4, 1).reshape(count, d * STRIDE, d * STRIDE)
        self.B = np.stack(reach[::-1], axis=3).reshape(count, self.order, d * STRIDE)
        self.C = np.stack(observe, axis=2).reshape(count, d * STRIDE, self.order)
        self.A = np.linalg.matrix_power(A, STRIDE)

    def advance(self, innovations: Array, states: Array, gains: Array) -> None:
        """Write ‖v‖² − ‖z‖² for (innovations, sample of a stride, strides) into `gains`, and move `states` on."""
        count, strides = len(self.A), innovations.shape[2]
        v = (self.directions @ innovations.reshape(len(innovations), -1)).reshape(count, -1, strides)
        x = np.concatenate([states[:, :, None], self.B @ v], axis=2)
        power, span = self.A, 1
        while span <= strides:
            x[:, :, span:] += power @ x[:, :, :-span]
            power, span = power @ power, 2 * span
            power[np.abs(power) < 1e-100] = 0  # subnormal numbers are slow
        states[:] = x[:, :, -1]
        z = self.D @ v
        z += self.C @ x[:, :, :-1]
        v *= v
        z *= z
        v -= z
        np.sum(v.reshape(count, -1, STRIDE, strides), axis=1, out=gains)


class Evidence:
    """The predictors of some hypotheses. The caller keeps their state, which starts as `fresh` returns it."""

    def __init__(self, hypotheses: Sequence[Hypothesis]) -> None:
        self.penalties = np.array([each.penalty for each in hypotheses])
        self._batches, first = [], 0
        for _, members in groupby(hypotheses, _shape):
            self._batches.append(_Batch(list(members), first))
            first = self._batches[-1].members.stop
        directions, A, B, C, D = _stacks(hypotheses)
        count, self._width, self._order = C.shape
        # One sample takes one product, from [x; v] to x⁺ and the two factors of (‖v‖² − ‖z‖²)/2.
        I = np.eye(self._width)
        self._single = np.block([[A, B], [-C / 2, (I - D) / 2], [C, I + D]]).transpose(1, 2, 0).copy()
        self._directions = directions.transpose(1, 0, 2).reshape(self._width * count, -1)
        self._ones = np.ones(self._width)

    def fresh(self) -> Array:
        """Return the state of predictors that have seen nothing, with a column for each."""
        return np.zeros((self._order + self._width, len(self.penalties)))

    def step(self, innovation: Array, state: Array) -> Array:
        """Return the evidence of one sample for each hypothesis, and move `state` on."""
        n, middle = self._order, len(state)
        self._directions.dot(innovation, state[n:].ravel())
        result = np.einsum("ijh,jh->ih", self._single, state)
        state[:n] = result[:n]
        return self._ones.dot(result[n:middle] * result[middle:]) - self.penalties

    def strides(self, innovations: Array, state: Array) -> Array:
        """Return the evidence of whole strides of samples, as (hypotheses, sample of a stride, strides)."""
        blocks = np.ascontiguousarray(innovations.reshape(-1, STRIDE, innovations.shape[1]).T)
        evidence = np.empty((len(self.penalties), *blocks.shape[1:]))
        for batch in self._batches:
            batch.advance(blocks, state[: batch.order, batch.members].T, evidence[batch.members])
        evidence *= 0.5
        evidence -= self.penalties[:, None, None]
        return evidence

    def of(self, innovations: Array) -> Array:
        """Return the (hypotheses, samples) evidence of a whole record of (samples, innovations)."""
        whole = np.pad(np.asarray(innovations, dtype=float), [(0, -len(innovations) % STRIDE), (0, 0)])
        evidence = self.strides(whole, self.fresh())
        return evidence.swapaxes(1, 2).reshape(len(evidence), -1)[:, : len(innovations)]
