"""The one reader of recorded signals: arrays, mappings, tables and python-control's responses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .layout import shifting_advice
from .log import Log, with_gaps
from .messages import listed
from .sources import Source, read_source
from .timing import ONE_CLOCK, timed
from .values import LARGEST_SAMPLE, unusable

__all__ = [
    "LARGEST_SAMPLE",
    "BadSampleError",
    "Log",
    "read_log",
    "read_sample",
    "read_signals",
    "split_record",
]


def read_log(
    y: Any, u: Any, outputs: Sequence[str], controls: Sequence[str], dt: float | None, *, gaps: bool = False
) -> Log:
    """Return the outputs and then the controls of a record. A labelled `y` may hold the controls too.

    The stamps must be `dt` apart, unless that is None or True. With `gaps`, unusable values and absent rows are
    missing samples, and come back as NaN.
    """
    sources, rows = _read_sources(y, u, outputs, controls)
    return _log(rows, sources, [*outputs, *controls], dt, gaps)


def read_signals(data: Any, labels: Sequence[str], argument: str, dt: float) -> np.ndarray:
    """Return signals as a finite (signals, samples) array."""
    source = read_source(data, labels, argument)
    _check_lengths(source.rows, labels, [source])
    return np.array(_log(source.rows, [source], labels, dt, False).rows, dtype=float)


def read_sample(
    y: Any, u: Any, outputs: Sequence[str], controls: Sequence[str], index: int, *, gaps: bool = False
) -> np.ndarray:
    """Return one sample of the outputs and the controls. `index` is its place in the stream."""
    labels = [*outputs, *controls]
    values = [y.get(label) for label in labels] if u is None and isinstance(y, Mapping) else [None]
    if not all(isinstance(value, float) for value in values):
        rows = _read_sources(y, u, outputs, controls)[1]
        if len(rows[0]) != 1:
            raise ValueError(
                f"expected one value for each of {listed(labels)}, but got {len(rows[0])}; run takes a whole log"
            )
        values = [row[0] for row in rows]
    sample = np.array(values, dtype=float)
    bad = unusable(sample)
    if len(bad) and not gaps:
        raise BadSampleError(labels[bad[0]], float(sample[bad[0]]), index)
    sample[bad] = np.nan
    return sample


def split_record(record: Any) -> tuple[Any, Any]:
    """Return the y and u of a record that came as one argument: a tuple (y, u), or y alone."""
    return (record[0], record[1]) if isinstance(record, tuple) and len(record) == 2 else (record, None)


class BadSampleError(ValueError):
    """A sample that is no usable number."""

    def __init__(self, label: str, value: float, index: int, remedy: str = "") -> None:
        super().__init__(label, value, index, remedy)
        self.label, self.value, self.index, self.remedy = label, value, index, remedy

    def __str__(self) -> str:
        value = "NaN" if np.isnan(self.value) else f"{self.value:g}"
        remedy = (
            self.remedy or "fill the gap, as max_gap does, or cut the log there and start afresh after it"
        )
        return f"signal {self.label!r} is {value} at sample {self.index}, and nothing was processed; {remedy}"


def _read_sources(
    y: Any, u: Any, outputs: Sequence[str], controls: Sequence[str]
) -> tuple[list[Source], list[np.ndarray]]:
    sources = [read_source(y, outputs, "y", controls if u is None else (), controls)]
    if u is not None:
        sources.append(read_source(u, controls, "u", known=outputs))
    rows = [row for source in sources for row in source.rows]
    if len(rows) < len(outputs) + len(controls):
        if len(rows[0]):
            raise ValueError(f"u is missing: the filter needs the controls {listed(controls)} beside y")
        rows += [np.empty(0)] * len(controls)
    _check_lengths(rows, [*outputs, *controls], sources)
    return sources, rows


def _log(
    rows: list[np.ndarray], sources: list[Source], labels: Sequence[str], dt: float | None, gaps: bool
) -> Log:
    try:
        log, absent = timed(rows, sources, None if dt is True else dt, gaps)
    except ValueError as error:
        raise ValueError(f"{error}{shifting_advice(sources[0].table)}") from None
    rows, bad = list(log.rows), [unusable(row) for row in log.rows]
    spoiled = [k for k, places in enumerate(bad) if len(places)]
    if spoiled and not gaps:
        k = min(spoiled, key=lambda k: bad[k][0])
        remedy = _remedy(bad, k, len(log))
        remedy += shifting_advice(sources[0].table) if remedy else ""
        raise BadSampleError(labels[k], float(rows[k][bad[k][0]]), int(bad[k][0]), remedy)
    for k in spoiled:
        rows[k] = rows[k].astype(float)
        rows[k][bad[k]] = np.nan
    return with_gaps(replace(log, rows=rows), absent)


def _remedy(bad: list[np.ndarray], k: int, count: int) -> str:
    """Return the remedy for the unusable samples of signal `k`, if they are more than a gap."""
    if len(bad[k]) == count > 1:
        return "it has no value at all, so check that its column was logged"
    if len(bad) > 1 and all(bad[k][0] in places for places in bad):
        return (
            "the whole row is empty. If it is a missing sample, fill the gap, as max_gap does, or cut the log there. "
            "If it is none, drop it with dropna(how='all').reset_index(drop=True)"
        )
    if len(bad[k]) >= count / 2 and np.count_nonzero(np.diff(bad[k]) > 1) > 2:
        return "it seems to be logged at a lower rate than the others; resample the log to one period"
    return ""


def _check_lengths(rows: list[np.ndarray], labels: Sequence[str], sources: list[Source]) -> None:
    for label, row in zip(labels, rows, strict=True):
        if len(row) != len(rows[0]):
            remedy = (
                ONE_CLOCK
                if sum(len(source.carriers) for source in sources) > 1
                else "resample them to one period if they were logged at different rates, and otherwise cut "
                "them to the same stretch of time"
            )
            raise ValueError(
                f"the signals have unequal lengths: {labels[0]!r} has {len(rows[0])} samples and "
                f"{label!r} has {len(row)}; {remedy}"
            )
