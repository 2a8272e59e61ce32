"""The sampled method: impose the bands at some frequencies, and add the worst ones until the bounds meet."""

from dataclasses import dataclass

import numpy as np

from ...solvers.interior_point import Solve
from ...structure.family import Family
from ..goals.goal import Assessment, Goal, Points, joined
from .options import Options

# The most rounds of an exchange, and the most in a row that do not narrow its gap.
_ROUNDS, _IDLE_ROUNDS = 25, 4
# A round narrows the gap if it leaves less than this share of it, or raises the bound by this factor.
_NARROWED, _RAISED = 0.98, 1.001
# The rounds whose worst frequencies are kept. Earlier peaks have moved on, and would only enlarge the problem.
_KEPT_ROUNDS = 5
# The share by which rounding may put a bound above the cost of a filter.
_CROSSING = 1e-5


@dataclass(frozen=True)
class Outcome:
    """A member of a family, and a bound on the cost of all the others."""

    family: Family
    best: Assessment
    bound: float
    points: Points
    method: str = "sampled"
    #: The alternation's SNR or cost, at its start and after each round.
    history: tuple[float, ...] = ()

    @property
    def cost(self) -> float:
        """The member's cost over the whole bands."""
        return self.best.cost

    def closed(self, tol: float, goal: Goal) -> bool:
        """Say whether the member is within `tol` of the bound, or costs nothing but rounding."""
        return self.cost * (1 - tol) <= self.bound or self.cost <= goal.negligible

    def refuted_by(self, cost: float, goal: Goal) -> bool:
        """Say whether a member's cost beats the bound by more than rounding, which proves one of the two wrong."""
        return not self.bound <= cost * (1 + _CROSSING) + goal.negligible


def at_points(goal: Goal, family: Family, points: Points, solve: Solve, tol: float) -> Outcome:
    """Solve the relaxation once."""
    relaxation = goal.relax(family, points, solve, tol / 100)
    return Outcome(family, goal.assess(family, relaxation.K), relaxation.bound, points)


def exchange(goal: Goal, family: Family, solve: Solve, tol: float, hints: Points | None = None) -> Outcome:
    """Refine the frequencies until the best filter so far is within `tol` of the bound, or stops improving."""
    first = goal.first_points(family)
    recent = [hints] if hints else []
    outcome = latest = at_points(goal, family, joined(first, *recent), solve, tol)
    idle = 0
    for _ in range(_ROUNDS):
        if outcome.closed(tol, goal) or idle == _IDLE_ROUNDS:
            break
        recent = [*recent, latest.best.peaks][-_KEPT_ROUNDS:]
        points = joined(first, *recent)
        latest = at_points(goal, family, points, solve, tol)
        best = min(outcome.best, latest.best, key=lambda assessment: assessment.cost)
        bound = max(outcome.bound, latest.bound)
        narrowed = best.cost - bound < _NARROWED * (outcome.cost - outcome.bound)
        idle = 0 if narrowed or bound > _RAISED * outcome.bound or not np.isfinite(best.cost) else idle + 1
        outcome = Outcome(family, best, bound, points)
    return outcome


def sampled(goal: Goal, family: Family, options: Options, hints: Points | None) -> Outcome:
    """Solve at the user's frequencies, or else by an exchange."""
    if options.frequencies is None:
        return exchange(goal, family, options.solve, options.tol / 3, hints)
    points = [options.frequencies] * len(goal.faults) + goal.first_points(family, 6)[len(goal.faults) :]
    return at_points(goal, family, points, options.solve, options.tol)
