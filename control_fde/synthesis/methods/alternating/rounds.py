"""The paper's method: alternate between the filter and the matrices that prove its bounds, from some start."""

import warnings
from dataclasses import replace

import numpy as np

from ....errors import DesignWarning, SolverError
from ....lti.norms import largest_gain
from ....solvers.picos_solver import Picos
from ....structure.family import Family
from ...goals.goal import Assessment, Points
from ..name import MethodName
from ..options import Options
from ..residuals import limit_residuals
from ..sampled import Outcome, exchange, sampled
from .bilinear import WorstCase, alternate_once


def _random_start(goal: WorstCase, family: Family, seed: int) -> Assessment:
    """Return a random decoupling numerator over the family's denominator, with a largest fault gain of 1."""
    K = family.random_member(seed, goal.rows)
    response = family.response(goal.first_points(family)[0], goal.faults[0].columns)
    return goal.assess(family, K / largest_gain(K @ response).max())


def _alternate(
    goal: WorstCase, family: Family, start: Assessment, options: Options
) -> tuple[Family, Assessment, list[float]]:
    """Return the best filter met, its family, and the cost at the start and after each round.

    Every filter is measured, and a round that fails or loses is the last, so the result is never worse than the
    start.
    """
    best, costs = start, [start.cost]
    if not goal.negligible < start.cost < np.inf or not goal.admits(start):
        return family, best, costs
    for done in range(options.max_iterations):
        try:
            found = alternate_once(goal, family, best, options.rate, Picos(options.solver))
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
        if costs[-1] > costs[-2] * (1 - options.tol / 10):
            break
    return family, best, costs


def alternating(goal: WorstCase, family: Family, options: Options, hints: Points | None) -> Outcome:
    """Alternate from the convex design, or from a random numerator, and bound the filters of the final poles."""
    if options.seed is None:
        convex = limit_residuals(goal, sampled(goal, family, options, hints), options)
        start = convex.best
    else:
        start = _random_start(goal, family, options.seed)
    final, best, costs = _alternate(goal, family, start, options)
    if options.seed is not None or final is not family:
        convex = exchange(goal, final, options.solve, options.tol / 3)
    method = "alternating"
    if best is start:
        origin = "the sampled design" if options.seed is None else "a random filter"
        method = MethodName(method, f"back to its start, {origin}, which no round improved")
    return replace(convex, best=best, method=method, history=tuple(map(goal.figure, costs)))
