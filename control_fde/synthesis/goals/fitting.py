"""The tracking problem at sampled frequencies: its least-squares fit, its conditioning and its dual bound.

K enters the errors E = K G − wanted linearly. The first error is that of the faults, and the others are the
responses to the attenuated disturbances.
"""

from dataclasses import dataclass

import numpy as np

from ...lti.arrays import Array, complex_stack, real_columns
from ...lti.norms import largest_gain
from ...solvers.blocks import gain_blocks, scalar_block
from ...solvers.interior_point import Cone, Program, Solve

# A direction with less than this share of the largest response is rounding. Near that edge, the frequencies decide
# on which side it falls. So the bound covers weaker directions, and a search keeps to stronger ones.
_USED, _COVERED, _SEARCHED = 1e-12, 5e-13, 1.5e-12
# The pull towards the fit, as a share of the cost: this many times the solver's accuracy, and this much at most.
_PULL, _MOST_PULL = 300, 1e-3


@dataclass(frozen=True)
class Weights:
    """The cost noise·‖K‖² + disturbance·γ² + square·t² + excess·max(t − allowed, 0), for the error t."""

    noise: float
    disturbance: float
    square: float = 0.0
    excess: float = 0.0
    allowed: float = 0.0

    @property
    def curvature(self) -> float:
        """The weight of the squared error, or that which the penalty acts like near the limit."""
        return self.square or self.excess / (30 * self.allowed)

    def cost(self, variance: float, error: float, disturbance: float) -> float:
        """Return the cost of a filter."""
        smooth = self.noise * variance + self.disturbance * disturbance**2 + self.square * error**2
        return smooth + self.excess * max(error - self.allowed, 0)


@dataclass(frozen=True)
class Errors:
    """The errors X `responses` − `wanted` of the filters K = `fixed` + X `free`, which meet a goal's equalities.

    The rows of `free` are orthonormal and orthogonal to those of `fixed`, so ‖K‖² = ‖fixed‖² + ‖X‖².
    """

    responses: list[Array]
    wanted: list[Array]
    fixed: Array
    free: Array
    #: Whether these errors serve a search, and not the final filter.
    rough: bool = False

    @classmethod
    def of(cls, responses: list[Array], wanted: Array) -> "Errors":
        """Return the errors of all the members of a family, given the wanted response to the faults."""
        rows, size = wanted.shape[1], responses[0].shape[1]
        zeros = [np.zeros((len(H), rows, H.shape[2])) for H in responses[1:]]
        return cls(responses, [wanted, *zeros], np.zeros((rows, size)), np.eye(size))

    def least_squares(self, noise: float, disturbance: float) -> tuple[Array, Array, Array]:
        """Minimise the mean squared error, plus the noise and the mean squared disturbances with these weights.

        Return the fit X̃, for X = X̃ `coordinates`; those coordinates, in which the weighted responses and the
        noise are orthonormal together; and the noise variance of each coordinate.
        """
        factors = [np.sqrt((disturbance if i else 1) / len(G)) for i, G in enumerate(self.responses)]
        data, wanted = (
            np.hstack([f * real_columns(M) for f, M in zip(factors, stacks, strict=True)])
            for stacks in (self.responses, self.wanted)
        )
        U, s, _ = np.linalg.svd(data, full_matrices=False)
        largest = s.max(initial=0.0)
        # A direction far below the noise buys nothing, and one at rounding level is not real.
        kept = s > max(1e-4 * min(np.sqrt(noise), largest), (_SEARCHED if self.rough else _USED) * largest)
        variances = 1 / (s[kept] ** 2 + noise)
        coordinates = (U[:, kept] * np.sqrt(variances)).T
        return wanted @ (coordinates @ data).T, coordinates, variances

    def fit(self, noise: float, disturbance: float) -> Array:
        """Return the K of `least_squares`."""
        fit, coordinates, _ = self.least_squares(noise, disturbance)
        return self.fixed + fit @ coordinates @ self.free


