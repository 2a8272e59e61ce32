"""The monitor, which turns a detector's residual into alarms."""

import textwrap
from collections.abc import Mapping
from math import hypot
from typing import Any

import numpy as np

from ..arguments import choice, count, flag, number, positive
from ..logs.reader import read_signals
from . import guarantees
from .response import MonitorResponse
from .rule import make_rule, mean_norms, read_probability
from .runner import Runner, require_discrete
from .thresholds import BOUNDS
from .window import SlidingMean

# The guarantees hold a window of residuals in memory for each phase of a sinusoid.
_LONGEST_WINDOW = 100_000


class Monitor:
    """Alarms from a detector's residual, at a known rate of false alarms.

    The statistic is the mean of the residual's norm over the last `window` samples, in which samples before
    the first count as zero. The alarm is on while it exceeds the threshold. Make a monitor with
    `FaultDetectionFilter.monitor`.

    Parameters
    ----------
    detector : FaultDetectionFilter
        A discrete-time detector.
    false_alarm_rate : float, optional
        The largest probability that the alarm is on at any one sample without a fault.
    window : int, optional
        The number of samples in the mean. A longer window finds smaller faults, later.
    bound : {"gaussian", "subgaussian", "union", "chebyshev"}, optional
        What is assumed of the noise, from the tightest threshold to the loosest. "subgaussian" and "union"
        also cover uniform and symmetric two-point noise, and "chebyshev" covers any white noise.
    normalize : bool, optional
        Whiten the residual first, so that a fault is not hidden by the noise in another direction.
    start : {"rest", "steady"}, optional
        With "steady", the log may start at any steady state of the model: the filter starts where the
        first sample would hold it, and the monitor is less sensitive while that sample's noise dies out.
    operating_point : tuple, mapping or OperatingPoint, optional
        The levels ``(y, u)`` about which the model is linear, for signals in absolute units.
        They are subtracted from every sample.
    holdoff : int, optional
        The samples at the start in which no alarm is raised, for a log that starts while the plant moves.
    disturbance_size : float or dict, optional
        For a detector with `disturbance_bands`: the largest sum of the amplitudes of the sinusoids that
        make up a disturbance, one for all or by label. The threshold rises by what they can add.
        Without it, the size is taken to be 1, with a warning.
    calibration : tuple, mapping, DataFrame or TimeResponseData, optional
        A fault-free record, as ``(y, u)`` or with labels. The whitening and the threshold then come from
        it and not from the model's noise.
    threshold : float, optional
        A threshold of your own, which carries no guarantee.

    Attributes
    ----------
    detector : FaultDetectionFilter
        The detector.
    statistic : float
        The statistic at the latest sample.

    Examples
    --------
    >>> plant = ct.tf([0.2], [1, -0.8], 0.1, inputs="valve", outputs="flow")
    >>> detector = fde.FaultDetectionFilter(plant, (0, 1), actuator_faults="valve", sensor_noise=0.01)
    >>> monitor = detector.monitor(false_alarm_rate=1e-6)
    >>> valve, flow = np.ones(50), np.zeros(50)  # the valve opens, and nothing flows
    >>> bool(monitor.run(flow, valve).alarm[-1])
    True
    """

    def __init__(
        self,
        detector: Any,
        *,
        false_alarm_rate: float = 1e-3,
        window: int = 10,
        bound: str = "gaussian",
        normalize: bool = True,
        start: str = "rest",
        operating_point: Any = None,
        holdoff: int = 0,
        disturbance_size: float | Mapping[str, float] | None = None,
        calibration: Any = None,
        threshold: float | None = None,
    ) -> None:
        if not hasattr(detector, "noise_response"):
            raise TypeError(f"detector must be a FaultDetectionFilter, not a {type(detector).__name__}")
        require_discrete(detector, "a monitor")
        if count(window, "window", 1) > _LONGEST_WINDOW:
            raise ValueError(f"window must be at most {_LONGEST_WINDOW}, not {window}; sample more slowly")
        self.detector = detector
        self._runner = Runner(detector, start, operating_point)
        self._rule = make_rule(
            detector,
            self._runner,
            rate=read_probability(false_alarm_rate, "false_alarm_rate"),
            window=int(window),
            bound=choice(bound, "bound", list(BOUNDS)),
            normalize=flag(normalize, "normalize"),
            holdoff=min(count(holdoff, "holdoff", 0), 2**62),
            disturbance_size=disturbance_size,
            calibration=calibration,
            threshold=None if threshold is None else positive(threshold, "threshold"),
        )
        self._warmup = self._rule.warmup.samples
        self._runner.weigh(self._rule.weight)
        self.reset()

    @property
    def threshold(self) -> float:
        """The level of the statistic above which the alarm is on."""
        return self._rule.threshold

    @property
    def window(self) -> int:
        """The number of samples in the statistic."""
        return self._rule.window

    @property
    def warmup(self) -> int:
        """The samples in which a bound on the start's transient is taken off the norm, or the alarm is held off."""
        return self._warmup

    @property
    def guarantee(self) -> str:
        """What the threshold guarantees and what that assumes, in words."""
        return self._rule.guarantee

    def reset(self) -> None:
        """Go back to the start. Otherwise `run` and `step` go on from where the last call ended.

        Examples
        --------
        >>> monitor = fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), poles=[0.8]).monitor()
        >>> _ = monitor.run(np.ones(50), np.zeros(50))
        >>> monitor.reset()
        >>> monitor.step(0, 0)
        False
        """
        self._runner.reset()
        self._mean = SlidingMean(self._rule.window)
        self.statistic = 0.0

    def run(self, y: Any, u: Any = None) -> MonitorResponse:
        """Monitor a log. One that is refused leaves the monitor as it was.

        Parameters
        ----------
        y : array_like, mapping, DataFrame or TimeResponseData
            The plant's outputs, as (signals, samples) or by label. With labels it may hold the controls
            too, and its time, if it has one, must step by the detector's period.
        u : array_like or mapping, optional
            The plant's controls.

        Returns
        -------
        MonitorResponse
            The residual, the statistic and the alarms.

        Examples
        --------
        >>> monitor = fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), poles=[0.8]).monitor()
        >>> healthy = ct.step_response(fde.examples.turbine().plant[:, 0], 5)
        >>> monitor.run(healthy).alarm_intervals
        []
        """
        runner, rule = self._runner, self._rule
        log = runner.read(y, u)
        time, first = runner.time(log), runner.count
        residual = runner.run(log)
        statistic = mean_norms(residual, rule.weight, self._mean, rule.warmup, first)
        if len(log):
            self.statistic = float(statistic[-1])
        labels, warmup = tuple(self.detector.output_labels), min(max(self._warmup - first, 0), len(log))
        alarm = statistic > rule.threshold
        return MonitorResponse(
            time, residual, statistic, alarm, rule.threshold, warmup, labels, runner.time_unit(log)
        )

    def step(self, y: Any, u: Any = None) -> bool:
        """Monitor one sample. One that is refused leaves the monitor as it was.

        Parameters
        ----------
        y : float, array_like or mapping
            The plant's outputs. With labels it may hold the controls too.
        u : float, array_like or mapping, optional
            The plant's controls.

        Returns
        -------
        bool
            Whether the alarm is on.

        Examples
        --------
        >>> monitor = fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), poles=[0.8]).monitor()
        >>> any(monitor.step({"speed": 0.0, "valve": 1.0}) for _ in range(20))
        True
        """
        runner, rule = self._runner, self._rule
        norm = hypot(*runner.step(y, u))
        if runner.count <= self._warmup:
            norm = max(norm - rule.warmup.at(runner.count - 1), 0.0)
        self.statistic = self._mean.push(norm)
        return self.statistic > rule.threshold

    def detection_probability(self, fault: Any) -> np.ndarray:
        """Return a lower bound on the probability that the alarm is on, at each sample of a fault signal.

        The signal starts at the monitor's first sample. The bound holds for the noise that `bound` covers.

        Parameters
        ----------
        fault : array_like or mapping
            The faults, as (faults, samples) or by label.

        Returns
        -------
        ndarray
            One probability for each sample.

        Examples
        --------
        >>> monitor = fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), poles=[0.8]).monitor()
        >>> monitor.detection_probability(np.full(60, 0.05))[[0, -1]].round(3)
        array([0., 1.])
        """
        signals = read_signals(fault, self.detector.model.faults, "fault", self.detector.dt)
        return guarantees.detection_probability(self.detector, self._runner, self._rule, signals)

    def detectable_amplitude(
        self, probability: float = 0.95, frequency: float | None = None
    ) -> dict[str, float]:
        """Return the smallest amplitude of each fault, alone, that is sure of a probability of detection.

        The fault is a sinusoid that has lasted until the filter settled. At this amplitude,
        `detection_probability` reaches `probability` at the statistic's crest, which comes twice a period.

        Parameters
        ----------
        probability : float, optional
            The probability that the alarm is on.
        frequency : float, optional
            The fault's frequency in rad/s, where 0 is a constant fault. By default, the hardest in the bands.

        Returns
        -------
        dict
            The amplitude by fault label, in the fault's own units.

        Examples
        --------
        >>> monitor = fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), poles=[0.8]).monitor()
        >>> amplitude = monitor.detectable_amplitude(0.9, frequency=0)["fault_valve"]
        >>> float(monitor.detection_probability(np.full(5000, amplitude))[-1].round(2))
        0.9
        """
        nyquist = np.pi / float(self.detector.dt)
        if frequency is not None and not 0 <= number(frequency, "frequency") <= nyquist * (1 + 1e-12):
            raise ValueError(f"frequency must lie from 0 to Nyquist, {nyquist:.6g} rad/s, not at {frequency}")
        probability = read_probability(probability, "probability")
        return guarantees.detectable_amplitudes(self.detector, self._rule, probability, frequency)

    def detection_rate(self, size: float) -> float:
        """Return the bound of Dong, Pan, Pequito and Mohajerin Esfahani on the rate of detection.

        It assumes sub-Gaussian noise, and that at every sample the fault's residual is at least `size` times
        the least gain over the bands. That gain bounds energies, so the assumption holds for a constant
        fault that has settled, but not for one that starts, or whose residual passes through zero.
        `detection_probability` needs no such assumption, and is tighter.

        Parameters
        ----------
        size : float
            The least norm of the faults at any sample.

        Returns
        -------
        float
            A lower bound on the probability that the alarm is on.

        Examples
        --------
        >>> monitor = fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), poles=[0.8]).monitor()
        >>> monitor.detection_rate(1e-4), monitor.detection_rate(1)
        (0.0, 1.0)
        """
        return guarantees.detection_rate(self.detector, self._rule, positive(size, "size"))

    def to_c(self, name: str) -> str:
        """Return the monitor as a C99 header, which starts as this one does after `reset`.

        Parameters
        ----------
        name : str
            A C identifier. The header declares ``<name>_state``, ``<name>_init`` and ``<name>_step``, which
            writes the statistic and returns the alarm: 1 or 0, and -1 for a sample that it refuses.

        Returns
        -------
        str
            The text of the header.

        Examples
        --------
        >>> monitor = fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), poles=[0.8]).monitor()
        >>> "int pump_step(pump_state *state, const double *in, double *out)" in monitor.to_c("pump")
        True
        """
        from ..export.header import monitor_header

        return monitor_header(self._runner, self._rule, name)

    def __repr__(self) -> str:
        return f"<Monitor: threshold {self.threshold:.4g}, window {self.window}>"

    def __str__(self) -> str:
        rule = f"Alarm when the mean norm over {self.window} samples exceeds {self.threshold:.4g}."
        return f"{rule}\n{textwrap.fill(self.guarantee, 88)}"
