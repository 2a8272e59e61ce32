"""Which model a log followed."""

from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np

from ..display import html_table, text_table
from ..logs.results import data_frame

# A report lists this many stretches, of those in which a model reaches this probability.
_LISTED, _SURE = 20, 0.9
_HEADER = ("From", "to", "Model", "Mean probability")


@dataclass(frozen=True, eq=False, repr=False)
class ModelResponse:
    """The probability of each model along a log, as `ModelDetector.run` returns it. Printing it gives a report.

    Attributes
    ----------
    time : ndarray
        The log's own time, or else the seconds since its first sample.
    names : tuple
        The names of the models.
    probabilities : ndarray
        As (models, samples), each from the samples up to its own.
    notes : tuple of str
        What to know before trusting the result, such as models that this log left in doubt.
    index : pandas.Index or None
        The log's own index.
    time_unit : str
        "s", or "samples" where neither the models nor the log have a period.

    Examples
    --------
    >>> gains = {"full": ct.tf(1, 1, 1), "half": ct.tf(0.5, 1, 1)}
    >>> print(fde.ModelDetector(gains, sensor_noise=0.01).run(np.repeat([1, 0.5], 50), np.ones(100)))
    From  to  Model  Mean probability
    0     49  full   100%
    50    99  half   100%
    """

    time: np.ndarray
    names: tuple[Any, ...]
    probabilities: np.ndarray
    notes: tuple[str, ...]
    index: Any
    time_unit: str

    @property
    def best(self) -> np.ndarray:
        """The name of the likeliest model at each sample."""
        return np.fromiter(self.names, dtype=object)[self.probabilities.argmax(axis=0)]

    def to_pandas(self) -> Any:
        """Return the response as a data frame, with the log's own index.

        Returns
        -------
        pandas.DataFrame
            The time, the likeliest model and the probability of each.

        Examples
        --------
        >>> gains = {"full": ct.tf(1, 1, 1), "half": ct.tf(0.5, 1, 1)}
        >>> list(fde.ModelDetector(gains, sensor_noise=0.01).run(np.ones(9), np.ones(9)).to_pandas())
        ['time', 'best', 'probability_full', 'probability_half']
        """
        rows = {f"probability_{name}": row for name, row in zip(self.names, self.probabilities, strict=True)}
        return data_frame({"time": self.time, "best": self.best} | rows, self.index)

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Plot the probability of each model.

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
        >>> gains = {"full": ct.tf(1, 1, 1), "half": ct.tf(0.5, 1, 1)}
        >>> fde.ModelDetector(gains, sensor_noise=0.01).run(np.ones(9), np.ones(9)).plot().axes.shape
        (1, 1)
        """
        from ..plotting.models import plot_probabilities

        return plot_probabilities(self, ax)

    def _report(self) -> tuple[list[tuple[Any, ...]], list[str]]:
        """Return the longest stretches of one likeliest model, in the order of time, and the notes."""
        best = self.probabilities.argmax(axis=0)
        edges = np.flatnonzero(np.diff(best, prepend=-1, append=-1))
        peaks = np.maximum.reduceat(self.probabilities.max(axis=0), edges[:-1])
        sure = np.flatnonzero(peaks >= _SURE)
        # Stretches of one model are joined across the doubtful ones between them.
        changes = np.flatnonzero(np.diff(best[edges[sure]], prepend=-1, append=-1))
        firsts, stops = edges[sure[changes[:-1]]], edges[sure[changes[1:] - 1] + 1]
        longest = np.sort(np.argsort(firsts - stops, kind="stable")[:_LISTED])
        rows = []
        for first, stop in zip(firsts[longest], stops[longest], strict=True):
            ends = [f"{t:.10g}" if isinstance(t, float) else t for t in self.time[[first, stop - 1]]]
            rows.append(
                (*ends, self.names[best[first]], f"{self.probabilities[best[first], first:stop].mean():.0%}")
            )
        others = len(best) - int((stops - firsts)[longest].sum())
        left_out = [f"Not listed: {others} of the samples, in short or doubtful stretches."] if others else []
        return rows, [*left_out, *self.notes]

    def __str__(self) -> str:
        rows, notes = self._report()
        return text_table([_HEADER, *rows], notes)

    def _repr_html_(self) -> str:
        return html_table(f"The likeliest model in {len(self.time)} samples", *self._report(), _HEADER)

    def __repr__(self) -> str:
        last = f", {self.best[-1]!r} at the end" if len(self.time) else ""
        return f"<ModelResponse: {len(self.time)} samples of {len(self.names)} models{last}>"
