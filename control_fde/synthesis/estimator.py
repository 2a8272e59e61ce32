"""The design of an estimator, from a model and its settings."""

import warnings
from dataclasses import replace

import numpy as np

from ..errors import DesignWarning, InfeasibleDesignError
from ..model.fault_model import FaultModel, system_of
from .design import Design, attempt, measured, with_bounds
from .estimator_search import DEFAULT_ERROR, Aim, search_estimator
from .methods import optimise
from .progress import progress_bar
from .settings import Settings
from .setup import Setup
from .workload import check_workload

# A noise gain past this many floors is worth a warning.
_FAR_FROM_FLOOR = 10


def _design(setup: Setup, aim: Aim) -> Design:
    settings, rows = setup.settings, len(setup.faults)
    with progress_bar(settings.progress, "Searching for the estimator's poles") as tick:
        goal, family, hints = search_estimator(setup, aim, tick)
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
    excess = (design.performance.estimation_error or 0.0) - goal.max_error
    if aim.beta is None and outcome.best.shortfall <= goal.max_error and excess > 0:
        # The measurement found a peak between the method's frequencies. The limit is a promise, so aim lower.
        stricter = replace(aim, max_error=max(goal.max_error - 2 * excess, goal.max_error / 2)).goal(
            setup, goal.delay
        )
        retry, method = optimise(stricter, family, settings, rows, outcome.best.peaks)
        design = measured(setup, retry, method, goal.delay)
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
    if settings.direct and not system_of(model).time.discrete and aim.beta != 0:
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
