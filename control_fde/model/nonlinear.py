"""The equations of a nonlinear plant, and their linearisation."""

import pickle
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import control as ct
import numpy as np

from ..errors import DesignWarning
from ..lti.arrays import Array
from ..lti.derivatives import Jacobian, jacobian
from ..lti.system import System
from ..lti.timebase import timebase

#: As python-control calls it: with the time, the state, the inputs and the parameters.
Function = Callable[[float, Array, Array, dict[str, Any]], Any]


def is_nonlinear(plant: Any) -> bool:
    """Say whether a plant is given by functions. A StateSpace is a NonlinearIOSystem too."""
    return isinstance(plant, ct.NonlinearIOSystem) and not isinstance(plant, ct.StateSpace)


def _whole_state(t: float, x: Array, u: Array, params: dict[str, Any]) -> Array:
    return x


def _pickler() -> Any:
    """Return cloudpickle where there is one, since pickle stores neither lambdas nor a script's own functions."""
    with suppress(ImportError):
        import cloudpickle

        return cloudpickle
    return sys.modules.get("joblib.externals.cloudpickle", pickle)


class Functions:
    """The user's update and output functions and their parameters.

    They are stored as a pickle of their own, which is opened on first use. So a filter, which holds its model and
    needs none of this, can be stored and opened wherever the functions cannot.
    """

    def __init__(self, system: ct.NonlinearIOSystem) -> None:
        params = {
            name: copy(value) if isinstance(value, np.ndarray) else value
            for name, value in system.params.items()
        }
        self.__dict__["parts"] = system.updfcn, system.outfcn or _whole_state, params
        self._stored: bytes | str = b""

    @cached_property
    def parts(self) -> tuple[Function, Function, dict[str, Any]]:
        """The update function, the output function and the parameters."""
        reason = self._stored
        if isinstance(self._stored, bytes):
            try:
                return pickle.loads(self._stored)
            except Exception as error:
                reason = f"{type(error).__name__}: {error}"
        raise ValueError(
            f"the functions of the nonlinear plant were lost when its model was stored ({reason!s}); build the model "
            "again, and to store it install cloudpickle, or define the functions in a module that can be imported"
        )

    def __getstate__(self) -> dict[str, Any]:
        if "parts" not in self.__dict__:
            return {"_stored": self._stored}
        try:
            return {"_stored": _pickler().dumps(self.parts)}
        # Whatever the functions hold may raise an error of its own.
        except Exception as error:
            warnings.warn(
                f"the functions of the nonlinear plant cannot be pickled ({error}), so the copy serves the filters "
                "but no Diagnoser; install cloudpickle, or define them at the top level of a module",
                DesignWarning,
                stacklevel=2,
            )
            return {"_stored": f"{type(error).__name__}: {error}"}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Functions":
        return self


@dataclass(frozen=True, eq=False)
class NonlinearPlant:
    """A nonlinear plant, and the point about which its model is linear."""

    functions: Functions
    #: The timebase of the functions, which stays 0 when the model is sampled.
    dt: Any
    noutputs: int
    state: Array
    #: The levels of all the plant's inputs.
    inputs: Array
    #: How the controls move between the samples of a continuous plant: "zoh" or "foh".
    hold: str = "zoh"
    #: For each fault of the model, the one of the inputs and then the outputs that it adds to, and its gain.
    faults: tuple[tuple[int, float], ...] = ()

    @property
    def point(self) -> Array:
        """The state and then the inputs."""
        return np.append(self.state, self.inputs)

    def values(self, point: Array, time: float = 0.0) -> Array:
        """Return the update and then the outputs at a state and inputs. All are NaN outside the functions' domain."""
        (update, output, params), n = self.functions.parts, len(self.state)
        try:
            values = [
                np.ravel(function(time, point[:n].copy(), point[n:].copy(), params))
                for function in (update, output)
            ]
            return np.concatenate(values, dtype=float)
        # How a function refuses a point is the user's choice. At the operating point it was called unguarded.
        except Exception:
            return np.full(n + self.noutputs, np.nan)

    def flat_functions(self) -> tuple[Function, Function, dict[str, Any]]:
        """Return the functions' `parts`, wrapped only where one returns no plain vector, since a wrapper costs time."""
        update, output, params = self.functions.parts

        def flat(function: Function) -> Function:
            plain = np.ndim(function(0.0, self.state.copy(), self.inputs.copy(), params)) == 1
            return function if plain else lambda *arguments: np.ravel(function(*arguments))

        return flat(update), flat(output), params

    def drift(self, point: Array) -> Array:
        """Return how the state moves, in a second or in a sample, and then the outputs."""
        values, n = self.values(point), len(self.state)
        if self.dt:
            values[:n] -= point[:n]
        return values

    def slopes(self, point: Array) -> Jacobian:
        """Return [A B; C D] at a state and inputs."""
        return jacobian(self.values, point)


def check_functions(plant: NonlinearPlant) -> None:
    """Call the functions at the operating point, and refuse them if they fail or disagree with the declared sizes."""
    *functions, params = plant.functions.parts
    for function, what, size in zip(
        functions, ("update", "output"), (len(plant.state), plant.noutputs), strict=True
    ):
        try:
            with np.errstate(all="ignore"):
                value = np.ravel(function(0.0, plant.state.copy(), plant.inputs.copy(), params))
        except Exception as error:
            hint = (
                "; give the system its parameters, as in control.nlsys(..., params=...)"
                if isinstance(error, KeyError)
                else ""
            )
            raise ValueError(
                f"the plant's {what} function fails at the operating point with {error!r}{hint}"
            ) from error
        if len(value) != size:
            raise ValueError(
                f"the plant's {what} function returns {len(value)} values, but the plant declares {size}"
            )
        if value.dtype.kind not in "biuf" or not np.isfinite(value).all():
            raise ValueError(
                f"the plant's {what} function returns {value} at the operating point; choose a point inside its "
                "domain, and give a level to each input that does not rest at 0"
            )


def linearized(plant: NonlinearPlant, system: ct.NonlinearIOSystem) -> System:
    """Return the plant's linear model. `system` has the labels for the messages."""
    n, found = len(plant.state), plant.slopes(plant.point)
    rows = [*(f"the update of {label!r}" for label in system.state_labels), *map(repr, system.output_labels)]
    columns = system.state_labels + system.input_labels
    if np.isnan(found.matrix).any():
        row, column = np.argwhere(np.isnan(found.matrix))[0]
        raise ValueError(
            f"{rows[row]} has no derivative by {columns[column]!r} at the operating point, as a square root has none "
            "at 0; choose a point inside the range in which the plant is smooth"
        )
    if found.corners.any():
        row, column = np.argwhere(found.corners)[0]
        warnings.warn(
            f"{rows[row]} has a corner in {columns[column]!r} at the operating point, as at a saturation, so the "
            "linear model takes the mean of the two slopes; choose a point beside the corner",
            DesignWarning,
            stacklevel=4,
        )
    M = found.matrix
    return System(M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:], timebase(plant.dt))
