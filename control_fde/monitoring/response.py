"""What a monitor found in a log."""

from dataclasses import dataclass, field
from typing import Any

import control as ct
import numpy as np

from ..plotting.alarms import plot_alarms
from .alarms import AlarmResponse
from .score import spans


@dataclass(frozen=True, eq=False, repr=False)
class MonitorResponse(AlarmResponse):
    """The residual, the statistic and the alarms of a log, as `Monitor.run` returns them.

    Attributes
    ----------
    time : ndarray
        The log's own time, or else the seconds since the monitor's first sample.
    residual : ndarray
        The detector's output before any whitening, as (residuals, samples).
    statistic : ndarray
        The mean norm over the window that ends at each sample.
    alarm : ndarray of bool
        Where the statistic exceeds the threshold.
    threshold : float
        The monitor's threshold.
    warmup : int
        How many of the first samples fell in the warm-up, in which the monitor is less sensitive.
    labels : tuple of str
        The labels of the residuals.
    time_unit : str
        "s", or "samples" where neither the filter nor the log has a period.
    index : pandas.Index or None
        The log's own index, which `to_pandas` keeps.
    filled : int
        How many samples lacked a value that was filled in, absent rows included.

    Examples
    --------
    >>> monitor = fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), poles=[0.8]).monitor()
    >>> monitor.run(np.zeros(50), np.ones(50))
    <MonitorResponse: 50 samples, 1 alarm, the first at 0.7>
    """

    time: np.ndarray
    residual: np.ndarray
    statistic: np.ndarray
    alarm: np.ndarray
    threshold: float
    warmup: int
    labels: tuple[str, ...]
    time_unit: str
    index: Any = field(default=None, kw_only=True)
    filled: int = field(default=0, kw_only=True)

    def to_pandas(self) -> Any:
        """Return the response as a data frame, with the log's own rows and index.

        Returns
        -------
        pandas.DataFrame
            The columns are the time, each residual, the statistic, the threshold and the alarm.

        Examples
        --------
        >>> monitor = fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), poles=[0.8]).monitor()
        >>> list(monitor.run(np.zeros(50), np.ones(50)).to_pandas())
        ['time', 'residual[0]', 'statistic', 'threshold', 'alarm']
        """
        residuals = dict(zip(self.labels, self.residual, strict=True))
        return self._frame(residuals, {})

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Plot the statistic, the threshold and the alarms.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, a new figure.

        Returns
        -------
        ControlPlot
            The lines, the axes and the figure.

        Examples
        --------
        >>> monitor = fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), poles=[0.8]).monitor()
        >>> monitor.run(np.zeros(50), np.ones(50)).plot().axes[0, 0].get_xlabel()
        'Time [s]'
        """
        return plot_alarms(self, spans(self.alarm), ax)

    def __repr__(self) -> str:
        alarms = spans(self.alarm)
        text = f"{len(self.time)} samples, {len(alarms) or 'no'} alarm{'s' if len(alarms) > 1 else ''}"
        if len(alarms):
            first = self.time[alarms[0, 0]]
            text += f", the first at {first:.10g}" if isinstance(first, float) else f", the first at {first}"
        if self.warmup:
            text += f", {self.warmup} samples of warm-up"
        if self.filled:
            text += f", {self.filled} filled in"
        return f"<MonitorResponse: {text}>"

    def _rows(self) -> list[tuple[str, object]]:
        counts = {"Samples of warm-up": self.warmup, "Samples filled in": self.filled}
        return [(name, value) for name, value in counts.items() if value]

    def _repr_html_(self) -> str:
        return self._html(self._rows())
