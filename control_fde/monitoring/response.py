"""What a monitor found in a log."""

from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np

from ..plotting.filters import plot_alarms


def data_frame(columns: dict[str, Any]) -> Any:
    """Return columns as a pandas DataFrame."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas needs pandas; install it with `pip install pandas`") from None
    return pandas.DataFrame(columns)


def spans(mask: np.ndarray) -> np.ndarray:
    """Return the first and the last index of each run of True, one run per row."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2) - [0, 1]


@dataclass(frozen=True, eq=False, repr=False)
class MonitorResponse:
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

    Examples
    --------
    >>> monitor = fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), poles=[0.8]).monitor()
    >>> monitor.run(np.zeros(50), np.ones(50))
    <MonitorResponse: 50 samples, 1 alarm, the first at 0...>
    """

    time: np.ndarray
    residual: np.ndarray
    statistic: np.ndarray
    alarm: np.ndarray
    threshold: float
    warmup: int
    labels: tuple[str, ...]
    time_unit: str

    @property
    def alarm_intervals(self) -> list[tuple[Any, Any]]:
        """The time of the first and of the last sample of each alarm."""
        times = self.time[spans(self.alarm)]
        return [(span[0], span[1]) for span in (times.tolist() if times.dtype.kind == "f" else times)]

    def to_pandas(self) -> Any:
        """Return the response as a data frame, with one row for each sample.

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
        results = {"statistic": self.statistic, "threshold": self.threshold, "alarm": self.alarm}
        return data_frame({"time": self.time} | residuals | results)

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
        text = f"{len(self.time)} samples, {len(alarms) or 'no'} alarm{'s' * (len(alarms) > 1)}"
        if len(alarms):
            first = self.time[alarms[0, 0]]
            text += f", the first at {first:.10g}" if isinstance(first, float) else f", the first at {first}"
        if self.warmup:
            text += f", {self.warmup} samples of warm-up"
        return f"<MonitorResponse: {text}>"
