"""The slow zeros of a fault channel, and a filter that puts a pole on each.

An estimator inverts the channel, so it needs such a pole however slow it is. The pole is confined to the
combination of signals that has the zero, so it never shows in the response to a fault.
"""

import numpy as np
import scipy.linalg as sl

from ...lti.arrays import Array, nonzero, split_range
from ...lti.system import System
from ...lti.truncation import in_series

# A direction with this share of the channel's gain at a point is blocked there.
_BLOCKED = 1e-5
# The most zeros, or pairs, that get a pole.
_MOST = 20


def _slow_zeros(channel: System, rate: float, top: float) -> Array:
    """Return the stable zeros of G~G that decay more slowly than `rate` and lie below `top`, the slowest first.

    They include the zeros of G, and the points where a tall G only comes near to losing rank. Of a conjugate
    pair, one is returned.
    """
    time, n, (p, m) = channel.time, channel.nstates, channel.D.shape
    A, B, C, D = channel.balanced().matrices
    # The unknowns are the state, the input, the adjoint state and the output.
    M, N = np.zeros((2, 2 * n + m + p, 2 * n + m + p))
    M[:n, : n + m], N[:n, :n] = np.hstack([A, B]), np.eye(n)
    M[n : n + m, n + m :] = np.hstack([B.T, D.T])
    M[n + m : -p, n + m :], N[n + m : -p, n + m :] = time.adjoint_dynamics(A, C)
    M[-p:, : n + m], M[-p:, -p:] = np.hstack([C, D]), -np.eye(p)
    zeros = sl.eigvals(M, N)
    zeros = zeros[np.isfinite(zeros)]
    # Rounding splits a double zero into a pair.
    zeros = np.where(np.abs(zeros.imag) < 1e-3 * np.abs(zeros - time.offset), zeros.real, zeros)
    zeros = zeros[zeros.imag >= 0]
    exponents = time.exponents(zeros)
    slow = (exponents.real < 0) & (-exponents.real < rate) & (exponents.imag < top + rate)
    return zeros[slow][np.argsort(-exponents.real[slow])]


def _blind_signal(channel: System, zero: complex, step: float) -> Array | None:
    """Return the row w with w G = 0 at a zero whose gain grows most beside it, or None if there is none."""
    point = zero - channel.time.offset
    at, beside = channel.at(np.array([point, point + step]))
    at, beside = (at, beside) if zero.imag else (at.real, beside.real)
    blind = split_range(at, _BLOCKED * np.linalg.norm(beside))[1].conj().T
    if len(blind) == 0:
        # This is the mirror image of an unstable zero.
        return None
    weakest = np.linalg.svd(at)[2][-1].conj()
    row = (blind @ beside @ weakest).conj() @ blind
    return row / np.linalg.norm(row) if row.any() else None


def _cancelled(source: System, zero: complex, row: Array, rate: float) -> System:
    """Return the source after a filter with a pole at a zero, which moves that zero until it decays at `rate`."""
    W = np.array([row.real, row.imag] if zero.imag else [row.real])
    pole = np.array([[zero.real, -zero.imag], [zero.imag, zero.real]])[: len(W), : len(W)]
    # The filter is I + U (qI − pole)⁻¹ W. Its zeros, those of pole − W U, are placed as an observer's poles are.
    time, I = source.time, np.eye(len(source.C))
    W = W * np.sqrt(rate * time.period)
    U = time.kalman((pole.T, 0 * W, W.T, I), rate, True)[0].T
    return in_series(source, System(pole, W, U, I, time))


def without_slow_zeros(source: System, faults: list[int], slow: float, rate: float, top: float) -> System:
    """Return the source filtered so that the faults' zeros that decay below `slow` come to decay at `rate`."""
    sizes = np.linalg.norm(source.columns(faults)(np.linspace(0.1, 1, 7) * top), axis=1).max(axis=0)
    units = np.eye(source.D.shape[1])[:, faults] / nonzero(sizes)
    for zero in _slow_zeros(source.scaled(right=units), slow, top)[:_MOST]:
        row = _blind_signal(source.scaled(right=units), zero, rate * source.time.period)
        source = source if row is None else _cancelled(source, zero, row, rate)
    return source