class Centred:
    """The worst-case problem about its least-squares fit, in units of that fit's own error.

    The unknowns x are the step X̃ from the fit, row by row, then the error t, then γ if there are disturbances.
    Each ‖X̃ `responses` + `offsets`‖ is at most `least` + t, or γ. The cost, in units of `scale`, is
    `constant` + `linear`·x + `quadratic`·x²/2.
    """

    def __init__(self, errors: Errors, weights: Weights) -> None:
        square, attenuates = weights.curvature, len(errors.responses) > 1
        fit, coordinates, variances = errors.least_squares(
            weights.noise / square, weights.disturbance / square
        )
        self.factors = [
            np.sqrt(weights.disturbance / square) if i else 1.0 for i in range(len(errors.wanted))
        ]
        self.responses = [f * coordinates @ G for f, G in zip(self.factors, errors.responses, strict=True)]
        offsets = [
            fit @ G - f * W for G, f, W in zip(self.responses, self.factors, errors.wanted, strict=True)
        ]
        self.unit = unit = max(*(largest_gain(E).max() for E in offsets), weights.allowed, 1e-13)
        self.offsets, self.least, self.scale = (
            [E / unit for E in offsets],
            weights.allowed / unit,
            square * unit**2,
        )
        self.rows, self.level = len(fit), fit.size
        noise = np.tile(weights.noise * variances / square, self.rows)
        bounds = slice(1 + attenuates)
        self.linear = np.append(2 * noise * fit.ravel(), [weights.excess / square, 0][bounds]) / unit
        self.quadratic = 2 * np.append(noise, [weights.square / square, 1][bounds])
        self.constant = (
            noise @ fit.ravel() ** 2 + weights.noise * np.sum(errors.fixed**2) / square
        ) / unit**2
        self._pull = self.constant + bool(weights.square) if self.rows > 1 else 0.0
        self._errors, self._fit, self._coordinates = errors, fit, coordinates

    def pulled(self, share: float) -> Array:
        """Return `quadratic` with a slight pull towards the fit, of about this share of the cost.

        The worst case leaves an easy fault free to err as much as the hardest. The pull spends a trace of noise on
        making it accurate.
        """
        return self.quadratic + share * self._pull * (np.arange(len(self.quadratic)) < self.level)

    def filter(self, x: Array) -> Array:
        """Return the K of some unknowns."""
        step = self.unit * x[: self.level].reshape(self._fit.shape)
        return self._errors.fixed + (self._fit + step) @ self._coordinates @ self._errors.free


def solve_sampled(
    errors: Errors, weights: Weights, margin: float, solve: Solve, accuracy: float
) -> tuple[Array, list[Array]]:
    """Return the best K, aiming `margin` inside a limit, and the derivatives of the cost by its errors."""
    data = Centred(errors, weights)
    rows, level, count = data.rows, data.level, len(data.linear)
    cones: list[Cone] = [
        gain_blocks(G, E, count, level + 1)
        if i
        else gain_blocks(G, E, count, level, data.least - margin / data.unit)
        for i, (G, E) in enumerate(zip(data.responses, data.offsets, strict=True))
    ]
    if weights.excess:
        cones.append(scalar_block(0, np.eye(count)[level]))
    quadratic = data.pulled(min(_MOST_PULL, _PULL * accuracy))
    # The solver starts from multipliers of 1, and takes fewest steps to a cost of about this size.
    size = 10
    x, multipliers = solve(
        Program(size * data.linear, cones, size * quadratic, size * data.constant), accuracy
    )
    factor = -2 * data.scale / size / data.unit
    return data.filter(x), [
        factor * f * X[:, :rows, rows:] for f, X in zip(data.factors, multipliers, strict=False)
    ]


def dual_bound(errors: Errors, weights: Weights, K: Array, slopes: list[Array]) -> tuple[float, float]:
    """Return the Lagrangian bound of some slopes, moved onto the dual's feasible set, and the error's multiplier.

    For any Y, ‖E‖ ‖Y‖_nuclear ≥ ⟨Y, E⟩, and w ‖X‖² ≥ ⟨Y0, √w X⟩ − ‖Y0‖²/4. Once the terms in X sum to zero, what
    is left bounds the cost of every X.
    """
    responses, root, X = errors.responses, np.sqrt(weights.noise), K @ errors.free.T
    factors = [
        np.sqrt((weights.disturbance if i else weights.curvature) / len(G)) for i, G in enumerate(responses)
    ]
    stacked = [
        root * np.eye(X.shape[1]),
        *(f * real_columns(G) for f, G in zip(factors, responses, strict=True)),
    ]
    Y = np.hstack([2 * root * X, *(real_columns(Y) / f for f, Y in zip(factors, slopes, strict=True))])
    _, s, Vt = np.linalg.svd(np.hstack(stacked), full_matrices=False)
    Vt = Vt[s > (_SEARCHED if errors.rough else _COVERED) * s.max(initial=0.0)]
    Y0, *parts = np.split(Y - Y @ Vt.T @ Vt, np.cumsum([M.shape[1] for M in stacked])[:-1], axis=1)
    moved = [f * complex_stack(part, len(G)) for f, part, G in zip(factors, parts, responses, strict=True)]
    sizes = [float(np.linalg.svd(M, compute_uv=False).sum()) for M in moved]
    gain = (
        -sum(np.vdot(M, W).real for M, W in zip(moved, errors.wanted, strict=True))
        - sizes[0] * weights.allowed
    )
    loss = float(np.sum(Y0**2)) / 4 + sum(sizes[1:]) ** 2 / (4 * weights.disturbance)
    loss += sizes[0] ** 2 / (4 * weights.square) if weights.square else 0.0
    # The bound is gain·c − loss·c² for the multipliers scaled by c, and the penalty caps that of the error.
    c = min(gain / (2 * loss or 1e-300), weights.excess / (sizes[0] or 1e-300) if weights.excess else np.inf)
    bound = gain * c - loss * c**2 if gain > 0 else 0.0
    return float(bound + weights.noise * np.sum(errors.fixed**2)), sizes[0]
