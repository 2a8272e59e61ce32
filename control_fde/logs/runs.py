"""Reading the logs that a call learns from: one log, or a list of separate runs."""

from collections.abc import Sequence
from typing import Any

from .log import Log
from .reader import read_log, split_record


def read_runs(
    logs: Any, outputs: Sequence[str], controls: Sequence[str], dt: float | None = None
) -> tuple[list[Log], float | bool]:
    """Return the runs, with their gaps, and their period, which is True where nothing gives one."""
    records = logs if isinstance(logs, list) else [logs]
    runs = []
    for number, record in enumerate(records):
        try:
            runs.append(read_log(*split_record(record), outputs, controls, dt, gaps=True))
        except (TypeError, ValueError) as error:
            if len(records) == 1:
                raise
            raise (TypeError if isinstance(error, TypeError) else ValueError)(
                f"run {number}: {error}"
            ) from None
    periods = [float(f"{run.dt:.4g}") for run in runs if run.dt]
    return runs, dt or (periods[0] if periods else True)
