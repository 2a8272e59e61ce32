"""The estimation problem. K enters the fault response linearly, so with the poles fixed it is convex."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..lti.arrays import Array, adjoint, real_columns
from ..lti.delay import delay_response
from ..lti.norms import largest_gain
from ..lti.timebase import Timebase
from ..solvers.blocks import gain_blocks, scalar_block
from ..solvers.interior_point import Cone, Program
from ..structure.family import Family
from .goal import Assessment, Goal, Points, Relaxation, Requirement, Solve


@dataclass(frozen=True)
class Weights:
    """The cost noise·‖K‖² + disturbance·γ² + square·t² + excess·max(t − allowed, 0), for the error t."""

    noise: float
    disturbance: float
    square: float = 0.0
    excess: float = 0.0
    allowed: float = 0.0

    def cost(self, variance: float, error: float, disturbance: float) -> float:
        """Return the cost of a filter."""
        smooth = self.noise * variance + self.disturbance * disturbance**2 + self.square * error**2
        return smooth + self.excess * max(error - self.allowed, 0)


@dataclass(frozen=True)
class Conditioned:
    """Coordinates, K = K̃ `coordinates`, in which the weighted responses and the noise are orthonormal together."""

    coordinates: Array
    #: The variance of each coordinate, and the K̃ of the weighted least-squares fit.
    variances: Array
    fit: Array


def condition(
    G: Array, target: Array, disturbances: list[Array], noise: float, disturbance: float
) -> Conditioned:
    """Condition a problem whose noise and disturbances have these weights, relative to the mean squared error."""
    columns = [real_columns(G) / np.sqrt(len(G))] + [
        real_columns(H) * np.sqrt(disturbance / len(H)) for H in disturbances
    ]
    U, s, _ = np.linalg.svd(np.hstack(columns), full_matrices=False)
    # A direction far below the noise buys nothing, and one at rounding level is not real.
    kept = s > max(1e-4 * np.sqrt(noise) * min(1, s[0] / (np.sqrt(noise) or 1)), 1e-12 * s[0])
    variances = 1 / (s[kept] ** 2 + noise)
    coordinates = (U[:, kept] * np.sqrt(variances)).T
    return Conditioned(
        coordinates, variances, real_columns(target) @ (coordinates @ columns[0]).T / np.sqrt(len(G))
    )


class Estimation(Goal):
    """Minimise β η1 + (1 − β) η3 + γ², or, with `beta` None, η1 + γ² at an error of `max_error`.

    The limit on the error is an exact penalty, so the problem always has a solution: the error exceeds the limit
    only where a unit of it would save more than `price` in the cost.
    """

    def __init__(
        self,
        faults: Requirement,
        disturbances: Sequence[Requirement],
        time: Timebase,
        delay: float,
        beta: float | None,
        max_error: float = 0.0,
        price: float = 0.0,
        typical_variance: float = 1.0,
    ) -> None:
        super().__init__([faults], disturbances)
        self.time, self.delay, self.beta, self.max_error = time, delay, beta, max_error
        self.typical_variance = typical_variance
        self.weights = Weights(1, 1, 0, price, max_error) if beta is None else Weights(beta, 1, 1 - beta)
        # A penalty far above the multiplier of the limit only scales the problem badly, so it starts low.
        self._penalty = min(price, 1e3 * typical_variance)

    @property
    def lag(self) -> float:
        """The delay in seconds."""
        return self.delay * self.time.period

    @property
    def negligible(self) -> float:
        """The cost of an error of 1e-7, or of a thousandth of the typical noise gain."""
        return self.weights.square * 1e-14 if self.beta is not None else 1e-6 * self.typical_variance

    def excess(self, cost: float, assessment: Assessment) -> float:
        """Count an error past its limit by its size: the penalty would make the smallest look ruinous."""
        if self.beta is not None or assessment.cost < 1.01 * cost:
            return assessment.cost / cost - 1
        spent = self.cost(float(np.sum(assessment.K**2)), 0.0, assessment.disturbance)
        reached = self.max_error + max(cost - spent, 0) / self.weights.excess
        # As a rule, one per cent less error costs a few per cent more noise.
        return 3 * (assessment.shortfall / reached - 1)

    def target(self, omega: Array) -> Array:
        """Return the wanted fault response."""
        return delay_response(self.time, self.delay, omega)[:, None, None] * np.eye(
            len(self.faults[0].columns)
        )

    def shortfall(self, response: Array, omega: Array) -> Array:
        """Return the estimation error."""
        return largest_gain(response - self.target(omega))

    def cost(self, variance: float, shortfall: float, disturbance: float) -> float:
        """Return the weighted cost."""
        return self.weights.cost(variance, shortfall, disturbance)

    def relax(self, family: Family, points: Points, solve: Solve, accuracy: float) -> Relaxation:
        """Minimise the cost at these frequencies."""
        G, *H = (
            family.response(omega, r.columns) for r, omega in zip(self.requirements, points, strict=True)
        )
        target = self.target(points[0])
        if self.beta == 1:
            return Relaxation(np.zeros((G.shape[2], family.size)), 0.0, 1.0, [])
        if self.beta is not None:
            return _relax(G, target, H, self.weights, 0.0, solve, accuracy)[0]
        # Aim just inside the limit, so that the frequencies between the points meet it too.
        margin = 10 * accuracy * self.max_error
        while True:
            weights = Weights(1, 1, 0, self._penalty, self.max_error)
            relaxation, multiplier = _relax(G, target, H, weights, margin, solve, accuracy)
            if multiplier < 0.9 * self._penalty or self._penalty >= self.weights.excess:
                self._penalty = min(max(30 * multiplier, self.typical_variance), self.weights.excess)
                return relaxation
            self._penalty = min(300 * self._penalty, self.weights.excess)


def _relax(
    G: Array, target: Array, H: list[Array], weights: Weights, margin: float, solve: Solve, accuracy: float
) -> tuple[Relaxation, float]:
    """Solve the sampled problem. Also return the multiplier of the error."""
    # Near the limit, the penalty acts like this weight on the squared error.
    square = weights.square or weights.excess / (30 * weights.allowed)
    data = condition(G, target, H, weights.noise / square, weights.disturbance / square)
    rows, size = data.fit.shape
    responses = [data.coordinates @ G] + [
        np.sqrt(weights.disturbance / square) * data.coordinates @ M for M in H
    ]
    offsets = [data.fit @ responses[0] - target] + [data.fit @ M for M in responses[1:]]

    # The variables are the step from the fit, t and γ, in units of the fit's own error.
    unit = max(*(largest_gain(E).max() for E in offsets), weights.allowed, 1e-13)
    variables, level = rows * size + 1 + bool(H), rows * size
    least = [(weights.allowed - margin) / unit] + [0.0] * len(H)
    cones: list[Cone] = [
        gain_blocks(M, E / unit, variables, level + (index > 0), least[index])
        for index, (M, E) in enumerate(zip(responses, offsets, strict=True))
    ]
    noise = np.tile(weights.noise * data.variances, rows)
    linear, quadratic = np.zeros((2, variables))
    linear[:level], quadratic[:level] = 2 * unit * noise * data.fit.ravel(), 2 * unit**2 * noise
    linear[level], quadratic[level], quadratic[level + 1 :] = (
        weights.excess * unit,
        2 * weights.square * unit**2,
        2 * square * unit**2,
    )
    # The worst case leaves an easy fault free to err as much as the hardest. A slight pull towards the fit spends
    # a trace of noise on making it accurate.
    spent = float(noise @ data.fit.ravel() ** 2)
    quadratic[:level] += min(1e-3, 300 * accuracy) * (spent + weights.square * unit**2) * (rows > 1)
    if weights.excess:
        cones.append(scalar_block(0, np.eye(variables)[level]))
    scale = square * unit**2 / 10
    program = Program(linear / scale, cones, quadratic / scale, spent / scale)
    y, multipliers = solve(program, accuracy)
    K = (data.fit + unit * y[:level].reshape(rows, size)) @ data.coordinates

    slopes = [-2 * scale / unit * X[:, :rows, rows:] for X in multipliers[: len(responses)]]
    slopes[1:] = [Y * np.sqrt(weights.disturbance / square) for Y in slopes[1:]]
    bound, multiplier = _bound([G, *H], target, K, slopes, weights, square)
    return Relaxation(K, bound, weights.noise, slopes), multiplier


def _bound(
    responses: list[Array], target: Array, K: Array, slopes: list[Array], weights: Weights, square: float
) -> tuple[float, float]:
    """Return the Lagrangian bound of some multipliers, after moving them onto the dual's feasible set.

    For any Y, ‖E‖ ‖Y‖_nuclear ≥ ⟨Y, E⟩, and w ‖K‖² ≥ ⟨Y0, √w K⟩ − ‖Y0‖²/4. Once the terms in K sum to zero, what
    is left bounds the cost of every K.
    """
    root = np.sqrt(weights.noise)
    factors = [
        np.sqrt((weights.disturbance if index else square) / len(G)) for index, G in enumerate(responses)
    ]
    stacked = np.hstack(
        [root * np.eye(K.shape[1]), *(f * real_columns(G) for f, G in zip(factors, responses, strict=True))]
    )
    Y = np.hstack([2 * root * K, *(real_columns(Y) / f for f, Y in zip(factors, slopes, strict=True))])
    _, s, Vt = np.linalg.svd(stacked, full_matrices=False)
    Vt = Vt[s > 1e-12 * s[0]]
    Y = Y - Y @ Vt.T @ Vt
    Y0, *parts = np.split(
        Y, np.cumsum([K.shape[1], *(2 * len(G) * G.shape[2] for G in responses)])[:-1], axis=1
    )
    moved = []
    for factor, part, G in zip(factors, parts, responses, strict=True):
        real, imaginary = factor * part.reshape(len(K), 2, len(G), -1).transpose(1, 2, 0, 3)
        moved.append(real + 1j * imaginary)
    sizes = [float(np.linalg.svd(M, compute_uv=False).sum()) for M in moved]
    gain = -float(np.sum(adjoint(moved[0]).swapaxes(1, 2) * target).real) - sizes[0] * weights.allowed
    loss = float(np.sum(Y0**2)) / 4 + sum(sizes[1:]) ** 2 / (4 * weights.disturbance)
    loss += sizes[0] ** 2 / (4 * weights.square) if weights.square else 0.0
    # The bound is gain·c − loss·c² for the multipliers scaled by c, and the penalty caps that of the error.
    c = min(gain / (2 * loss or 1e-300), weights.excess / (sizes[0] or 1e-300) if weights.excess else np.inf)
    return (gain * c - loss * c**2 if gain > 0 else 0.0), sizes[0]
