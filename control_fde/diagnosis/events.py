"""Alarms as events, and the stretch of the innovations that is kept to explain each."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

import numpy as np

from ..display import html_table
from ..lti.arrays import Array
from ..monitoring.alarms import written
from ..monitoring.score import spans
from .verdict import Judge

#: An event is explained by up to this many samples before its alarm, and as many from then on.
SPAN = 4096
_EARLY = (
    "An alarm came before the state of the plant's slow modes was learnt, so its name and its size may be far off, "
    "and so may the estimate. Begin the log earlier, or resume the last one."
)
_LAST = slice(-SPAN, None)

#: One sample or several: the innovations, the number of their directions that are lost, the missing readings, and
#: what the source has `kept`.
Piece = tuple[Array, Any, Array, Array]


@dataclass(frozen=True, repr=False)
class Event:
    """One alarm of a `Diagnoser`, and what explains it.

    Attributes
    ----------
    start, end : float or date
        The time of the first sample in alarm, and of the last so far.
    onset : float or date
        When the fault most likely began.
    candidates : tuple of str
        The faults that fit, the likeliest first. It is empty where no declared fault fits alone.
    probabilities : dict
        The probability of each declared fault, given that one of them acts. All are 0 without a candidate.
    size : float
        The height of the likeliest fault if it is a step, and else the level of its peaks, in the units of its
        estimate. It is negative for a fault that is mostly negative, and NaN without a candidate.
    notes : tuple of str
        Reasons to doubt the name and the size.

    Examples
    --------
    >>> tank = ct.tf([0.1], [1, -0.9], 1.0, inputs="pump", outputs="level")
    >>> diagnoser = fde.Diagnoser(tank, sensor_faults="level", sensor_noise=0.1)
    >>> event = diagnoser.run(0.5 * (np.arange(300) >= 200), np.zeros(300)).events[0]
    >>> event.onset, event.start, event.candidates, round(event.size, 2)
    (200.0, 201.0, ('fault_level',), 0.5)
    """

    start: Any
    end: Any
    onset: Any
    candidates: tuple[str, ...]
    probabilities: dict[str, float]
    size: float
    notes: tuple[str, ...] = ()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Event):
            return NotImplemented
        # The size of an event without a candidate is NaN, which equals nothing.
        unsized = [event.__dict__ | ({} if event.candidates else {"size": 0}) for event in (self, other)]
        return unsized[0] == unsized[1]

    def __repr__(self) -> str:
        start, end, onset, fault, size = cells(self)
        return (
            f"<Event: {start} to {end}, onset {onset}, {fault}{f', size {size}' if self.candidates else ''}>"
        )

    def _repr_html_(self) -> str:
        return html_table("Event", [cells(self)], self.notes, HEADER)


HEADER = ("Alarm from", "to", "Onset", "Fault", "Size")


def cells(event: Event) -> tuple[str, ...]:
    """Return an event's row of a table with `HEADER`."""
    faults = " or ".join(f"{label} ({_percent(event.probabilities[label])})" for label in event.candidates)
    times = (written(time) for time in (event.start, event.end, event.onset))
    return (*times, faults or "no declared fault fits", f"{event.size:.3g}" if event.candidates else "-")


def _percent(probability: float) -> str:
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


@dataclass(eq=False)
class Episode:
    """An alarm that is not yet explained: its times, and the samples from before it on."""

    start: Any
    end: Any
    #: The samples before the alarm, and those in it.
    before: list[Piece]
    during: list[Piece] = field(default_factory=list)
    length: int = 0
    #: The length at which it was last explained while it went on, and that event.
    explained: tuple[int, Event] | None = None

    def extend(self, piece: Piece, samples: int, end: Any) -> None:
        """Add samples that are in alarm."""
        if self.length < SPAN:
            self.during.append(piece)
        self.length, self.end = self.length + samples, end

    def event(self, judge: Judge, faults: Sequence[str], period: float) -> Event:
        """Explain the alarm."""
        alarm = sum(np.size(lost) for _, lost, *_ in self.before)
        window, alarm = slice(max(alarm - SPAN, 0), alarm + SPAN), min(alarm, SPAN)
        verdict = judge(*_cut(_joined(self.before + self.during), window), alarm)
        return Event(
            self.start,
            self.end,
            _earlier(self.start, (alarm - verdict.onset) * period),
            tuple(faults[j] for j in verdict.candidates),
            dict(zip(faults, verdict.probabilities.tolist(), strict=True)),
            verdict.size,
            (_EARLY,) if verdict.early else (),
        )


def _joined(pieces: Sequence[Piece]) -> Piece:
    innovations, lost, absent, kept = zip(*pieces, strict=True)
    return np.vstack(innovations), np.hstack(lost), np.vstack(absent), np.vstack(kept)


def _cut(piece: Piece, samples: slice) -> Piece:
    return piece[0][samples], piece[1][samples], piece[2][samples], piece[3][samples]


def _earlier(time: Any, seconds: float) -> Any:
    if isinstance(time, np.datetime64):
        return time - np.timedelta64(round(seconds * 1e6), "us")
    return time - (seconds if isinstance(time, float) else timedelta(seconds=seconds))


class Recorder:
    """Cuts a stream of innovations into episodes. The samples before an alarm never reach into the last one."""

    def __init__(self) -> None:
        self.recent: deque[Piece] = deque(maxlen=SPAN)
        #: The episode whose alarm is still on.
        self.open: Episode | None = None

    def add(self, piece: Piece, samples: int, alarm: bool, start: Any, end: Any) -> None:
        """Take samples that are all in alarm, or all not. `start` and `end` are their times."""
        if not alarm:
            self.open = None
            if samples > 1:
                piece = _cut(_joined([*self.recent, _cut(piece, _LAST)]), _LAST)
                self.recent.clear()
            self.recent.append(piece)
            return
        if self.open is None:
            self.open = Episode(start, end, list(self.recent))
            self.recent.clear()
        # Joining makes a copy, which does not keep the whole log alive.
        self.open.extend(piece if samples == 1 else _joined([_cut(piece, slice(SPAN))]), samples, end)

    def extend(self, log: Piece, alarm: Array, time_at: Callable[[int], Any]) -> list[Episode]:
        """Take a log, and return its episodes as they stand at its end."""
        episodes = []
        for first, last in sorted([*spans(alarm).tolist(), *spans(~alarm).tolist()]):
            piece = _cut(log, slice(first, last + 1))
            self.add(piece, last + 1 - first, bool(alarm[first]), time_at(first), time_at(last))
            if self.open:
                episodes.append(replace(self.open, during=list(self.open.during)))
        return episodes
