"""What a diagnoser found in a log."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import control as ct
import numpy as np

from ..display import html_table, text_table
from ..lti.arrays import Array
from ..lti.system import System
from ..monitoring.alarms import AlarmResponse
from ..monitoring.score import spans
from ..threads import one_thread
from .events import HEADER, Episode, Event, Piece, cells
from .replay import ReplayJudge
from .verdict import Judge

# A report lists this many events.
_LISTED = 20
# The half width of a 95% band, in standard deviations.
_BAND = 1.959964


@dataclass(frozen=True, eq=False)
class Trace:
    """What a response keeps of a run, to work out its events and its estimates once they are asked for."""

    #: One row for each sample of the even grid, in single precision.
    piece: Piece
    #: The places on that grid of the log's own rows.
    rows: Array | slice
    episodes: list[Episode]
    judge: Judge
    #: From the faults to the innovations.
    channel: System
    period: float


@dataclass(frozen=True, eq=False, repr=False)
class DiagnosisResponse(AlarmResponse):
    """The alarms of a log, with the fault behind each and its size, as `Diagnoser.run` returns them.

    Printing it gives a report.

    Attributes
    ----------
    time : ndarray
        The log's own time, or else the seconds since the diagnoser's first sample.
    statistic : ndarray
        The logarithm of the odds of a fault, at each row of the log. It is capped a little above the threshold.
    alarm : ndarray of bool
        On from where the statistic exceeds the threshold until it has fallen well below.
    threshold : float
        The diagnoser's threshold.
    faults : tuple of str
        The labels of the model's faults, which name the rows of `estimate`.
    notes : tuple of str
        What to know before trusting the result, such as missing samples.
    index : pandas.Index or None
        The log's own index.
    time_unit : str
        "s", or "samples" where neither the model nor the log has a period.

    Examples
    --------
    >>> tank = ct.tf([0.1], [1, -0.9], 1.0, inputs="pump", outputs="level")
    >>> diagnoser = fde.Diagnoser(tank, sensor_faults="level", sensor_noise=0.1)
    >>> print(diagnoser.run(0.5 * (np.arange(300) >= 200), np.zeros(300)))
    1 alarm in 300 samples, still on at the end. Times are in s.
    Alarm from  to   Onset  Fault                   Size
    201         299  200    fault_level (over 99%)  0.5
    """

    time: np.ndarray
    statistic: np.ndarray
    alarm: np.ndarray
    threshold: float
    faults: tuple[str, ...]
    notes: tuple[str, ...]
    index: Any
    time_unit: str
    _trace: Trace

    @cached_property
    def events(self) -> list[Event]:
        """One `Event` for each alarm. One that was on when the run resumed keeps its earlier start."""
        return [self._event(number) for number in range(len(self._trace.episodes))]

    @cached_property
    def _explained(self) -> dict[int, Event]:
        return {}

    @one_thread()
    def _event(self, number: int) -> Event:
        if number not in self._explained:
            trace = self._trace
            event = trace.episodes[number].event(trace.judge, self.faults, trace.period)
            self._explained[number] = replace(event, onset=self._nearest(event.onset))
        return self._explained[number]

    def _nearest(self, time: Any) -> Any:
        """Return the log's own stamp for a time that it covers."""
        if time < self.time[0]:
            return time
        after = int(np.searchsorted(self.time, time))
        stamp = min(self.time[max(after - 1, 0) : after + 1], key=lambda stamp: abs(stamp - time))
        return float(stamp) if isinstance(stamp, float) else stamp

    @property
    def diagnosis(self) -> tuple[str, ...]:
        """The labels of the faults that are candidates of some event, in the model's order."""
        return tuple(
            label for label in self.faults if any(label in event.candidates for event in self.events)
        )

    @cached_property
    @one_thread()
    def _smoothed(self) -> tuple[Array, Array]:
        trace = self._trace
        (innovations, lost, absent, _), judge = trace.piece, trace.judge
        shrink = np.eye(innovations.shape[1]) / judge.level
        channel = trace.channel.scaled(left=shrink)
        if isinstance(judge, ReplayJudge):
            estimate, deviation = judge.estimates(trace.piece, channel, self._placed_events())
        else:
            onset = self._place(self._event(0).onset) if trace.episodes else len(lost)
            raw = judge.unfiltered(innovations.astype(float), lost, absent, onset)[0]
            estimate, deviation = judge.courses(raw, lost, absent, channel, judge.bands)
        return estimate[:, trace.rows], deviation[:, trace.rows]

    def _place(self, time: Any) -> int:
        """Return the place on the even grid of one of the log's stamps."""
        row, rows = int(np.searchsorted(self.time, time)), self._trace.rows
        return row if isinstance(rows, slice) else int(rows[row])

    def _placed_events(self) -> list[tuple[int, int, int | None]]:
        """Return each event's onset and end on the even grid, and the place of its likeliest fault."""
        return [
            (
                self._place(event.onset),
                self._place(event.end),
                self.faults.index(event.candidates[0]) if event.candidates else None,
            )
            for event in self.events
        ]

    @property
    def estimate(self) -> np.ndarray:
        """Each fault, as (faults, samples), smoothed over the whole log. It is computed when first asked for."""
        return self._smoothed[0]

    @property
    def lower(self) -> np.ndarray:
        """The lower edge of a 95% band about `estimate`."""
        return self._smoothed[0] - _BAND * self._smoothed[1]

    @property
    def upper(self) -> np.ndarray:
        """The upper edge of that band."""
        return self._smoothed[0] + _BAND * self._smoothed[1]

    def to_pandas(self) -> Any:
        """Return the response as a data frame, with the log's own rows and index.

        Returns
        -------
        pandas.DataFrame
            The time, the statistic, the threshold and the alarm; the likeliest fault of each alarm, under
            ``diagnosis``; and each fault's estimate with the edges of its band.

        Examples
        --------
        >>> diagnoser = fde.Diagnoser(fde.examples.turbine())
        >>> list(diagnoser.run(np.zeros(50), np.zeros(50)).to_pandas())
        ['time', 'statistic', 'threshold', 'alarm', 'diagnosis',
         'fault_valve', 'fault_valve_lower', 'fault_valve_upper']
        """
        named = np.full(len(self.time), "", dtype=object)
        for (first, last), event in zip(spans(self.alarm), self.events, strict=True):
            named[first : last + 1] = event.candidates[0] if event.candidates else "undeclared"
        columns: dict[str, Any] = {"diagnosis": named}
        for label, *rows in zip(self.faults, self.estimate, self.lower, self.upper, strict=True):
            # A fault may have any label, but must not take the place of another column.
            name = (
                f"estimate_{label}"
                if label in ("time", "statistic", "threshold", "alarm", "diagnosis")
                else label
            )
            columns |= zip((name, f"{name}_lower", f"{name}_upper"), rows, strict=True)
        return self._frame({}, columns)

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Plot the statistic with the alarms, and below it the estimates of the faults.

        Of more than four faults, those that the events name are shown.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or array of them, optional
            One axes for the statistic alone, or one more for each estimate. By default, a new figure.

        Returns
        -------
        ControlPlot
            The lines, the axes and the figure.

        Examples
        --------
        >>> diagnoser = fde.Diagnoser(fde.examples.turbine())
        >>> diagnoser.run(np.zeros(50), np.zeros(50)).plot().axes.shape
        (2, 1)
        """
        from ..plotting.diagnosis import plot_events

        return plot_events(self, spans(self.alarm), [self._event(k) for k in self._listed()], ax)

    def _listed(self) -> range:
        return range(min(len(self._trace.episodes), _LISTED))

    def _summary(self) -> str:
        count, samples = len(self._trace.episodes), len(self.time)
        return f"{count or 'no'} alarm{'s' if count > 1 else ''} in {samples} sample{'s' if samples != 1 else ''}"

    def _report(self) -> tuple[str, list[tuple[str, ...]], list[str]]:
        """Return the title, the rows and the notes of a report."""
        rows, title = [cells(self._event(number)) for number in self._listed()], self._summary().capitalize()
        title += ", still on at the end." if self.alarm[-1:].any() else "."
        if rows and self.time.dtype.kind == "f":
            title += f" Times are in {self.time_unit}."
        more = len(self._trace.episodes) - len(rows)
        doubts = dict.fromkeys(note for number in self._listed() for note in self._event(number).notes)
        return title, rows, [*([f"{more} more alarms are in .events."] if more else []), *doubts, *self.notes]

    def __str__(self) -> str:
        title, rows, notes = self._report()
        return "\n".join([title, *([text_table([HEADER, *rows])] if rows else []), *notes])

    def __repr__(self) -> str:
        return f"<DiagnosisResponse: {self._summary()}>"

    def _repr_html_(self) -> str:
        title, rows, notes = self._report()
        return html_table(title, rows, notes, HEADER if rows else ())
