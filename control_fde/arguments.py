"""Checks of the plain arguments that several public calls share."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np

Signals = str | int | Iterable[str | int] | None


def number(value: Any, name: str) -> float:
    """Return a finite real argument as a float."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if not np.isfinite(float(value)):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(value: Any, name: str) -> float:
    """Return a positive argument as a float."""
    if number(value, name) <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return float(value)


def seconds(value: Any, name: str) -> float:
    """Return a positive interval, given in seconds or as a timedelta, in seconds."""
    if isinstance(value, np.timedelta64):
        value = value / np.timedelta64(1, "s")
    return positive(value.total_seconds() if isinstance(value, timedelta) else value, name)


def count(value: Any, name: str, least: int) -> int:
    """Return a whole argument of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def choice(value: Any, name: str, options: Sequence[str]) -> str:
    """Return an argument that is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def flag(value: Any, name: str) -> bool:
    """Return an argument that is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def indices(signals: Signals, labels: Sequence[str], role: str, kind: str) -> list[int]:
    """Return the positions in `labels` of a label, an index or a list of them. `kind` says what they are."""
    if signals is None:
        return []
    known = ", ".join(f"{i}: {label!r}" for i, label in enumerate(labels)) or "none"
    found: list[int] = []
    for signal in [signals] if isinstance(signals, str) or not np.iterable(signals) else signals:
        if isinstance(signal, str):
            # As in python-control, "d" stands for d[0], d[1] and so on.
            matches = [i for i, label in enumerate(labels) if label == signal]
            matches = matches or [i for i, label in enumerate(labels) if label.startswith(f"{signal}[")]
        elif isinstance(signal, Integral) and not isinstance(signal, bool):
            matches = [int(signal)] if 0 <= int(signal) < len(labels) else []
        else:
            raise TypeError(f"{role} takes labels or indices, not {signal!r}; the {kind}s are {known}")
        if not matches:
            raise ValueError(
                f"{role} names {signal!r}, which is no {kind} of the plant; the {kind}s are {known}"
            )
        if set(matches) & set(found):
            raise ValueError(f"{role} names the {kind} {labels[matches[0]]!r} twice; list it once")
        found += matches
    return found
