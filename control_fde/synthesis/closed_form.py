"""The closed-form estimator: the error's Frobenius norm, averaged over frequencies, in place of its worst case."""

from dataclasses import replace

import numpy as np

from ..lti.arrays import Array, real_columns
from ..structure.family import Family
from .estimation import Estimation
from .goal import Points, Solve
from .sampled import Outcome, at_points, exchange


def closed_form(goal: Estimation, family: Family, points: Points | None, solve: Solve, tol: float) -> Outcome:
    """Minimise β ‖K‖² + (1 − β) times the mean of 2 ‖K G − target‖²_F, which is a least-squares problem.

    The factor 2 is the paper's: it takes the norm of the real embedding of the complex error. For a limit on
    the error, β is the largest that meets it. The bound is the sampled one, on the worst-case cost.
    """
    outcome = at_points(goal, family, points, solve, tol) if points else exchange(goal, family, solve, tol)
    points = points or goal.first_points(family, density=8)
    G, *H = (family.response(omega, r.columns) for r, omega in zip(goal.requirements, points, strict=True))
    errors, loads = real_columns(G) * np.sqrt(2 / len(G)), [real_columns(M) * np.sqrt(2 / len(M)) for M in H]
    target = real_columns(goal.target(points[0])) * np.sqrt(2 / len(G))

    def fit(noise: float, error: float, disturbance: float) -> Array:
        data = np.hstack(
            [error**0.5 * errors, *(disturbance**0.5 * M for M in loads), noise**0.5 * np.eye(family.size)]
        )
        wanted = error**0.5 * target @ np.eye(target.shape[1], data.shape[1])
        return np.linalg.lstsq(data.T, wanted.T, rcond=1e-12)[0].T

    if goal.beta is not None:
        return replace(outcome, best=goal.assess(family, fit(goal.beta, 1 - goal.beta, 1)))
    low, high = np.log([1e-3 * goal.typical_variance, goal.weights.excess / goal.max_error])
    for _ in range(24):
        middle = (low + high) / 2
        met = goal.assess(family, fit(1, np.exp(middle), 1)).shortfall <= goal.max_error * (1 - 1e-6)
        low, high = (low, middle) if met else (middle, high)
    return replace(outcome, best=goal.assess(family, fit(1, np.exp(high), 1)))
