"""The search over the order: the lowest that reaches a target, or after which more poles gain little."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..errors import SolverError
from ..lti.arrays import Array
from ..lti.norms import least_gain
from .poles import PoleSearch, Trial
from .setup import Setup
from .starts import band_poles, extended, spectrum_poles


def starting_poles(setup: Setup, search: PoleSearch, order: int, widen: float) -> Iterator[Array]:
    """Yield Chebyshev poles of the widened bands, and, where the fault's gain varies, poles that follow it."""
    time, bands, rate = setup.time, setup.bands, setup.rate
    yield band_poles(time, bands, order, rate, widen)
    if widen > 1 and search.goal.lag * bands[-1][1] < 1:
        # With little delay, only fast poles keep the phase of an estimate.
        yield from (band_poles(time, bands, order, rate, factor * widen) for factor in (3, 10))
    terrain = search.goal.terrain(setup.observer if setup.polynomial else search.structure)[
        : len(search.goal.faults)
    ]
    spectrum = [
        (band[0].omega, 1 / np.min([least_gain(fault.response) for fault in band], axis=0) ** 2)
        for band in zip(*terrain, strict=True)
    ]
    powers = np.concatenate([power for _, power in spectrum])
    if order and np.isfinite(powers).all() and powers.max() > 3 * powers.min():
        yield spectrum_poles(time, spectrum, order, rate)
        for fitted in {1, 2, order // 4 * 2} & set(range(1, order - 1)):
            yield np.append(
                spectrum_poles(time, spectrum, fitted, rate),
                band_poles(time, bands, order - fitted, rate, widen),
            )


def _budget(start: Trial) -> int:
    """Return the number of evaluations for a search: fewer where each one is a large problem."""
    unknowns = sum(slope.shape[0] * slope.shape[2] ** 2 for slope in start.relaxation.slopes)
    return int(np.clip(3500 / max(unknowns, 1), 15, 60))


def _search_order(
    setup: Setup, search: PoleSearch, order: int, widen: float, lower: Trial | None, target: float
) -> Trial | None:
    """Optimise this many poles from the most promising starts."""
    fresh = search.best_of(starting_poles(setup, search, order, widen))[:1]
    starts = list(fresh)
    if lower is not None:
        starts += search.best_of(
            [extended(setup.time, lower.family.basis.poles, setup.bands, order, setup.rate)]
        )
    found = None
    for start in sorted(starts, key=lambda trial: trial.cost):
        # A second start is worth its time only where the first came close and yet fell short.
        if found is None or target < found.cost < 1.4 * target:
            hopeless = 0 < target * search.goal.pole_gain < start.cost
            trial = start if hopeless else search.improve(start, _budget(start), target)
            found = trial if found is None or trial.cost < found.cost else found
    return found


def choose_order(
    setup: Setup, search: PoleSearch, orders: Iterable[int], widen: float, target: float
) -> Trial:
    """Return the first of the orders that reaches the target cost, else the lowest that is close to the best."""
    if setup.settings.order is not None:
        orders, target = [setup.settings.order], 0.0
    trials: list[Trial] = []
    for order in orders:
        trial = _search_order(setup, search, order, widen, trials[-1] if trials else None, target)
        if trial is None:
            continue
        if trial.cost <= target < search.goal.optimism * trial.cost:
            trial = search.confirmed(trial)
        if trial.cost <= target:
            return trial
        trials.append(trial)
        # Stop once the last four poles gained little, and at that pace will not reach the target.
        earlier = [other.cost for other in trials if other.family.basis.order <= order - 4]
        gain = min(earlier, default=np.inf) / min(other.cost for other in trials)
        slow = gain < 1.05 or (gain < search.goal.worthwhile and trial.cost > gain * target)
        if slow and order >= trials[0].family.basis.order + 7:
            break
    if not trials:
        raise SolverError(
            "no poles were found with which the filter sees the faults throughout the bands; "
            "raise the order, give poles, or use structure='observer'"
        )
    least = min(trial.cost for trial in trials)
    best = next(trial for trial in trials if trial.cost <= 1.05 * least)
    # Its search was cut short once the target was out of reach.
    return search.improve(best, _budget(best)) if target else best
