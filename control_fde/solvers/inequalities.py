"""A programme put together from LMIs, each of which involves a few groups of the variables."""

import numpy as np

from ..lti.arrays import Array, nonzero
from .interior_point import Blocks, Program, Solve

#: The positions of some variables, and the matrix that each of them multiplies.
Term = tuple[Array, Array]


def symmetric_basis(size: int, zeros: int = 0) -> Array:
    """Return an orthonormal basis of the symmetric matrices whose leading block of size `zeros` is zero."""
    rows, columns = np.nonzero(np.triu(np.ones((size, size))) * (np.arange(size) >= zeros))
    basis, index = np.zeros((len(rows), size, size)), np.arange(len(rows))
    basis[index, rows, columns] = basis[index, columns, rows] = np.where(rows == columns, 1, 0.5**0.5)
    return basis


def hermitian_basis(size: int, real: bool) -> Array:
    """Return an orthonormal basis of the Hermitian matrices, or of the real ones among them."""
    basis = symmetric_basis(size)
    skew = np.triu(basis, 1) - np.tril(basis, -1)
    return basis if real else np.concatenate([basis, 1j * skew[skew.any(axis=(1, 2))]])


class Inequalities:
    """The variables and the LMIs of one programme."""

    def __init__(self) -> None:
        self._count = 0
        self._lmis: list[tuple[Array, tuple[Term, ...]]] = []

    def variables(self, count: int) -> Array:
        """Add variables, and return their positions."""
        self._count += count
        return np.arange(self._count - count, self._count)

    def require(self, constant: Array, *terms: Term) -> None:
        """Require that the constant and the terms have a positive semidefinite sum."""
        self._lmis.append((constant, terms))

    def limit(self, positions: Array, weights: Array, most: float) -> None:
        """Require that a weighted sum of some variables is at most a number."""
        self.require(np.full((1, 1), most), (positions, -weights[:, None, None]))

    def minimise(self, positions: Array, weights: Array, solve: Solve, accuracy: float) -> Array:
        """Return the variables that minimise a weighted sum of some of them."""
        sizes = np.zeros(self._count)
        for _, terms in self._lmis:
            for used, basis in terms:
                sizes[used] = np.hypot(sizes[used], np.linalg.norm(basis, axis=(1, 2)))
        # In these units every variable moves the LMIs by the same amount.
        units, cones = np.diag(1 / nonzero(sizes)), []
        for constant, terms in self._lmis:
            used, basis = (np.concatenate(parts) for parts in zip(*terms, strict=True))
            cones.append(Blocks(constant.astype(basis.dtype)[None], basis, units[used][None]))
        cost = weights @ units[positions]
        return units @ solve(Program(cost / np.linalg.norm(cost), cones), accuracy)[0]
