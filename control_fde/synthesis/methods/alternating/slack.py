"""The paper's form of the generalised KYP lemma, which has a slack matrix.

With ζ = (qx, x, u) and N = [−I, A, B], a gain is bounded on a band exactly if some P, V and Q ⪰ 0 give
Φ ⊗ P + Ψ ⊗ Q + Θ + NᵀV + VᵀN ⪯ 0. Now A and B multiply V alone, so with V fixed they can be unknowns.
"""

import numpy as np

from ....lti.arrays import Array, real_columns
from ....lti.bands import Band
from ....lti.norms import resolving_grid
from ....lti.system import System
from ....solvers.inequalities import Inequalities, Term, hermitian_basis, symmetric_basis
from ....solvers.interior_point import Solve


def _whitener(samples: Array, floor: float) -> Array:
    """Return T with T Tᵀ the Gramian of the rows of a stack, kept regular by a relative `floor`."""
    U, s, _ = np.linalg.svd(real_columns(samples) / np.sqrt(len(samples)))
    return U * np.maximum(np.pad(s, (0, len(U) - len(s))), floor * s[0] or 1.0)


class BandCondition:
    """The condition of one band, in units in which the present filter's signals and its bound have size 1.

    With `least` it says that the system's gain is at least `level` √η, and otherwise that it is at most that.
    """

    def __init__(self, system: System, band: Band, level: float, least: bool) -> None:
        time, (n, m) = system.time, system.B.shape
        omega = resolving_grid((band,), time.exponents(system.poles), 4 * n + 10)
        omega = omega[np.isfinite(omega)]
        inputs = np.eye(m)
        if least:
            # Faults in different units have very different gains.
            inputs = level * np.linalg.inv(_whitener(system(omega).swapaxes(1, 2), 1e-12)).T
        states = _whitener(system.state_response(omega) @ inputs, 1e-4)
        # In place of qx, ζ holds (q − offset) x / step.
        step = float(
            np.abs(time.point(omega if np.isfinite(band[1]) else np.median(omega, keepdims=True))).max()
        )
        self._left, self._states, self._inputs = np.linalg.inv(states) / step, states, inputs

        T = np.array([[step, time.offset], [0, 1]])
        Phi, Psi = (T.T @ M @ T for M in time.multiplier(*band))
        Psi = Psi - Phi * np.vdot(Phi, Psi).real / np.vdot(Phi, Phi).real
        self._basis = hermitian_basis(n, real=not np.iscomplexobj(Psi))
        self._P, self._Q = (
            np.pad(np.kron(M / np.linalg.norm(M), self._basis), ((0, 0), (0, m), (0, m))) for M in (Phi, Psi)
        )
        y = np.hstack([np.zeros((len(system.C), n)), system.C @ states, system.D @ inputs]) / level
        u = np.hstack([np.zeros((m, 2 * n)), inputs])
        self._sign = sign = 1.0 if least else -1.0
        #: −Θ is constant + η slope, where η is the squared bound over the present one.
        self.constant, self.slope = sign * y.T @ y, -sign * (u.T @ u)[None]

    def _dynamics(self, system: System) -> Array:
        moved = self._left @ np.hstack([system.shifted @ self._states, system.B @ self._inputs])
        return np.hstack([-np.eye(len(moved)), moved])

    def multipliers(self, problem: Inequalities) -> list[Term]:
        """Add P and Q ⪰ 0 to a problem, and return their terms."""
        P, Q = (problem.variables(len(self._basis)) for _ in range(2))
        problem.require(0 * self._basis[0], (Q, self._basis))
        return [(P, -self._P), (Q, -self._Q)]

    def coupling(self, system: System, V: Array) -> Array:
        """Return −NᵀV − VᵀN, for one V or a stack."""
        half = self._dynamics(system).T @ V
        return -half - half.swapaxes(-1, -2)

    def slack(self, system: System, solve: Solve, accuracy: float) -> Array:
        """Return a V that proves the best bound on this filter."""
        n, size = system.nstates, len(self.constant)
        # V = S N changes nothing for a skew S, so the first block may as well be symmetric.
        free = np.eye(n * size).reshape(-1, n, size)[np.arange(n * size) % size >= n]
        basis = np.concatenate([np.pad(symmetric_basis(n), ((0, 0), (0, 0), (0, size - n))), free])
        problem = Inequalities()
        eta, V = problem.variables(1), problem.variables(len(basis))
        terms = (eta, self.slope), (V, self.coupling(system, basis)), *self.multipliers(problem)
        problem.require(self.constant, *terms)
        y = problem.minimise(eta, np.array([-self._sign]), solve, accuracy)
        return np.tensordot(y[V], basis, axes=1)
