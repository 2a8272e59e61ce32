"""The observer structure: the Kalman innovations of the equations, followed by the shaping poles."""

from contextlib import suppress
from functools import cached_property
from itertools import product

import numpy as np
import scipy.linalg as sl

from ..errors import SolverError
from ..lti.arrays import Array, nonzero, split_range
from ..lti.basis import Basis
from ..lti.system import System
from ..threads import silenced
from .family import Family, Structure
from .noise import Noise
from .reduction import Equations

# Past this many states the QZ iteration takes longer than the rest of a design.
_PENCIL_STATES = 150


def _regular_noise(equations: Equations, noise: Noise) -> System:
    """Return the noise channel with a feedthrough of full row rank, as the Riccati equation needs.

    What is added here only picks the gain. The family is whitened with the true noise.
    """
    system, selection = equations.system, noise.selection(equations)
    D = system.D @ selection
    sensors = np.eye(len(selection), len(noise.levels)) * noise.levels
    rows = nonzero(np.linalg.norm(system.D @ sensors, axis=1))[:, None]
    if split_range(D / rows, 1e-7)[1].size:
        selection = np.hstack([selection, 1e-4 * sensors])
    channel = system.scaled(right=selection)
    # An improper plant can have equations that no sensor enters directly.
    size = np.linalg.norm(np.vstack([channel.B / equations.plant.speed, channel.D]))
    missing = 0.01 * size * split_range(channel.D / rows, 1e-12 * np.linalg.norm(channel.D / rows))[1]
    B = np.hstack([channel.B, np.zeros((system.nstates, missing.shape[1]))])
    return System(system.A, B, system.C, np.hstack([channel.D, missing]), system.time)


def innovations(equations: Equations, noise: Noise, rate: float) -> System:
    """Return the whitened innovations of an observer whose poles decay at `rate`, on all the columns."""
    time, channel = equations.system.time, _regular_noise(equations, noise)
    U, s, _ = np.linalg.svd(channel.D, full_matrices=False)
    channel, system = channel.scaled(left=(U / s).T), equations.system.scaled(left=(U / s).T)
    if system.nstates == 0:
        return system

    # A mode that decays at exactly the rate would sit on the boundary of the Riccati equation.
    modes = time.decay(np.linalg.eigvals(channel.A - channel.B @ channel.D.T @ channel.C))
    trials = rate * np.array([1.001, 1.05, 1.12, 1.25])
    clearance = np.abs(modes[:, None] / trials - 1).min(axis=0)
    shift = float(trials[np.argmax(np.minimum(clearance, 0.02))])
    sizes = np.diag(equations.column_units)
    pencils = (True, False) if system.nstates <= _PENCIL_STATES else (False,)
    for units, pencil in product((np.ones(system.nstates), system.scaled(right=sizes).balancing()), pencils):
        # Give C the size of the dynamics; the Riccati solution then has a size that rounding can resolve.
        size = equations.plant.speed / nonzero(np.linalg.norm(channel.C * units) ** 2)
        driven = np.linalg.norm((channel.B - channel.B @ channel.D.T @ channel.D) / units[:, None]) ** 2
        units = units * np.sqrt(max(size, np.sqrt(size * driven / equations.plant.speed)))
        with (
            suppress(ValueError, np.linalg.LinAlgError),
            silenced(sl.LinAlgWarning),
            np.errstate(all="ignore"),
        ):
            L, R = time.kalman(channel.rescaled(units).matrices, shift, pencil)
            whiten = np.linalg.inv(np.linalg.cholesky((R + R.T) / 2))
            A, B, C, D = system.rescaled(units).matrices
            observer = System(A - L @ C, B - L @ D, whiten @ C, whiten @ D, time)
            observer = observer.rescaled(observer.scaled(right=sizes).balancing())
            if observer.decay >= rate:
                return observer
    raise SolverError(
        f"no observer was found whose poles all decay at {rate:g} 1/s, since some slow or unstable modes are "
        "barely visible in the sensors; lower decay_rate, add a sensor, or reduce the model"
    )


