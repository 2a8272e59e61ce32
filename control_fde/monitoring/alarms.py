"""What every response with an alarm offers: its intervals, its score and its tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..display import html_table
from ..logs.results import data_frame, read_truth
from .score import Score, score_alarms, spans

# A table for a person lists this many alarms.
_LISTED = 5


def written(stamp: Any) -> str:
    """Return a time, in seconds or as a date, as text."""
    if isinstance(stamp, np.datetime64):
        return str(np.datetime_as_string(stamp, unit="ms")).replace("T", " ").removesuffix(".000")
    return f"{stamp:.12g}" if isinstance(stamp, float) else str(stamp)


class AlarmResponse:
    """The base of a response that has the attributes below, with one entry for each row of its log."""

    time: np.ndarray
    statistic: np.ndarray
    alarm: np.ndarray
    threshold: float
    #: The log's own index, or None.
    index: Any
    #: "s", or "samples" where neither the filter nor the log has a period.
    time_unit: str

    @property
    def alarm_intervals(self) -> list[tuple[Any, Any]]:
        """The time of the first and of the last sample of each alarm."""
        times = self.time[spans(self.alarm)]
        return [(span[0], span[1]) for span in (times.tolist() if times.dtype.kind == "f" else times)]

    def score(self, truth: Any) -> Score:
        """Compare the alarms with the true faults.

        Parameters
        ----------
        truth : array_like of bool or Series
            True, or 1, at each row of the log at which a fault acts. A Series is matched by its index.

        Returns
        -------
        Score
            The share of the healthy samples in alarm, the faults that were found, and their delays.

        Examples
        --------
        >>> plant = ct.ss([], [], [], 1, 0.5, inputs="leak")
        >>> monitor = fde.FaultDetectionFilter(plant, (0, 0), faults=0, sensor_noise=0.1, poles=[0.5]).monitor()
        >>> leaking = np.arange(200) >= 100
        >>> score = monitor.run(0.2 * leaking).score(leaking)
        >>> score.healthy_in_alarm, score.found, score.delays
        (0.0, 1, array([3.5]))
        """
        return score_alarms(self.alarm, read_truth(truth, self.time, self.index), self.time, self.time_unit)

    def _frame(self, before: dict[str, Any], after: dict[str, Any]) -> Any:
        """Return a data frame on the log's index: the time, `before`, the alarm's columns and `after`."""
        results = {"statistic": self.statistic, "threshold": self.threshold, "alarm": self.alarm}
        return data_frame({"time": self.time} | before | results | after, self.index)

    def _html(self, rows: Sequence[tuple[str, object]] = (), notes: Sequence[str] = ()) -> str:
        """Return the table for Jupyter: the samples and the alarms, and then `rows`."""
        alarms, unit = spans(self.alarm), f" {self.time_unit}" if self.time.dtype.kind == "f" else ""
        own: list[tuple[str, object]] = [
            ("Samples", len(self.time)),
            ("Highest statistic", f"{self.statistic.max():.4g}" if len(self.time) else "-"),
            ("Threshold", f"{self.threshold:.4g}"),
            (
                "Alarms",
                f"{len(alarms)}, on at {self.alarm.mean():.1%} of the samples" if len(alarms) else "none",
            ),
        ]
        for number, (first, last) in enumerate(self.time[alarms[:_LISTED]], 1):
            own.append((f"Alarm {number}", f"{written(first)} to {written(last)}{unit}"))
        return html_table(type(self).__name__, [*own, *rows], notes)
