"""The evidence that each sample of the innovations adds to each hypothesis, for many hypotheses at once."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ..lti.arrays import Array
from .hypotheses import Hypothesis

#: The samples that one matrix product advances.
STRIDE = 16
#: The most samples that are taken at once. With `_BATCH` predictors, their signals stay in the processor's cache.
CHUNK = 2048
_BATCH = 24


def _shape(hypothesis: Hypothesis) -> int:
    return len(hypothesis.D)


def in_batches(hypotheses: Sequence[Hypothesis]) -> list[Hypothesis]:
    """Order hypotheses so that those of one shape, which run as one batch, are neighbours."""
    return sorted(hypotheses, key=lambda each: (_shape(each), len(each.A)))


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
        through = impulse[lags].transpose(2, 3, 0, 4, 1).reshape(count, d * STRIDE, d * STRIDE)
        self.output = np.concatenate(
            [through, np.stack(observe, axis=2).reshape(count, d * STRIDE, -1)], axis=2
        )
        self.B = np.stack(reach[::-1], axis=3).reshape(count, self.order, d * STRIDE)
        self.powers = [np.linalg.matrix_power(A, STRIDE)]
        while len(self.powers) < (CHUNK // STRIDE).bit_length():
            power = self.powers[-1] @ self.powers[-1]
            self.powers.append(np.where(np.abs(power) < 1e-100, 0, power))  # subnormal numbers are slow

    def advance(self, innovations: Array, states: Array, gains: Array) -> None:
        """Write ‖v‖² − ‖z‖² for (innovations, sample of a stride, strides) into `gains`, and move `states` on."""
        count, width, strides = len(self.B), self.B.shape[2], innovations.shape[2]
        v = (self.directions @ innovations.reshape(len(innovations), -1)).reshape(count, width, strides)
        x = _states(self.powers, self.B @ v, states)
        states[:] = x[:, :, -1]
        z = self.output @ np.concatenate([v, x[:, :, :-1]], axis=1)
        v *= v
        z *= z
        v -= z
        np.sum(v.reshape(count, -1, STRIDE, strides), axis=1, out=gains)


def _states(powers: Sequence[Array], drive: Array, first: Array) -> Array:
    """Iterate x⁺ = A x + drive for (predictors, states, steps). `powers` holds A, A², A⁴ and so on."""
    states = np.concatenate([first[:, :, None], drive], axis=2)
    for level, power in enumerate(powers[: drive.shape[2].bit_length()]):
        states[:, :, 2**level :] += power @ states[:, :, : -(2**level)]
    return states


class Evidence:
    """The predictors of some hypotheses. The caller keeps their state, which starts as `fresh` returns it."""

    def __init__(self, hypotheses: Sequence[Hypothesis]) -> None:
        self.penalties = np.array([each.penalty for each in hypotheses])
        self._batches, first = [], 0
        for _, members in groupby(hypotheses, _shape):
            alike = list(members)
            for part in np.array_split(np.arange(len(alike)), -(-len(alike) // _BATCH)):
                self._batches.append(_Batch([alike[k] for k in part], first))
                first += len(part)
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
        """Return the evidence of whole strides, up to a `CHUNK`, as (hypotheses, sample of a stride, strides)."""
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
        state = self.fresh()
        chunks = [self.strides(whole[begin : begin + CHUNK], state) for begin in range(0, len(whole), CHUNK)]
        evidence = np.concatenate([np.empty((len(self.penalties), STRIDE, 0)), *chunks], axis=2)
        return evidence.swapaxes(1, 2).reshape(len(evidence), -1)[:, : len(innovations)]
