"""The search for an estimator's delay, with its order and its poles."""

from collections.abc import Sequence

import numpy as np

from ...lti.arrays import Array
from ...structure.family import Family
from ..goals.goal import Assessment
from ..goals.tracking import Following
from .order import AS_GOOD, choose_order, starting_poles
from .poles import PoleSearch, SearchSpace, Trial
from .starts import band_poles

# The delays to try, as the phase in radians that they turn through across the widest band.
_PHASES = (0.5, 1, 1.5, 2, 3, 4, 5.5, 7, 9, 12, 15, 19, 24, 30, 38, 48)
# The most poles by default; enough of them to compare delays with; and the first number fitted in the mean square.
_HIGHEST_ORDER, _GENEROUS_ORDER, _FITTED_ORDER = 16, 10, 8
# Longer delays are not tried after two that cost this many times the least.
_PAST_THE_BEST = 1.5
# Plain poles that cost this many times the target are no start for a search.
_FAR_OFF = 30_000
# A good cost is looked for no further than this many delays with a tolerable one.
_TOLERABLE_DELAYS = 3
# The evaluations of a descent in the mean square, and of the one in the worst case that follows it.
_SMOOTH_BUDGET, _FINAL_BUDGET = 40, 15


def _orders(space: SearchSpace) -> range:
    least = max(space.orders[0], 1)
    even = range(least + least % 2, min(max(_HIGHEST_ORDER, least + 8), space.orders[-1]) + 1, 2)
    return even or range(least, least + 1)


def _nearest_order(space: SearchSpace, wanted: float) -> int:
    return space.order or min(_orders(space), key=lambda order: abs(order - wanted))


def _turns(space: SearchSpace, goal: Following) -> float:
    """Return the radians that a goal's delay turns through over the bands."""
    return goal.lag * sum(high - low for low, high in space.bands)


def candidate_delays(space: SearchSpace) -> list[float]:
    """Return the delays worth trying, the shortest first."""
    width = max(max(high - low, 2 * space.rate) for low, high in space.bands)
    delays = np.array([0, *_PHASES]) / width / space.time.period
    return (
        sorted({int(delay) for delay in np.ceil(delays)})
        if space.time.discrete
        else [float(f"{delay:.4g}") for delay in delays]
    )


def _scan(space: SearchSpace, goals: list[Following], poles: Array) -> tuple[Following, float]:
    """Return the first goal that these poles serve well enough, or else nearly as well as any, and its cost."""
    target = goals[0].sufficient
    costs: list[float] = []
    for goal in goals:
        trials = PoleSearch(goal, space).best_of([poles], rival=min(costs, default=np.inf))
        costs.append(trials[0].cost if trials else np.inf)
        if costs[-1] <= target or (len(costs) > 3 and min(costs[-2:]) > _PAST_THE_BEST * min(costs)):
            break
    return next(
        pair for pair in zip(goals, costs, strict=False) if pair[1] <= max(target, AS_GOOD * min(costs))
    )


def first_serving(
    space: SearchSpace, goals: Sequence[Following], good: float, tolerable: float
) -> Following | None:
    """Return the first goal that poles which need no search meet at a good cost, or else at a tolerable one."""
    served = []
    for goal in goals:
        order = _nearest_order(space, max(_GENEROUS_ORDER, _turns(space, goal)))
        candidates = starting_poles(PoleSearch(goal, space), order) if space.poles is None else [space.poles]
        # A fit in the mean square picks the poles at a fraction of the work.
        fitted = [
            trial.family.basis.poles for trial in PoleSearch(goal.smoothed(), space).best_of(candidates)
        ]
        for trial in PoleSearch(goal, space).best_of(fitted[:1], rival=tolerable):
            if trial.cost <= good:
                return goal
            if trial.cost <= tolerable:
                served.append(goal)
        if len(served) == _TOLERABLE_DELAYS:
            break
    return served[-1] if served else None


def _from_smooth(space: SearchSpace, goals: list[Following], order: int) -> list[tuple[Following, Trial]]:
    """Search from a delay and poles that are good in the mean square, if any are found.

    While the worst error is 1, no small move of the poles changes it, so a search on it stands still. The mean
    square always has a slope, and costs no more than a least-squares fit.
    """
    searches = [PoleSearch(goal.smoothed(), space) for goal in goals]
    candidates = list(starting_poles(searches[len(searches) // 2], order))
    for _ in range(2):
        tried = [search.best_of(candidates) for search in searches]
        costs = np.array([trials[0].cost if trials else np.inf for trials in tried])
        index = int(np.argmax(costs <= AS_GOOD**2 * costs.min()))
        if not tried[index]:
            return []
        candidates = [searches[index].improve(tried[index][0], _SMOOTH_BUDGET).family.basis.poles]
    goal, search = goals[index], PoleSearch(goals[index], space)
    return [
        (goal, search.improve(start, _FINAL_BUDGET, goal.sufficient)) for start in search.best_of(candidates)
    ]


def _from_bands(space: SearchSpace, goal: Following) -> tuple[Following, Trial]:
    """Search the orders at one delay, from poles that suit the bands."""
    # A filter needs about one pole for every two radians that the delay turns through.
    orders, turns = _orders(space), _turns(space, goal) / 2
    orders = orders[int(np.searchsorted(orders, min(turns, orders[-1]))) :]
    return goal, choose_order(PoleSearch(goal, space), orders, goal.sufficient)


def search_estimator(
    space: SearchSpace, goals: list[Following]
) -> tuple[Following, Family, Assessment | None]:
    """Choose among goals that differ in their delay, and what is left open of the order and the poles.

    Also return a rough assessment of the best filter, if the search made one.
    """
    goal, cost, target, poles = goals[0], 0.0, goals[0].sufficient, space.poles
    if poles is None and goal.trivial:
        poles = band_poles(space.time, space.bands, _nearest_order(space, 0), space.rate)
    if len(goals) > 1:
        # Scan with plain poles of a generous order. The search then reaches the same cost with fewer.
        generous = _nearest_order(space, _GENEROUS_ORDER)
        plain = (
            band_poles(space.time, space.bands, generous, space.rate, goal.widening)
            if poles is None
            else poles
        )
        goal, cost = _scan(space, goals, plain)
    if poles is not None:
        return goal, space.family(poles), None

    results = [_from_bands(space, goal)] if cost < _FAR_OFF * target else []
    if not results or goal.stalled(results[0][1].seen) or (len(goals) > 1 and results[0][1].cost > target):
        for order in dict.fromkeys(_nearest_order(space, wanted) for wanted in (_FITTED_ORDER, 100)):
            results += _from_smooth(space, goals, order)
            if any(trial.cost <= target for _, trial in results):
                break
    results = results or [_from_bands(space, goal)]
    least = max(target, AS_GOOD * min(trial.cost for _, trial in results))
    goal, found = next(result for result in results if result[1].cost <= least)
    return goal, found.family, found.seen
