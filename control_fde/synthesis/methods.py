"""The choice of a method once the poles are known."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import SolverError
from ..solvers import interior_point
from ..solvers.picos_solver import Picos
from ..structure.diagnosability import default_rate
from ..structure.family import Family
from ..structure.polynomial import Polynomial
from .alternating import alternate, random_start
from .closed_form import closed_form
from .detection import Detection
from .estimation import Estimation
from .gkyp import gkyp
from .goal import Goal, Points, Solve
from .residuals import limit_residuals
from .sampled import Outcome, at_points, exchange
from .settings import Settings
from .workload import SMALL, Workload


def _convex(
    goal: Goal, family: Family, settings: Settings, rows: int, hints: Points | None, solve: Solve
) -> tuple[Outcome, str]:
    """Return the best member of the family, with any number of residuals, and the method that found it."""
    tol, points = settings.tol, None
    if settings.frequencies is not None:
        points = [settings.frequencies] * len(goal.faults) + goal.first_points(family, 6)[len(goal.faults) :]
    if settings.method == "closed_form" and isinstance(goal, Estimation):
        return closed_form(goal, family, points, solve, tol), "closed_form"
    if points is not None:
        return at_points(goal, family, points, solve, tol), "sampled"
    if settings.method == "gkyp":
        return gkyp(goal, family, Picos(settings.solver), solve, tol), "gkyp"
    if settings.method == "auto" and Workload.of(goal, family, rows).gkyp() <= SMALL:
        with suppress(SolverError, np.linalg.LinAlgError):
            outcome = gkyp(goal, family, Picos(settings.solver), solve, tol)
            if outcome.cost * (1 - tol / 3) <= outcome.bound:
                return outcome, "gkyp"
    return exchange(goal, family, solve, tol / 3, hints), "sampled"


def _alternated(goal: Goal, family: Family, settings: Settings, rows: int, convex: Outcome | None) -> Outcome:
    """Alternate from a convex design, or from a random numerator, and bound the filters of the final poles."""
    assert isinstance(family.structure, Polynomial)
    start = convex.best if convex else random_start(goal, family, rows, settings.seed or 0)
    rate = None
    if settings.poles is None:
        rate = settings.decay_rate or default_rate(family.structure.equations, settings.bands)
    final, best, costs = alternate(
        goal, family, start, rate, Picos(settings.solver), settings.tol, settings.max_iterations
    )
    if convex is None or final is not family:
        convex = exchange(goal, final, _solve(settings), settings.tol / 3)
    history = [1 / cost for cost in costs] if isinstance(goal, Detection) else costs
    return replace(convex, best=best, history=tuple(history))


def _solve(settings: Settings) -> Solve:
    if settings.solver:
        return Picos(settings.solver)
    return interior_point.solve


def optimise(
    goal: Goal, family: Family, settings: Settings, rows: int, hints: Points | None = None
) -> tuple[Outcome, str]:
    """Return the best member of the family that has `rows` outputs, and the name of the method that found it.

    `hints` are frequencies at which a similar filter was at its worst. Only the alternation may leave the family.
    """
    if settings.method in ("gkyp", "alternating"):
        Workload.of(goal, family, rows).check(settings)
    if settings.seed is not None:
        return _alternated(goal, family, settings, rows, None), "alternating"
    solve = _solve(settings)
    outcome, method = _convex(goal, family, settings, rows, hints, solve)
    if isinstance(goal, Detection):
        refine = settings.frequencies is None
        outcome = limit_residuals(goal, outcome, rows, solve, settings.tol, refine=refine)
    if settings.method == "alternating":
        return _alternated(goal, family, settings, rows, outcome), "alternating"
    return outcome, method
