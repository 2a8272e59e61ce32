"""Reading the logs that a call learns from: one log, or a list of separate runs."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import control as ct
import numpy as np

from .clock import LOGGED_PERIOD, read_interval
from .log import Log
from .reader import read_log, split_record
from .tables import match_labels, table_of


def read_runs(
    logs: Any, outputs: Sequence[str], controls: Sequence[str], dt: Any = None
) -> tuple[list[Log], float | bool]:
    """Return the runs, with their gaps, and their period, which is True where nothing gives one."""
    period = dt if dt is None or dt is True else read_interval(dt, "dt")
    records = _records(logs, outputs, controls)
    if not records:
        raise ValueError("the list of logs is empty; give at least one run")
    runs = {}
    for name, record in records.items():
        try:
            runs[name] = read_log(*split_record(record), outputs, controls, period, gaps=True)
        except (TypeError, ValueError) as error:
            if name is None:
                raise
            kind = TypeError if isinstance(error, TypeError) else ValueError
            pair = "; a run of arrays is a tuple (y, u)" if str(error).startswith("u is missing") else ""
            raise kind(f"run {name!r}: {error}{pair}") from None
    return list(runs.values()), period or _common_period(runs)


def _common_period(runs: dict[Any, Log]) -> float | bool:
    periods = {name: run.dt for name, run in runs.items() if run.dt}
    if not periods:
        return True
    longest = max(periods, key=lambda name: len(runs[name]))
    for name, period in periods.items():
        # The jitter of two stamps leaves the period of a short run open.
        if abs(period / periods[longest] - 1) > LOGGED_PERIOD + 0.5 / len(runs[name]):
            raise ValueError(
                f"run {name!r} has a sample time of {period:g} s, but run {longest!r} has {periods[longest]:g} s; "
                "resample the runs to one period"
            )
    return periods[longest]


def _records(logs: Any, outputs: Sequence[str], controls: Sequence[str]) -> dict[Any, Any]:
    """Return the runs by name or by number. A single log has the name None."""
    if "GroupBy" in type(logs).__name__:
        return dict(iter(logs))
    if isinstance(logs, Mapping) and len(logs) and all(map(_is_record, logs.values())):
        return {None: logs} if match_labels(list(logs), outputs, ()) else dict(logs)
    if (isinstance(logs, Iterator) and not hasattr(logs, "readline")) or isinstance(logs, type({}.values())):
        logs = list(logs)
    if not isinstance(logs, list | tuple):
        return {None: logs}
    if isinstance(logs, tuple) and len(logs) == 2:
        # Two whole logs are two runs, and anything else is y and u.
        labels = [*outputs, *controls]
        whole = all(_is_record(part) if isinstance(part, tuple) else _holds(part, labels) for part in logs)
        if not whole or (logs[0] is logs[1] and not isinstance(logs[0], tuple)):
            return {None: logs}
    elif len(logs) and _is_one_log(logs, outputs):
        return {None: logs}
    return dict(enumerate(logs))


def _is_record(item: Any) -> bool:
    """Say whether something is a whole log, and no single signal."""
    if isinstance(item, tuple):
        return len(item) == 2 and not np.isscalar(item[0])
    return isinstance(item, Mapping | ct.TimeResponseData) or hasattr(item, "columns")


def _holds(item: Any, labels: Sequence[str]) -> bool:
    table = table_of(item, labels)
    return table is not None and len(match_labels(table.names, labels, labels)) == len(labels)


def _is_one_log(items: Sequence[Any], outputs: Sequence[str]) -> bool:
    """Say whether a list holds the samples or the signals of one log."""
    first = items[0]
    if isinstance(first, Mapping):
        return all(np.isscalar(cell) or cell is None or hasattr(cell, "hour") for cell in first.values())
    if _is_record(first) or isinstance(first, str) or getattr(getattr(first, "dtype", None), "names", None):
        return False
    signal = hasattr(first, "__len__") and len(first) > 0 and np.ndim(next(iter(first))) == 0
    return np.isscalar(first) or (signal and len(items) == len(outputs) > 1)
