"""The design of an estimator, from a model and its settings."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ...analysis.reference import Reference
from ...errors import DesignWarning
from ...model.fault_model import FaultModel, system_of
from ...structure.family import Family
from ...threads import one_thread
from ..goals.goal import Assessment
from ..goals.tracking import Following
from ..methods.sampled import Outcome
from ..methods.table import optimise
from ..methods.workload import reference_states
from ..problem import Problem, check_workload
from ..progress import progress_bar
from ..result import Design, attempt, measured
from ..search.delay import candidate_delays, search_estimator
from ..settings import Settings
from .aims import Aim, Limited, Weighted
from .default_aim import default_aim
from .mean_square import Sized, Tuned

# The factor by which a search may overrate a filter's error.
_ROUGH = 1.2
#: The aims, by the keyword that asks for each.
AIMS: dict[str, Callable[[Any, FaultModel, Settings], Aim]] = {
    "beta": Weighted,
    "max_error": Limited,
    "fault_rms": Sized,
    "tuning": Tuned,
}


def read_aim(keywords: Mapping[str, Any], model: FaultModel, settings: Settings) -> Aim:
    """Return the one aim among the values of the keywords of `AIMS`."""
    given = [name for name, value in keywords.items() if value is not None]
    if len(given) > 1:
        raise ValueError(
            f"{' and '.join(given)} contradict each other, since each sets the trade; give one of them"
        )
    return AIMS[given[0]](keywords[given[0]], model, settings) if given else default_aim(model, settings)


def _best(
    problem: Problem, aim: Aim, goal: Following, family: Family, seen: Assessment | None
) -> tuple[Following, Outcome]:
    """Return the best filter of a family, and the goal that it serves: this one, or the aim's fallback."""
    options = problem.options
    if (
        options.method == "auto"
        and seen
        and not goal.admits(replace(seen, shortfall=seen.shortfall / _ROUGH))
    ):
        # This solve will only confirm that a limit is out of reach, which is not worth the time of the LMIs.
        options = replace(options, method="sampled")
    outcome = optimise(goal, family, options, seen.peaks if seen else None)
    # At the user's own frequencies, a limit is imposed there alone.
    missed = not goal.admits(outcome.best) and options.frequencies is None
    if missed and (easier := aim.fallback(problem, goal, outcome)):
        return easier, optimise(easier, family, problem.options)
    return goal, outcome


def _solve(problem: Problem, aim: Aim, reference: Reference, tick: Callable[[], object]) -> Design:
    space = problem.space(tick)
    delays = candidate_delays(space) if reference.free else [reference.delay]
    goal, family, seen = search_estimator(
        space, [aim.goal(problem, replace(reference, delay=d)) for d in delays]
    )
    served, outcome = _best(problem, aim, goal, family, seen)
    if other := aim.revised(space, served, outcome):
        second = _best(problem, aim, goal, other, outcome.best)
        if goal.admits(second[1].best) or not goal.admits(outcome.best):
            served, outcome = second
    return measured(problem, served, outcome)


def design_estimator(model: FaultModel, settings: Settings, aim: Aim, reference: Reference) -> Design:
    """Design an estimator of all the faults."""
    if settings.direct and not system_of(model).time.discrete and aim.weighs_noise:
        raise ValueError(
            "strictly_proper=False gives a continuous-time estimator an infinite noise gain, so it needs beta=0; "
            "leave it True, or sample the model"
        )
    states = reference_states(reference, settings.bands, reference.free)
    check_workload(model, settings, aim.form, [len(model.faults)], len(model.faults), states)
    remedy = "; a detector with sensitivity='each' can still see each fault alone"

    def solve(aim: Aim, tolerance: float) -> Design:
        problem = aim.posed(Problem(model, settings, model.faults, aim.each, remedy, tolerance))
        return _solve(problem, aim, reference, tick)

    with progress_bar(settings.progress, "Searching for the estimator's poles") as tick, one_thread():
        design = aim.design(lambda aim: attempt(partial(solve, aim)))
        caveat = aim.caveat(design)
    if caveat:
        warnings.warn(caveat, DesignWarning, stacklevel=3)
    return design
