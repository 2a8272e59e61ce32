"""Everything that differs between discrete and continuous time."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg as sl

from .arrays import Array

Matrices = tuple[Array, Array, Array, Array]


class Timebase(ABC):
    """The stability boundary and the equations that go with it. Frequencies are in rad/s, rates in 1/s."""

    dt: Any
    #: The point of the boundary at frequency zero. Subtracting it keeps the digits of a fast-sampled model.
    offset: float
    #: The seconds in one unit of delay.
    period: float
    nyquist: float
    discrete: bool

    @abstractmethod
    def point(self, omega: Array) -> Array:
        """Return the points of the boundary at these frequencies, less `offset`."""

    @abstractmethod
    def exponents(self, poles: Array) -> Array:
        """Return the s for which each pole behaves as exp(s t)."""

    @abstractmethod
    def poles(self, exponents: Array) -> Array:
        """Invert `exponents`."""

    @abstractmethod
    def to_half_plane(self, poles: Array, rate: float = 0.0) -> Array:
        """Map the poles that decay faster than `rate` one to one onto the open left half plane."""

    @abstractmethod
    def from_half_plane(self, roots: Array, rate: float = 0.0) -> Array:
        """Invert `to_half_plane`."""

    @abstractmethod
    def all_pass(self, poles: Array) -> Matrices:
        """Realise the all-pass section of one pole, or of a pair, with both Gramians equal to I."""

    @abstractmethod
    def multiplier(self, low: float, high: float) -> tuple[Array, Array]:
        """Return Φ and Ψ of the generalised KYP lemma: with v = [q, 1], the band is v*Φv = 0, v*Ψv ≥ 0."""

    @abstractmethod
    def adjoint_dynamics(self, A: Array, C: Array) -> tuple[Array, Array]:
        """Return M and N of the adjoint system's state equation, (M − qN) [p; y] = 0."""

    @abstractmethod
    def kalman(self, system: Matrices, rate: float, pencil: bool) -> tuple[Array, Array]:
        """Return the gain and the innovation covariance of the Kalman filter whose poles decay at `rate`.

        The inputs of the system are unit white noise, and D Dᵀ = I. With `pencil` the Riccati equation is
        solved by the QZ iteration, which inverts nothing, and is ten times slower than the Schur form.
        """

    @abstractmethod
    def lyapunov_column(self, T: Array, drive: Array, size: float) -> tuple[Array, Array]:
        """Take one step of Hammarling's method, for the triangular dynamics T, given less the offset.

        One input reaches the last state with the gain `size` and the others with `drive`. Return the last column
        of the Gramian's factor, and the drive that is left for the other states.
        """

    @abstractmethod
    def autocorrelation(self, system: Matrices, gramian: Array) -> tuple[Array, Array]:
        """Return R and M: the output's autocorrelation is R at lag 0, and C times a mode of A times M after."""

    @abstractmethod
    def lag_sum(self, T: Array) -> tuple[Array, Array, Array]:
        """Return P, Q, W: summed over the lags, (modes of T) ⊗ (modes of any A) is (P ⊗ I − Q ⊗ A)⁻¹ (W ⊗ I)."""

    def decay(self, poles: Array) -> Array:
        """Return the rate at which each pole decays."""
        return -self.exponents(poles).real


def _half_plane_section(roots: Array) -> Matrices:
    b = np.zeros((len(roots), 1))
    b[0] = np.sqrt(-2 * roots.sum().real)
    A = -b @ b.T / 2
    if len(roots) == 2:
        A[0, 1] = np.sqrt(roots.prod().real)
        A[1, 0] = -A[0, 1]
    return A, b, -b.T, np.ones((1, 1))


def _solve_shifted(factor: complex, T: Array, shift: complex, right: Array) -> Array:
    """Solve (factor · T + shift · I) u = right, for an upper triangular T."""
    M = factor * T
    np.fill_diagonal(M, np.diag(M) + shift)
    return sl.lapack.ztrtrs(M.T, right, lower=1, trans=1)[0] if len(M) else right


