"""Thresholds that know their unit, so that ``monitor(threshold=monitor.threshold + margin)`` always adds a margin.

A plain number for that keyword is a mean norm under the model's whitening. The attribute is in another unit for a
bank, whose statistic is relative to its members' thresholds, and after a calibration, which whitens by its record.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arguments import positive


def _as_float(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    """Return the method that works as a float's does, and gives a number that it returns the same unit."""

    def method(self: "_WithUnit", other: Any) -> Any:
        plain = float(other) if isinstance(other, _WithUnit) else other
        result = operation(plain, float(self)) if reflected else operation(float(self), plain)
        return type(self)(result, self.unit) if isinstance(result, float | np.floating) else result

    return method


class _WithUnit(np.float64):
    """A number that keeps its unit when it is shifted or scaled. NumPy's own numbers give way only to their kin."""

    unit: Any

    def __new__(cls, value: Any, unit: Any) -> "_WithUnit":
        number: Any = super().__new__(cls, value)
        number.unit = unit
        return number

    __add__, __radd__ = _as_float(operator.add), _as_float(operator.add, reflected=True)
    __mul__, __rmul__ = _as_float(operator.mul), _as_float(operator.mul, reflected=True)
    __sub__, __truediv__ = _as_float(operator.sub), _as_float(operator.truediv)
    __lt__, __le__, __eq__ = _as_float(operator.lt), _as_float(operator.le), _as_float(operator.eq)
    __gt__, __ge__, __ne__ = _as_float(operator.gt), _as_float(operator.ge), _as_float(operator.ne)
    __hash__ = np.float64.__hash__

    def __round__(self, ndigits: Any = None) -> Any:
        return round(float(self), ndigits)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (float(self), self.unit)

    def __repr__(self) -> str:
        return repr(float(self))


class Level(_WithUnit):
    """A value of a bank's statistic. Its unit is the tuple of the members' thresholds."""


class CalibratedNorm(_WithUnit):
    """A value of a calibrated monitor's statistic. Its unit is the detector's B and the record's weight."""


def calibrated_weight(threshold: Any, detector: Any) -> np.ndarray | None:
    """Return the weight that a given threshold goes with, if it came from a calibration of this detector."""
    if isinstance(threshold, CalibratedNorm) and np.array_equal(threshold.unit[0], detector.B):
        return threshold.unit[1]
    return None


def member_thresholds(threshold: Any, members: int) -> list[Any]:
    """Return the threshold of each member of a bank, from a level, from one norm for all, or from one each."""
    if isinstance(threshold, Level):
        threshold = [own * positive(threshold, "threshold") for own in threshold.unit]
    if isinstance(threshold, str) or not np.iterable(threshold):
        return [threshold] * members
    thresholds = list(threshold)
    if len(thresholds) != members:
        raise ValueError(
            f"threshold has {len(thresholds)} values; give one, or one for each of {members} members"
        )
    return thresholds
