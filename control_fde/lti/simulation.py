"""The response of a discrete system to a long record, as a few large matrix products."""

import numpy as np

from .arrays import Array

#: The samples in the processor's cache at a time.
CHUNK = 4096


class Simulation:
    """A discrete system, prepared to take many samples at once. It keeps no state of its own."""

    def __init__(self, A: Array, B: Array, C: Array, D: Array) -> None:
        self.A, self.B, self.C, self.D = A, B, C, D
        self._powers = _accurate_squares(A, CHUNK.bit_length())
        # Per sample, a longer stride costs less in the states and more between the inputs and the outputs.
        self._stride = 2 ** int(np.clip(np.log2(1 + 2 * len(A) ** 2 / max(D.size, 1)) / 2, 3, 6))
        self._lifted = _lift(A, B, C, D, self._stride)

    def __call__(self, samples: Array, state: Array | None = None) -> tuple[Array, Array]:
        """Return the (samples, outputs) response to (samples, inputs), and the state after it."""
        state = np.zeros(len(self.A)) if state is None else state
        outputs = np.empty((len(samples), len(self.C)))
        for begin in range(0, len(samples), CHUNK):
            outputs[begin : begin + CHUNK], state = self._chunk(samples[begin : begin + CHUNK], state)
        return outputs, state

    def _chunk(self, samples: Array, state: Array) -> tuple[Array, Array]:
        count = len(samples) // self._stride
        whole, (B, C, D) = count * self._stride, self._lifted
        strides, rest = samples[:whole].reshape(count, B.shape[1]), samples[whole:]
        states = _states(self._powers[self._stride.bit_length() - 1 :], strides @ B.T, state)
        outputs = (states[:-1] @ C.T + strides @ D.T).reshape(whole, len(self.C))
        if len(rest):
            states = _states(self._powers, rest @ self.B.T, states[-1])
            outputs = np.vstack([outputs, states[:-1] @ self.C.T + rest @ self.D.T])
        return outputs, states[-1]


def _states(powers: list[Array], drive: Array, state: Array) -> Array:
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


def _accurate_squares(A: Array, count: int) -> list[Array]:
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


def _lift(A: Array, B: Array, C: Array, D: Array, stride: int) -> tuple[Array, ...]:
    """Return B, C and D of the system whose one step is `stride` steps, with their signals stacked."""
    reach, observe = [B], [C]
    for _ in range(stride - 1):
        reach.append(A @ reach[-1])
        observe.append(observe[-1] @ A)
    impulse = np.array([0 * D, D, *(C @ column for column in reach[:-1])])
    lags = np.subtract.outer(np.arange(stride), np.arange(stride))
    through = impulse[np.maximum(lags + 1, 0)].swapaxes(1, 2).reshape(stride * len(D), -1)
    return np.hstack(reach[::-1]), np.vstack(observe), through
