"""The search for an estimator's delay, order and poles."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..lti.arrays import Array
from ..structure.family import Family
from .estimation import Estimation
from .goal import Points
from .mean_square import MeanSquare
from .orders import choose_order, starting_poles
from .poles import Trial
from .setup import Setup
from .starts import band_poles

DEFAULT_ERROR = 0.1
# A noise gain within this factor of the floor is near it.
_NEAR_FLOOR = 1.9
# What a unit of error may cost, in floors of noise variance: for the default aim, and for the user's own limit.
_DEFAULT_PRICE, _ANY_PRICE = 1e10, 1e19
# The delays to try, as the phase in radians that they turn through across the widest band.
_PHASES = (0.5, 1, 1.5, 2, 3, 4, 5.5, 7, 9, 12, 15, 19, 24, 30, 38, 48)
_HIGHEST_ORDER = 16
# An estimator needs a flat phase, which the poles of a wider band give.
_WIDEN = 2.0


@dataclass(frozen=True)
class Aim:
    """The estimator's own keywords. With neither `beta` nor `max_error` the aim is the default error."""

    beta: float | None
    max_error: float | None
    #: None asks the design to choose.
    delay: float | None

    def goal(self, setup: Setup, delay: float) -> Estimation:
        """Return the goal at a delay."""
        typical = setup.typical_variance
        price = typical * (_ANY_PRICE if self.max_error else _DEFAULT_PRICE)
        error = self.max_error or DEFAULT_ERROR
        return Estimation(
            setup.requirements[0], setup.disturbances, setup.time, delay, self.beta, error, price, typical
        )

    def target(self, setup: Setup) -> float:
        """Return a cost that is good enough."""
        beta, L = self.beta, setup.typical_variance
        if beta is None:
            return (_NEAR_FLOOR * (1 - (self.max_error or DEFAULT_ERROR))) ** 2 * L
        # With no weight on the noise there is no floor, and more poles only buy accuracy with noise.
        floor = beta * (1 - beta) * L / (beta * L + 1 - beta)
        return min(_NEAR_FLOOR**2 * floor, (floor + 1 - beta) / 2) if beta else DEFAULT_ERROR**2


def _orders(setup: Setup) -> range:
    least = max(setup.least_order, 1)
    return range(least + least % 2, min(max(_HIGHEST_ORDER, least + 8), setup.highest_order) + 1, 2) or range(
        least, least + 1
    )


def _delays(setup: Setup) -> list[float]:
    width = max(max(high - low, 2 * setup.rate) for low, high in setup.bands)
    delays = np.array([0, *_PHASES]) / width / setup.time.period
    return sorted({int(delay) for delay in np.ceil(delays)}) if setup.time.discrete else delays.tolist()


def _scan(
    setup: Setup, aim: Aim, poles: Array, delays: list[float], tick: Callable[[], object]
) -> tuple[float, float]:
    """Return the first delay at which these poles reach the target, or else come close to their best, and its cost."""
    target = aim.target(setup)
    costs: list[float] = []
    for delay in delays:
        trials = setup.search(aim.goal(setup, delay), tick).best_of([poles], rival=min(costs, default=np.inf))
        costs.append(trials[0].cost if trials else np.inf)
        if costs[-1] <= target or (len(costs) > 3 and min(costs[-2:]) > 1.5 * min(costs)):
            break
    return next(
        pair for pair in zip(delays, costs, strict=False) if pair[1] <= max(target, 1.05 * min(costs))
    )


def _fitted(
    setup: Setup, aim: Aim, order: int, delays: list[float], tick: Callable[[], object]
) -> tuple[float, Array] | None:
    """Return a delay and poles that are good in the mean square.

    While the worst error is 1, no small move of the poles changes it, so a search on it stands still. The mean
    square always has a slope, and costs no more than a least-squares fit.
    """
    searches = [
        setup.search(MeanSquare.of(aim.goal(setup, delay), aim.target(setup)), tick) for delay in delays
    ]
    candidates = list(starting_poles(setup, searches[len(searches) // 2], order, _WIDEN))
    for _ in range(2):
        tried = [(search.best_of(candidates), index) for index, search in enumerate(searches)]
        costs = [trials[0].cost if trials else np.inf for trials, _ in tried]
        trials, index = next(
            pair for pair, cost in zip(tried, costs, strict=True) if cost <= 1.1 * min(costs)
        )
        if not trials:
            return None
        candidates = [searches[index].improve(trials[0], 40).family.basis.poles]
    return delays[index], candidates[0]


def _from_bands(setup: Setup, aim: Aim, delay: float, tick: Callable[[], object]) -> Trial:
    """Search the orders at one delay, from poles that suit the bands."""
    goal, orders = aim.goal(setup, delay), _orders(setup)
    # A filter needs about one pole for every two radians that the delay turns through.
    turns = goal.lag * sum(high - low for low, high in setup.bands) / 2
    orders = orders[int(np.searchsorted(orders, min(turns, orders[-1]))) :]
    return choose_order(setup, setup.search(goal, tick), orders, _WIDEN, aim.target(setup))


def search_estimator(
    setup: Setup, aim: Aim, tick: Callable[[], object]
) -> tuple[Estimation, Family, Points | None]:
    """Choose what is left open of the delay, the order and the poles. Also return the worst frequencies."""
    target, poles, orders, order = (
        aim.target(setup),
        setup.fixed_poles(),
        _orders(setup),
        setup.settings.order,
    )
    if aim.beta == 1 and poles is None:
        poles = band_poles(setup.time, setup.bands, order or orders[0], setup.rate)
    delays = _delays(setup) if aim.delay is None else [aim.delay]
    delay, cost = delays[0], 0.0
    if aim.delay is None:
        # Scan with plain poles of a generous order. The search then reaches the same cost with fewer.
        generous = order or min(orders, key=lambda order: abs(order - 10))
        plain = band_poles(setup.time, setup.bands, generous, setup.rate, _WIDEN) if poles is None else poles
        delay, cost = _scan(setup, aim, plain, delays, tick)
    if poles is not None:
        return aim.goal(setup, delay), setup.search(aim.goal(setup, delay), tick).family(poles), None

    results = [(delay, _from_bands(setup, aim, delay, tick))] if cost < 1000 * target else []
    hopeless = 0.9 if aim.beta is not None else 3 * (aim.max_error or DEFAULT_ERROR)
    stuck = not results or results[0][1].seen.shortfall > hopeless
    if stuck or (aim.delay is None and results[0][1].cost > target):
        for size in dict.fromkeys(
            [order or min(orders, key=lambda order: abs(order - 8)), order or orders[-1]]
        ):
            if size and (fitted := _fitted(setup, aim, size, delays, tick)):
                search = setup.search(aim.goal(setup, fitted[0]), tick)
                results += [
                    (fitted[0], search.improve(start, 15, target)) for start in search.best_of([fitted[1]])
                ]
            if any(trial.cost <= target for _, trial in results):
                break
    results = results or [(delay, _from_bands(setup, aim, delay, tick))]
    least = max(target, 1.05 * min(trial.cost for _, trial in results))
    delay, found = next(result for result in results if result[1].cost <= least)
    return aim.goal(setup, delay), found.family, found.seen.peaks
