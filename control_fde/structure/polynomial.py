"""The polynomial structure N(q)/a(q), whose only poles are the shaping poles."""

from functools import cached_property

import numpy as np

from ..lti.arrays import Array, nonzero
from ..lti.basis import Basis
from ..lti.system import System
from .family import Family, Structure
from .reduction import Equations


class Polynomial(Structure):
    """Filters that combine the rows of the equations so that the state drops out."""

    name = "polynomial"

    def __init__(self, equations: Equations, noise: Array) -> None:
        super().__init__(System.static(equations.stacked, equations.system.time), noise)
        self.equations = equations

    def family(self, basis: Basis) -> "PolynomialFamily":
        """Return the filters of this structure that have these shaping poles."""
        return PolynomialFamily(self, basis)


class PolynomialFamily(Family):
    """The coefficients N with N (φ ⊗ H(λ)) = 0, where H(λ) = H0 + λ H1 multiplies the state."""

    structure: Polynomial

    @cached_property
    def _decoupling(self) -> Array:
        """Orthonormal rows that span the coefficients."""
        equations, basis = self.structure.equations, self.basis
        system, speed, n = equations.system, equations.plant.speed, equations.system.nstates
        H0 = np.vstack([system.shifted / speed, system.C])
        H1 = -np.eye(len(H0), n)
        # λφ = Aφ + b, so the terms in φ and the constant terms vanish separately, and those in λ if there are any.
        A, b = (basis.A - self.time.offset * np.eye(basis.order)) / speed, basis.b / speed
        M = np.hstack([np.kron(np.eye(basis.order), H0) + np.kron(A, H1), np.kron(b, H1)])
        if basis.direct:
            first = basis.constant * np.hstack([np.zeros((len(H0), n * basis.order)), H0, H1])
            M = np.vstack([first, np.hstack([M, np.zeros((len(M), n))])])
        relations = equations.relations(basis.size - 1)
        if n == 0:
            return np.eye(len(M))
        return np.linalg.svd(M / nonzero(np.linalg.norm(M, axis=0)))[0][:, len(M) - relations :].T

    def _noise(self, coefficients: Array) -> Array:
        """Return the factor of the noise covariance of some coefficients."""
        source = self.structure.source.D @ self.structure.noise
        shape = (len(coefficients), self.basis.size)
        return (coefficients.reshape(*shape, len(source)) @ source).reshape(
            shape[0], shape[1] * source.shape[1]
        )

    def _whiten(self) -> Array:
        U, s, _ = np.linalg.svd(self._noise(self._decoupling), full_matrices=False)
        kept = s > 1e-13 * s.max(initial=0.0)
        return (U[:, kept] / s[kept]).T @ self._decoupling

    def _energy_rows(self) -> Array:
        return self._noise(self.weights)

    def adopt(self, coefficients: Array) -> tuple[Array, float]:
        """Return the coefficients of the member nearest to those of a nearby family, and its noise variance."""
        nearest = coefficients @ self._decoupling.T @ self._decoupling
        return nearest, float(np.sum(self._noise(nearest) ** 2))