def _riccati_by_schur(A: Array, B: Array, C: Array, D: Array) -> Array:
    """Solve the continuous filter Riccati equation from the stable subspace of its Hamiltonian matrix."""
    n = len(A)
    U, s, Vt = np.linalg.svd(D, full_matrices=False)
    C = (U / s).T @ C
    A, B = A - B @ Vt.T @ C, B - B @ Vt.T @ Vt
    size = np.linalg.norm(C) ** 2 / np.linalg.norm(A)
    H = np.block([[A.T, -C.T @ C / size], [-B @ B.T * size, -A]])
    Z = sl.schur(H, sort="lhp")[1]
    P = np.linalg.solve(Z[:n, :n].T, Z[n:, :n].T) / size
    return (P + P.T) / 2


@dataclass(frozen=True)
class Continuous(Timebase):
    """Continuous time: the boundary is the imaginary axis."""

    dt = 0
    offset = 0.0
    period = 1.0
    nyquist = np.inf
    discrete = False

    def point(self, omega: Array) -> Array:
        return 1j * omega

    def exponents(self, poles: Array) -> Array:
        return np.asarray(poles, dtype=complex)

    def poles(self, exponents: Array) -> Array:
        return exponents

    def to_half_plane(self, poles: Array, rate: float = 0.0) -> Array:
        return poles + rate

    def from_half_plane(self, roots: Array, rate: float = 0.0) -> Array:
        return roots - rate

    def all_pass(self, poles: Array) -> Matrices:
        return _half_plane_section(poles)

    def multiplier(self, low: float, high: float) -> tuple[Array, Array]:
        Phi = np.array([[0.0, 1.0], [1.0, 0.0]])
        if np.isinf(high):
            return Phi, np.diag([1.0, -(low**2)])
        if low == 0:
            return Phi, np.diag([-1.0, high**2])
        centre = (low + high) / 2
        return Phi, np.array([[-1, 1j * centre], [-1j * centre, -low * high]])

    def adjoint_dynamics(self, A: Array, C: Array) -> tuple[Array, Array]:
        return -np.hstack([A.T, C.T]), np.eye(len(A), len(A) + len(C))

    def kalman(self, system: Matrices, rate: float, pencil: bool) -> tuple[Array, Array]:
        A, B, C, D = system
        A, R = A + rate * np.eye(len(A)), np.eye(len(C))
        # The pencil mixes A with R, so take the unit of time in which A has the size of R.
        root = np.sqrt(np.linalg.norm(A))
        A, B, C = A / root**2, B / root, C / root
        if not pencil:
            P = _riccati_by_schur(A, B, C, D)
        else:
            P = sl.solve_continuous_are(A.T, C.T, B @ B.T, R, s=B @ D.T, balanced=False)
        return root * (P @ C.T + B @ D.T), R

    def lyapunov_column(self, T: Array, drive: Array, size: float) -> tuple[Array, Array]:
        pole = T[-1, -1]
        root = np.sqrt(-2 * pole.real)
        u = _solve_shifted(1, T[:-1, :-1], pole.conjugate(), -T[:-1, -1] * size / root - root * drive)
        return np.append(u, size / root), drive - root * u

    def autocorrelation(self, system: Matrices, gramian: Array) -> tuple[Array, Array]:
        _, B, C, D = system
        return D @ D.T, gramian @ C.T + B @ D.T

    def lag_sum(self, T: Array) -> tuple[Array, Array, Array]:
        # ∫ exp(Tτ) ⊗ exp(Aτ) dτ = −(T ⊗ I + I ⊗ A)⁻¹
        return -T, np.eye(len(T)), np.eye(len(T))


