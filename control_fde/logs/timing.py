"""Putting the rows of a log in time, by all the stamps and indexes that came with them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .clock import Moment, checked_spacing, row_spacing
from .layout import splitting_advice
from .log import Log
from .messages import warn
from .sources import Source
from .spacing import SpacingError, spacing_of
from .stamps import Carrier, Stamps, read_stamps
from .tables import Table, plain_name

_RUN_NAMES = {"run", "run_id", "batch", "batch_id", "experiment", "trial"}
ONE_CLOCK = (
    "put them on one clock first, with pandas.concat([...], axis=1) and resample where their rates differ"
)


def timed(
    rows: list[np.ndarray], sources: Sequence[Source], dt: float | None, gaps: bool
) -> tuple[Log, np.ndarray | None]:
    """Return the log of these rows, and how many are absent after each, if any are.

    Stamps that may not be the log's clock are doubted and not enforced, unless `gaps` are read from them.
    """
    indexes = {holder: index for source in sources for holder, index in source.indexes.items()}
    indexes = {holder: index for holder, index in indexes.items() if len(index) == len(rows[0])}
    log, table = Log(rows, index=next(iter(indexes.values()), None)), sources[0].table
    numbers = {
        holder: index for holder, index in indexes.items() if getattr(index.dtype, "kind", "O") in "iu"
    }
    if not all(source.carriers for source in sources):
        _compare_numbers(numbers)
    carriers = sorted(
        (c for source in sources for c in source.carriers), key=lambda carrier: not carrier.sure
    )
    if not carriers:
        return _by_numbers(log, next(iter(numbers.values()), None), gaps, table)
    try:
        stamps = read_stamps(carriers[0], len(log), dt)
        _compare_stamps(stamps, carriers, dt, gaps)
        return _by_stamps(log, stamps, dt, gaps, table)
    except (TypeError, ValueError) as error:
        if gaps or carriers[0].sure:
            raise
        warn(
            f"{error}. For now {carriers[0].what} is left out, and the rows are taken as consecutive samples"
        )
    return log, None


def _same(index: Any, other: Any) -> bool:
    return index is other or (hasattr(index, "equals") and type(index) is type(other) and index.equals(other))


def _compare_numbers(numbers: dict[str, Any]) -> None:
    holders = list(numbers)
    for holder in holders[1:]:
        if not _same(numbers[holders[0]], numbers[holder]) and not np.array_equal(
            numbers[holders[0]], numbers[holder]
        ):
            warn(
                f"{holders[0]} and {holder} have different indexes, but their rows are paired by position; take "
                "the same rows of both, or pass arrays"
            )
            return


def _compare_stamps(stamps: Stamps, carriers: list[Carrier], dt: float | None, gaps: bool) -> None:
    """Check that all the carriers stamp the same samples."""
    first = {stamps.kind: (carriers[0], stamps)}
    for carrier in carriers[1:]:
        if any(_same(carrier.cells, other.cells) for other, _ in first.values()):
            continue
        try:
            own = read_stamps(carrier, len(stamps.seconds), dt)
            # Series may be dated beside a column of seconds, but y and u have one clock.
            other, theirs = first[stamps.kind] if carrier.sure else first.setdefault(own.kind, (carrier, own))
            steps = np.diff(theirs.seconds[np.isfinite(theirs.seconds)])
            period = dt or (abs(float(np.median(steps))) if len(steps) else 1.0)
            apart = np.abs(own.seconds - theirs.seconds + (own.origin - theirs.origin)) > period / 2
            if own.kind != theirs.kind or apart.any():
                pair = "y and u have" if carrier.sure else f"{other.what} and {carrier.what} hold"
                raise ValueError(f"{pair} different time stamps, from row {np.argmax(apart)} on; {ONE_CLOCK}")
        except (TypeError, ValueError) as error:
            if gaps or carrier.sure:
                raise
            warn(f"{error}. For now their rows are paired by position")
            return


def _by_stamps(
    log: Log, stamps: Stamps, dt: float | None, gaps: bool, table: Table | None
) -> tuple[Log, np.ndarray | None]:
    unstamped = ~np.isfinite(stamps.seconds)
    if unstamped.any():
        if gaps:
            stamps = _interpolated(stamps, dt)
            unstamped = ~np.isfinite(stamps.seconds)
        # A row with neither a stamp nor a value is no sample.
        lost = unstamped & ~_empty(log.rows)
        if lost.any():
            raise ValueError(
                f"the time of sample {np.argmax(lost)} is missing; fill it in, or drop the row (read_csv's "
                "skipfooter= drops rows of totals)"
            )
        log, stamps = _taken(log, ~unstamped), stamps.at(~unstamped)
    log = replace(log, time=stamps.time)
    if not len(log):
        return log, None
    spacing = checked_spacing(stamps, dt, gaps, table) if len(log) > 1 else None
    resolution = spacing.resolution if spacing else 0.0
    start, end = (Moment(stamps.kind, stamps.origin + float(stamps.seconds[k]), resolution) for k in (0, -1))
    log = replace(log, start=start, end=end, dt=(dt or spacing.nominal_period) if spacing else None)
    return log, spacing.absent if spacing else None


def _interpolated(stamps: Stamps, dt: float | None) -> Stamps:
    """Give a time to the rows that have none, where they are just as many as their neighbours leave room for."""
    known = np.flatnonzero(np.isfinite(stamps.seconds))
    if len(known) < 2:
        return stamps
    try:
        absent = spacing_of(stamps.seconds[known], dt).absent
    except SpacingError:
        return stamps
    if absent is None:
        return stamps
    time, seconds = stamps.time.copy(), stamps.seconds.copy()
    for k in np.flatnonzero((absent > 0) & (absent == np.diff(known) - 1)):
        before, after = known[k], known[k + 1]
        for row in range(before + 1, after):
            share = (row - before) / (after - before)
            time[row] = time[before] + (time[after] - time[before]) * share
            seconds[row] = seconds[before] + (seconds[after] - seconds[before]) * share
    return replace(stamps, time=time, seconds=seconds)


def _by_numbers(log: Log, numbers: Any, gaps: bool, table: Table | None) -> tuple[Log, np.ndarray | None]:
    if table is not None and table.frame and len(log) > 1:
        _notice_runs(table)
        if not gaps and len(table.names) > 1 and _empty([row[-1:] for row in log.rows])[0]:
            filled = np.flatnonzero(~_empty(log.rows))
            if len(filled):
                warn(f"the table ends in {len(log) - filled[-1] - 1} empty rows, which are left out")
                log = _taken(log, slice(filled[-1] + 1))
    if numbers is None or not len(log) or (table is not None and table.first_row):
        return log, None
    consecutive = getattr(numbers, "step", None) == 1
    numbers = numbers[: len(log)] if consecutive else np.asarray(numbers)[: len(log)]
    absent = None if consecutive else row_spacing(numbers, gaps, table)
    if consecutive or len(log) == 1 or (np.diff(numbers) == 1).any():
        log = replace(log, start=Moment("row", int(numbers[0])), end=Moment("row", int(numbers[-1])))
    return log, absent


def _notice_runs(table: Table) -> None:
    """Warn of a table without stamps whose column of runs has several."""
    for name in table.names:
        if plain_name(name) in _RUN_NAMES:
            cells = np.asarray(table.column(name))
            cells = cells.astype(str) if cells.dtype == object else cells
            starts = np.flatnonzero(cells[1:] != cells[:-1]) + 1
            if cells.dtype.kind != "b" and len(starts) == len(np.unique(cells)) - 1 > 0:
                advice = splitting_advice(replace(table, names=[name]), starts)
                if advice:
                    warn(f"{advice}. For now its rows are taken as one run")


def _empty(rows: Sequence[np.ndarray]) -> np.ndarray:
    return np.logical_and.reduce([np.isnan(row) for row in rows])


def _taken(log: Log, kept: np.ndarray | slice) -> Log:
    return Log([row[kept] for row in log.rows], index=None if log.index is None else log.index[kept])
