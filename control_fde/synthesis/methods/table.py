"""The table of the methods, and the choice among them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import SolverError
from ...structure.family import Family
from ..goals.goal import Goal, Points
from .alternating.rounds import alternating
from .closed_form import closed_form
from .gkyp.design import LMIS, gkyp
from .options import Options
from .residuals import limit_residuals
from .sampled import Outcome, sampled
from .workload import Workload

#: The estimated seconds up to which "auto" takes the LMIs.
AFFORDABLE = 3.0
# A method is refused before the search on a guess of the order, and after it only at this many times its limit.
_LEEWAY = 3


@dataclass(frozen=True)
class Method:
    """One way to find the best member of a family."""

    #: Takes the goal, the family, the options and hints of the worst frequencies.
    run: Callable[[Any, Family, Options, Points | None], Outcome]
    #: The forms of goal that it solves, or None for all, and what those are to a user.
    forms: tuple[str, ...] | None = None
    serves: str = ""
    #: The structure that "auto" stands for.
    structure: str = "observer"
    #: An estimate of its time, the seconds past which it is refused, and what to lower then.
    seconds: Callable[[Workload, Options], float] = lambda sizes, options: 0.0
    limit: float = np.inf
    lower: str = "the order"


def _automatic(goal: Goal, family: Family, options: Options, hints: Points | None) -> Outcome:
    if options.frequencies is None and goal.form in LMIS and Workload.of(goal, family).gkyp() <= AFFORDABLE:
        with suppress(SolverError, np.linalg.LinAlgError):
            outcome = gkyp(goal, family, options, hints)
            if outcome.closed(options.tol / 2, goal) and not outcome.refuted_by(outcome.cost, goal):
                return outcome
    return sampled(goal, family, options, hints)


_WORST_CASE = "detectors and worst-case estimators"
METHODS = {
    "auto": Method(_automatic),
    "gkyp": Method(gkyp, tuple(LMIS), _WORST_CASE, seconds=lambda sizes, _: sizes.gkyp(), limit=100),
    "sampled": Method(sampled),
    "alternating": Method(
        alternating,
        ("least gain", "largest error"),
        _WORST_CASE,
        structure="polynomial",
        seconds=lambda sizes, options: sizes.alternating() * options.max_iterations,
        limit=400,
        lower="the order or max_iterations",
    ),
    "closed_form": Method(closed_form, ("largest error",), "estimators"),
}


def check_method(options: Options, form: str, sizes: Workload, leeway: float = 1) -> None:
    """Refuse a method that does not solve this form of goal, or that would run for many minutes."""
    fitting = [name for name, method in METHODS.items() if method.forms is None or form in method.forms]
    name, method = options.method, METHODS[options.method]
    if name not in fitting:
        raise ValueError(
            f"method={name!r} designs {method.serves} only; use one of {', '.join(map(repr, fitting))}"
        )
    seconds = method.seconds(sizes, options)
    if seconds > leeway * method.limit:
        raise ValueError(
            f"method={name!r} would run for about {seconds / 60:,.0f} minutes on this design of {sizes.states} or "
            f"more states; use method='sampled', whose size does not grow with the plant's, or lower {method.lower}"
        )


def optimise(goal: Goal, family: Family, options: Options, hints: Points | None = None) -> Outcome:
    """Return the best member of the family that has the goal's number of outputs.

    `hints` are frequencies at which a similar filter was at its worst. Only the alternation may leave the family.
    """
    check_method(options, goal.form, Workload.of(goal, family), _LEEWAY)
    return limit_residuals(goal, METHODS[options.method].run(goal, family, options, hints), options)
