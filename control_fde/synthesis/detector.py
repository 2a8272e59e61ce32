"""The design of a detector, from a model and its settings."""

from collections.abc import Sequence

import numpy as np

from ..errors import SolverError
from ..model.fault_model import FaultModel, system_of
from .design import Design, attempt, measured, with_bounds
from .detection import Detection
from .methods import optimise
from .orders import choose_order
from .poles import PoleSearch
from .progress import progress_bar
from .sampled import Outcome
from .selection import reachable_share
from .settings import Settings
from .setup import Setup
from .workload import check_workload

#: The default order is the lowest that reaches this share of the ceiling. A sharper filter is a slower one.
SHARE = 0.501
_HIGHEST_ORDER = 14


def _searched(setup: Setup, search: PoleSearch, rows: int) -> tuple[Outcome, str]:
    """Choose the order and the poles, and design with them."""
    goal, settings, half = search.goal, setup.settings, 2 * setup.typical_variance
    orders = range(
        setup.least_order, min(max(_HIGHEST_ORDER, setup.least_order + 8), setup.highest_order) + 1
    )
    # With sensitivity='each' the faults compete for direction, which puts a part of the ceiling out of reach.
    reachable = reachable_share(setup) if setup.each else 1.0
    target, results = setup.typical_variance / (SHARE * reachable), []
    while orders:
        found = choose_order(setup, search, orders, 1.0, target)
        results.append(optimise(goal, found.family, settings, rows, found.seen.peaks))
        # Limiting the residuals can lose what the search promised; a higher order then makes up for it.
        cost = results[-1][0].cost
        if settings.order is not None or setup.each or settings.frequencies is not None or len(results) == 3:
            break
        if cost <= half or found.cost > target:
            break
        orders, target = (
            range(found.family.basis.order + 1, orders.stop),
            target * max(found.cost / cost, 0.8),
        )
    outcome, method = min(results, key=lambda result: result[0].cost)
    if settings.order is None and not setup.each and not setup.disturbances and found.cost > half:
        setup.notes.append(
            "The search stopped short of half of the ceiling. A fault's gain may have a narrow notch in the bands: "
            "try a lower decay_rate, a higher order, or bands that leave the notch out."
        )
    return outcome, method


def _design(setup: Setup, rows: int) -> Design:
    settings, goal = setup.settings, Detection(setup.requirements, setup.disturbances)
    with progress_bar(settings.progress, "Searching for the detector's poles") as tick:
        search, poles = setup.search(goal, tick), setup.fixed_poles()
        if poles is None:
            outcome, method = _searched(setup, search, rows)
        else:
            outcome, method = optimise(goal, search.family(poles), settings, rows)
    if not np.isfinite(outcome.cost):
        raise SolverError(
            "the filter misses a fault somewhere in the bands; add frequencies, residuals or poles"
        )
    design = measured(setup, outcome, method, None)
    figures = design.performance
    own = figures.fault_gain**2 / (figures.noise_gain**2 + (figures.disturbance_gain or 0) ** 2)
    best = 1 / outcome.bound if outcome.bound > 0 else np.inf
    ceiling = 1 / setup.least_noise if setup.least_noise else np.inf
    return with_bounds(design, own, max(best, own), snr_ceiling=ceiling)


def design_detector(
    model: FaultModel,
    settings: Settings,
    rows: int,
    each: bool,
    faults: Sequence[str] | None = None,
) -> Design:
    """Design a detector with `rows` residuals. It sees `faults`, by default all, and is blind to the others."""
    if settings.method == "closed_form":
        raise ValueError("method='closed_form' designs estimators only; use 'gkyp', 'sampled' or 'auto'")
    if settings.direct and not system_of(model).time.discrete:
        raise ValueError(
            "strictly_proper=False gives a continuous-time detector an infinite noise gain; "
            "leave it True, or sample the model"
        )
    seen = len(faults or model.faults)
    check_workload(model, settings, [1] * seen if each else [seen], rows, estimator=False)
    remedy = ", or use sensitivity='each' if it is enough to see each fault alone"
    return attempt(
        lambda tol: _design(Setup(model, settings, faults or model.faults, each, remedy, tol), rows)
    )
