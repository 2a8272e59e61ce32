"""The paper's method: alternate between the filter and the matrices that prove its bounds, from some start."""

import warnings

import numpy as np

from ..errors import DesignWarning, SolverError
from ..lti.arrays import Array
from ..lti.bands import Bands
from ..lti.norms import largest_gain
from ..lti.timebase import Timebase
from ..structure.family import Family
from .bilinear import alternate_once
from .estimation import Estimation
from .goal import Assessment, Goal, Solve


def plain_poles(time: Timebase, bands: Bands, order: int, rate: float) -> Array:
    """Return the denominator of a random start: one real pole, twice as fast as the bands reach, repeated."""
    return time.poles(np.full(order, -2 * max(bands[-1][1], rate), dtype=complex))


def random_start(goal: Goal, family: Family, rows: int, seed: int) -> Assessment:
    """Return a random decoupling numerator over the family's denominator, with a largest fault gain of 1."""
    K = family.random_member(seed, rows)
    response = family.response(goal.first_points(family)[0], goal.faults[0].columns)
    return goal.assess(family, K / largest_gain(K @ response).max())


def alternate(
    goal: Goal, family: Family, start: Assessment, rate: float | None, solve: Solve, tol: float, rounds: int
) -> tuple[Family, Assessment, list[float]]:
    """Return the best filter met, its family, and the cost at the start and after each round.

    The poles move and keep decaying at `rate`, or stay where that is None. Every filter is measured, and a round
    that fails or loses is the last, so the result is never worse than the start.
    """
    best, costs = start, [start.cost]
    if not goal.negligible < start.cost < np.inf or _out_of_reach(goal, start):
        return family, best, costs
    for done in range(rounds):
        try:
            found = alternate_once(goal, family, best, rate, solve)
        except (SolverError, np.linalg.LinAlgError) as error:
            # Left unsaid, the start would pass for a result of this method.
            if done == 0:
                warnings.warn(
                    f"the first round of the alternation failed, so this filter is its start: {error}",
                    DesignWarning,
                    stacklevel=2,
                )
            break
        if found is not None and (latest := goal.assess(*found)).cost < best.cost:
            family, best = found[0], latest
        costs.append(best.cost)
        if costs[-1] > costs[-2] * (1 - tol / 10):
            break
    return family, best, costs


def _out_of_reach(goal: Goal, start: Assessment) -> bool:
    return isinstance(goal, Estimation) and goal.beta is None and start.shortfall > goal.max_error
