"""Running a discrete filter over logs and over single samples, with one state for both."""

from math import hypot
from typing import Any

import control as ct
import numpy as np
import slycot

from .logs import LARGEST_SAMPLE, Log, read_log, read_sample, split_record

_CHUNK = 4096  # samples in the processor's cache at a time


def require_discrete(filt: ct.StateSpace, purpose: str) -> None:
    """Refuse a continuous-time filter."""
    if not filt.dt:
        raise ValueError(
            f"{purpose} works on samples, but this filter is continuous-time; sample the model first, "
            "with model.sample(Ts), and design the filter for that"
        )


class Runner:
    """A filter of a plant's outputs and controls, with its state.

    `start` is "rest" or "steady", which puts the state where the first sample would hold it.
    `operating_point` is subtracted from every sample. A refused call leaves the state as it was.
    """

    def __init__(self, filt: ct.StateSpace, start: str = "rest", operating_point: Any = None) -> None:
        if not isinstance(start, str) or start not in ("rest", "steady"):
            raise ValueError(
                f"start must be 'rest' or 'steady', not {start!r}; known levels go in operating_point"
            )
        self.outputs, self.controls = tuple(filt.model.outputs), tuple(filt.model.controls)
        self.dt, self.start = filt.dt, start
        self.A, self.B, self.C, self.D = (np.array(M, dtype=float) for M in (filt.A, filt.B, filt.C, filt.D))
        self.offset = None if operating_point is None else self._read_offset(operating_point)
        n = len(self.A)
        self.steady = np.linalg.solve(np.eye(n) - self.A, self.B) if start == "steady" else None
        self._powers = _accurate_squares(self.A, _CHUNK.bit_length())
        # Per sample, a longer stride costs less in the states and more between the inputs and the outputs.
        self._stride = 2 ** int(np.clip(np.log2(1 + 2 * n**2 / self.D.size) / 2, 3, 6))
        self._lifted = _lift(self.A, self.B, self.C, self.D, self._stride)
        # The state, the plant's outputs and its controls share one vector, so that a step is one product.
        self._vector = np.zeros(n + self.B.shape[1])
        self._x, self._y = slice(n), slice(n, n + len(self.outputs))
        self._u, self._rest = slice(n + len(self.outputs), None), slice(n, None)
        self._sizes = len(self.outputs), len(self.controls)
        self.weigh(np.eye(len(self.C)))
        self.reset()

    def weigh(self, weight: np.ndarray) -> None:
        """Make `step` return `weight` times the filter's output."""
        self._fused = np.block([[self.A, self.B], [weight @ self.C, weight @ self.D]])

    def reset(self) -> None:
        """Go back to before the first sample."""
        self._vector[:] = 0
        self.count = 0

    def read(self, y: Any, u: Any = None) -> Log:
        """Return a record as a checked log."""
        return read_log(y, u, self.outputs, self.controls, self.dt)

    def time(self, log: Log) -> np.ndarray:
        """Return the time of a log that is about to be run: its own, or that since the first sample."""
        if log.time is not None:
            return log.time
        return np.arange(self.count, self.count + len(log), dtype=float) * float(self.dt)

    def time_unit(self, log: Log) -> str:
        """Return the unit of that time."""
        return "samples" if self.dt is True and log.time is None else "s"

    def run(self, log: Log) -> np.ndarray:
        """Filter a log and return the (outputs, samples) array."""
        result = np.empty((len(self.C), len(log)))
        state = self._vector[self._x].copy()
        for begin in range(0, len(log), _CHUNK):
            samples = log.samples(begin, begin + _CHUNK)
            if self.offset is not None:
                samples -= self.offset
            if self.steady is not None and self.count + begin == 0:
                state = self.steady @ samples[0]
            state, outputs = self._advance(state, samples)
            result[:, begin : begin + _CHUNK] = outputs.T
        self._vector[self._x] = state
        self.count += len(log)
        return result

    def step(self, y: Any, u: Any = None) -> list[float]:
        """Filter one sample and return the weighted outputs."""
        vector = self._vector
        ys, us = _plain(y), _plain(u)
        try:
            usual = (len(ys), len(us)) == self._sizes and hypot(*ys, *us) < LARGEST_SAMPLE
        except (TypeError, OverflowError):
            usual = False
        if not usual:
            vector[self._rest] = read_sample(y, u, self.outputs, self.controls, self.count)
        else:
            vector[self._y] = y
            if us:
                vector[self._u] = u
        if self.offset is not None:
            vector[self._rest] -= self.offset
        if not self.count and self.steady is not None:
            vector[self._x] = self.steady @ vector[self._rest]
        result = self._fused.dot(vector)
        vector[self._x] = result[self._x]
        self.count += 1
        return result[self._rest].tolist()

    def _advance(self, state: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Taken in strides of several samples, the recursion is a few large matrix products.
        whole = len(samples) - len(samples) % self._stride
        B, C, D = self._lifted
        strides, rest = samples[:whole].reshape(-1, B.shape[1]), samples[whole:]
        states = _states(self._powers[self._stride.bit_length() - 1 :], strides @ B.T, state)
        outputs = (states[:-1] @ C.T + strides @ D.T).reshape(whole, len(self.C))
        if len(rest):
            states = _states(self._powers, rest @ self.B.T, states[-1])
            outputs = np.vstack([outputs, states[:-1] @ self.C.T + rest @ self.D.T])
        return states[-1], outputs

    def _read_offset(self, point: Any) -> np.ndarray:
        y, u = (point.outputs, point.inputs) if isinstance(point, ct.OperatingPoint) else split_record(point)
        try:
            return read_sample(y, u, self.outputs, self.controls, 0)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"operating_point must be a tuple (y, u) of levels, or a mapping of label to level: {error}"
            ) from None


