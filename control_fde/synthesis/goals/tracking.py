"""The estimation problem: follow a reference in the worst case. With the poles fixed it is convex."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analysis.performance import Performance
from ...analysis.reference import Reference
from ...lti.arrays import Array
from ...lti.norms import largest_gain
from ...lti.system import System
from ...solvers import interior_point
from ...solvers.interior_point import Solve
from ...structure.family import Family
from .fitting import Errors, Weights, dual_bound, solve_sampled
from .goal import SEARCH_ACCURACY, Assessment, Claims, Goal, Points, Relaxation, Requirement, joined

#: The error that an estimator aims at by default.
DEFAULT_ERROR = 0.1
# A noise gain within this factor of the floor is near it.
_NEAR_FLOOR = 1.9
# The penalty on an error past its limit starts at this many times the least noise. It rises by a factor until it is
# exact, and then keeps a headroom over the limit's multiplier.
_FIRST_PENALTY, _RAISE, _HEADROOM = 1e3, 300, 30
# A penalty this many times too high leaves the noise below the solver's accuracy. At most this many are tried.
_TOO_HIGH, _PENALTIES = 1e3, 12
# An error past this is about that of no filter at all.
_NO_FILTER = 0.9
# As a rule, one per cent less error costs this many per cent more noise variance.
_NOISE_PER_ERROR = 3


class Following(Goal):
    """What the goals of an estimator share: the fault response should be close to a reference."""

    reference: Reference
    # An estimator needs a flat phase, which the poles of a wider band give.
    widening = 2.0
    #: Whether the best filter is zero.
    trivial = False

    def __init__(
        self, faults: Requirement, disturbances: Sequence[Requirement], reference: Reference
    ) -> None:
        super().__init__([faults], disturbances, len(faults.columns))
        self.reference = reference

    def errors(self, family: Family, points: Points) -> Errors:
        """Return the errors of the family's members at some frequencies."""
        return Errors.of(self.responses(family, points), self.reference(points[0]))

    def completed(self, family: Family, points: Points, relaxation: Relaxation) -> Relaxation:
        """Return a relaxation whose slopes include the multipliers of the equalities in `errors`, if any."""
        return relaxation

    def shortfall(self, response: Array, omega: Array) -> Array:
        """Return the estimation error."""
        return largest_gain(response - self.reference(omega))

    def claims(self, best: Assessment, measured: Performance) -> Claims:
        """Return the estimation error."""
        return {"estimation error": (best.shortfall, measured.estimation_error or 0.0, 1e-5)}

    def recorded(self, measured: Performance, faults: System, least_noise: float) -> Performance:
        """Add the floor of the noise gain."""
        gain = self.reference.least_gain(self.faults[0].bands)
        floor = max(gain - (measured.estimation_error or 0.0), 0) * np.sqrt(least_noise)
        return replace(measured, noise_floor=floor or None)

    def smoothed(self) -> "Following":
        """Return a goal with a like optimum, whose cost has a slope by the poles even where they are poor."""
        return self

    def stalled(self, assessment: Assessment) -> bool:
        """Say whether a filter is so poor that no small move of the poles changes its cost."""
        return False


