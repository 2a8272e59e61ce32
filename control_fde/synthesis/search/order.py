"""The search over the order: the lowest that reaches a target, or after which more poles gain little."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...errors import SolverError
from ...lti.arrays import Array
from ...lti.norms import least_gain
from .poles import PoleSearch, Trial
from .starts import band_poles, extended, spectrum_poles

#: Costs within this factor of each other are as good, and the simpler filter is taken.
AS_GOOD = 1.05
# A second start is worth its time only where the first fell short of the target by less than this factor.
_CLOSE = 1.4
# The starting poles follow the fault's gain where the noise that it lets in varies by this factor over the bands.
_UNEVEN = 3
# The gain of more poles is judged over this many, and not before this many have been added.
_STAGNATION_WINDOW, _LEAST_ADDED = 4, 7
# A descent solves problems with this many unknowns in all, within these numbers of problems.
_UNKNOWNS, _EVALUATIONS = 3500, (15, 60)


def starting_poles(search: PoleSearch, order: int) -> Iterator[Array]:
    """Yield Chebyshev poles of the widened bands, and, where the fault's gain varies, poles that follow it."""
    goal, space = search.goal, search.space
    time, bands, rate, widen = space.time, space.bands, space.rate, goal.widening
    yield band_poles(time, bands, order, rate, widen)
    if widen > 1 and goal.lag * bands[-1][1] < 1:
        # With little delay, only fast poles keep the phase of an estimate.
        yield from (band_poles(time, bands, order, rate, factor * widen) for factor in (3, 10))
    with np.errstate(divide="ignore"):
        spectrum = [
            (band[0].omega, 1 / np.min([least_gain(fault.response) for fault in band], axis=0) ** 2)
            for band in zip(*goal.grids(space.innovations)[: len(goal.faults)], strict=True)
        ]
    powers = np.concatenate([power for _, power in spectrum])
    if order and np.isfinite(powers).all() and powers.max() > _UNEVEN * powers.min():
        yield spectrum_poles(time, spectrum, order, rate)
        for fitted in {1, 2, order // 4 * 2} & set(range(1, order - 1)):
            plain = band_poles(time, bands, order - fitted, rate, widen)
            yield np.append(spectrum_poles(time, spectrum, fitted, rate), plain)


def _budget(start: Trial) -> int:
    """Return the number of evaluations for a descent: fewer where each one is a large problem."""
    unknowns = sum(slope.shape[0] * slope.shape[2] ** 2 for slope in start.relaxation.slopes)
    return int(np.clip(_UNKNOWNS / max(unknowns, 1), *_EVALUATIONS))


def _search_order(search: PoleSearch, order: int, lower: Trial | None, target: float) -> Trial | None:
    """Optimise this many poles from the most promising starts."""
    space, starts = search.space, search.best_of(starting_poles(search, order))[:1]
    if lower is not None:
        poles = lower.family.basis.poles
        grown = [extended(space.time, poles, space.bands, order, space.rate)]
        for band in search.goal.passbands:
            grown.append(np.append(poles, band_poles(space.time, (band,), order - len(poles), space.rate)))
        starts += search.best_of(grown)[:1]
    found = None
    for start in sorted(starts, key=lambda trial: trial.cost):
        if found is None or target < found.cost < _CLOSE * target:
            hopeless = 0 < target * search.goal.pole_gain < start.cost
            trial = (
                start if hopeless else search.improve(start, _budget(start), target, persistent=not target)
            )
            found = trial if found is None or trial.cost < found.cost else found
    return found


def choose_order(search: PoleSearch, orders: Iterable[int], target: float) -> Trial:
    """Return the first of the orders that reaches the target cost, else the lowest that is close to the best."""
    if search.space.order is not None:
        orders, target = [search.space.order], 0.0
    trials: list[Trial] = []
    for order in orders:
        trial = _search_order(search, order, trials[-1] if trials else None, target)
        if trial is None:
            continue
        if trial.cost <= target < search.goal.underestimate * trial.cost:
            trial = search.confirmed(trial)
        if trial.cost <= target:
            return trial
        trials.append(trial)
        # Stop once the last poles gained little, and at that pace will not reach the target.
        earlier = [other.cost for other in trials if other.family.basis.order <= order - _STAGNATION_WINDOW]
        gain = min(earlier, default=np.inf) / min(other.cost for other in trials)
        slow = gain < AS_GOOD or (gain < search.goal.worthwhile and trial.cost > gain * target)
        if slow and order >= trials[0].family.basis.order + _LEAST_ADDED:
            break
    if not trials:
        raise SolverError(
            "no poles were found with which the filter sees the faults throughout the bands; "
            "raise the order, give poles, or use structure='observer'"
        )
    least = min(trial.cost for trial in trials)
    best = next(trial for trial in trials if trial.cost <= AS_GOOD * least)
    # Its search was cut short once the target was out of reach.
    return search.improve(best, _budget(best)) if target else best
