"""One sample of a nonlinear plant: its own update, or Runge–Kutta steps between the samples of its inputs."""

from functools import cached_property, lru_cache
from math import ceil, isfinite
from typing import Any

import numpy as np

from ..lti.arrays import Array
from .nonlinear import Function, NonlinearPlant

# The most steps in one sample.
_MOST_STEPS = 1024
# A step spans at most this many of the shortest time constant. Past 2.8, the method is unstable.
_LONGEST_STEP = 1.0
# Where a step leaves the functions' domain, it is halved this often before the plant is taken to have left it.
_RETRIES = 3
# The state and the four slopes are combined by these rows: into the three inner points, the result, and a bound on its
# error. On a linear plant the last gives (hA)³/120 times the first slope, where the error has (hA)⁴/120.
_STATE = np.array([[1], [1], [1], [1], [0]])
_SLOPES = np.array([[15, 0, 0, 0], [0, 15, 0, 0], [0, 0, 30, 0], [5, 10, 10, 5], [1, 0, -2, 1]]) / 30


@lru_cache(64)
def _tableau(step: float) -> tuple[Array, ...]:
    rows = np.hstack([_STATE, step * _SLOPES])
    return rows[0], rows[1], rows[2], rows[3:]


class Transition:
    """The state at the next sample. It is not finite, or the user's function raises, outside the plant's domain.

    `tolerance` holds, for each state, the error that one sample of a continuous plant may add.
    """

    def __init__(self, plant: NonlinearPlant, period: float, tolerance: Array) -> None:
        self.plant, self.period, self._weights = plant, period, 1 / tolerance
        self.linear_inputs = not plant.dt and plant.hold == "foh"
        #: The steps in a sample: now, and the fewest that the fastest mode allows.
        self.steps = self.fewest = 1
        if not plant.dt:
            n = len(plant.state)
            with np.errstate(all="ignore"):
                fastest = np.abs(np.linalg.eigvals(plant.slopes(plant.point).matrix[:n, :n])).max(initial=0.0)
            if fastest * period > _MOST_STEPS * _LONGEST_STEP:
                raise ValueError(
                    f"the nonlinear plant has a mode at {fastest:.3g} rad/s, too fast to integrate over a sample of "
                    f"{period:g} s in {_MOST_STEPS} steps; replace that state by the value at which it settles, or "
                    "give a discrete system that integrates the plant itself"
                )

    @cached_property
    def functions(self) -> tuple[Function, Function, dict[str, Any]]:
        """The plant's update and output functions, which return vectors, and their parameters."""
        return self.plant.flat_functions()

    def __getstate__(self) -> dict[str, Any]:
        # The plant stores the functions in its own way.
        return {name: value for name, value in self.__dict__.items() if name != "functions"}

    def advance(self, time: float, state: Array, before: Array, after: Array, adapt: bool = False) -> Array:
        """Advance from `time`, between two samples of the inputs. With `adapt`, choose the number of steps too."""
        if self.plant.dt:
            update, _, params = self.functions
            return update(time, state, before, params)
        result, error = self._integrate(time, state, before, after)
        retries = _RETRIES
        while adapt and not error <= 1 and self.steps < _MOST_STEPS:
            if not isfinite(error):
                retries -= 1
            if retries < 0:
                self.steps = self.fewest
                break
            self.steps *= 2
            result, error = self._integrate(time, state, before, after)
        if adapt and self.steps > self.fewest and error < 1 / 16:
            self.steps = max(self.steps // 2, self.fewest)
        return result

    def respect(self, rates: Array) -> None:
        """Take enough steps for a plant whose Jacobian is now this. At rest, the error does not show the need."""
        fastest = np.abs(np.linalg.eigvals(rates)).max(initial=0.0)
        self.fewest = min(max(ceil(fastest * self.period / _LONGEST_STEP), 1), _MOST_STEPS)
        self.steps = max(self.steps, self.fewest)

    def _integrate(self, time: float, x: Array, before: Array, after: Array) -> tuple[Array, float]:
        """Return the state after a sample, and its error in units of the tolerance."""
        update, _, params = self.functions
        h, table, error = self.period / self.steps, np.zeros((5, len(x))), 0.0
        second, third, fourth, last = _tableau(h)
        start = middle = end = before
        try:
            for step in range(self.steps):
                if self.linear_inputs:
                    change = (after - before) / (2 * self.steps)
                    start, middle = end, end + change
                    end = middle + change
                now, table[0] = time + step * h, x
                table[1] = update(now, x, start, params)
                table[2] = update(now + h / 2, second.dot(table), middle, params)
                table[3] = update(now + h / 2, third.dot(table), middle, params)
                table[4] = update(now + h, fourth.dot(table), end, params)
                result = last.dot(table)
                x, error = result[0], error + abs(result[1]).dot(self._weights)
        # How a function refuses a point is the user's choice.
        except Exception:
            return np.full(len(x), np.nan), np.nan
        return x, error