@dataclass(frozen=True)
class Discrete(Timebase):
    """Discrete time: the boundary is the unit circle."""

    dt: Any
    offset = 1.0
    discrete = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "period", float(self.dt))
        object.__setattr__(self, "nyquist", np.pi / self.period)

    def point(self, omega: Array) -> Array:
        return np.expm1(1j * self.period * omega)

    def exponents(self, poles: Array) -> Array:
        return (np.log(np.maximum(np.abs(poles), 1e-300)) + 1j * np.angle(poles)) / self.period

    def poles(self, exponents: Array) -> Array:
        return np.exp(exponents * self.period)

    def to_half_plane(self, poles: Array, rate: float = 0.0) -> Array:
        radius = np.exp(-rate * self.period)
        return (poles - radius) / (poles + radius)

    def from_half_plane(self, roots: Array, rate: float = 0.0) -> Array:
        return np.exp(-rate * self.period) * (1 + roots) / (1 - roots)

    def all_pass(self, poles: Array) -> Matrices:
        if len(poles) == 1:
            A = poles.real.reshape(1, 1)
            b = np.sqrt((1 - A) * (1 + A))
            return A, b, -b, A
        # The bilinear map keeps both Gramians.
        A, b, c, d = _half_plane_section(self.to_half_plane(poles))
        inverse = np.linalg.inv(np.eye(2) - A)
        root = np.sqrt(2)
        return np.eye(2) + 2 * inverse @ A, root * inverse @ b, root * c @ inverse, d + c @ inverse @ b

    def multiplier(self, low: float, high: float) -> tuple[Array, Array]:
        Phi = np.diag([1.0, -1.0])
        if low == 0:
            return Phi, np.array([[0, 1], [1, -2 * np.cos(high * self.period)]])
        if high >= self.nyquist:
            return Phi, np.array([[0, -1], [-1, 2 * np.cos(low * self.period)]])
        centre = np.exp(0.5j * (low + high) * self.period)
        return Phi, np.array([[0, centre], [centre.conjugate(), -2 * np.cos((high - low) * self.period / 2)]])

    def adjoint_dynamics(self, A: Array, C: Array) -> tuple[Array, Array]:
        return np.eye(len(A), len(A) + len(C)), np.hstack([A.T, C.T])

    def kalman(self, system: Matrices, rate: float, pencil: bool) -> tuple[Array, Array]:
        A, B, C, D = system
        radius = np.exp(-rate * self.period)
        A, B, I = A / radius, B / radius, np.eye(len(A))
        if not pencil:
            # The bilinear map keeps the Riccati solution.
            inverse = np.linalg.inv(A + I)
            root = np.sqrt(2)
            P = _riccati_by_schur(
                inverse @ (A - I), root * inverse @ B, root * C @ inverse, D - C @ inverse @ B
            )
        else:
            P = sl.solve_discrete_are(A.T, C.T, B @ B.T, np.eye(len(C)), s=B @ D.T, balanced=False)
        R = C @ P @ C.T + np.eye(len(C))
        return radius * np.linalg.solve(R, C @ P @ A.T + D @ B.T).T, R

    def lyapunov_column(self, T: Array, drive: Array, size: float) -> tuple[Array, Array]:
        step = T[-1, -1]
        pole, root = 1 + step, np.sqrt(-2 * step.real - abs(step) ** 2)
        link = T[:-1, -1] * size / root
        u = _solve_shifted(
            pole.conjugate(), T[:-1, :-1], step.conjugate(), -pole.conjugate() * link - root * drive
        )
        return np.append(u, size / root), root * (u + T[:-1, :-1] @ u + link) - pole * drive

    def autocorrelation(self, system: Matrices, gramian: Array) -> tuple[Array, Array]:
        A, B, C, D = system
        return C @ gramian @ C.T + D @ D.T, A @ gramian @ C.T + B @ D.T

    def lag_sum(self, T: Array) -> tuple[Array, Array, Array]:
        # Σ Tᵏ ⊗ Aᵏ⁻¹ over k ≥ 1 is (I − T ⊗ A)⁻¹ (T ⊗ I)
        return np.eye(len(T)), T, T


def timebase(dt: Any) -> Timebase:
    """Return the timebase of a python-control `dt`."""
    if dt is None:
        raise ValueError(
            "the system has dt=None, which is neither continuous nor discrete; "
            "create it with dt=0 for continuous time, or with its sample time"
        )
    return Discrete(dt) if dt else Continuous()


def describe_timebase(dt: Any) -> str:
    """Write a python-control `dt` for a person."""
    if dt is True:
        return "in discrete time"
    return f"sampled every {dt:g} s" if dt else "in continuous time"