class Observer(Structure):
    """Filters that shape the innovations. They exist at any order, for a plant of any size."""

    name = "observer"

    def __init__(self, equations: Equations, noise: Noise, rate: float, source: System | None = None) -> None:
        # A `source` is the innovations after some invertible filter.
        super().__init__(source or innovations(equations, noise, rate), noise.selection(equations))
        self.rate = rate
        channel = self.source.scaled(right=self.noise)
        factor = channel.gramian_factor()
        self._variance, M = self.source.time.autocorrelation(
            channel.matrices, (factor @ factor.conj().T).real
        )
        T, Z = self.source.schur
        self._lags = T + self.source.time.offset * np.eye(len(T)), Z.conj().T @ M, self.source.C @ Z
        self._pivot = np.array(self._lags[0], order="F")
        #: Whether the innovations are white, as they are where no mode had to be sped up.
        self.white = bool(np.linalg.norm(M) * np.linalg.norm(self.source.C) < 1e-9 * self.source.decay)

    def family(self, basis: Basis) -> "ObserverFamily":
        """Return the filters of this structure that have these shaping poles."""
        return ObserverFamily(self, basis)

    def covariance(self, dynamics: Array) -> Array:
        """Return the noise covariance of φ ⊗ innovations, for orthonormal functions φ with these dynamics."""
        k, m = len(dynamics), len(self._variance)
        covariance = np.kron(np.eye(k), self._variance)
        if self.white or self.source.nstates == 0 or k == 0:
            return covariance
        # The autocorrelation of φ is a mode of its dynamics, so the sum over the lags is a triangular solve.
        A, M, C = self._lags
        T, U = sl.schur(dynamics.T.astype(complex), output="complex")
        P, Q, W = self.source.time.lag_sum(T)
        X = np.zeros((k, len(A), k * m), dtype=complex)
        AX, pivot = np.zeros_like(X), self._pivot
        for i in reversed(range(k)):
            right = (M[:, None, :] * W[i, :, None]).reshape(len(A), -1)
            right += (Q[i] @ AX.reshape(k, -1) - P[i] @ X.reshape(k, -1)).reshape(right.shape)
            if abs(Q[i, i]) < 1e-20:
                X[i] = right / P[i, i]
            else:
                # Only the diagonal changes from one pole to the next, and the columns before its own are zero.
                np.fill_diagonal(pivot, np.diag(A) - P[i, i] / Q[i, i])
                X[i, :, i * m :] = sl.lapack.ztrtrs(pivot, right[:, i * m :] / -Q[i, i])[0]
            AX[i, :, i * m :] = A @ X[i, :, i * m :]
        rotation = np.kron(U, np.eye(m))
        lagged = (rotation @ (C @ X).reshape(k * m, k * m) @ rotation.conj().T).real
        return covariance + lagged + lagged.T


def any_observer(equations: Equations, noise: Noise, rate: float) -> Observer:
    """Return the observer at this decay rate, or at a slower one where modes are too faint to be moved so far."""
    for slower in (1, 0.1, 0.01, 1e-3):
        with suppress(SolverError):
            return Observer(equations, noise, rate * slower)
    return Observer(equations, noise, rate * 1e-5)


class ObserverFamily(Family):
    """Any coefficients at all, since the innovations already ignore the state."""

    structure: Observer

    @cached_property
    def _covariance(self) -> Array:
        basis = self.basis
        if not basis.direct:
            return self.structure.covariance(basis.A)
        if self.time.discrete:
            # Delayed by one sample, the constant and φ are the basis of one more pole, at 0.
            return self.structure.covariance(np.block([[np.zeros((1, basis.size))], [basis.b, basis.A]]))
        return sl.block_diag(np.eye(len(self.structure.source.C)), self.structure.covariance(basis.A))

    def _whiten(self) -> Array:
        values, vectors = np.linalg.eigh(self._covariance)
        kept = values > 1e-11 * values.max()
        return (vectors[:, kept] / np.sqrt(values[kept])).T

    def _energy_rows(self) -> Array:
        return self.weights / np.linalg.norm(self.weights, axis=1, keepdims=True)

    def adopt(self, coefficients: Array) -> tuple[Array, float]:
        """Return the same coefficients, and their noise variance."""
        return coefficients, float(np.sum(coefficients @ self._covariance * coefficients))
