"""The operating point of a nonlinear plant: read from any of its forms, and checked to be an equilibrium."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import control as ct
import numpy as np
from scipy.optimize import least_squares

from ..errors import DesignWarning
from ..lti.arrays import Array, nonzero
from ..lti.system import System
from ..lti.timebase import timebase
from .nonlinear import Functions, NonlinearPlant, check_functions, linearized

# A level within this share of an equilibrium's is that one, rounded.
_ROUNDED = 1e-3
# A level below this share of the largest is what a solver left of a zero.
_SOLVER_ZERO = 1e-8
# A drift below this share of the terms that cancel in it is rounding.
_STILL = 1e-9
_NEWTON_STEPS = 5
_ADVICE = "give the result of control.find_operating_point, or control.OperatingPoint(states, inputs)"


def _levels(values: Any, what: str) -> Array:
    try:
        levels = np.ravel(np.asarray([] if values is None else values, dtype=float))
    except (TypeError, ValueError):
        raise TypeError(f"the {what} of operating_point must be numbers, not {values!r}") from None
    if not np.isfinite(levels).all():
        raise ValueError(f"the {what} of operating_point must be finite, not {values!r}")
    return levels


def _read(point: Any, system: ct.NonlinearIOSystem, controls: Sequence[int]) -> tuple[Any, Any, Array]:
    """Return what may be the state, what may be the outputs, and all the inputs. An input with no level is 0."""
    states, outputs, inputs = system.state_labels, system.output_labels, system.input_labels
    if isinstance(point, ct.OperatingPoint):
        if point.states is None and point.outputs is None:
            raise ValueError(
                "operating_point is empty, since the search for it failed; search from a better guess"
            )
        x, y, u = point.states, point.outputs if point.states is None else None, point.inputs
    elif hasattr(point, "keys"):
        given = dict(point)
        x, y = (
            [given[label] for label in labels] if set(labels) <= set(given) else None
            for labels in (states, outputs)
        )
        y = y if x is None else None
        unknown = [label for label in given if label not in states + outputs + inputs]
        missing = [inputs[i] for i in controls if inputs[i] not in given]
        if unknown or missing or (x is None and y is None):
            raise ValueError(
                f"operating_point has levels for {list(given)}, but needs just those of the controls "
                f"{[inputs[i] for i in controls]}, and of the states {states} or the outputs {outputs}"
            )
        u = [given.get(label, 0.0) for label in inputs]
    elif isinstance(point, tuple | list) and len(point) == 2:
        x, y, u = point[0], point[0], point[1]
    else:
        raise TypeError(f"operating_point of a nonlinear plant cannot be {point!r}; {_ADVICE}")

    x, y = (None if levels is None else _levels(levels, "levels") for levels in (x, y))
    x, y = (None if v is None or len(v) != len(labels) else v for v, labels in ((x, states), (y, outputs)))
    if x is None and y is None:
        raise ValueError(f"operating_point needs a level for each of the states {states}; {_ADVICE}")
    u, levels = _levels(u, "inputs"), np.zeros(len(inputs))
    if len(u) not in (len(inputs), len(controls)):
        raise ValueError(
            f"operating_point has {len(u)} inputs; give a level for each of {inputs}, or for each control alone"
        )
    levels[slice(None) if len(u) == len(inputs) else list(controls)] = u
    return x, y, levels


def _state_with(outputs: Array, plant: NonlinearPlant, guess: Array | None) -> Array | None:
    """Search for an equilibrium that has these outputs."""
    n, scale = len(plant.state), nonzero(np.abs(outputs))

    def misfit(x: Array, first: int) -> Array:
        values = plant.drift(np.append(x, plant.inputs))
        return np.append(values[:n], (values[n:] - outputs) / scale)[first:]

    starts = [np.ones(n), np.full(n, outputs.mean()), np.zeros(n)]
    for x in starts if guess is None else [guess, *starts]:
        with suppress(ValueError, np.linalg.LinAlgError):
            # The outputs alone place the measured states, from where the others are easier to find.
            for first in (n, 0):
                x = least_squares(
                    misfit, x, args=(first,), x_scale="jac", gtol=None, xtol=1e-14, max_nfev=100
                ).x
            settled = _equilibrium_near(replace(plant, state=x))
            if settled is not None and np.abs(misfit(settled.state, n)).max() < _ROUNDED:
                return settled.state
    return None


def _equilibrium_near(plant: NonlinearPlant) -> NonlinearPlant | None:
    """Return the plant at the equilibrium of which its point is a rounded copy, if there is one."""
    n, point = len(plant.state), plant.point
    slopes = np.nan_to_num(plant.slopes(point).matrix[:n])
    A, zero = slopes[:, :n] - np.eye(n) * bool(plant.dt), _SOLVER_ZERO * np.abs(point).max(initial=0.0)
    room = _ROUNDED * np.abs(plant.state) + max(zero, _SOLVER_ZERO**2)
    rows = nonzero(np.abs(A) @ room)

    def still(point: Array) -> bool:
        return bool(np.all(np.abs(plant.drift(point)[:n]) <= _STILL * (np.abs(slopes) @ np.abs(point))))

    for _ in range(_NEWTON_STEPS):
        # A solver's zero would come back as a tiny entry of the linear model.
        for candidate in (point * (np.abs(point) > max(zero, _SOLVER_ZERO**2)), point):
            if still(candidate):
                return replace(plant, state=candidate[:n], inputs=candidate[n:])
        drift = plant.drift(point)[:n]
        if not np.isfinite(drift).all():
            break
        point[:n] -= room * np.linalg.lstsq(A * room / rows[:, None], drift / rows)[0]
        if np.any(np.abs(point[:n] - plant.state) > room):
            break
    return None


def read_nonlinear(
    system: ct.NonlinearIOSystem, point: Any, controls: Sequence[int]
) -> tuple[NonlinearPlant, System]:
    """Return a nonlinear system at the user's operating point, and its linear model there."""
    timebase(system.dt)
    x, y, u = _read(point, system, controls)
    plant = NonlinearPlant(Functions(system), system.dt, system.noutputs, np.zeros(system.nstates), u)
    with np.errstate(all="ignore"):
        found = _state_with(y, plant, x) if y is not None and system.nstates else None
        if found is None and x is None and system.nstates:
            raise ValueError(
                f"no equilibrium was found that has the outputs and inputs of operating_point; {_ADVICE}"
            )
        plant = replace(plant, state=next(state for state in (found, x, plant.state) if state is not None))
        check_functions(plant)
        settled = _equilibrium_near(plant)
    linear = linearized(settled or plant, system)
    if settled is None:
        drift = plant.drift(plant.point)[: system.nstates]
        worst = int(np.argmax(np.abs(drift) / nonzero(np.abs(plant.state))))
        warnings.warn(
            f"operating_point is no equilibrium: {system.state_labels[worst]!r} moves by {drift[worst]:.3g} in "
            f"{'a sample' if system.dt else 'a second'} there. A filter will take that for a fault, though a "
            "Diagnoser will not; use control.find_operating_point",
            DesignWarning,
            stacklevel=3,
        )
    return settled or plant, linear


def check_declared(system: ct.NonlinearIOSystem, point: Any) -> None:
    """Refuse a nonlinear system that has no operating point, or does not say how many signals it has."""
    if point is None:
        raise TypeError(
            "the plant is a nonlinear system, so it needs an operating_point at which to linearize it; "
            + _ADVICE
        )
    for name in ("states", "inputs", "outputs"):
        if getattr(system, f"n{name}") is None:
            raise ValueError(f"the nonlinear plant does not declare its {name}; give control.nlsys {name}=")