class Tracking(Following):
    """Minimise β η1 + (1 − β) η3 + γ². No filter with unit gain has less noise variance than `least_noise`."""

    form = "largest error"
    #: A limit on the error that the filter must meet.
    limit: float | None = None

    def __init__(
        self,
        faults: Requirement,
        disturbances: Sequence[Requirement],
        reference: Reference,
        least_noise: float,
        beta: float,
    ) -> None:
        super().__init__(faults, disturbances, reference)
        least_noise *= reference.mean_square(faults.bands)
        self.least_noise, self.weights = least_noise, Weights(beta, 1, 1 - beta)
        self.trivial = beta == 1
        # The cost of an error of 1e-7.
        self.negligible = (1 - beta) * 1e-14
        # With no weight on the noise there is no floor, and more poles only buy accuracy with noise.
        floor = beta * (1 - beta) * least_noise / (beta * least_noise + 1 - beta)
        self.sufficient = min(_NEAR_FLOOR**2 * floor, (floor + 1 - beta) / 2) if beta else DEFAULT_ERROR**2

    def cost(self, variance: float, shortfall: float, disturbance: float) -> float:
        """Return the weighted cost."""
        return self.weights.cost(variance, shortfall, disturbance)

    def measured_cost(self, measured: Performance) -> float:
        """Return the weighted cost, without any penalty. An infinite noise gain with no weight costs nothing."""
        variance = measured.noise_gain**2 if self.weights.noise else 0.0
        error = (measured.estimation_error or 0.0) if self.weights.square else 0.0
        return self.cost(variance, error, measured.disturbance_gain or 0.0)

    def relax(self, family: Family, points: Points, solve: Solve, accuracy: float) -> Relaxation:
        """Minimise the cost at these frequencies."""
        if self.trivial:
            return Relaxation(np.zeros((self.rows, family.size)), 0.0, 1.0, [])
        errors = replace(self.errors(family, points), rough=accuracy >= SEARCH_ACCURACY)
        K, slopes = solve_sampled(errors, self.weights, 0.0, solve, accuracy)
        return Relaxation(K, dual_bound(errors, self.weights, K, slopes)[0], self.weights.noise, slopes)

    def scaled_weights(self, family: Family) -> Weights:
        """Return weights with the same optimum in this family, and the best scaling for a solver."""
        return self.weights

    def relative_weights(self, levels: Array) -> tuple[Array, Array]:
        """Weigh η1, η3 and γ², each relative to its level: in the cost, and in a sum that may not exceed 1."""
        cost = levels * np.array([self.weights.noise, self.weights.square, 1])
        return cost / cost.sum(), np.zeros(3)

    @property
    def _noise_weight(self) -> float:
        """The weight of the noise against the mean squared error that has a like optimum."""
        return self.weights.noise / self.weights.square

    def smoothed(self) -> Following:
        """Return the mean-square goal."""
        return LeastSquares(self, self._noise_weight)

    def stalled(self, assessment: Assessment) -> bool:
        """Say whether the error is about that of no filter at all."""
        return assessment.shortfall > _NO_FILTER


