"""A smooth stand-in for the estimation problem, with mean squares in place of worst cases."""

import numpy as np

from ..lti.arrays import Array
from ..structure.family import Family
from .estimation import Estimation, condition
from .goal import Assessment, Points, Relaxation, Solve


class MeanSquare(Estimation):
    """Minimise β ‖K‖² plus the mean squares of the error and of the disturbances. It only guides a search."""

    _noise: float

    @classmethod
    def of(cls, goal: Estimation, target: float) -> "MeanSquare":
        """Return the stand-in whose optimum is near that of a goal, where that goal reaches its target cost."""
        beta = goal.max_error**2 / (10 * target) if goal.beta is None else goal.beta / (1 - goal.beta)
        smooth = cls(goal.faults[0], goal.disturbances, goal.time, goal.delay, 0.0)
        smooth._noise = beta
        return smooth

    def relax(self, family: Family, points: Points, solve: Solve, accuracy: float) -> Relaxation:
        """Fit the filter by least squares."""
        G, *H = (
            family.response(omega, r.columns) for r, omega in zip(self.requirements, points, strict=True)
        )
        target, weight = self.target(points[0]), self._noise or 1.0
        data = condition(G, target, H, self._noise, weight)
        K = data.fit @ data.coordinates
        terms = [(K @ G - target, 1 / len(G)), *((K @ M, weight / len(M)) for M in H)]
        cost = self._noise * np.sum(K**2) + sum(factor * np.sum(np.abs(E) ** 2) for E, factor in terms)
        return Relaxation(K, float(cost), self._noise, [2 * factor * E for E, factor in terms])

    def assess(self, family: Family, K: Array, rounds: int = 4) -> Assessment:
        """Return an assessment with no worst frequencies, since a mean has none."""
        return Assessment(K, 0.0, 0.0, 0.0, [np.zeros(0) for _ in self.requirements])

    def excess(self, cost: float, assessment: Assessment) -> float:
        """Return 0: the sampled mean is the cost."""
        return 0.0
