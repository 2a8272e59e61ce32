"""The design of an estimator, from a model and its settings."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..errors import DesignWarning, InfeasibleDesignError
from ..model.arrays import Array
from ..model.fault_model import FaultModel
from ..structure.family import Family
from .design import Design, attempt, measured, with_bounds
from .estimation import Estimation
from .goal import Points
from .methods import optimise
from .orders import choose_order
from .progress import progress_bar
from .settings import Settings
from .setup import Setup
from .starts import band_poles
from .workload import check_workload

DEFAULT_ERROR = 0.1
# A noise gain within this factor of the floor is near it, and one past the second is worth a warning.
_NEAR_FLOOR, _FAR_FROM_FLOOR = 1.9, 10
# What a unit of error may cost, in floors of noise variance: for the default aim, and for the user's own limit.
_DEFAULT_PRICE, _ANY_PRICE = 1e10, 1e19
# The delays to try, as the phase in radians that they turn through across the widest band.
_PHASES = (0.5, 1, 1.5, 2, 3, 4, 5.5, 7, 9, 12, 15, 19, 24, 30)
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


def _search(setup: Setup, aim: Aim, tick: Callable[[], object]) -> tuple[Estimation, Family, Points | None]:
    """Choose what is left open of the delay, the order and the poles. Also return the worst frequencies."""
    target, poles, orders = aim.target(setup), setup.fixed_poles(), _orders(setup)
    if aim.beta == 1 and poles is None:
        poles = band_poles(setup.time, setup.bands, setup.settings.order or orders[0], setup.rate)
    delay, delays = aim.delay, _delays(setup)
    if delay is None:
        # Scan with plain poles of a generous order. The search then reaches the same cost with fewer.
        order = setup.settings.order or min(orders, key=lambda order: abs(order - 10))
        plain = band_poles(setup.time, setup.bands, order, setup.rate, _WIDEN) if poles is None else poles
        delay = _scan(setup, aim, plain, delays, tick)[0]
    goal = aim.goal(setup, delay)
    if poles is not None:
        return goal, setup.search(goal, tick).family(poles), None
    # A filter needs about one pole for every two radians that the delay turns through.
    turns = goal.lag * sum(high - low for low, high in setup.bands) / 2
    orders = orders[int(np.searchsorted(orders, min(turns, orders[-1]))) :]
    found = choose_order(setup, setup.search(goal, tick), orders, _WIDEN, target)
    if aim.delay is None and found.cost > target:
        # The optimised poles may do better at a neighbouring delay.
        at = delays.index(delay)
        other, cost = _scan(setup, aim, found.family.basis.poles, delays[max(at - 2, 0) : at + 4], tick)
        if cost < 0.95 * found.cost:
            goal = aim.goal(setup, other)
            search = setup.search(goal, tick)
            found = search.improve(search.best_of([found.family.basis.poles])[0], 20)
    return goal, found.family, found.seen.peaks


def _design(setup: Setup, aim: Aim) -> Design:
    settings, rows = setup.settings, len(setup.faults)
    with progress_bar(settings.progress, "Searching for the estimator's poles") as tick:
        goal, family, hints = _search(setup, aim, tick)
    outcome, method = optimise(goal, family, settings, rows, hints)
    error = outcome.best.shortfall
    if aim.beta is None and error > goal.max_error and settings.frequencies is None:
        if aim.max_error:
            raise InfeasibleDesignError(
                f"max_error={aim.max_error:g} is out of reach: with {family.basis.order} shaping poles and "
                f"delay={goal.delay:g} the least error is {error:.3g}; {_remedies(setup, aim)}, or raise max_error"
            )
        # The last few per cent of accuracy cost nearly all of the noise, so give them up.
        goal = replace(aim, max_error=min(1.1 * error, (1 + error) / 2)).goal(setup, goal.delay)
        outcome, method = optimise(goal, family, settings, rows)
    design = measured(setup, outcome, method, goal.delay)
    figures = design.performance
    error = figures.estimation_error or 0.0
    variance = figures.noise_gain**2 if aim.beta != 0 else 0.0
    own = goal.cost(variance, error if aim.beta is not None else 0.0, figures.disturbance_gain or 0.0)
    floor = max(1 - error, 0) * np.sqrt(setup.least_noise)
    # Where no filter beats the zero filter, what is left of the cost is rounding.
    low = own if own <= goal.negligible else min(outcome.bound, own)
    return with_bounds(design, low, own, noise_floor=floor or None)


def _remedies(setup: Setup, aim: Aim) -> str:
    options = ["allow a delay (delay='auto')" if aim.delay == 0 else "try another delay"]
    options += ["leave the order and the poles to the design"] * (setup.settings.order is not None)
    options += ["set strictly_proper=False"] * (setup.time.discrete and not setup.settings.direct)
    return ", ".join([*options, "narrow the bands"])


def _warn_if_poor(design: Design, aim: Aim) -> None:
    figures, remedies = design.performance, _remedies(design.setup, aim)
    error = figures.estimation_error or 0.0
    if error > DEFAULT_ERROR * (1 + 1e-4):
        problem = (
            f"an estimation error of {DEFAULT_ERROR:.0%} is out of reach, and this filter has {error:.0%}"
        )
    elif design.setup.model.noise and figures.noise_gain > _FAR_FROM_FLOOR * (figures.noise_floor or np.inf):
        ratio = figures.noise_gain / (figures.noise_floor or np.inf)
        problem = (
            f"an estimation error of {DEFAULT_ERROR:.0%} costs {ratio:.0f} times the floor of the noise gain"
        )
    else:
        return
    warnings.warn(
        f"{problem}; {remedies}, or choose the trade with max_error or beta", DesignWarning, stacklevel=4
    )


def design_estimator(model: FaultModel, settings: Settings, aim: Aim) -> Design:
    """Design an estimator of all the faults."""
    if settings.direct and not model._system.time.discrete and aim.beta != 0:
        raise ValueError(
            "strictly_proper=False gives a continuous-time estimator an infinite noise gain, so it needs beta=0; "
            "leave it True, or sample the model"
        )
    if settings.seed is not None and aim.beta is None:
        raise ValueError(
            "a random start does not meet a limit on the error; give beta, or leave start to be the convex design"
        )
    check_workload(model, settings, [len(model.faults)], len(model.faults), estimator=True, delay=aim.delay)
    remedy = "; a detector with sensitivity='each' can still see each fault alone"
    design = attempt(
        lambda tolerance: _design(Setup(model, settings, model.faults, False, remedy, tolerance), aim)
    )
    if aim.beta is None and aim.max_error is None:
        _warn_if_poor(design, aim)
    return design
