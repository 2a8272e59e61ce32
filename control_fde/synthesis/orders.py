"""The search over the order: the lowest that reaches a target, or after which more poles gain little."""

from collections.abc import Iterable

import numpy as np

from ..errors import SolverError
from ..model.arrays import Array
from .poles import PoleSearch
from .sampled import Outcome
from .setup import Setup
from .starts import band_poles, extended


def best_start(search: PoleSearch, candidates: Iterable[Array]) -> Outcome | None:
    """Return the rough outcome of the most promising poles."""
    outcomes = [
        outcome for outcome in map(search.rough, candidates) if outcome is not None and outcome.bound > 0
    ]
    return min(outcomes, key=lambda outcome: outcome.bound, default=None)


def _budget(start: Outcome, effort: float) -> int:
    """Return the number of evaluations for a search: fewer where each one is a large problem."""
    work = start.family.basis.size * sum(slope.size for slope in start.points) ** 0.5
    return int(np.clip(effort * 1000 / (work * start.best.K.shape[0] ** 0.5), 10, 70))


def search_order(
    setup: Setup,
    search: PoleSearch,
    order: int,
    widths: tuple[float, ...],
    lower: Outcome | None,
    target: float,
    effort: float,
) -> Outcome | None:
    """Optimise this many poles, from Chebyshev poles of the bands widened by `widths`, or from a lower order's."""
    time, bands, rate = setup.time, setup.bands, setup.rate
    candidates = [band_poles(time, bands, order, rate, widen) for widen in widths]
    if lower is not None:
        candidates.append(extended(time, lower.family.basis.poles, bands, order, rate))
    start = best_start(search, candidates)
    if start is None or order == 0 or start.cost <= search.goal.negligible:
        return start
    return search.improve(start, _budget(start, effort), target)


def choose_order(
    setup: Setup,
    search: PoleSearch,
    orders: Iterable[int],
    widths: tuple[float, ...],
    target: float,
    effort: float,
) -> Outcome:
    """Return the first of the orders that reaches the target cost, else the lowest that is close to the best."""
    if setup.settings.order is not None:
        orders, target, effort = [setup.settings.order], 0.0, 3 * effort
    outcomes: list[Outcome] = []
    for order in orders:
        outcome = search_order(
            setup, search, order, widths, outcomes[-1] if outcomes else None, target, effort
        )
        if outcome is None or not np.isfinite(outcome.cost):
            continue
        if outcome.cost <= target:
            return outcome
        outcomes.append(outcome)
        costs = [outcome.cost for outcome in outcomes]
        if len(costs) > 4 and min(costs[-3:]) > 0.95 * min(costs[:-3]):
            break
    if not outcomes:
        raise SolverError(
            "no poles were found with which the filter sees the faults throughout the bands; "
            "raise the order, give poles, or use structure='observer'"
        )
    least = min(outcome.cost for outcome in outcomes)
    return next(outcome for outcome in outcomes if outcome.cost <= 1.05 * least)
