"""The sampled method: impose the bands at some frequencies, and add the worst ones until the bounds meet."""

from dataclasses import dataclass

import numpy as np

from ..structure.family import Family
from .goal import Assessment, Goal, Points, Solve, joined

_ROUNDS = 25


@dataclass(frozen=True)
class Outcome:
    """A member of a family, and a bound on the cost of all the others."""

    family: Family
    best: Assessment
    bound: float
    points: Points
    #: The alternation's SNR or cost, at its start and after each round.
    history: tuple[float, ...] = ()

    @property
    def cost(self) -> float:
        """The member's cost over the whole bands."""
        return self.best.cost


def at_points(goal: Goal, family: Family, points: Points, solve: Solve, tol: float) -> Outcome:
    """Solve the relaxation once."""
    relaxation = goal.relax(family, points, solve, tol / 100)
    return Outcome(family, goal.assess(family, relaxation.K), relaxation.bound, points)


def exchange(goal: Goal, family: Family, solve: Solve, tol: float, hints: Points | None = None) -> Outcome:
    """Refine the frequencies until the best filter so far is within `tol` of the bound, or stops improving."""
    first = goal.first_points(family)
    recent = [hints] if hints else []
    outcome = latest = at_points(goal, family, joined(first, hints or first), solve, tol)
    idle = 0
    for _ in range(_ROUNDS):
        if outcome.cost * (1 - tol) <= outcome.bound or outcome.cost <= goal.negligible or idle == 4:
            break
        # The peaks of early rounds have moved on by now, and would only enlarge the problem.
        recent, points = [*recent[-4:], latest.best.peaks], first
        for peaks in recent:
            points = joined(points, peaks)
        latest = at_points(goal, family, points, solve, tol)
        best = min(outcome.best, latest.best, key=lambda assessment: assessment.cost)
        bound = max(outcome.bound, latest.bound)
        narrowed = best.cost - bound < 0.98 * (outcome.cost - outcome.bound) or bound > 1.001 * outcome.bound
        idle = 0 if narrowed or not np.isfinite(best.cost) else idle + 1
        outcome = Outcome(family, best, bound, points)
    return outcome