def simulate(system: ct.StateSpace, inputs: np.ndarray, state: np.ndarray | None = None) -> np.ndarray:
    """Return the response to an (inputs, samples) array, from `state` or from rest."""
    if not system.nstates or not inputs.shape[1]:
        return system.D @ inputs
    sizes = system.nstates, system.ninputs, system.noutputs, inputs.shape[1]
    state = np.zeros(system.nstates) if state is None else state.copy()
    return slycot.tf01md(*sizes, system.A, system.B, system.C, system.D, inputs, state)[1]


def _plain(value: Any) -> Any:
    """Return the entries of an unlabelled sample as a sequence, and None where that takes a closer look."""
    kind = type(value)
    if kind is np.ndarray:
        return value.tolist()
    if value is None:
        return ()
    if isinstance(value, float | int):
        return (value,)
    if kind is list or kind is tuple:
        return value
    return value.tolist() if isinstance(value, np.ndarray) else None


def _states(powers: list[np.ndarray], drive: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Iterate x⁺ = A x + drive, and return the states in rows. `powers` holds A, A², A⁴ and so on."""
    states = np.empty((len(drive) + 1, len(state)))
    if not len(drive):
        states[0] = state
        return states
    # Every second state follows a recursion of half the length, and the others are one step from those.
    step, even, odd = powers[0].T, drive[::2], drive[1::2]
    states[::2] = _states(powers[1:], even[: len(odd)] @ step + odd, state)
    states[1::2] = states[:-1:2] @ step + even
    return states


def _accurate_squares(A: np.ndarray, count: int) -> list[np.ndarray]:
    """Return A, A², A⁴ and so on, without the rounding errors that plain squaring compounds.

    A residual is a small difference of large terms, and would lose a digit or two to those errors.
    """
    powers, error = [A], np.zeros_like(A)
    for _ in range(count - 1):
        # The leading 20 bits multiply exactly, and what is left is small enough for rounding not to matter.
        unit = 2.0 ** (np.frexp(np.abs(A).max(initial=0))[1] - 20)
        head = np.round(A / unit) * unit
        tail = A - head + error
        exact, rest = head @ head, head @ tail + tail @ A
        A = exact + rest
        error = exact - A + rest
        negligible = np.abs(A) < 1e-100  # subnormal numbers are slow
        A[negligible] = error[negligible] = 0
        powers.append(A)
    return powers


def _lift(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray, stride: int) -> tuple[np.ndarray, ...]:
    """Return B, C and D of the system whose one step is `stride` steps, with their signals stacked."""
    reach, observe = [B], [C]
    for _ in range(stride - 1):
        reach.append(A @ reach[-1])
        observe.append(observe[-1] @ A)
    impulse = np.array([0 * D, D, *(C @ column for column in reach[:-1])])
    lags = np.subtract.outer(np.arange(stride), np.arange(stride))
    through = impulse[np.maximum(lags + 1, 0)].swapaxes(1, 2).reshape(stride * len(D), -1)
    return np.hstack(reach[::-1]), np.vstack(observe), through
