"""From the user's system, in any of its forms, to checked matrices."""

from fractions import Fraction
from typing import Any

import control as ct
import numpy as np
import scipy.linalg as sl
from scipy.signal import dlti, lti

from .arrays import RANK_TOLERANCE, Array, nonzero, power_of_two, split_range
from .minimal import minimal, null_space
from .system import System
from .timebase import Matrices, Timebase, timebase


def _finite(values: Any, what: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{what} must hold real numbers, not {array.dtype}")
    if not np.isfinite(array).all():
        where = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise ValueError(f"{what} has a NaN or infinite entry at {where}; every entry must be finite")
    return array.astype(float)


def _shifted(coefficients: Array, centre: float) -> Array:
    """Return p(x + centre), in exact arithmetic: a fast-sampled polynomial keeps its roots in its last digits."""
    terms = [Fraction(c) for c in coefficients]
    for stop in range(len(terms), 1, -1):
        for i in range(1, stop):
            terms[i] += Fraction(centre) * terms[i - 1]
    return np.array([float(term) for term in terms])


def _column(numerators: dict[int, Array], denominator: Array, outputs: int, time: Timebase) -> Matrices:
    """Realise the entries of one input that share a denominator, in companion form."""
    n = len(denominator) - 1
    centre = time.offset if n and -denominator[1] / denominator[0] > n / 2 else 0.0
    rows = np.zeros((outputs, n + 1))
    for i, numerator in numerators.items():
        rows[i, n + 1 - len(numerator) :] = _shifted(numerator, centre) / denominator[0]
    denominator = _shifted(denominator, centre) / denominator[0]
    A = np.eye(n, k=-1)
    A[:1] = -denominator[1:]
    return A + centre * np.eye(n), np.eye(n, 1), rows[:, 1:] - rows[:, :1] * denominator[1:], rows[:, :1]


def _by_columns(numerators: Array, denominators: Array, time: Timebase) -> System:
    """Realise a transfer matrix with one companion block for each distinct denominator of each column."""
    p, m = numerators.shape
    blocks, B, C, D = [np.zeros((0, 0))], [np.zeros((0, m))], [np.zeros((p, 0))], np.zeros((p, m))
    for j in range(m):
        groups: dict[tuple[float, ...], dict[int, Array]] = {}
        for i in range(p):
            groups.setdefault(tuple(denominators[i, j]), {})[i] = numerators[i, j]
        for denominator, entries in groups.items():
            A, b, c, d = _column(entries, np.array(denominator), p, time)
            blocks.append(A)
            B.append(b * np.eye(m)[j])
            C.append(c)
            D[:, [j]] += d
    return System(sl.block_diag(*blocks), np.vstack(B), np.hstack(C), D, time)


def _from_transfer_function(system: ct.TransferFunction, time: Timebase, what: str) -> System:
    p, m = system.noutputs, system.ninputs
    numerators, denominators = np.empty((2, p, m), dtype=object)
    for i, j in np.ndindex(p, m):
        numerators[i, j] = _finite(system.num_array[i, j], f"numerator [{i}, {j}] of {what}")
        denominators[i, j] = _finite(system.den_array[i, j], f"denominator [{i}, {j}] of {what}")
        if len(numerators[i, j]) > len(denominators[i, j]):
            raise ValueError(
                f"entry [{i}, {j}] of {what} is an improper transfer function; add its fast poles, "
                "or write the plant as a StateSpace with a singular E"
            )

    def uncertainty(points: Array) -> Array:
        # Entries that share a pole agree on it only as far as the rounding of their coefficients lets them.
        q = points + time.offset
        spreads = [
            np.polyval(np.abs(a), np.abs(q)) / (np.abs(np.polyval(a, q)) + 1e-300) for a in denominators.flat
        ]
        return 1e-14 * np.max(spreads, axis=0)

    forms = (
        _by_columns(numerators, denominators, time),
        _by_columns(numerators.T, denominators.T, time).transposed(),
    )
    whole = min(forms, key=lambda form: form.nstates)
    return minimal(whole, uncertainty if p * m > 1 else None)


def _why_no_system(given: Any) -> str:
    """Say what was given in place of a linear system, and how to make one of it."""
    if isinstance(given, ct.FrequencyResponseData):
        return "is frequency response data; fit a StateSpace or a TransferFunction to it first"
    if isinstance(given, ct.NonlinearIOSystem):
        return "is a nonlinear system; use control.linearize at its operating point first"
    if isinstance(given, lti | dlti):
        return (
            "is a system of scipy.signal, not of python-control; convert it with s = system.to_ss() and "
            "control.ss(s.A, s.B, s.C, s.D, s.dt or 0)"
        )
    return (
        f"must be a StateSpace or a TransferFunction, not {type(given).__name__}; "
        "make one of python-control's with control.ss(A, B, C, D) or control.tf(num, den)"
    )


def realize(system: Any, what: str) -> System:
    """Check a python-control system and return its matrices. `what` names it in an error."""
    if not isinstance(system, ct.StateSpace | ct.TransferFunction):
        raise TypeError(f"{what} {_why_no_system(system)}")
    time = timebase(system.dt)
    if isinstance(system, ct.TransferFunction):
        return _from_transfer_function(system, time, what)
    A, B, C, D = (_finite(getattr(system, name), f"matrix {name} of {what}") for name in "ABCD")
    return System(A, B, C, D, time)


def _pencil_units(E: Array, A: Array) -> tuple[Array, Array]:
    """Return row and column factors that give E entries near 1, and A too where E has none."""
    rows, columns = np.ones(len(E)), np.ones(len(E))
    E = np.abs(E) * (np.abs(E) > 1e-30 * np.abs(E).max())
    for _ in range(20):
        rows /= np.sqrt(nonzero((rows[:, None] * E * columns).max(axis=1)))
        columns /= np.sqrt(nonzero((rows[:, None] * E * columns).max(axis=0)))
    empty_rows, empty_columns = ~E.any(axis=1), ~E.any(axis=0)
    dynamic = np.abs(rows[:, None] * A * columns)[np.ix_(~empty_rows, ~empty_columns)]
    A = np.abs(A) / nonzero(dynamic.max(initial=0.0))
    for _ in range(20):
        rows[empty_rows] /= np.sqrt(nonzero((rows[:, None] * A * columns).max(axis=1)))[empty_rows]
        columns[empty_columns] /= np.sqrt(nonzero((rows[:, None] * A * columns).max(axis=0)))[empty_columns]
    return power_of_two(rows), power_of_two(columns)


def _wong_limit(P: Array, Q: Array, basis: Array) -> Array:
    """Replace a subspace by the preimage under P of its image under Q, until it stops changing."""
    while True:
        following = null_space(split_range(Q @ basis, RANK_TOLERANCE)[1].T @ P)
        if following.shape == basis.shape:
            return following
        basis = following


def from_descriptor(system: System, E: Any) -> System:
    """Return the system E qx = Ax + Bw as a proper part and a polynomial part."""
    n = system.nstates
    E = np.atleast_2d(_finite(E, "E"))
    if E.shape != (n, n):
        raise ValueError(f"E must have the shape of A, {(n, n)}, not {E.shape}")
    rows, columns = _pencil_units(E, system.A)
    E, A = rows[:, None] * E * columns, rows[:, None] * system.A * columns
    B, C = rows[:, None] * system.B, system.C * columns
    if np.linalg.cond(E) < 1 / RANK_TOLERANCE:
        return System(np.linalg.solve(E, A), np.linalg.solve(E, B), C, system.D, system.time)

    # The limits of the two Wong sequences hold the finite and the infinite eigenvalues.
    speed = float(nonzero(np.linalg.norm(A, 2)))
    V, W = _wong_limit(A / speed, E, np.eye(n)), _wong_limit(E, A / speed, np.zeros((n, 0)))
    S, k = np.hstack([E @ V, A @ W / speed]), V.shape[1]
    if S.shape[1] != n or np.linalg.cond(S) > 1e13:
        raise ValueError(
            "E and A form a singular pencil, so the equations do not determine the state; "
            "add the missing equation, or declare the free variable as a disturbance"
        )
    B, N = np.linalg.solve(S, B), np.linalg.solve(S, E @ W)[k:]
    size = np.outer(np.linalg.norm(C, axis=1), np.linalg.norm(B, axis=0)) / speed
    terms, chain = [], -B[k:] / speed
    for power in range(n - k):
        term = C @ W @ chain
        terms.append(term * (np.abs(term) > 1e-12 * size) / speed**power)
        chain = N @ chain
    while len(terms) > 1 and not terms[-1].any():
        terms.pop()
    D = system.D + sum(terms[:1])
    return System(np.linalg.solve(S, A @ V)[:k], B[:k], C @ V, D, system.time, tuple(terms[1:]))
