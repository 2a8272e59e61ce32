"""A light state-space system for the inner loops: no labels, and a fast frequency response."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import control as ct
import numpy as np
import scipy.linalg as sl

from .arrays import Array, nonzero
from .timebase import Matrices, Timebase, timebase

Columns = Sequence[int] | Array | slice

# The number of complex values that one batch of a frequency response may hold.
_BATCH = 2_000_000
_BLOCK = 24


def _substitute(T: Array, B: Array, C: Array, points: Array) -> Array:
    """Return C (qI − T)⁻¹ B for an upper triangular T, at all the points at once."""
    n, m = B.shape
    X = np.repeat(B[:, :, None], len(points), axis=2)
    rows, inverse = X.reshape(n, m * len(points)), 1 / (points - np.diag(T)[:, None])
    for stop in range(n, 0, -_BLOCK):
        start = max(stop - _BLOCK, 0)
        rows[start:stop] += T[start:stop, stop:] @ rows[stop:]
        for i in reversed(range(start, stop)):
            rows[i] += T[i, i + 1 : stop] @ rows[i + 1 : stop]
            X[i] *= inverse[i]
    return (C @ rows).reshape(len(C), m, len(points)).transpose(2, 0, 1)


@dataclass(frozen=True, eq=False)
class System:
    """The system C (qI − A)⁻¹ B + D + Σ qᵏ derivatives[k − 1]. Only an improper one has `derivatives`."""

    A: Array
    B: Array
    C: Array
    D: Array
    time: Timebase
    derivatives: tuple[Array, ...] = ()

    @classmethod
    def of(cls, system: ct.StateSpace) -> "System":
        """Return the matrices of one of the package's own systems. A user's goes through `realize`."""
        return cls(system.A, system.B, system.C, system.D, timebase(system.dt))

    @classmethod
    def static(cls, D: Array, time: Timebase) -> "System":
        """Return the system with no states and the gain D."""
        return cls(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D, time)

    @property
    def matrices(self) -> Matrices:
        """A, B, C and D."""
        return self.A, self.B, self.C, self.D

    @property
    def nstates(self) -> int:
        """The number of states."""
        return len(self.A)

    @property
    def shifted(self) -> Array:
        """A less the timebase's offset."""
        return self.A - self.time.offset * np.eye(self.nstates)

    @cached_property
    def schur(self) -> tuple[Array, Array]:
        """The complex Schur form T, Z of `shifted`."""
        if self.nstates == 0:
            return self.A.astype(complex), self.A.astype(complex)
        T, Z = sl.rsf2csf(*sl.schur(self.shifted))
        return np.ascontiguousarray(T), Z

    @property
    def poles(self) -> Array:
        """The eigenvalues of A."""
        return np.diag(self.schur[0]) + self.time.offset

    @property
    def decay(self) -> float:
        """The decay rate of the slowest pole."""
        return float(self.time.decay(self.poles).min(initial=np.inf))

    @cached_property
    def _triangular(self) -> tuple[Array, Array, Array]:
        """The system, or its transpose if that has fewer inputs, with an upper triangular A."""
        T, Z = self.schur
        B, C = Z.conj().T @ self.B, self.C @ Z
        if len(C) < B.shape[1]:
            return np.ascontiguousarray(T.T[::-1, ::-1]), C.T[::-1], np.ascontiguousarray(B.T[:, ::-1])
        return T, B, C

    def __call__(self, omega: Array) -> Array:
        """Return the frequency response as a (frequencies, outputs, inputs) array."""
        finite = np.isfinite(omega)
        response = self.at(self.time.point(np.where(finite, omega, 1.0)))
        response[~finite] = self.D
        return response

    def state_response(self, omega: Array) -> Array:
        """Return the frequency response of the states, as a (frequencies, states, inputs) array."""
        n, m = self.B.shape
        return System(self.A, self.B, np.eye(n), np.zeros((n, m)), self.time)(omega)

    def at(self, points: Array) -> Array:
        """Return the transfer matrix at complex points, given less the offset. It is not finite at a pole."""
        n, (p, m) = self.nstates, self.D.shape
        if len(points) > 1 and len(points) * n * min(p, m) > _BATCH:
            return np.concatenate([self.at(half) for half in np.array_split(points, 2)])
        with np.errstate(all="ignore"):
            response = _substitute(*self._triangular, points)
            response = (response.transpose(0, 2, 1) if p < m else response) + self.D
        for power, D in enumerate(self.derivatives, 1):
            response += (points[:, None, None] + self.time.offset) ** power * D
        return response

    def columns(self, columns: Columns) -> "System":
        """Return the system from some of the inputs."""
        return self.scaled(right=np.eye(self.D.shape[1])[:, columns])

    def scaled(self, left: Array | None = None, right: Array | None = None) -> "System":
        """Return left · system · right."""
        L = np.eye(len(self.D)) if left is None else left
        R = np.eye(self.D.shape[1]) if right is None else right
        derivatives = tuple(L @ D @ R for D in self.derivatives)
        derivatives = derivatives if np.any(derivatives) else ()
        result = System(self.A, self.B @ R, L @ self.C, L @ self.D @ R, self.time, derivatives)
        if "schur" in self.__dict__:
            result.__dict__["schur"] = self.schur
        return result

    def rescaled(self, states: Array) -> "System":
        """Return the same system with each state in units of `states`."""
        return replace(
            self, A=self.A * states / states[:, None], B=self.B / states[:, None], C=self.C * states
        )

    def transposed(self) -> "System":
        """Return the dual system."""
        return System(self.A.T, self.C.T, self.B.T, self.D.T, self.time, tuple(D.T for D in self.derivatives))

    def balancing(self) -> Array:
        """Return units for the states in which the rows and columns of A, B and C have like sizes."""
        n = self.nstates
        units = np.ones(n)
        for _ in range(3 if n else 0):
            A = self.shifted * units / units[:, None]
            b, c = np.linalg.norm(self.B, axis=1) / units, np.linalg.norm(self.C, axis=0) * units
            # The inputs and outputs have units of their own, so give them the size of the dynamics.
            size = nonzero(np.sqrt(np.abs(A * A.T).max()))
            b, c = b * size / nonzero(b.max()), c * size / nonzero(c.max())
            scales = sl.lapack.dgebal(np.block([[A, b[:, None]], [c, 0]]), scale=1)[3]
            units = units * scales[:n] / scales[n]
        return units

    def balanced(self) -> "System":
        """Return the same system in the units of `balancing`."""
        return self.rescaled(self.balancing())

    def gramian_factor(self) -> Array:
        """Return a complex U with U U* the state covariance under unit white noise. The system must be stable.

        Hammarling's method gives the factor itself, so what cancels in C U is not squared first. SLICOT's
        SB03OD does the same, but in discrete time it can return a wrong factor without a warning.
        """
        T, Z = self.schur
        B, U = Z.conj().T @ self.B, np.zeros(T.shape, dtype=complex)
        for k in reversed(range(self.nstates)):
            size, B, direction = np.linalg.norm(B[k]), B[:k], B[k]
            if size > 1e-150:
                direction = direction / size
                drive = B @ direction.conj()
                U[: k + 1, k], left = self.time.lyapunov_column(T[: k + 1, : k + 1], drive, float(size))
                B = B + np.outer(left - drive, direction)
        return Z @ U

    def h2_norm(self) -> float:
        """Return the H2 norm, which is infinite for an unstable system or a continuous feedthrough."""
        if self.derivatives or self.decay <= 0 or (self.D.any() and not self.time.discrete):
            return np.inf
        return float(np.hypot(np.linalg.norm(self.C @ self.gramian_factor()), np.linalg.norm(self.D)))

    def statespace(self, inputs: Sequence[str], outputs: Sequence[str], **keywords: object) -> ct.StateSpace:
        """Return the system as python-control's, with labelled signals."""
        return ct.StateSpace(
            *(M.copy() for M in self.matrices),
            self.time.dt,
            inputs=list(inputs),
            outputs=list(outputs),
            remove_useless_states=False,
            **keywords,
        )
