"""Dates, times of day and durations, as objects or as text, turned into NumPy's."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone
from typing import Any

import numpy as np

from .messages import quoted
from .values import is_empty

DAY = 86_400
_MICROSECONDS = 1_000_000
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"""(?:(?P<days>\d+)\ days?,?\ *
        |(?:[a-z]{3,9},\ )?(?P<date>\d{1,4}([-/.])\d{1,2}\3\d{1,4}
            |\d{1,2}[-\ ][a-z]{3,9}[-\ ]\d{2,4}|[a-z]{3,9}\ \d{1,2},?\ \d{4})(?:[T_,\ ]+|$))?
    (?:(?P<hour>\d{1,4}):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,](?P<fraction>\d+))?
        \ ?(?P<half>[ap]m)?\ ?(?:Z|UTC|GMT)?\ ?(?:(?P<sign>[+-])(?P<zone>\d\d):?(?P<zone_minute>\d\d)?)?)?""",
    re.VERBOSE | re.IGNORECASE,
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?Z?")
_COMPACT_ISO = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)(.*)")


def looks_like_stamp(cell: Any) -> bool:
    """Say whether a cell holds a date, a time of day or a duration."""
    if isinstance(cell, str):
        return _match(cell) is not None
    return isinstance(cell, date | timedelta | np.datetime64 | np.timedelta64) or hasattr(cell, "hour")


def is_time_of_day(cell: Any) -> bool:
    """Say whether a cell holds hours and minutes with no date."""
    match = _match(str(cell))
    return match is not None and not (match["date"] or match["days"])


def read_dates(cells: np.ndarray, what: str, first_row: int = 0) -> np.ndarray:
    """Return objects or text as datetime64, in UTC where they have a zone, or as timedelta64 without a date."""
    cells = cells.astype(object)
    filled = np.flatnonzero([not is_empty(cell) for cell in cells])
    given = cells[filled]
    if all(isinstance(cell, datetime) for cell in given):
        values = np.array([_in_utc(cell) for cell in given], dtype="M8[us]")
    elif all(isinstance(cell, timedelta) for cell in given):
        values = given.astype("m8[us]")
    else:
        values = _from_text([str(cell).strip() for cell in given], filled + first_row, what)
    result = np.full(len(cells), "NaT", dtype=values.dtype)
    result[filled] = values
    return result


def _in_utc(stamp: datetime) -> datetime:
    # Python subtracts two dates of one zone by the wall clock, which daylight saving moves.
    return stamp.astimezone(timezone.utc).replace(tzinfo=None) if stamp.tzinfo else stamp


def _match(text: str) -> re.Match[str] | None:
    text = text.strip(' \t"')
    compact = _COMPACT_ISO.fullmatch(text)
    match = _STAMP.fullmatch(compact.expand(r"\1-\2-\3T\4:\5:\6\7") if compact else text)
    return match if match and (match["date"] or match["hour"]) else None


def _from_text(texts: list[str], rows: np.ndarray, what: str) -> np.ndarray:
    if all(map(_PLAIN_ISO.fullmatch, texts)):
        with suppress(ValueError):  # the way below names the row
            return np.array([text.rstrip("Z") for text in texts], dtype="M8[us]")
    days: list[str] = []
    clock = np.empty(len(texts), dtype=np.int64)
    for k, text in enumerate(texts):
        match = _match(text)
        if match is None or (days and bool(match["date"]) != bool(days[0])):
            raise ValueError(
                f"{what} must hold seconds or dates, but has the text {quoted(text)} in row {rows[k]}; mend or "
                "drop that row (skipfooter= drops rows of totals), or give the stamps' form with "
                "read_csv(..., parse_dates=[...], date_format=...)"
            )
        days.append(match["date"] or "")
        clock[k] = _microseconds(match)
    if not days[0]:
        # A time of day that falls back by most of a day has passed midnight.
        nights = np.cumsum(np.diff(clock, prepend=clock[0]) < -0.75 * DAY * _MICROSECONDS)
        return (clock + nights * DAY * _MICROSECONDS).astype("m8[us]")
    distinct, places = np.unique(days, return_inverse=True)
    readings = []
    for day_first in (True, False):
        dates = np.array([_date(text, day_first) for text in distinct], dtype="M8[us]")
        readings.append(dates[places] + clock.astype("m8[us]"))
    return _likelier(readings, texts, rows, what)


def _microseconds(match: re.Match[str]) -> int:
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["fraction"] and not match["second"]:  # a stopwatch's minutes and seconds
        hour, minute, second = 0, hour, minute
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    if match["sign"]:
        minute -= int(match["sign"] + "1") * (60 * int(match["zone"]) + int(match["zone_minute"] or 0))
    seconds = int(match["days"] or 0) * DAY + 3600 * hour + 60 * minute + second
    return seconds * _MICROSECONDS + int((match["fraction"] or "").ljust(6, "0")[:6])


def _date(text: str, day_first: bool) -> date | None:
    """Return the date, with the day or the month first where the text leaves that open. None if there is none."""
    first, second, third = re.findall(r"[a-z]+|\d+", text.lower())
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or not (day_first or second.isalpha() or "." in text):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
    except ValueError:
        return None


def _likelier(readings: list[np.ndarray], texts: list[str], rows: np.ndarray, what: str) -> np.ndarray:
    """Choose between the day first and the month first. A log that passes midnight shows which is meant."""
    valid = [reading for reading in readings if not np.isnat(reading).any()]
    if not valid:
        k = max(int(np.argmax(np.isnat(reading))) for reading in readings)
        raise ValueError(f"{what} has {quoted(texts[k])} in row {rows[k]}, which is no date; mend that row")
    if len(valid) == 1 or np.array_equal(valid[0], valid[1]):
        return valid[0]
    spans = [np.abs(np.diff(reading)).sum() for reading in valid]
    if spans[0] == spans[1] or len(set(valid[0] - valid[0].astype("M8[D]"))) == 1:
        raise ValueError(
            f"{what} has dates like {quoted(texts[0])}, which may have the day or the month first; say which, "
            "with read_csv(..., parse_dates=[...], dayfirst=True) or dayfirst=False"
        )
    return valid[int(spans[1] < spans[0])]
