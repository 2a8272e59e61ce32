"""The table of the structures, and how each is built for a problem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..errors import SolverError
from ..structure.family import Structure
from ..structure.least_order import least_degree
from ..structure.observer import Observer, any_observer
from ..structure.polynomial import Polynomial
from .goals.snr import Snr
from .search.poles import PoleSearch, SearchSpace
from .search.starts import band_poles
from .search.zeros import without_slow_zeros

if TYPE_CHECKING:
    from .problem import Problem

# The polynomial structure takes the SVD of a matrix with this many rows at most.
_POLYNOMIAL_ROWS = 2500
# A costly observer is slowed down by this factor, this many times at most.
_SLOWING, _SLOWINGS = 8, 3
# Slowing ends where it leaves this share of the cost.
_NO_GAIN = 0.98
# An observer is cheap where a plain detector on it has this many times the least noise, or this share more than
# on the slowest observer tried.
_CHEAP, _PREMIUM = 3, 0.3
# A zero that decays at less than this share of the rate gets a pole. For a faster one, a pole nearby does as well.
_SLOW_ZERO = 0.6


@dataclass(frozen=True)
class StructureKind:
    """What a design needs to know of a structure."""

    #: Returns the structure, and the observer whose innovations show how hard the faults are to see.
    build: Callable[["Problem"], tuple[Structure, Structure]]
    #: Returns the least degree that sees the faults, and the most shaping poles.
    orders: Callable[["Problem"], tuple[int, int]]
    #: Guesses the states of the source and the least order, from the plant's states and sensors.
    sizes: Callable[[int, int], tuple[int, int]]


def _affordable_observer(problem: "Problem") -> Observer:
    """Speeding up a mode notches the faults at its frequency. Slow the observer where that costs a lot."""
    if problem.observer.white:
        return problem.observer
    goal, poles = Snr(problem.requirements, [], 1), band_poles(problem.time, problem.bands, 3, problem.rate)
    observers, costs = [problem.observer], [np.inf]
    while True:
        last = observers[-1]
        trials = PoleSearch(goal, SearchSpace(last, last, problem.bands, problem.rate)).best_of([poles])
        costs.append(trials[0].cost if trials else np.inf)
        cheap = last.white or costs[-1] < _CHEAP * problem.typical_variance
        if cheap or costs[-1] > _NO_GAIN * costs[-2] or len(observers) > _SLOWINGS:
            break
        try:
            observers.append(Observer(problem.equations, problem.noise, last.rate / _SLOWING))
        except SolverError:
            break
    return next(
        o for o, cost in zip(observers, costs[1:], strict=True) if cost <= (1 + _PREMIUM) * min(costs)
    )


def _settling_observer(problem: "Problem", rate: float) -> Observer:
    """Return an observer that decays at the rate as far as it can, and that has a pole on each slow zero."""
    equations, noise, observer = problem.equations, problem.noise, problem.observer
    if observer.source.decay < rate:
        observer = any_observer(equations, noise, rate)
    faults, top = equations.columns(problem.faults), problem.bands[-1][1]
    source = without_slow_zeros(observer.source, faults, _SLOW_ZERO * rate, rate, top)
    if source is observer.source:
        return observer
    problem.notes.append(
        f"The filter's slowest pole, which decays at {source.decay:.3g} 1/s, sits on a slow zero of the plant. "
        "A fault does not excite it, but noise and a wrong start do."
    )
    return Observer(equations, noise, rate, source)


def _observer(problem: "Problem") -> tuple[Structure, Structure]:
    """Return the observer whose poles decay at the user's rate, or by default at a rate that costs little."""
    if problem.settling_rate:
        observer = _settling_observer(problem, problem.settling_rate)
        return observer, observer
    observer = problem.observer if problem.decay_rate else _affordable_observer(problem)
    if observer.source.decay < problem.rate and problem.decay_rate:
        observer = Observer(problem.equations, problem.noise, problem.rate)
    elif observer.source.decay < problem.rate:
        problem.notes.append(
            f"The plant has slow modes that are costly to speed up, so the filter's slowest pole decays at "
            f"{observer.source.decay:.3g} 1/s; set decay_rate to ask for more."
        )
    return observer, observer


def _polynomial_orders(problem: "Problem") -> tuple[int, int]:
    groups, equations = [requirement.columns for requirement in problem.requirements], problem.equations
    return least_degree(equations, groups, problem.bands), _POLYNOMIAL_ROWS // len(equations.stacked)


STRUCTURES = {
    "polynomial": StructureKind(
        lambda problem: (Polynomial(problem.equations, problem.observer.noise), problem.observer),
        _polynomial_orders,
        lambda states, sensors: (0, states // sensors),
    ),
    "observer": StructureKind(_observer, lambda _: (0, _POLYNOMIAL_ROWS), lambda states, _: (states, 0)),
}