class LimitedTracking(Tracking):
    """Minimise η1 + γ² at an error of `limit`.

    The limit is an exact penalty, so the problem always has a solution: the error exceeds the limit only where a
    unit of it would save more than `price` times `least_noise`.
    """

    limit: float
    #: A search has stalled at this many times the limit.
    stalling = 3

    def __init__(
        self,
        faults: Requirement,
        disturbances: Sequence[Requirement],
        reference: Reference,
        least_noise: float,
        limit: float,
        price: float,
    ) -> None:
        super().__init__(faults, disturbances, reference, least_noise, 0.0)
        least_noise = self.least_noise
        self.limit, self.weights = limit, Weights(1, 1, 0, price * least_noise, limit)
        self.negligible, self.sufficient = 1e-6 * least_noise, (_NEAR_FLOOR * (1 - limit)) ** 2 * least_noise
        self._penalty = min(price, _FIRST_PENALTY) * least_noise

    def admits(self, assessment: Assessment) -> bool:
        """Say whether the error is within the limit."""
        return assessment.shortfall <= self.limit

    def assess(self, family: Family, K: Array, rounds: int = 4) -> Assessment:
        """Assess a filter. The limit is a promise, so a full assessment checks it on the error's level sets too."""
        seen, faults = super().assess(family, K, rounds), self.faults[0]
        if rounds < 4 or not self.admits(seen):
            return seen
        channel = family.realize(K).columns(faults.columns).balanced()
        error, omega = self.reference.worst_error(channel, faults.bands)
        if error <= self.limit:
            return seen
        peaks = [*joined(seen.peaks[:1], [np.array([omega])]), *seen.peaks[1:]]
        return Assessment(
            K, self.cost(float(np.sum(K**2)), error, seen.disturbance), error, seen.disturbance, peaks
        )

    def excess(self, cost: float, assessment: Assessment) -> float:
        """Count an error past its limit by its size: the penalty would make the smallest look ruinous."""
        if assessment.cost < 1.01 * cost:
            return assessment.cost / cost - 1
        spent = self.cost(float(np.sum(assessment.K**2)), 0.0, assessment.disturbance)
        reached = self.limit + max(cost - spent, 0) / self.weights.excess
        return max(_NOISE_PER_ERROR * (assessment.shortfall / reached - 1), spent / cost - 1)

    def relax(self, family: Family, points: Points, solve: Solve, accuracy: float) -> Relaxation:
        """Minimise the cost at these frequencies, with a penalty that is exact, and yet does not hide the noise."""
        errors, price = self.errors(family, points), self.weights.excess
        for _ in range(_PENALTIES):
            weights = replace(self.weights, excess=self._penalty)
            # Aim just inside the limit, so that the frequencies between the points meet it too.
            K, slopes = solve_sampled(errors, weights, 10 * accuracy * self.limit, solve, accuracy)
            bound, multiplier = dual_bound(errors, weights, K, slopes)
            exact = multiplier < 0.9 * weights.excess or weights.excess >= price
            wanted = max(_HEADROOM * multiplier, self.least_noise) if exact else _RAISE * weights.excess
            self._penalty = min(wanted, price)
            if exact and weights.excess < _TOO_HIGH * self._penalty:
                break
        return self.completed(family, points, Relaxation(K, bound, 1.0, slopes))

    def scaled_weights(self, family: Family) -> Weights:
        """Return the weights with a penalty not far above the multiplier of the limit."""
        self.relax(family, self.first_points(family, 6), interior_point.solve, 1e-4)
        return replace(self.weights, excess=self._penalty)

    def relative_weights(self, levels: Array) -> tuple[Array, Array]:
        """Put the noise and the disturbances in the cost, and limit the error, with room for a solver's own."""
        spent = levels * [1, 0, 1]
        return spent / spent.sum(), levels * [0, 1, 0] / (self.limit * (1 - 1e-5)) ** 2

    @property
    def _noise_weight(self) -> float:
        return self.limit**2 / (10 * self.sufficient)

    def stalled(self, assessment: Assessment) -> bool:
        """Say whether the error is far past the limit."""
        return assessment.shortfall > self.stalling * self.limit


class LeastSquares(Tracking):
    """A smooth stand-in for a goal, with mean squares in place of worst cases. It only guides a search."""

    def __init__(self, goal: Tracking, noise: float) -> None:
        super().__init__(goal.faults[0], goal.disturbances, goal.reference, goal.least_noise, 0.0)
        self._goal, self._noise = goal, noise

    def relax(self, family: Family, points: Points, solve: Solve, accuracy: float) -> Relaxation:
        """Fit the filter by least squares."""
        errors, weight = self._goal.errors(family, points), self._noise or 1.0
        K = errors.fit(self._noise, weight)
        misses = [K @ errors.free.T @ G - W for G, W in zip(errors.responses, errors.wanted, strict=True)]
        slopes = [2 * (weight if index else 1) / len(E) * E for index, E in enumerate(misses)]
        cost = (
            self._noise * np.sum(K**2)
            + sum(np.vdot(Y, E).real for Y, E in zip(slopes, misses, strict=True)) / 2
        )
        return self._goal.completed(family, points, Relaxation(K, float(cost), self._noise, slopes))

    def assess(self, family: Family, K: Array, rounds: int = 4) -> Assessment:
        """Return an assessment with no worst frequencies, since a mean has none."""
        return Assessment(K, 0.0, 0.0, 0.0, [np.zeros(0) for _ in self.requirements])

    def excess(self, cost: float, assessment: Assessment) -> float:
        """Return 0: the sampled mean is the cost."""
        return 0.0
