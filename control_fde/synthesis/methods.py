"""The choice of a method once the poles are known."""

from ..structure.family import Family
from . import interior_point
from .closed_form import closed_form
from .detection import Detection
from .estimation import Estimation
from .goal import Goal, Points
from .residuals import limit_residuals
from .sampled import Outcome, at_points, exchange
from .settings import Settings


def optimise(
    goal: Goal, family: Family, settings: Settings, rows: int, hints: Points | None = None
) -> tuple[Outcome, str]:
    """Return the best member of the family that has `rows` outputs, and the name of the method that found it.

    `hints` are frequencies at which a similar filter was at its worst.
    """
    solve, tol, method = interior_point.solve, settings.tol, "sampled"
    points = None
    if settings.frequencies is not None:
        points = [settings.frequencies] * len(goal.faults) + goal.first_points(family, 6)[len(goal.faults) :]
    if settings.method == "closed_form" and isinstance(goal, Estimation):
        return closed_form(goal, family, points, solve, tol), "closed_form"
    if points is not None:
        outcome = at_points(goal, family, points, solve, tol)
    else:
        outcome = exchange(goal, family, solve, tol / 3, hints)
    if isinstance(goal, Detection):
        outcome = limit_residuals(goal, outcome, rows, solve, tol, refine=points is None)
    return outcome, method
