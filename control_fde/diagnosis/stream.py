"""A diagnoser at work: its observer, its alarm and its clock, for logs and for single samples."""

from math import hypot
from typing import Any

import numpy as np

from ..logs.clock import samples_between
from ..logs.log import LONGEST_GAP, Log
from ..logs.reader import read_log, read_sample
from ..lti.arrays import Array
from ..lti.simulation import CHUNK
from ..monitoring.runner import plain_sample
from .alarm import Alarm
from .design import Design
from .events import Episode, Recorder
from .source import Source

# A reading that is this many noise deviations off is a logger's code for "no value". It would also take an age to
# fade from the observer.
_ABSURD = 1e13
#: So is this. A signal that truly passes through it loses one reading.
NO_VALUE = -9999.0


class Stream:
    """Takes a plant's samples in order. A call that is refused leaves it as it was."""

    def __init__(self, design: Design, source: Source, alarm: Alarm) -> None:
        self.source, self.alarm, self.dt = source, alarm, design.model.dt
        self.outputs, self.controls = design.model.outputs, design.model.controls
        self._sizes, self._width = (len(self.outputs), len(self.controls)), len(design.innovations.observer.C)
        self.limits = np.abs(design.innovations.offset) + _ABSURD * design.innovations.units
        self._surely_usable = float(self.limits.min())
        self._none_absent = np.zeros(len(self.limits), dtype=bool)
        self.reset()

    def reset(self) -> None:
        """Go back to before the first sample."""
        self.source.reset()
        self.alarm.reset()
        self.recorder, self.count = Recorder(), 0
        #: The last stamp of the last log, for the clock and as the user sees it.
        self._end: Any = None
        self._last: Any = None
        self.period = float(self.dt)

    def step(self, y: Any, u: Any) -> Array | None:
        """Take one sample, and return its evidence if it had any."""
        ys, us = plain_sample(y), plain_sample(u)
        try:
            complete = (len(ys), len(us)) == self._sizes and hypot(*ys, *us) < self._surely_usable
            complete = complete and NO_VALUE not in ys and NO_VALUE not in us
        except (TypeError, OverflowError):
            complete = False
        if complete:
            sample, absent = np.array((*ys, *us), dtype=float), self._none_absent
        else:
            sample = read_sample(y, u, self.outputs, self.controls, self.count, gaps=True)
            absent = self._missing(sample)
            sample[absent], complete = np.nan, not absent.any()
        alarm = self.alarm
        innovation, lost = self.source.step(sample, complete, alarm.on)
        evidence = alarm.step(innovation) if lost < self._width else None
        time = self.count * self.period
        self.recorder.add((innovation, lost, absent, self.source.kept(sample)), 1, alarm.on, time, time)
        self.count, self._end = self.count + 1, None
        return evidence

    def read(self, y: Any, u: Any, resume: bool) -> tuple[Log, int]:
        """Return a record as a checked log, and the number of samples that are absent before it."""
        log = read_log(y, u, self.outputs, self.controls, self.dt, gaps=True)
        if len(log) and not any(
            np.isfinite(row[:CHUNK]).any() or np.isfinite(row).any() for row in log.rows[: len(self.outputs)]
        ):
            raise ValueError(
                f"every reading of the outputs {list(self.outputs)} is missing (NaN), so there is nothing to "
                "diagnose; check the logger, and how the file was read"
            )
        absent = (samples_between(self._end, log.start, self.dt) or 0) if resume else 0
        if absent < 0:
            raise ValueError(
                f"the log starts {-absent} samples before the last one ended, so it cannot resume it; "
                "cut off the overlap, or pass resume=False"
            )
        return log, absent

    def run(self, log: Log, absent: int) -> "Run":
        """Take a log."""
        if absent:
            gap = np.full((min(absent, LONGEST_GAP), len(self.limits)), np.nan)
            passed = self._advance(Log(list(gap.T)))
            self.recorder.extend(passed.piece, passed.alarm, lambda _: self._last)
        run = self._advance(log)
        self.period = log.dt if self.dt is True and log.dt else self.period
        if log.time is not None:
            run.time = log.time
        else:
            run.time = log.at_rows(
                np.arange(self.count + absent, self.count + absent + len(log)) * self.period
            )

        def time_at(sample: int) -> Any:
            stamp = run.time[
                sample if log.present is None else np.searchsorted(log.present, sample, "right") - 1
            ]
            return float(stamp) if isinstance(stamp, float) else stamp

        run.episodes = self.recorder.extend(run.piece, run.alarm, time_at)
        self.count += absent + len(log)
        if len(log):
            self._end, self._last = log.end, time_at(len(log) - 1)
        return run

    def _missing(self, samples: Array) -> Array:
        """Mark the readings that are no value."""
        return ~(np.abs(samples) <= self.limits) | (samples == NO_VALUE)

    def _advance(self, log: Log) -> "Run":
        kept = len(self.source.kept(self.limits))
        run, alarmed = Run(len(log), self._width, len(self.limits), kept), self.alarm.on
        for begin in range(0, len(log), CHUNK):
            samples, done = log.samples(begin, begin + CHUNK), 0
            missing = self._missing(samples)
            if missing.any():
                samples[missing], run.absent[begin : begin + CHUNK] = np.nan, missing
                run.missing += missing.sum(axis=0)
            while done < len(samples):
                innovations, lost = self.source.run(samples[done:], alarmed)
                own = slice(begin + done, begin + done + len(lost))
                run.statistic[own], run.alarm[own] = self.alarm.run(innovations, lost < self._width)
                run.innovations[own], run.lost[own] = innovations, lost
                run.kept[own] = self.source.kept(samples[done : done + len(lost)])
                done, alarmed = done + len(lost), bool(run.alarm[own].any())
        return run


class Run:
    """What a stream made of a log, with one entry for each sample of its even grid but for `time`."""

    time: Array
    episodes: list[Episode]

    def __init__(self, samples: int, innovations: int, signals: int, kept: int) -> None:
        self.statistic, self.alarm = np.empty(samples), np.empty(samples, dtype=bool)
        self.innovations = np.empty((samples, innovations), np.float32)
        self.lost, self.absent = np.empty(samples, np.int16), np.zeros((samples, signals), bool)
        self.kept = np.empty((samples, kept))
        self.piece = self.innovations, self.lost, self.absent, self.kept
        #: The number of missing readings of each signal.
        self.missing = np.zeros(signals, dtype=int)

    def notes(self, labels: tuple[str, ...]) -> list[str]:
        """Say what was missing."""
        if not self.missing.any():
            return []
        samples, blind = len(self.lost), int(np.sum(self.lost == self.innovations.shape[1]))
        dead = [repr(label) for label, count in zip(labels, self.missing, strict=True) if count == samples]
        notes = [
            f"{self.missing.sum()} of {samples * len(labels)} readings were missing, and the diagnoser ran through "
            f"them. At {blind} of {samples} samples it could see nothing."
        ]
        if dead:
            notes.append(
                f"Every reading of {', '.join(dead)} is missing, so faults may be hidden, misnamed or missized."
            )
        return notes
