"""The design of a detector, from a model and its settings."""

from collections.abc import Callable

import numpy as np

from ...errors import SolverError
from ...model.fault_model import FaultModel, system_of
from ..goals.snr import Snr
from ..methods.sampled import Outcome
from ..methods.table import optimise
from ..problem import Problem, check_workload
from ..progress import progress_bar
from ..result import Design, attempt, measured
from ..search.order import choose_order
from ..search.poles import PoleSearch
from ..search.signatures import reachable_share
from ..settings import Settings

#: The default order is the lowest that reaches this share of the ceiling. A sharper filter is a slower one.
SHARE = 0.501
_HIGHEST_ORDER = 14
# The most designs, of rising order, to make up for what limiting the residuals loses, and the least share of its
# target that each keeps.
_TRIES, _LOWERING = 3, 0.8


def _searched(problem: Problem, search: PoleSearch) -> Outcome:
    """Choose the order and the poles, and design with them."""
    least, half = problem.orders[0], 2 * problem.typical_variance
    orders = range(least, min(max(_HIGHEST_ORDER, least + 8), problem.orders[-1]) + 1)
    # With sensitivity='each' the faults compete for direction, which puts a part of the ceiling out of reach.
    reachable = reachable_share(problem.whitened_faults) if problem.each else 1.0
    target = problem.typical_variance / (SHARE * reachable)
    outcomes: list[Outcome] = []
    aims_at_half = problem.order is None and not problem.each
    while orders and len(outcomes) < _TRIES:
        found = choose_order(search, orders, target)
        outcomes.append(optimise(search.goal, found.family, problem.options, found.seen.peaks))
        cost = outcomes[-1].cost
        if not aims_at_half or problem.options.frequencies is not None or cost <= half or found.cost > target:
            break
        orders = range(found.family.basis.order + 1, orders.stop)
        target *= max(found.cost / cost, _LOWERING)
    if aims_at_half and not problem.disturbances and found.cost > half:
        problem.notes.append(
            "The search stopped short of half of the ceiling. A fault's gain may have a narrow notch in the bands: "
            "try a lower decay_rate, a higher order, or bands that leave the notch out."
        )
    return min(outcomes, key=lambda outcome: outcome.cost)


def solve_detector(problem: Problem, rows: int, tick: Callable[[], object]) -> Design:
    """Design the detector of a problem, with `rows` residuals."""
    goal, space = Snr(problem.requirements, problem.disturbances, rows), problem.space(tick)
    if space.poles is None:
        outcome = _searched(problem, PoleSearch(goal, space))
    else:
        outcome = optimise(goal, space.family(space.poles), problem.options)
    if not np.isfinite(outcome.cost):
        raise SolverError(
            "the filter misses a fault somewhere in the bands; add frequencies, residuals or poles"
        )
    return measured(problem, goal, outcome)


def check_detector(model: FaultModel, settings: Settings, groups: list[int], rows: int) -> None:
    """Refuse settings that no detector can have. `groups` counts the faults of each requirement."""
    check_workload(model, settings, Snr.form, groups, rows, None)
    if settings.direct and not system_of(model).time.discrete:
        raise ValueError(
            "strictly_proper=False gives a continuous-time detector an infinite noise gain; "
            "leave it True, or sample the model"
        )


def design_detector(model: FaultModel, settings: Settings, rows: int, each: bool) -> Design:
    """Design a detector of all the faults, with `rows` residuals, from settings that `check_detector` passed."""
    remedy = ", or use sensitivity='each' if it is enough to see each fault alone"
    with progress_bar(settings.progress, "Searching for the detector's poles") as tick:
        return attempt(
            lambda tolerance: solve_detector(
                Problem(model, settings, model.faults, each, remedy, tolerance), rows, tick
            )
        )
