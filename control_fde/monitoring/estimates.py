"""Running an estimator over a log."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import control as ct
import numpy as np
from scipy import special

from ..arguments import number
from ..display import html_table, text_table
from ..logs.reader import read_signals
from ..logs.results import data_frame
from ..plotting.estimates import plot_estimates
from .disturbances import Disturbances
from .gaps import interpolated, missing_rows
from .noise import Noise
from .rule import read_probability
from .runner import Runner, require_discrete


@dataclass(frozen=True, eq=False, repr=False)
class EstimateResponse:
    """The estimated faults of a log, as `FaultEstimationFilter.run` returns them.

    The estimator's delay is taken out: ``estimate[:, k]`` belongs to sample k of the log, and the last
    `delay` samples of the log have no estimate yet.

    Attributes
    ----------
    time : ndarray
        The time of the fault that each sample estimates.
    estimate : ndarray
        The estimates, as (faults, samples).
    lower, upper : ndarray
        The band. It covers the noise, and with a `fault_size` the estimator's own error too. It is NaN if the model
        declares no noise, or if the size of an attenuated disturbance was not given. It is infinite while the
        unknown start of a model from logs is being learnt.
    confidence : float
        The probability that the band holds at any one sample.
    labels : tuple of str
        The labels of the faults.
    time_unit : str
        "s", or "samples" where neither the filter nor the log has a period.
    index : pandas.Index or None
        The log's own index at the estimated rows, which `to_pandas` keeps.
    filled : int
        How many samples lacked a value that was filled in, absent rows included. The band does not cover them.
    covers_error : bool
        Whether the band allows for the estimator's own error, or covers only the noise.

    Examples
    --------
    >>> model = fde.examples.turbine()
    >>> estimator = fde.FaultEstimationFilter(model, (0, 2), poles=[0.5], beta=0.5, delay=3)
    >>> estimator.run(np.zeros(50), np.ones(50))
    <EstimateResponse: 47 samples of 'fault_valve'>
    """

    time: np.ndarray
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    confidence: float
    labels: tuple[str, ...]
    time_unit: str
    index: Any = field(default=None, kw_only=True)
    filled: int = field(default=0, kw_only=True)
    covers_error: bool = field(default=False, kw_only=True)

    def to_pandas(self) -> Any:
        """Return the response as a data frame, with the log's own rows and index.

        Returns
        -------
        pandas.DataFrame
            The columns are the time, and for each fault its estimate and the two edges of its band.

        Examples
        --------
        >>> model = fde.examples.turbine()
        >>> estimator = fde.FaultEstimationFilter(model, (0, 2), poles=[0.5], beta=0.5, delay=3)
        >>> list(estimator.run(np.zeros(50), np.ones(50)).to_pandas())
        ['time', 'estimate_fault_valve', 'lower_fault_valve', 'upper_fault_valve']
        """
        columns = {
            f"{part}_{label}": getattr(self, part)[i]
            for i, label in enumerate(self.labels)
            for part in ("estimate", "lower", "upper")
        }
        return data_frame({"time": self.time} | columns, self.index)

    def plot(self, ax: Any = None, *, fault: Any = None) -> ct.ControlPlot:
        """Plot each estimate with its band.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or array of them, optional
            The axes to draw on, one for each fault. By default, a new figure.
        fault : array_like or mapping, optional
            The true faults over the log, as (faults, samples) or by label, to draw beside the estimates.

        Returns
        -------
        ControlPlot
            The lines, the axes and the figure.

        Examples
        --------
        >>> model = fde.examples.turbine()
        >>> estimator = fde.FaultEstimationFilter(model, (0, 2), poles=[0.5], beta=0.5, delay=3)
        >>> estimator.run(np.zeros(50), np.ones(50)).plot(fault=-np.ones(50)).axes.shape
        (1, 1)
        """
        samples = len(self.time)
        if fault is not None:
            fault = read_signals(fault, self.labels, "fault", True)[:, :samples]
            if fault.shape[1] < samples:
                raise ValueError(
                    f"fault has {fault.shape[1]} samples, but must cover the {samples} estimated"
                )
        return plot_estimates(self, fault, self._band_label, ax)

    @property
    def _band_label(self) -> str:
        # Without the estimator's own error, the band need not hold the fault at all.
        return f"{100 * self.confidence:.10g}% {'confidence' if self.covers_error else 'noise band'}"

    def _table(self) -> tuple[list[str], list[list[str]], list[str]]:
        """Return the header, the rows and the notes."""
        header = ["Fault", "Last", self._band_label, "Mean", "Lowest", "Highest"]
        rows = []
        for label, values, upper in zip(self.labels, self.estimate, self.upper, strict=True):
            known = values[~np.isinf(upper)]  # an infinite band marks a start that is still being learnt
            if len(known):
                band = "-" if np.isnan(upper[-1]) else f"± {upper[-1] - values[-1]:.2g}"
                figures = [f"{figure:.4g}" for figure in (known.mean(), known.min(), known.max())]
                rows.append([label, f"{values[-1]:.4g}", band, *figures])
        return (
            header,
            rows,
            [f"{len(self.time)} samples" + (f", {self.filled} filled in" if self.filled else "")],
        )

    def __str__(self) -> str:
        header, rows, notes = self._table()
        return text_table([header, *rows], notes)

    def _repr_html_(self) -> str:
        header, rows, notes = self._table()
        return html_table("EstimateResponse", rows, notes, header)

    def __repr__(self) -> str:
        return f"<EstimateResponse: {len(self.time)} samples of {', '.join(map(repr, self.labels))}>"


def run_estimator(
    estimator: Any,
    y: Any,
    u: Any,
    *,
    confidence: float,
    fault_size: float,
    start: str,
    operating_point: Any,
    disturbance_size: float | Mapping[str, float] | None,
    max_gap: int = 0,
) -> EstimateResponse:
    """Estimate the faults of a log. `FaultEstimationFilter.run` describes the arguments."""
    require_discrete(estimator, "run")
    confidence = read_probability(confidence, "confidence")
    if number(fault_size, "fault_size") < 0:
        raise ValueError(f"fault_size must not be negative, but is {fault_size}")
    disturbances = Disturbances(estimator, disturbance_size)
    runner = Runner(estimator, start, operating_point, max_gap)
    log = runner.read(y, u)

    delay = int(estimator.delay)
    estimate = runner.run(interpolated(log, runner.labels) if max_gap else log)[:, delay:]
    widths = np.full(estimate.shape, np.nan)
    # The expected error of a mean-square design holds the noise, the faults' own error and the disturbances.
    expected = list((estimator.performance.rms_error or {}).values())
    if estimator.model.noise and (expected or not disturbances.unknown):
        noise, deviations = (
            Noise.of(estimator.noise_response),
            -special.ndtri((1 - confidence) / 2),
        )
        error = fault_size * estimator.performance.estimation_error
        for k, (width, row) in enumerate(zip(widths, np.eye(estimator.noutputs)[:, None], strict=True)):
            rms = noise.weighted(row).rms
            width[:] = deviations * (expected[k] if expected else rms) + error
            transient = runner.start.transient(row, noise) * deviations
            if not disturbances.unknown:
                width += disturbances.allowance(row, rms)
                transient = transient + disturbances.start(runner, row, rms)
            early = width[: transient.samples]
            early += transient(delay + np.arange(len(early)))
    if log.present is not None:
        rows = log.present[log.present < estimate.shape[1]]
        estimate, widths = estimate[:, rows], widths[:, rows]
    runner.reset()
    return EstimateResponse(
        time=runner.time(log)[: estimate.shape[1]],
        estimate=estimate,
        lower=estimate - widths,
        upper=estimate + widths,
        confidence=confidence,
        labels=estimator.model.faults,
        time_unit=runner.time_unit(log),
        index=None if log.index is None else log.index[: estimate.shape[1]],
        filled=int(missing_rows(log).sum()) if max_gap else 0,
        covers_error=bool(fault_size or expected),
    )
