"""How alarms compare with the true faults of a log."""

from dataclasses import dataclass

import numpy as np

from ..display import html_table, text_table


def spans(mask: np.ndarray) -> np.ndarray:
    """Return the first and the last index of each run of True, one run per row."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2) - [0, 1]


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """The alarms of a log against its true faults, as a response's `score` returns them.

    A fault is an unbroken stretch of true samples. It is *found* if an alarm comes on while it lasts. An alarm
    that was on before the onset finds nothing, so one that is stuck on finds no fault.

    Attributes
    ----------
    healthy_in_alarm : float
        The share of the healthy samples at which the alarm is on. NaN if there are none.
    faulty_in_alarm : float
        The same for the faulty samples.
    faults : int
        The number of true faults.
    found : int
        How many of them were found.
    delays : ndarray
        For each fault, the time from its onset to its alarm. NaN if it was not found.
    false_alarms : int
        The alarms that came on at a healthy sample.
    lingering : int
        The healthy samples in an alarm that came on during a fault and outlasted it. Every filter takes time
        to forget a fault. They are part of `healthy_in_alarm`, and are no `false_alarms`.
    masked : int
        The faults that were not found and began while the alarm was already on.
    time_unit : str
        The unit of the delays: "s", or "samples" where neither the filter nor the log has a period.

    Examples
    --------
    >>> plant = ct.ss([], [], [], 1, 0.5, inputs="leak")
    >>> monitor = fde.FaultDetectionFilter(plant, (0, 0), faults=0, sensor_noise=0.1, poles=[0.5]).monitor()
    >>> leaking = np.arange(300) // 100 == 1
    >>> print(monitor.run(0.2 * leaking).score(leaking))
    Healthy samples in alarm  3% (6 lingering after a fault)
    False alarms              0
    Faults found              1 of 1
    Median delay              3.5 s
    Faulty samples in alarm   93%
    """

    healthy_in_alarm: float
    faulty_in_alarm: float
    faults: int
    found: int
    delays: np.ndarray
    false_alarms: int
    lingering: int
    masked: int
    time_unit: str

    @property
    def median_delay(self) -> float:
        """The median delay of the faults that were found, or NaN if none was."""
        return float(np.nanmedian(self.delays)) if self.found else float("nan")

    def _rows(self) -> list[tuple[str, str]]:
        healthy, found = _percent(self.healthy_in_alarm), f"{self.found} of {self.faults}"
        if self.lingering:
            healthy += f" ({self.lingering} lingering after a fault)"
        if self.masked:
            found += f" ({self.masked} began during an alarm)"
        return [
            ("Healthy samples in alarm", healthy),
            ("False alarms", str(self.false_alarms)),
            ("Faults found", found),
            ("Median delay", f"{self.median_delay:.6g} {self.time_unit}" if self.found else "-"),
            ("Faulty samples in alarm", _percent(self.faulty_in_alarm)),
        ]

    def __str__(self) -> str:
        return text_table(self._rows())

    def __repr__(self) -> str:
        healthy = _percent(self.healthy_in_alarm)
        return f"<Score: {self.found} of {self.faults} faults found, healthy samples in alarm {healthy}>"

    def _repr_html_(self) -> str:
        return html_table("Score", self._rows())


def score_alarms(alarm: np.ndarray, truth: np.ndarray, time: np.ndarray, time_unit: str = "s") -> Score:
    """Score Boolean alarms against Boolean true faults. `time` holds numbers or dates."""
    alarms, faults = spans(alarm), spans(truth)
    # The first alarm that comes on at each onset or after it.
    first = np.append(alarms[:, 0], len(alarm))[np.searchsorted(alarms[:, 0], faults[:, 0])]
    found = first <= faults[:, 1]
    delays = np.full(len(faults), np.nan)
    delays[found] = _seconds(time[first[found]] - time[faults[found, 0]])
    raised_by_fault = truth[alarms[:, 0]]
    healthy_before = np.append(0, np.cumsum(~truth))
    outlasting = healthy_before[alarms[:, 1] + 1] - healthy_before[alarms[:, 0]]
    return Score(
        healthy_in_alarm=_share(alarm[~truth]),
        faulty_in_alarm=_share(alarm[truth]),
        faults=len(faults),
        found=int(found.sum()),
        delays=delays,
        false_alarms=int(np.sum(~raised_by_fault)),
        lingering=int(outlasting[raised_by_fault].sum()),
        masked=int(np.sum(alarm[faults[:, 0]] & ~found)),
        time_unit=time_unit,
    )


def _seconds(intervals: np.ndarray) -> np.ndarray:
    if intervals.dtype.kind == "O":  # between dates with a zone
        return np.array([interval.total_seconds() for interval in intervals])
    return intervals / np.timedelta64(1, "s") if intervals.dtype.kind == "m" else intervals


def _share(mask: np.ndarray) -> float:
    return float(mask.mean()) if len(mask) else float("nan")


def _percent(share: float) -> str:
    return "-" if np.isnan(share) else f"{100 * share:.3g}%"
