"""Finding the time stamps of a record, wherever it carries them, and reading them in seconds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from .dates import DAY, is_time_of_day, looks_like_stamp, read_dates
from .messages import quoted, warn
from .tables import Table
from .values import is_empty, is_number, read_column

#: Stamps under these names, and an index of floats or dates, are surely the log's clock.
TIME_NAMES = ("time", "Time", "t")
# Words that name a time column, in a few languages, and short ones that may also name a temperature or a count.
_TIME_WORDS = {"time", "times", "timestamp", "timestamps", "stamp", "datetime", "datetimestamp", "epoch"}
_TIME_WORDS |= {"elapsed", "unixtime", "uptime", "zeit", "zeitstempel", "uhrzeit", "tiempo", "tempo", "tijd"}
_SHORT_WORDS = {"t", "ts", "date", "clock", "temps", "sampletime", "runtime"}
_QUALIFIERS = {"utc", "gmt", "local", "unix", "posix", "sim", "simulation", "log", "rel", "relative", "abs"}
_QUALIFIERS |= {"absolute", "system", "sys", "event", "in", "since", "start", "boot", "header", "field"}
_UNITS = {
    spelling: seconds
    for seconds, spellings in {
        1e-9: "ns nsec nanos nanoseconds",
        1e-6: "us μs usec micros microseconds",
        1e-3: "ms msec millis milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        float(DAY): "d day days",
    }.items()
    for spelling in spellings.split()
}
# The seconds since 1970 of the years 1990 to 2100, and a spreadsheet's days for the same years.
_EPOCH_RANGE, _SPREADSHEET_RANGE = (6.3e8, 4.1e9), (32_800, 73_100)
_SPREADSHEET_1970 = 25_569
_USUAL_PERIODS = np.array(
    [0.1, 0.2, 0.25, 0.5, 1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1800, 3600]
)
# How many cells show what a column holds.
_HEAD = 20


@dataclass(frozen=True, eq=False)
class Carrier:
    """A column or an index that holds time stamps."""

    cells: Any
    #: How a message names it.
    what: str
    #: Whether it is surely the log's clock, so that a log which contradicts it is wrong and not only doubtful.
    sure: bool
    #: The seconds in one unit, where a name or a row of units gives it.
    unit: float | None = None
    first_row: int = 0


@dataclass(frozen=True, eq=False)
class Stamps:
    """The time of each row."""

    #: As results show it: seconds or dates.
    time: np.ndarray
    #: The seconds since `origin`, NaN where a row has no stamp.
    seconds: np.ndarray
    #: "seconds", "date", or "day" for a time of day.
    kind: str
    #: In seconds, which for dates count from 1970.
    origin: float = 0.0

    def at(self, rows: np.ndarray) -> "Stamps":
        """Return the stamps of some rows."""
        return replace(self, time=self.time[rows], seconds=self.seconds[rows])


def index_carrier(index: Any, what: str, sure: bool) -> Carrier | None:
    """Return an index as a carrier of stamps, or None if it numbers or names the rows."""
    if index is None:
        return None
    if getattr(index, "nlevels", 1) > 1:
        levels = (
            index_carrier(index.get_level_values(k), what, False) for k in reversed(range(index.nlevels))
        )
        return next((level for level in levels if level and _moves(level.cells, evenly=True)), None)
    name, kind = getattr(index, "name", None), getattr(index.dtype, "kind", "O")
    rank, unit = _read_name(name) if name is not None else (0, None)
    if kind in "fmM" or (kind in "iu" and name in TIME_NAMES):
        return Carrier(index, what, sure, unit if rank else None)
    dated = kind not in "iub" and any(map(looks_like_stamp, index[:_HEAD]))
    return Carrier(index, what, False, unit) if dated or rank == 2 or (rank and unit) else None


def table_carrier(table: Table, signals: Sequence[Any], count: int) -> Carrier | None:
    """Return the column or the index that holds the stamps of a table with `count` rows."""
    others = [name for name in table.names if name not in signals]
    for name in TIME_NAMES:
        if name in others:
            return _column_carrier(table, name, others)
    indexed = index_carrier(table.index, "the index", True)
    if indexed and indexed.sure:
        return indexed
    for name in sorted(others, key=lambda name: -_read_name(name)[0]):
        if name in table.numeric and not _read_name(name)[0]:
            continue
        rank, head = _read_name(name)[0], [cell for cell in table.head(name, _HEAD) if not is_empty(cell)]
        dated = bool(head) and looks_like_stamp(head[0])
        if (rank or dated) and len(head) and len(table.column(name)) == count:
            carrier = _column_carrier(table, name, others)
            if (rank == 2 and count == 1) or _moves(carrier.cells, evenly=rank < 2):
                return indexed if indexed and rank < 2 else carrier
    return indexed


def read_stamps(carrier: Carrier, count: int, dt: float | None) -> Stamps:
    """Return the stamps of `count` rows. `dt` is the period that they should have, if that is known."""
    source = carrier.cells
    if type(source).__name__ == "PeriodIndex":
        source = source.to_timestamp()
    time = np.array(source, ndmin=1)
    if time.shape != (count,):
        raise ValueError(f"the time has shape {time.shape}, but the signals have {count} samples")
    values, daily = time, False
    if time.dtype.kind in "OUST":
        head = [cell for cell in time[:_HEAD] if not is_empty(cell)] or [
            cell for cell in time if not is_empty(cell)
        ]
        if getattr(getattr(source, "dtype", None), "tz", None) is not None:
            values = np.asarray(source, dtype="M8[ns]")
        elif 2 * sum(map(is_number, head)) >= len(head):
            values = read_column(time, carrier.what, carrier.first_row)
        else:
            values = read_dates(time, carrier.what, carrier.first_row)
            daily = is_time_of_day(head[0]) and not isinstance(head[0], timedelta)
            time = time if hasattr(head[0], "astimezone") else values
    if values.dtype.kind in "biuf":
        return _from_numbers(values, carrier, dt)
    if values.dtype.kind not in "mM":
        raise TypeError(
            f"{carrier.what} must hold seconds or dates, not {values.dtype}; convert it or leave it out"
        )
    second = np.timedelta64(1, "s")
    if values.dtype.kind == "m":
        return Stamps(values / second, values / second, "day" if daily else "seconds")
    first = values[np.argmin(np.isnat(values))] if count else np.datetime64(0, "s")
    return Stamps(time, (values - first) / second, "date", float((first - np.datetime64(0, "s")) / second))


@lru_cache(maxsize=4096)
def _read_name(name: Any) -> tuple[int, float | None]:
    """Return how surely a name means the time, from 0 to 2, and the seconds in the unit that it states."""
    text = re.sub(
        r"(?<=[a-z])(?=[A-Z])", " ", " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
    )
    words = re.findall(r"[^\W_]+", text.casefold())
    units = [_UNITS[word] for word in words if word in _UNITS]
    rest = [word for word in words if word not in _UNITS and word not in _QUALIFIERS]
    unit = units[0] if units else None
    if rest and ("".join(rest) in _TIME_WORDS or set(rest) <= _TIME_WORDS):
        return 2, unit
    if rest:
        return int("".join(rest) in _SHORT_WORDS), unit
    # A unit may name the column, but a letter alone, as "d" or "h", is a signal's name.
    return int(bool(units or {"utc", "unix"} & set(words)) and len("".join(words)) > 1), unit


def _column_carrier(table: Table, name: Any, others: Sequence[Any]) -> Carrier:
    cells, head = table.column(name), table.head(name, 1)
    unit = _read_name(name)[1] or _read_name(table.units.get(name, ""))[1]
    if head and is_time_of_day(head[0]) and not isinstance(head[0], np.timedelta64):
        for other in others:
            if str(other).strip().casefold() in ("date", "datum", "day") and looks_like_stamp(
                table.head(other, 1)[0]
            ):
                days = np.asarray(table.column(other))
                days = days.astype("M8[D]") if days.dtype.kind == "M" else days
                pairs = zip(days, np.asarray(cells), strict=True)
                cells = np.array([None if is_empty(hour) else f"{day} {hour}" for day, hour in pairs])
                break
    sure = name in TIME_NAMES and name not in table.coordinates
    return Carrier(cells, f"the time in {quoted(name)}", sure, unit, table.first_row)


def _moves(cells: Any, evenly: bool) -> bool:
    """Say whether a column changes as a clock does. A constant one, such as the day of a test, is none."""
    values = np.asarray(cells)
    if not evenly:
        return len(values) > 1 and (str(values[0]) != str(values[-1]) or len(set(map(str, values))) > 1)
    try:
        stamps = read_stamps(Carrier(cells, "", False, 1.0), len(values), None)
    except (TypeError, ValueError):
        return looks_like_stamp(values[0]) and len(set(map(str, values[:_HEAD]))) > 1
    steps = np.diff(stamps.seconds[np.isfinite(stamps.seconds)])
    if stamps.kind != "seconds":
        return bool(np.count_nonzero(steps) >= max(len(steps) / 200, min(5, len(steps))))
    usual = np.median(steps) if len(steps) > 2 else 0
    return bool(np.mean(np.abs(steps - usual) < abs(usual) / 10) > 0.75) if usual else False


def _from_numbers(values: np.ndarray, carrier: Carrier, dt: float | None) -> Stamps:
    finite = np.isfinite(values)
    first = values[np.argmax(finite)] if finite.any() else 0
    # Integers are subtracted as such, since a float cannot hold the nanoseconds since 1970.
    counts = (
        values.astype(np.int64) - int(first) if values.dtype.kind in "biu" else values - np.float64(first)
    )
    counts = np.where(finite, counts, np.nan)
    unit = carrier.unit or _evident_unit(float(first), counts, carrier.what, dt)
    origin = float(first) * unit
    if unit == DAY and not carrier.unit:
        origin -= _SPREADSHEET_1970 * DAY
        time = (np.rint((origin + counts * unit) * 1e3)).astype("M8[ms]")
        return Stamps(time, counts * unit, "date", origin)
    time = values.astype(float) * unit if unit >= 1 else values / round(1 / unit)
    return Stamps(time, counts * unit, "seconds", origin)


def _evident_unit(first: float, counts: np.ndarray, what: str, dt: float | None) -> float:
    """Return the unit of numbers that are too large for seconds since 1970, or that are a spreadsheet's days."""
    units = [unit for unit in (1e-3, 1e-6, 1e-9) if _EPOCH_RANGE[0] < first * unit < _EPOCH_RANGE[1]]
    if not units and not _SPREADSHEET_RANGE[0] < first < _SPREADSHEET_RANGE[1]:
        return 1.0
    steps = np.diff(counts[np.isfinite(counts)])
    usual = abs(float(np.median(steps))) if len(steps) else 0.0
    if dt and abs(usual - dt) < dt / 2:
        return 1.0
    if units:
        return units[0]
    if dt:
        return DAY if abs(usual * DAY - dt) < dt / 2 else 1.0
    if np.abs(usual * DAY / _USUAL_PERIODS - 1).min() < 1e-3:
        warn(f"{what} is taken to count a spreadsheet's days; if it is in seconds, give dt or start it at 0")
        return DAY
    return 1.0
