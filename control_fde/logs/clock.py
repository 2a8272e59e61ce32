"""The check of a log's time stamps against a period, and against the log before it."""

from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from ..arguments import positive
from .dates import DAY
from .layout import splitting_advice
from .messages import warn
from .spacing import Spacing, SpacingError, spacing_of
from .stamps import Stamps
from .tables import Table

#: By what share a log's period may differ from the model's: for a filter as designed, and for a logger's clock.
EXACT_PERIOD, LOGGED_PERIOD = 1e-3, 1e-2
_HOUR = 3600
_UNITS = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "minutes": 60,
    "hours": _HOUR,
    "days": DAY,
}


class Moment(NamedTuple):
    """The place of one row in time, to compare with that of another log."""

    #: That of `Stamps`, or "row" for the number of a row.
    kind: str
    value: float
    #: By how much rounding may have moved it.
    resolution: float = 0.0


def samples_between(end: Moment | None, start: Moment | None, dt: float) -> int | None:
    """Return how many samples are absent between the `end` of one log and the `start` of the next.

    That is 0 where the second continues the first, negative where it goes back, and None where they do not tell.
    """
    if end is None or start is None or end.kind != start.kind:
        return None
    step = start.value - end.value
    if start.kind == "row":
        # Every file numbers its rows from 0.
        return round(step) - 1 if start.value else None
    if dt is True or not dt:
        return None if step > 0 else -1
    if start.kind == "day":
        step = (step + DAY / 2) % DAY - DAY / 2
    return 0 if abs(step - dt) < max(end.resolution, start.resolution) else round(step / dt) - 1


def read_interval(value: Any, name: str) -> float:
    """Return a positive interval, given in seconds or as a timedelta, in seconds."""
    if isinstance(value, timedelta):
        value = value / timedelta(seconds=1)
    elif isinstance(value, np.timedelta64):
        if np.datetime_data(value.dtype)[0] in ("Y", "M", "generic"):
            raise ValueError(f"{name} must have a fixed length, not {value!r}; give it in days or seconds")
        value = float(value / np.timedelta64(1, "s"))
    try:
        return positive(value, name)
    except TypeError:
        raise TypeError(f"{name} must be a number of seconds or a timedelta, not {value!r}") from None


def checked_spacing(stamps: Stamps, dt: float | None, gaps: bool, table: Table | None) -> Spacing:
    """Return the spacing of two or more stamps, if they are `dt` apart and, without `gaps`, none is absent."""
    try:
        spacing = spacing_of(stamps.seconds, dt)
    except SpacingError as error:
        raise ValueError(_unevenness(error, stamps, dt, table)) from None
    if dt and abs(spacing.period - dt) > dt * (LOGGED_PERIOD if gaps else EXACT_PERIOD) + spacing.error:
        raise ValueError(_other_period(spacing, stamps, dt, "model" if gaps else "filter"))
    if spacing.absent is None:
        return spacing
    rows = np.flatnonzero(spacing.absent) + 1
    steps = stamps.seconds[rows] - stamps.seconds[rows - 1]
    changes = [
        row
        for row in rows[np.abs(steps - spacing.period - _HOUR) < spacing.period / 2]
        if _at_night(stamps, row)
    ]
    if changes and spacing.period < _HOUR:
        message = (
            f"the time skips an hour at sample {changes[0]}. If daylight saving began there, {_ZONE_ADVICE}"
        )
        if not gaps:
            raise ValueError(f"the log is not evenly sampled: {message}")
        warn(f"{message}. The hour is taken as missing samples")
    if not gaps:
        raise ValueError(
            f"the log is not evenly sampled: its time moves by {steps[0]:g} s at sample {rows[0]}, and mostly by "
            f"{spacing.nominal_period:g} s. {_absent_rows(spacing.absent)}; let max_gap={spacing.absent.max()} "
            "fill them in, or cut the log there and start afresh"
        )
    return spacing


