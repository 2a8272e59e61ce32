"""The time stamps of a log, and their check against a filter's period."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import control as ct
import numpy as np

from ..arguments import positive

_NAMES = ("time", "Time", "t")


def time_of(record: Any, labels: Sequence[str]) -> Any:
    """Return the time stamps of a record whose signals are `labels`, or None if it has none."""
    if isinstance(record, ct.TimeResponseData):
        return record.t
    if isinstance(record, np.ndarray):
        names: Any = record.dtype.names or ()
    else:
        names = list(record if isinstance(record, Mapping) else getattr(record, "columns", {}))
    for name in _NAMES:
        if name in names and name not in labels:
            return record[name]
    index = getattr(record, "index", None)
    kind = getattr(getattr(index, "dtype", None), "kind", "O")
    # An index of integers numbers the rows, unless its name says otherwise.
    named = getattr(index, "name", None) in _NAMES
    return index if kind in "fmM" or (kind in "iu" and named) else None


def checked_time(stamps: Any, count: int, dt: float | None, gaps: bool = False) -> np.ndarray | None:
    """Return the stamps, in seconds or as dates, if they are `dt` apart but for a logger's jitter."""
    if stamps is None:
        return None
    time = np.array(stamps, ndmin=1)
    if time.size and isinstance(time.flat[0], str):
        time = time.astype("datetime64[us]")
    if time.shape != (count,):
        raise ValueError(f"the time has shape {time.shape}, but the signals have {count} samples")
    if count == 0:
        return time
    seconds = _seconds(time)
    if not np.isfinite(seconds).all():
        raise ValueError(f"the time of sample {np.argmin(np.isfinite(seconds))} is missing; fill it in")
    if count > 1:
        steps = np.diff(seconds)
        _check_steps(
            steps / np.diff(positions_of(time)[0]) if gaps and steps.min() > 0 else steps, dt or True
        )
    return seconds if time.dtype.kind in "mbiuf" else time


def same_time(first: np.ndarray, second: np.ndarray, dt: float) -> bool:
    """Say whether two checked clocks stamp the same samples."""
    if first.dtype.kind != second.dtype.kind:
        return False
    return not len(first) or abs(np.diff(_seconds(np.array([first[0], second[0]])))[0]) < dt / 2


def _seconds(time: np.ndarray) -> np.ndarray:
    try:
        if time.dtype.kind in "biuf":
            return time.astype(float)
        if time.dtype.kind in "mM":
            return (time - time[0] if time.dtype.kind == "M" else time) / np.timedelta64(1, "s")
        return np.array([(stamp - time[0]).total_seconds() for stamp in time])
    except (AttributeError, TypeError):
        raise TypeError(
            f"the time must hold seconds or dates, not values like {time[0]!r}; convert it or leave it out"
        ) from None


def _check_steps(steps: np.ndarray, dt: float) -> None:
    usual = float(np.median(steps))
    uneven = np.flatnonzero(np.abs(steps - usual) >= usual / 2)
    if len(uneven):
        raise ValueError(
            f"the log is not evenly sampled: its time moves by {steps[uneven[0]]:g} s at sample "
            f"{uneven[0] + 1}, and mostly by {usual:g} s; resample it, or cut it there and start afresh"
        )
    # Jitter does not add up over the log, whereas another period does.
    if dt is not True and abs(steps.mean() - dt) > dt * 1e-3 + min(np.ptp(steps), dt / 2) / len(steps):
        raise ValueError(
            f"the log has a sample time of {steps.mean():g} s, but the filter has {dt:g} s; "
            f"resample the log, or design the filter for model.sample({steps.mean():g})"
        )


def positions_of(time: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the number of periods from the first stamp to each, and the period."""
    steps = np.diff(_seconds(time))
    counts = np.maximum(np.rint(steps / np.median(steps)), 1).astype(int)
    return np.append(0, np.cumsum(counts)), float(steps.sum() / counts.sum())


def samples_between(end: Any, start: Any, dt: float) -> int | None:
    """Return how many samples are absent between the `end` of one log and the `start` of the next."""
    if end is None or start is None or dt is True or isinstance(end, float) != isinstance(start, float):
        return None
    return round(float(np.diff(_seconds(np.array([end, start])))[0]) / dt) - 1


def read_interval(value: Any, name: str) -> float:
    """Return a positive interval, given in seconds or as a timedelta, in seconds."""
    if isinstance(value, timedelta):
        value = value.total_seconds()
    elif isinstance(value, np.timedelta64):
        value = float(value / np.timedelta64(1, "s"))
    return positive(value, name)
