"""Healthy logs made ready for a fit: checked, rid of a logger's marks for "no value", and cut at long gaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..logs.runs import read_runs
from ..lti.arrays import Array

#: What loggers write for "no value".
SENTINELS = (-99999.0, -32768.0, -9999.9, -9999.0, -999.9, -999.25, -999.0, 9999.0, 32767.0, 65535.0, 99999.0)
#: A signal that is missing for longer than this ends a run. Shorter gaps are filled.
LONGEST_FILL = 20
#: A piece shorter than this says too little, once its unknown start is paid for.
SHORTEST_RUN = 12
#: Nothing is learnt from fewer rows than this.
FEWEST_ROWS = 50
#: The most samples, of all the signals together. It bounds the memory at about 2 GB.
MAX_VALUES = 20_000_000
#: The most outputs and controls together. The work grows with their cube.
MAX_SIGNALS = 100

# A reading is wild if it lies this many times the span of the central 98% outside that span.
_WILD = 30


@dataclass(frozen=True, eq=False)
class Records:
    """Runs of (samples, signals), with the outputs first. A reading that is missing is NaN."""

    runs: list[Array]
    outputs: tuple[str, ...]
    controls: tuple[str, ...]
    dt: Any
    #: What was done to the logs, in words.
    notes: tuple[str, ...] = ()
    #: The readings that were taken for a logger's mark, or were wild.
    discarded: int = 0

    @property
    def labels(self) -> tuple[str, ...]:
        """The outputs, then the controls."""
        return self.outputs + self.controls

    @property
    def samples(self) -> int:
        """The rows of all the runs."""
        return sum(map(len, self.runs))


def read_records(logs: Any, outputs: Sequence[str], controls: Sequence[str], dt: Any) -> Records:
    """Return the usable stretches of one log or of a list of runs."""
    labels = (*outputs, *controls)
    if len(labels) > MAX_SIGNALS:
        raise ValueError(
            f"there are {len(labels)} outputs and controls, and the limit is {MAX_SIGNALS}; "
            "make a model for each part of the plant"
        )
    read, dt = read_runs(logs, outputs, controls, dt)
    lengths = [len(log) for log in read]
    if not sum(lengths):
        raise ValueError("the logs are empty; give at least one healthy run")
    if sum(lengths) * len(labels) > MAX_VALUES:
        raise ValueError(
            f"the logs have {sum(lengths):,} samples of {len(labels)} signals, and the limit is "
            f"{MAX_VALUES:,} values; use the first {MAX_VALUES // len(labels):,} samples, or sample more slowly"
        )
    values = np.vstack([log.samples(0, len(log)) for log in read])
    notes, discarded = [], 0
    for label, column in zip(labels, values.T, strict=True):
        if np.isnan(column).all():
            raise ValueError(f"signal {label!r} has no reading at all; leave it out, or mend the log")
        marked = _no_values(column)
        if marked.any():
            first, count = column[marked][0], int(marked.sum())
            notes.append(f"{count} reading(s) of {label!r}, such as {first:g}, were taken for missing.")
            column[marked] = np.nan
            discarded += count
    pieces = [piece for run in np.split(values, np.cumsum(lengths)[:-1]) for piece in _pieces(run)]
    runs = [piece for piece in pieces if len(piece) >= SHORTEST_RUN]
    if not runs:
        raise ValueError(_too_short(values, labels, max(map(len, pieces), default=0)))
    left_out = int(np.sum(~np.isnan(values).all(axis=1))) - sum(map(len, runs))
    if left_out > 0:
        notes.append(f"{left_out} row(s) were left out, in long gaps of a signal or in very short runs.")
    return Records(runs, tuple(outputs), tuple(controls), dt, tuple(notes), discarded)


def _too_short(values: Array, labels: Sequence[str], longest: int) -> str:
    missing = np.isnan(values).mean(axis=0)
    remedy = "record for longer"
    if missing.any():
        remedy = (
            f"{labels[int(missing.argmax())]!r} is missing in {missing.max():.0%} of the samples, "
            "so leave it out, or resample the log to its rate"
        )
    return f"too few rows: the longest unbroken run has {longest}, and {SHORTEST_RUN} are needed; {remedy}"


def _no_values(column: Array) -> Array:
    """Mark the readings that cannot be measurements, since they lie far outside all the others."""
    marked = np.isin(column, SENTINELS)
    others = column[~marked & ~np.isnan(column)]
    if not len(others):
        return np.zeros(len(column), dtype=bool)
    low, high = np.quantile(others, [0.01, 0.99], method="nearest")
    outside = np.maximum(low - column, column - high)
    wild = (outside > _WILD * (high - low)) & (high > low)
    # A short pulse of a quiet signal is as far out, but it takes many values, or lasts.
    lasting = np.convolve(wild, np.ones(5), "same")[: len(wild)] > 2
    repeated = wild.sum() > 1 and np.ptp(column[wild]) == 0 and np.abs(column[wild][0]) >= 999
    return (marked & (outside > high - low)) | (wild & (repeated | (not lasting.any())))


def _pieces(run: Array) -> list[Array]:
    """Cut a run where a signal is missing for long. Each piece has a reading of every signal."""
    usable = np.sum(~np.isnan(run), axis=1) > 0
    cut = np.zeros(len(run), dtype=bool)
    for column in run.T:
        for start, stop in stretches(np.isnan(column), longer_than=LONGEST_FILL):
            cut[start:stop] = True
    pieces = []
    for start, stop in stretches(~cut):
        rows = start + np.flatnonzero(usable[start:stop])
        if len(rows) and not np.isnan(run[start:stop]).all(axis=0).any():
            pieces.append(run[rows[0] : rows[-1] + 1])
    return pieces


def stretches(marked: Array, longer_than: int = 0) -> Array:
    """Return the start and the stop of each stretch of True, in rows."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return edges[edges[:, 1] - edges[:, 0] > longer_than]


def leading_rows(runs: Sequence[Array], most: int) -> list[Array]:
    """Return the runs up to `most` rows in all."""
    starts = np.cumsum([0, *map(len, runs)])
    return [run[: most - start] for run, start in zip(runs, starts, strict=False) if start < most]


def require_rows(records: Records, needed: int, purpose: str, remedy: str) -> None:
    """Refuse logs that are too short for a purpose."""
    if records.samples < max(needed, FEWEST_ROWS):
        raise ValueError(
            f"too few rows: {purpose} needs {max(needed, FEWEST_ROWS)}, and the logs have {records.samples} "
            f"that can be used; record for longer, or {remedy}"
        )


def require_movement(records: Records) -> None:
    """Refuse a signal that is constant, since nothing can be learnt about it."""
    values = np.vstack(records.runs)
    low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    for i in np.flatnonzero(high - low <= 1e-13 * np.abs(high)):
        label = records.labels[i]
        if label in records.outputs:
            raise ValueError(
                f"the output {label!r} is constant, at {high[i]:g}, so it shows neither dynamics nor noise; "
                "check the sensor, or leave it out of outputs"
            )
        raise ValueError(
            f"the control {label!r} never moves: it is constant at {high[i]:g}, so its effect cannot be learnt; "
            "add a log in which it moves, or leave it out of controls"
        )


def standardized(runs: Sequence[Array]) -> tuple[list[Array], Array, Array]:
    """Return the runs with zero mean and unit variance, then the means and the deviations."""
    values = np.vstack(runs)
    centre, scale = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    scale = np.where(scale > 1e-14 * np.abs(centre), scale, 1.0)
    return [(run - centre) / scale for run in runs], centre, scale