def row_spacing(numbers: np.ndarray, gaps: bool, table: Table | None) -> np.ndarray | None:
    """Return the rows that an index of integers shows to be absent after each, if `gaps` can stand for them."""
    steps = np.diff(numbers.astype(np.int64))
    if (steps == 1).all():
        return None
    keep = "If they are consecutive samples, say so with reset_index(drop=True)"
    if steps.min() <= 0:
        starts = np.flatnonzero(steps <= 0) + 1
        advice = splitting_advice(table, starts) or "sort the table, or split it where it joins separate runs"
        warn(
            f"the index goes back or repeats at row {starts[0]}: {advice}. The rows are taken as they come. {keep}"
        )
        return None
    stride = int(np.gcd.reduce(steps))
    if stride > 1:
        warn(
            f"the index moves by {stride} from row to row, so the log may have {stride} times the period that it "
            f"had before rows were dropped. That is taken to be the model's period. {keep}"
        )
    absent = steps // stride - 1
    if absent.any() and not gaps:
        warn(
            f"the index has a gap at row {np.argmax(absent > 0) + 1}, as dropna leaves. {_absent_rows(absent)}, and "
            f"each jump may raise a false alarm; let max_gap={absent.max()} fill them in, or cut the log there. {keep}"
        )
    return absent if gaps and absent.any() else None


_ZONE_ADVICE = "give the stamps their time zone, with tz_localize(zone, ambiguous='infer'), or log in UTC"


def _absent_rows(absent: np.ndarray) -> str:
    total, gaps = int(absent.sum()), np.count_nonzero(absent)
    return (
        "One row is missing"
        if total == 1
        else f"{total} rows are missing, in {gaps} gap{'s' if gaps > 1 else ''}"
    )


def _at_night(stamps: Stamps, row: int) -> bool:
    """Say whether a row is dated in the small hours, when clocks are changed."""
    return stamps.kind == "date" and (stamps.origin + stamps.seconds[row]) % DAY < 5 * _HOUR


def _unevenness(error: SpacingError, stamps: Stamps, dt: float | None, table: Table | None) -> str:
    steps = np.diff(stamps.seconds)
    moves = f"moves by {error.step:g} s at sample {error.row}, and mostly by {error.usual:g} s"
    if error.step > 0:
        return (
            f"the log is not evenly sampled: its time {moves}; resample it, or cut it there and start afresh"
        )
    if error.step < 0:
        if steps.max() <= 0:
            advice = "its newest row comes first; reverse it, with iloc[::-1]"
        elif abs(error.step + _HOUR - error.usual) <= error.usual / 2 and _at_night(stamps, error.row):
            advice = f"if daylight saving ended there, {_ZONE_ADVICE}"
        else:
            advice = splitting_advice(table, np.flatnonzero(steps < 0) + 1)
        advice = advice or "sort the rows by time, or cut the log there if it joins separate runs"
        return f"the time goes back, so the log is not evenly sampled: it {moves}; {advice}"
    advice = "drop the repeated rows, with drop_duplicates on the time"
    if np.mean(steps == 0) > 0.1:
        period = "" if dt else "give dt, "
        advice = (
            f"if the stamps are rounded more coarsely than the period, {period}write them with more decimals or "
            f"leave them out; if the table holds several units, split it; otherwise {advice}"
        )
    return f"the time repeats at sample {error.row}, so the log is not evenly sampled; {advice}"


def _other_period(spacing: Spacing, stamps: Stamps, dt: float, holder: str) -> str:
    period = spacing.nominal_period
    found = f"the log has a sample time of {period:g} s, but the {holder} has {dt:g} s; "
    if spacing.absent is not None and period < dt < 2 * period:
        return found + (
            "if its stamps are rounded, they are too coarse to show which rows were lost, so write them with more "
            "decimals or leave them out; otherwise resample the log"
        )
    for unit, seconds in _UNITS.items():
        if stamps.kind == "seconds" and abs(spacing.period * seconds / dt - 1) < 2 * LOGGED_PERIOD:
            return (
                found + f"its stamps seem to be in {unit}, so give them in seconds (multiply by {seconds:g})"
            )
    for unit, seconds in _UNITS.items():
        if abs(spacing.period / seconds / dt - 1) < 2 * LOGGED_PERIOD:
            return found + (
                f"if the plant's unit of time is {unit}, write the plant in seconds, or give the log a column "
                f"'time' that counts {unit}. If both are in seconds, design for model.sample({period:g})"
            )
    remedy = "design the filter for" if holder == "filter" else "leave out identify's dt, or use"
    return found + (
        f"resample the log, or {remedy} model.sample({period:g}). The stamps and the plant must "
        "both have seconds as their unit"
    )
