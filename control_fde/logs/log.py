"""A log as the reader returns it: signals on an even grid, and the way back to the caller's rows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

# The most samples that one gap takes up on the grid.
LONGEST_GAP = 10_000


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
    #: The period that the stamps show.
    dt: float | None = None
    #: How many more samples are absent before these places on the grid than the grid holds.
    skipped: dict[int, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows[0])

    @property
    def start(self) -> Any:
        """The first stamp, for `clock.samples_between`."""
        return self.time[0] if self.time is not None and len(self.time) else None

    @property
    def end(self) -> Any:
        """The last stamp, for `clock.samples_between`."""
        return self.time[-1] if self.time is not None and len(self.time) else None

    def samples(self, start: int, stop: int) -> np.ndarray:
        """Return a stretch of the log as a new (samples, signals) array."""
        return np.array([row[start:stop] for row in self.rows], dtype=float).T.copy()

    def at_rows(self, values: np.ndarray) -> np.ndarray:
        """Return the entries at the caller's rows of a result whose last axis is the grid."""
        return values if self.present is None else values[..., self.present]


def on_grid(rows: list[np.ndarray], positions: np.ndarray, time: Any, index: Any, dt: float | None) -> Log:
    """Return the log whose rows lie `positions` periods after its first."""
    if positions[-1] == len(positions) - 1:
        return Log(rows, time, index, dt=dt)
    absent = np.diff(positions) - 1
    kept = np.minimum(absent, LONGEST_GAP)
    present = np.append(0, np.cumsum(kept + 1))
    skipped = {int(present[k + 1]): int(absent[k] - kept[k]) for k in np.flatnonzero(absent > kept)}
    grid = np.full((len(rows), present[-1] + 1), np.nan)
    for spread, row in zip(grid, rows, strict=True):
        spread[present] = row
    return Log(list(grid), time, index, present, dt, skipped)
