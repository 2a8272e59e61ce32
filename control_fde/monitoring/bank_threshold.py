"""The thresholds of a bank's members, from the one threshold that a user gives."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arguments import positive


def _kept(operation: Callable[[float, float], float], reflected: bool = False) -> Any:
    """Return the arithmetic method whose result is still a level of the same monitor."""

    def method(self: "Level", other: Any) -> Any:
        result = operation(other, float(self)) if reflected else operation(float(self), other)
        return Level(result, self.thresholds) if np.isscalar(other) and isinstance(result, float) else result

    return method


class Level(np.float64):
    """A value of a bank's statistic, which knows the members' thresholds that it is a multiple of.

    A bank's `threshold` attribute is a level, and a plain number for the `threshold` keyword is a norm. With this
    type ``bank.monitor(threshold=monitor.threshold + margin)`` means what it does for a detector.
    """

    thresholds: tuple[float, ...]

    def __new__(cls, value: float, thresholds: tuple[float, ...]) -> "Level":
        """Return `value` times the thresholds."""
        level: Any = super().__new__(cls, value)
        level.thresholds = thresholds
        return level

    __add__, __radd__ = _kept(operator.add), _kept(operator.add, reflected=True)
    __mul__, __rmul__ = _kept(operator.mul), _kept(operator.mul, reflected=True)
    __sub__, __truediv__ = _kept(operator.sub), _kept(operator.truediv)

    def __reduce__(self) -> tuple[Any, ...]:
        return Level, (float(self), self.thresholds)

    def __repr__(self) -> str:
        return repr(float(self))


def member_thresholds(threshold: Any, members: int) -> list[Any]:
    """Return the threshold of each member, from a level, from one norm for all, or from one each."""
    if isinstance(threshold, Level):
        threshold = [positive(threshold, "threshold") * own for own in threshold.thresholds]
    if isinstance(threshold, str) or not np.iterable(threshold):
        return [threshold] * members
    thresholds = list(threshold)
    if len(thresholds) != members:
        raise ValueError(
            f"threshold has {len(thresholds)} values; give one, or one for each of {members} members"
        )
    return thresholds
