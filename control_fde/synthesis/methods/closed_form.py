"""The closed-form estimator: the error's Frobenius norm, averaged over frequencies, in place of its worst case."""

from dataclasses import replace

import numpy as np

from ...structure.family import Family
from ..goals.goal import Points
from ..goals.tracking import Tracking
from .options import Options
from .sampled import Outcome, sampled

# The bisections for the weight that meets a limit on the error, and the share of the limit left for rounding.
_BISECTIONS, _MARGIN = 24, 1e-6


def closed_form(goal: Tracking, family: Family, options: Options, hints: Points | None) -> Outcome:
    """Minimise β ‖K‖² + (1 − β) times the mean of 2 ‖K G − reference‖²_F, which is a least-squares problem.

    The factor 2 is the paper's: it takes the norm of the real embedding of the complex error. For a limit on
    the error, β is the largest that meets it. The bound is the sampled one, on the worst-case cost.
    """
    outcome = replace(sampled(goal, family, options, None), method="closed_form")
    if goal.trivial:
        return outcome
    errors = goal.errors(
        family, goal.first_points(family, 8) if options.frequencies is None else outcome.points
    )
    noise, square = goal.weights.noise, goal.weights.square
    if goal.limit is not None:
        low, square = 1e-3 * goal.least_noise, goal.weights.excess / goal.limit
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * square)
            error = goal.assess(family, errors.fit(0.5 / middle, 1 / middle)).shortfall
            low, square = (low, middle) if error <= goal.limit * (1 - _MARGIN) else (middle, square)
    return replace(outcome, best=goal.assess(family, errors.fit(noise / 2 / square, 1 / square)))
