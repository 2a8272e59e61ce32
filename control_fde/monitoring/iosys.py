"""Something that takes one sample at a time, as one of python-control's systems."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import control as ct
import numpy as np

#: From a state and a sample to the next state and the outputs. It may overwrite both of its arguments.
Step = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, Any]]

# What python-control's functions first ask of a system.
_SYSTEM_MEMBERS = """
    A dt dynamics feedback find_input find_output input_index input_labels isctime isdtime issiso linearize name
    ninputs noutputs nstates output_index output_labels
"""


def step_system(
    step: Step, fresh: np.ndarray, inputs: Sequence[str], outputs: Sequence[str], dt: Any, name: str | None
) -> ct.NonlinearIOSystem:
    """Return the discrete system that takes `step` at each sample, and whose zero state stands for `fresh`."""
    if name is not None and (not isinstance(name, str) or "." in name):
        raise ValueError(f"name must be a string without a dot, as python-control requires, not {name!r}")
    shared = [label for label in outputs if label in inputs]
    if shared:
        raise ValueError(
            f"the plant has a signal {shared[0]!r}, which is also an output of this system, so interconnect would "
            "wire one to the other; rename the plant's signal"
        )
    stepper = _Stepper(step, fresh)
    signals = {"inputs": list(inputs), "outputs": list(outputs), "states": 1 + len(fresh)}
    return ct.NonlinearIOSystem(stepper.update, stepper.output, dt=dt, name=name, **signals)


class _Stepper:
    """Splits a step into python-control's two functions. The first state is 0 until a step has been taken."""

    def __init__(self, step: Step, fresh: np.ndarray) -> None:
        self._step, self._fresh = step, np.array(fresh, dtype=float)
        self._last: tuple[bytes, np.ndarray, np.ndarray] | None = None

    def _take(self, x: Any, u: Any) -> tuple[bytes, np.ndarray, np.ndarray]:
        x, u = np.array(x, dtype=float).ravel(), np.array(u, dtype=float).ravel()
        # An interconnection asks for the same step several times.
        key, last = x.tobytes() + u.tobytes(), self._last
        if last is None or last[0] != key:
            state, outputs = self._step(x[1:] if x[0] else self._fresh.copy(), u)
            last = self._last = key, np.append(1.0, state), np.array(outputs, dtype=float)
        return last

    def update(self, t: float, x: Any, u: Any, params: Any) -> np.ndarray:
        return self._take(x, u)[1].copy()

    def output(self, t: float, x: Any, u: Any, params: Any) -> np.ndarray:
        return self._take(x, u)[2].copy()


class NotASystem:
    """The base of a class with `to_iosys`, which advises that call where python-control gets the object itself."""

    def _advice(self) -> str:
        return f"a {type(self).__name__} is not a python-control system; pass its .to_iosys() instead"

    def _refuse(self, other: Any) -> Any:
        raise TypeError(self._advice())

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _refuse

    if not TYPE_CHECKING:  # which would take every attribute to exist

        def __getattr__(self, name: str) -> Any:
            if name in _SYSTEM_MEMBERS.split():
                raise AttributeError(f"no attribute {name!r}: {self._advice()}")
            return object.__getattribute__(self, name)
