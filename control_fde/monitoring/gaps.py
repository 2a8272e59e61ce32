"""Missing samples, filled in along a straight line between the readings on either side."""

from dataclasses import replace

import numpy as np

from ..logs.log import Log
from .score import spans


class Gaps:
    """Fills the gaps of a stream for the filter x⁺ = A x + B v, without waiting for their ends.

    A missing signal keeps its last value. When it is back, the state gets what the straight line would have
    added. So a moving plant leaves no step behind, and a log gives the same results as its live samples.
    """

    def __init__(self, A: np.ndarray, B: np.ndarray) -> None:
        self.A, self.B = A, B
        #: Each signal's last reading, and the samples for which it has been missing since.
        self.last, self.age = np.zeros(B.shape[1]), np.zeros(B.shape[1], dtype=int)

    def fill(self, samples: np.ndarray) -> np.ndarray | None:
        """Fill (samples, signals) in place. Return what to add to the state before each sample, if anything."""
        missing = np.isnan(samples)
        if not missing.any() and not self.age.any():
            self.last[:] = samples[-1]
            return None
        rows = np.arange(len(samples))[:, None]
        latest = np.maximum.accumulate(np.where(missing, -1 - self.age, rows))
        samples[:] = np.where(latest < 0, self.last, np.take_along_axis(samples, np.maximum(latest, 0), 0))
        values, ages = np.vstack([self.last, samples]), np.vstack([self.age, rows - latest])
        self.last, self.age = values[-1].copy(), ages[-1].copy()

        back, signals = np.nonzero(~missing & (ages[:-1] > 0))
        lengths = ages[back, signals]
        slopes = (values[back + 1, signals] - values[back, signals]) / (lengths + 1)
        corrections, ramp = np.zeros((len(samples), len(self.A))), np.zeros_like(self.B)
        for length in range(1, lengths.max(initial=0) + 1):
            ramp = self.A @ ramp + length * self.B  # the state after a ramp of unit slope on each signal
            now = lengths == length
            np.add.at(corrections, back[now], (ramp[:, signals[now]] * slopes[now]).T)
        return corrections


def require_short_gaps(log: Log, labels: tuple[str, ...], max_gap: int, age: np.ndarray) -> None:
    """Refuse a log in which a signal, already missing for `age` samples, misses over `max_gap` in a row."""
    for label, row, before in zip(labels, log.rows, age, strict=True):
        first, last = spans(np.isnan(row)).T
        lengths = last + 1 - first + np.where(first == 0, before, 0)
        for place, more in log.skipped.items():
            lengths[(first < place) & (place <= last + 1)] += more
        if lengths.max(initial=0) > max_gap:
            longest = np.argmax(lengths)
            place = first[longest] if log.present is None else np.searchsorted(log.present, first[longest])
            raise ValueError(
                f"signal {label!r} misses {lengths[longest]} samples in a row at sample {place}, but max_gap is "
                f"{max_gap}, and nothing was processed; raise max_gap, or cut the log there and start afresh "
                "after it"
            )


def missing_rows(log: Log) -> np.ndarray:
    """Mark the places on a log's grid at which any signal is missing."""
    missing = np.zeros(len(log), dtype=bool)
    for row in log.rows:
        missing |= np.isnan(row)
    return missing


def after_gap(log: Log, absent: int) -> Log:
    """Return the log with some absent rows before its first."""
    present = np.arange(len(log)) if log.present is None else log.present
    rows = [np.append(np.full(absent, np.nan), row) for row in log.rows]
    skipped = {place + absent: more for place, more in log.skipped.items()}
    return replace(log, rows=rows, present=present + absent, skipped=skipped)


def interpolated(log: Log, labels: tuple[str, ...]) -> Log:
    """Return a whole log with every gap filled. One at either end takes the nearest reading."""
    rows = []
    for label, row in zip(labels, log.rows, strict=True):
        read = ~np.isnan(row)
        if len(row) and not read.any():
            raise ValueError(
                f"signal {label!r} has no reading at all, so there is nothing to fill it in from"
            )
        rows.append(row if read.all() else np.interp(np.arange(len(row)), np.flatnonzero(read), row[read]))
    return replace(log, rows=rows)
