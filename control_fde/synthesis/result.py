"""A finished design: the filter's matrices, measured and checked against what the method claimed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.performance import Performance, measure
from ..analysis.reference import Reference
from ..errors import SolverError
from ..lti.arrays import RANK_TOLERANCE, Array
from ..lti.system import System
from ..threads import one_thread
from .goals.goal import Goal
from .methods.sampled import Outcome
from .problem import Problem

MAX_LEAKAGE = 1e-7
# The share by which a measured figure may differ from the method's own.
_AGREEMENT = 5e-4


@dataclass(frozen=True, eq=False)
class Design:
    """A filter with its channels and its record."""

    problem: Problem
    filter: System
    faults: System
    noise: System
    disturbances: System
    performance: Performance
    bounds: tuple[float, float]
    structure: str
    method: str
    poles: Array
    reference: Reference | None
    history: tuple[float, ...] = ()


def relative_gap(low: float, high: float) -> float:
    """Return the width of some bounds, relative to the upper one."""
    return (high - low) / high if 0 < high < np.inf else float(high > 0)


def _check(problem: Problem, goal: Goal, outcome: Outcome, filt: System, performance: Performance) -> None:
    """Raise unless the measured filter is the one that the method saw, through the reduced equations."""
    K, claims = outcome.best.K, goal.claims(outcome.best, performance)
    if problem.time.discrete or not problem.direct:
        claims["noise gain"] = (float(np.linalg.norm(K)) / goal.scale(K), performance.noise_gain, 0.0)
    flaws = [
        f"its {name} is {value:.6g} and should be {claimed:.6g}"
        for name, (claimed, value, slack) in claims.items()
        if not abs(value - claimed) <= _AGREEMENT * claimed + slack
    ]
    own = goal.measured_cost(performance)
    if outcome.refuted_by(min(outcome.cost, own * (1 + _AGREEMENT)), goal):
        flaws.append(
            f"it reaches {goal.figure(own):.6g}, past the bound of {goal.figure(outcome.bound):.6g} that "
            "should hold for every filter with its poles"
        )
    if not performance.leakage < MAX_LEAKAGE:
        flaws.append(f"it lets {performance.leakage:.1e} of the controls or disturbances through")
    if not filt.decay > (problem.decay_rate or 0) * (1 - 1e-7):
        flaws.append(f"its slowest pole decays at {filt.decay:.6g} 1/s")
    if flaws:
        raise SolverError(
            f"rounding spoils the filter on this plant: {', and '.join(flaws)}. Try a lower order, "
            "a lower decay_rate or the other structure, or remove the plant's negligible modes"
        )


def measured(problem: Problem, goal: Goal, outcome: Outcome) -> Design:
    """Realise an outcome, measure it in series with the plant, and give it its bounds."""
    equations, family, attenuated = problem.equations, outcome.family, problem.disturbance_bands
    whole = family.realize(outcome.best.K / goal.scale(outcome.best.K))
    filt, faults = whole.columns(equations.known), whole.columns(equations.columns(problem.model.faults))
    performance = measure(
        filt,
        equations,
        problem.noise,
        problem.bands,
        attenuated,
        problem.each,
        goal.reference,
        problem.faults,
    )
    performance = goal.recorded(performance, faults, problem.least_noise)
    performance = replace(performance, rms_error=goal.rms_errors(whole, family.structure.noise))
    _check(problem, goal, outcome, filt, performance)
    own = goal.measured_cost(performance)
    # After that check the two can cross by rounding alone, which is also all there is of a negligible cost.
    low, high = sorted(map(goal.figure, (own, own if own <= goal.negligible else min(outcome.bound, own))))
    return Design(
        problem,
        filt,
        faults,
        whole.scaled(right=family.structure.noise),
        whole.columns(equations.columns(list(attenuated))),
        replace(performance, gap=relative_gap(low, high), notes=(*performance.notes, *problem.notes)),
        (low, high),
        family.structure.name,
        outcome.method,
        family.basis.poles,
        goal.reference,
        outcome.history,
    )


@one_thread()
def attempt(design: Callable[[float], Design]) -> Design:
    """Run a design. If rounding defeats it, run it again with the rank decisions made the other way."""
    failures = []
    for tolerance in (RANK_TOLERANCE, 100 * RANK_TOLERANCE, RANK_TOLERANCE / 1000):
        try:
            return design(tolerance)
        except SolverError as error:
            failures.append(error)
        except (np.linalg.LinAlgError, ArithmeticError) as error:
            failures.append(
                SolverError(f"the linear algebra broke down ({error}); try a lower order or a reduced model")
            )
    raise failures[0] from None
