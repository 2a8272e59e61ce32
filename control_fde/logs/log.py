"""A log as the reader returns it: signals on an even grid, and the way back to the caller's rows."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .clock import Moment

#: The most samples that one gap takes up on the grid.
LONGEST_GAP = 10_000
# All gaps together take up at most this many samples, or ten for each row if that is more.
_ALL_GAPS = 1_000_000


@dataclass(frozen=True, eq=False)
class Log:
    """Signals of equal length on an even grid, in which a missing sample is NaN."""

    #: Views of the caller's data where possible, so that a long log is not copied.
    rows: list[np.ndarray]
    #: The stamp of each of the caller's rows, in seconds or as dates.
    time: np.ndarray | None = None
    #: The table's own index.
    index: Any = None
    #: The place on the grid of each of the caller's rows, or None where no row was inserted.
    present: np.ndarray | None = None
    #: The period that the stamps show, or confirm.
    dt: float | None = None
    #: How many more samples are absent before these places on the grid than the grid holds.
    skipped: dict[int, int] = field(default_factory=dict)
    #: Where the first and the last row lie in time, for `samples_between`.
    start: Moment | None = None
    end: Moment | None = None

    def __len__(self) -> int:
        return len(self.rows[0])

    def samples(self, start: int, stop: int) -> np.ndarray:
        """Return a stretch of the log as a new (samples, signals) array."""
        return np.array([row[start:stop] for row in self.rows], dtype=float).T.copy()

    def at_rows(self, values: np.ndarray) -> np.ndarray:
        """Return the entries at the caller's rows of a result whose last axis is the grid."""
        return values if self.present is None else values[..., self.present]


def with_gaps(log: Log, absent: np.ndarray | None) -> Log:
    """Return the log with NaN for the rows that are `absent` after each of its own."""
    if absent is None:
        return log
    longest = LONGEST_GAP
    while np.minimum(absent, longest).sum() > max(_ALL_GAPS, 10 * len(log)):
        longest //= 2
    kept = np.minimum(absent, longest)
    present = np.append(0, np.cumsum(kept + 1))
    skipped = {int(present[k + 1]): int(absent[k] - kept[k]) for k in np.flatnonzero(absent > kept)}
    grid = np.full((len(log.rows), present[-1] + 1), np.nan)
    for spread, row in zip(grid, log.rows, strict=True):
        spread[present] = row
    return replace(log, rows=list(grid), present=present, skipped=skipped)
