"""Running an estimator over a log."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np
from scipy import special

from ..arguments import number
from ..logs.reader import read_signals
from ..logs.results import data_frame
from ..plotting.estimates import plot_estimates
from .disturbances import Disturbances
from .noise import Noise
from .rule import read_probability
from .runner import Runner, require_discrete
from .startup import first_sample_noise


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
        The confidence band. It is NaN if the model declares no noise, or if the size
        of an attenuated disturbance was not given.
    confidence : float
        The probability that the band holds at any one sample.
    labels : tuple of str
        The labels of the faults.
    time_unit : str
        "s", or "samples" where neither the filter nor the log has a period.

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

    def to_pandas(self) -> Any:
        """Return the response as a data frame, with one row for each sample.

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
        return data_frame({"time": self.time} | columns)

    def plot(self, ax: Any = None, *, fault: Any = None) -> ct.ControlPlot:
        """Plot each estimate with its confidence band.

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
        return plot_estimates(self, fault, f"{100 * self.confidence:.10g}% confidence", ax)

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
    runner = Runner(estimator, start, operating_point)
    log = runner.read(y, u)

    delay = int(estimator.delay)
    time = runner.time(log)[: max(len(log) - delay, 0)]
    estimate = runner.run(log)[:, delay:]

    widths = np.full(estimate.shape, np.nan)
    if estimator.model.noise and not disturbances.unknown:
        noise, deviations = Noise.of(estimator.noise_response), special.ndtri((1 + confidence) / 2)
        error = fault_size * estimator.performance.estimation_error
        for width, row in zip(widths, np.eye(estimator.noutputs)[:, None], strict=True):
            own = noise.weighted(row)
            width[:] = deviations * own.rms + disturbances.allowance(row, own.rms) + error
            transient = first_sample_noise(runner, own) * deviations + disturbances.start(
                runner, row, own.rms
            )
            early = width[: transient.samples]
            early += transient(delay + np.arange(len(early)))
    lower, upper = estimate - widths, estimate + widths
    return EstimateResponse(
        time, estimate, lower, upper, confidence, estimator.model.faults, runner.time_unit(log)
    )
