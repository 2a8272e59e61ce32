"""A finished design: the filter's matrices, measured and checked against what the method claimed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.performance import Performance, measure
from ..errors import SolverError
from ..lti.arrays import RANK_TOLERANCE, Array
from ..lti.system import System
from ..threads import one_thread
from .sampled import Outcome
from .setup import Setup

MAX_LEAKAGE = 1e-7


@dataclass(frozen=True, eq=False)
class Design:
    """A filter with its channels and its record."""

    setup: Setup
    filter: System
    faults: System
    noise: System
    disturbances: System
    performance: Performance
    bounds: tuple[float, float]
    structure: str
    method: str
    poles: Array
    delay: float | None
    history: tuple[float, ...] = ()


def measured(setup: Setup, outcome: Outcome, method: str, delay: float | None) -> Design:
    """Realise an outcome and measure it in series with the plant. A detector has no `delay`.

    The method saw the filter through the reduced equations, so the two agree only if the reduction was sound.
    """
    equations, settings, family, best = setup.equations, setup.settings, outcome.family, outcome.best
    scale = float(np.linalg.norm(best.K)) if delay is None else 1.0
    whole = family.realize(best.K / scale)
    filt = whole.columns(equations.known)
    performance = measure(
        filt, equations, setup.noise, setup.bands, settings.disturbance_bands, setup.each, delay, setup.faults
    )
    claims = {"fault gain": (-best.shortfall / scale, performance.fault_gain, 0.0)}
    if performance.estimation_error is not None:
        claims = {"estimation error": (best.shortfall, performance.estimation_error, 1e-5)}
    if setup.time.discrete or not settings.direct:
        claims["noise gain"] = (float(np.linalg.norm(best.K)) / scale, performance.noise_gain, 0.0)
    faults = [
        f"its {name} is {value:.6g} and should be {claimed:.6g}"
        for name, (claimed, value, slack) in claims.items()
        if not abs(value - claimed) <= 5e-4 * claimed + slack
    ]
    if not performance.leakage < MAX_LEAKAGE:
        faults.append(f"it lets {performance.leakage:.1e} of the controls or disturbances through")
    if not filt.decay > (settings.decay_rate or 0) * (1 - 1e-7):
        faults.append(f"its slowest pole decays at {filt.decay:.6g} 1/s")
    if faults:
        raise SolverError(
            f"rounding spoils the filter on this plant: {', and '.join(faults)}. Try a lower order, "
            "a lower decay_rate or the other structure, or remove the plant's negligible modes"
        )
    return Design(
        setup,
        filt,
        whole.columns(equations.columns(setup.model.faults)),
        whole.scaled(right=family.structure.noise),
        whole.columns(equations.columns(list(settings.disturbance_bands))),
        replace(performance, notes=(*performance.notes, *setup.notes)),
        (0.0, np.inf),
        family.structure.name,
        method,
        family.basis.poles,
        delay,
        outcome.history,
    )


def with_bounds(design: Design, low: float, high: float, **figures: float | None) -> Design:
    """Return the design with its bounds, their gap, and more figures for its record."""
    gap = (high - low) / high if 0 < high < np.inf else float(high > 0)
    performance = replace(design.performance, gap=gap, **figures)  # type: ignore[arg-type]
    return replace(design, bounds=(low, high), performance=performance)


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
