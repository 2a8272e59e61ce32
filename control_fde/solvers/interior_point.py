"""A primal-dual interior-point method for the sampled problems.

A pole search solves hundreds of semidefinite programmes, each with dozens of tiny blocks of one size. A general
solver loops over the blocks; here they are one stacked array, and the Newton system uses their structure.
The method is Mehrotra's predictor-corrector with the HKM direction.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import scipy.linalg as sl

from ..lti.arrays import Array, adjoint

# The most iterations, and the step length below which rounding has stalled them.
_ITERATIONS, _STALLED = 60, 1e-4
# Past this size, LAPACK inverts triangular factors one by one faster than NumPy inverts their stack.
_LARGE_BLOCK = 24


class Cone(Protocol):
    """A stack of matrix inequalities, constant + apply(y) ⪰ 0."""

    constant: Array

    def apply(self, y: Array) -> Array:
        """Return the part that is linear in the variables."""

    def add_adjoint(self, X: Array, out: Array) -> None:
        """Add the adjoint of `apply` to a vector."""

    def add_curvature(self, X: Array, W: Array, out: Array) -> None:
        """Add Re tr(Fᵢ X Fⱼ W) to a matrix, where Fᵢ is the derivative by variable i."""


@dataclass
class Blocks:
    """Blocks that combine the same few `basis` matrices, with weights that are `jacobian` @ y.

    Without a jacobian, the weights are the variables themselves, block after block from `start`.
    """

    constant: Array
    basis: Array
    jacobian: Array | None = None
    start: int = 0

    def __post_init__(self) -> None:
        self._flat = self.basis.reshape(len(self.basis), -1)
        self._shape = (len(self.constant), len(self.basis))
        self._own = self.start + np.arange(np.prod(self._shape)).reshape(self._shape)

    def apply(self, y: Array) -> Array:
        """Return the part that is linear in the variables."""
        weights = y[self._own] if self.jacobian is None else self.jacobian @ y
        return (weights @ self._flat).reshape(self.constant.shape)

    def add_adjoint(self, X: Array, out: Array) -> None:
        """Add the adjoint of `apply` to a vector."""
        weights = (X.reshape(len(X), -1) @ adjoint(self._flat)).real
        if self.jacobian is None:
            out[self._own] += weights
        else:
            out += weights.ravel() @ self.jacobian.reshape(weights.size, -1)

    def add_curvature(self, X: Array, W: Array, out: Array) -> None:
        """Add Re tr(Fᵢ X Fⱼ W) to a matrix."""
        (count, terms), k = self._shape, X.shape[1]
        left, right = ((self.basis.reshape(-1, k) @ M).reshape(count, terms, k, k) for M in (X, W))
        local = (left.reshape(count, terms, -1) @ right.transpose(0, 3, 2, 1).reshape(count, -1, terms)).real
        if self.jacobian is None:
            out[self._own[:, :, None], self._own[:, None, :]] += local
        else:
            flat = self.jacobian.reshape(count * terms, -1)
            out += flat.T @ (local @ self.jacobian).reshape(flat.shape)


@dataclass
class Gram:
    """One real block, constant + Σ yᵢ signᵢ Re(vᵢ vᵢ*), for the columns vᵢ of `vectors`."""

    constant: Array
    vectors: Array
    signs: Array

    def __post_init__(self) -> None:
        self._parts = np.hstack([self.vectors.real, self.vectors.imag])
        self._signed = self._parts * np.tile(self.signs, 2)
        # Asking for this much fresh memory at each iteration would take longer than the products.
        self._work = np.empty((2, len(self.signs), len(self.signs)))

    def apply(self, y: Array) -> Array:
        """Return the part that is linear in the variables."""
        return ((self._signed * np.concatenate([y, y])) @ self._parts.T)[None]

    def add_adjoint(self, X: Array, out: Array) -> None:
        """Add the adjoint of `apply` to a vector."""
        terms = np.einsum("ij,ij->j", self._signed, X[0] @ self._parts)
        out += terms[: len(out)] + terms[len(out) :]

    def add_curvature(self, X: Array, W: Array, out: Array) -> None:
        """Add Re tr(Fᵢ X Fⱼ W) to a matrix."""
        real, imaginary = slice(len(out)), slice(len(out), None)
        XS, WP, (left, right) = X[0] @ self._signed, W[0] @ self._parts, self._work
        for rows, columns in ((real, real), (imaginary, imaginary), (real, imaginary)):
            np.matmul(self._signed[:, rows].T, XS[:, columns], out=left)
            left *= np.matmul(self._parts[:, rows].T, WP[:, columns], out=right)
            out += left
        out += left.T


@dataclass
class Program:
    """Minimise offset + linear·y + ½ Σ quadratic·y², subject to the cones. Its data should be of size 1."""

    linear: Array
    cones: Sequence[Cone]
    quadratic: Array = field(default_factory=lambda: np.zeros(1))
    offset: float = 0.0


#: Returns the variables and the multipliers of a programme, to a relative accuracy.
Solve = Callable[[Program, float], tuple[Array, list[Array]]]


def _hermitian(M: Array) -> Array:
    return (M + adjoint(M)) * 0.5


def _inverse_factors(M: Array) -> Array:
    """Return the inverse of the Cholesky factor of each matrix."""
    if M.shape[-1] == 1:
        return 1 / np.sqrt(M.real)
    factors = np.linalg.cholesky(M)
    if M.shape[-1] > _LARGE_BLOCK and M.dtype == float:
        inverses = [sl.lapack.dtrtri(factor, lower=1)[0] for factor in factors.reshape(-1, *M.shape[-2:])]
        return np.reshape(inverses, M.shape)
    return np.linalg.inv(factors)


def _reach(factors: list[Array], steps: list[Array]) -> Array:
    """Return how far X and S, with these inverse factors, can move along their steps and stay definite."""
    worst = np.full(2, 1e-12)
    for R, step in zip(factors, steps, strict=True):
        M = R @ step @ adjoint(R)
        values = M.real if M.shape[-1] == 1 else np.linalg.eigvalsh(M)
        worst = np.maximum(worst, -values.reshape(2, -1).min(axis=1))
    return 1 / worst


def _inner(X: list[Array], S: list[Array]) -> float:
    return float(sum(np.vdot(x, s).real for x, s in zip(X, S, strict=True)))


def _moved(X: list[Array], length: float, steps: list[Array]) -> list[Array]:
    return [x + length * step for x, step in zip(X, steps, strict=True)]


class _Newton:
    """The linearised optimality conditions at one iterate. M is room for their matrix."""

    def __init__(self, program: Program, y: Array, X: list[Array], S: list[Array], M: Array) -> None:
        self.cones, self.X = program.cones, X
        self.infeasibility = [
            cone.constant + cone.apply(y) - s for cone, s in zip(self.cones, S, strict=True)
        ]
        self.gradient = program.linear + program.quadratic * y
        self.factors = [_inverse_factors(np.array(pair)) for pair in zip(X, S, strict=True)]
        self.W = [adjoint(R) @ R for _, R in self.factors]
        M.fill(0)
        for cone, x, w in zip(self.cones, X, self.W, strict=True):
            cone.add_curvature(x, w, M)
        np.fill_diagonal(M, (M.diagonal() + program.quadratic) * (1 + 1e-14))
        self.factor, failed = sl.lapack.dpotrf(M.T, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError

    def step(self, targets: list[Array]) -> tuple[Array, list[Array], list[Array], float, float]:
        """Return the step that aims at X S = targets, and how far X and S can follow it."""
        right = -self.gradient
        for cone, x, w, target, r in zip(
            self.cones, self.X, self.W, targets, self.infeasibility, strict=True
        ):
            cone.add_adjoint(_hermitian((target - x @ r) @ w), right)
        dy = sl.lapack.dpotrs(self.factor, right, lower=1)[0]
        dS = [cone.apply(dy) + r for cone, r in zip(self.cones, self.infeasibility, strict=True)]
        dX = [
            _hermitian((t - x @ ds) @ w) - x for t, x, ds, w in zip(targets, self.X, dS, self.W, strict=True)
        ]
        a, b = _reach(self.factors, [np.array(pair) for pair in zip(dX, dS, strict=True)])
        return dy, dX, dS, a, b


def solve(program: Program, accuracy: float) -> tuple[Array, list[Array]]:
    """Return the variables and the multipliers of the cones, as far as rounding lets the iteration get.

    There is no status: the caller measures the result.
    """
    cones = program.cones
    identities = [
        np.broadcast_to(np.eye(c.constant.shape[1], dtype=c.constant.dtype), c.constant.shape) for c in cones
    ]
    degree = sum(cone.constant.shape[0] * cone.constant.shape[1] for cone in cones)
    y, X, S = np.zeros(len(program.linear)), [I.copy() for I in identities], [I.copy() for I in identities]
    # The share of the starting infeasibility that is left, in X and in S.
    left, room = np.ones(2), np.empty((len(y), len(y)))
    for _ in range(_ITERATIONS):
        gap = _inner(X, S)
        value = program.offset + (program.linear + program.quadratic * y / 2) @ y
        if gap <= accuracy * abs(value) + 1e-15 and left.max() <= accuracy:
            break
        try:
            with np.errstate(all="raise", under="ignore"):
                newton = _Newton(program, y, X, S, room)
                _, dX, dS, a, b = newton.step([0 * I for I in identities])
                a, b = min(a, 1), min(b, 1)
                ahead = _inner(_moved(X, a, dX), _moved(S, b, dS))
                # After a long predictor step, centre less and go nearer to the boundary.
                centre = max(ahead / gap, 0) ** max(1, 3 * min(a, b) ** 2) * gap / degree
                margin = 0.9 + 0.09 * min(a, b)
                targets = [centre * I - x @ s for I, x, s in zip(identities, dX, dS, strict=True)]
                dy, dX, dS, a, b = newton.step(targets)
        except (np.linalg.LinAlgError, FloatingPointError):
            break
        a, b = min(1, margin * a), min(1, margin * b)
        if program.quadratic.any():
            a = b = min(a, b)
        if max(a, b) < _STALLED:
            break
        X, S = _moved(X, a, dX), _moved(S, b, dS)
        y, left = y + b * dy, left * (1 - np.array([a, b]))
    return y, X
