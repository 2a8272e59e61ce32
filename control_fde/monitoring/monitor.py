"""The monitor, which turns a detector's residual into alarms."""

from collections.abc import Mapping
from math import hypot
from typing import Any

import numpy as np

from ..arguments import choice, count, flag, positive
from ..logs.log import Log
from ..turns import in_turn
from .gaps import missing_rows
from .given_threshold import CalibratedNorm, calibrated_weight
from .monitor_guarantees import MonitorGuarantees
from .response import MonitorResponse
from .rule import AlarmRule, make_rule, mean_norms, read_probability
from .runner import Runner, require_discrete
from .stream import StreamMonitor
from .thresholds import BOUNDS
from .window import SlidingMean

# The guarantees hold a window of residuals in memory for each phase of a sinusoid.
_LONGEST_WINDOW = 100_000


class Monitor(MonitorGuarantees, StreamMonitor):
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
        With a model from `identify` it may start anywhere, and the first few samples raise no alarm.
    operating_point : tuple, mapping or OperatingPoint, optional
        The levels ``(y, u)`` about which the model is linear, for signals in absolute units.
        They are subtracted from every sample. By default, the model's.
    holdoff : int, optional
        The samples at the start in which no alarm is raised, for a log that starts while the plant moves.
    disturbance_size : float or dict, optional
        For a detector with `disturbance_bands`: the largest sum of the amplitudes of the sinusoids that
        make up a disturbance, one for all or by label. The threshold rises by what they can add.
        Without it, the size is taken to be 1, with a warning.
    calibration : log or list of logs, optional
        A fault-free record, as ``(y, u)`` or with labels, or a list of separate runs. It may have gaps. The
        whitening and the threshold then come from it and not from the model's noise.
    threshold : float, optional
        A threshold of your own, which carries no guarantee. One that is made from a calibrated monitor's, such as
        ``monitor.threshold + 0.5``, brings that monitor's whitening along.
    max_gap : int, optional
        Up to this many missing samples of a signal in a row, NaN or absent rows, are filled in and counted in
        the response. The guarantee does not cover them.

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
        max_gap: int = 0,
    ) -> None:
        from ..filters.detection import FaultDetectionFilter
        from ..filters.isolation import FaultIsolationFilter

        # A bank is also one detector with a residual for each member.
        if not isinstance(detector, FaultDetectionFilter | FaultIsolationFilter):
            raise TypeError(
                f"detector must be a FaultDetectionFilter, not a {type(detector).__name__}; design one for the "
                "model, and call its monitor()"
            )
        require_discrete(detector, "a monitor")
        if count(window, "window", 1) > _LONGEST_WINDOW:
            raise ValueError(f"window must be at most {_LONGEST_WINDOW}, not {window}; sample more slowly")
        self.detector = detector
        runner = Runner(detector, start, operating_point, max_gap)
        rule = make_rule(
            detector,
            runner,
            rate=read_probability(false_alarm_rate, "false_alarm_rate"),
            window=int(window),
            bound=choice(bound, "bound", list(BOUNDS)),
            normalize=flag(normalize, "normalize"),
            holdoff=min(count(holdoff, "holdoff", 0), 2**62),
            disturbance_size=disturbance_size,
            calibration=calibration,
            threshold=None if threshold is None else positive(threshold, "threshold"),
            given_weight=calibrated_weight(threshold, detector),
        )
        self._begin(runner, rule)

    def _begin(self, runner: Runner, rule: AlarmRule) -> None:
        self._runner, self._rule, self._warmup = runner, rule, rule.warmup.samples
        runner.weigh(rule.weight)
        self.reset()

    @property
    def threshold(self) -> float:
        """The level of the statistic above which the alarm is on."""
        rule = self._rule
        return (
            CalibratedNorm(rule.threshold, (self.detector.B, rule.weight))
            if rule.calibrated
            else rule.threshold
        )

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

    @in_turn
    def run(self, y: Any, u: Any = None, *, resume: bool = True) -> MonitorResponse:
        """Monitor a log. One that is refused leaves the monitor as it was.

        Parameters
        ----------
        y : array_like, mapping, DataFrame or TimeResponseData
            The plant's outputs, as (signals, samples) or by label. With labels it may hold the controls
            too, and its time, if it has one, must step by the detector's period.
        u : array_like or mapping, optional
            The plant's controls.
        resume : bool, optional
            Go on from where the last call ended, with a warning if the time stamps show that this log does not
            follow it. With False, start afresh.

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
        log = self._runner.read(y, u, flag(resume, "resume"))
        if not resume:
            self.reset()
        return self._run(log)

    def _run(self, log: Log) -> MonitorResponse:
        runner, rule = self._runner, self._rule
        time, first = runner.time(log), runner.count
        residual = runner.run(log)
        statistic = log.at_rows(mean_norms(residual, rule.weight, self._mean, rule.warmup, first))
        if len(log):
            self.statistic = float(statistic[-1])
        warmup = min(max(self._warmup - first, 0), len(log))
        return MonitorResponse(
            time=time,
            residual=log.at_rows(residual),
            statistic=statistic,
            alarm=statistic > rule.threshold,
            threshold=rule.threshold,
            warmup=warmup if log.present is None else int(np.searchsorted(log.present, warmup)),
            labels=tuple(self.detector.output_labels),
            time_unit=runner.time_unit(log),
            index=log.index,
            filled=int(missing_rows(log).sum()) if runner.max_gap else 0,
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

    def to_c(self, name: str, precision: str = "double") -> str:
        """Return the monitor as a C99 header, which starts as this one does after `reset`.

        Parameters
        ----------
        name : str
            A C identifier. The header declares ``<name>_state``, ``<name>_init`` and ``<name>_step``, which
            writes the statistic and returns the alarm: 1 or 0, and -1 for a sample that it refuses.
        precision : {"double", "float"}, optional
            The C type of the signals and the arithmetic. The header states the signals' range for "float".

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

        return monitor_header(self._runner, self._rule, self.detector.model, name, precision)

    def __repr__(self) -> str:
        return f"<Monitor: threshold {self.threshold:.4g}, window {self.window}>"

    def _rule_in_words(self) -> str:
        return f"Alarm when the mean norm over {self.window} samples exceeds {self.threshold:.4g}."

    def _rows(self) -> list[tuple[str, object]]:
        return [
            ("Threshold", f"{self.threshold:.4g}"),
            ("Window", f"{self.window} samples"),
            ("Warm-up", f"{self.warmup} samples"),
            ("Statistic now", f"{self.statistic:.4g}"),
        ]

    def _outputs(self, y: np.ndarray, u: np.ndarray) -> list[float]:
        alarm = self.step(y, u)
        return [self.statistic, alarm]

    def _packed(self) -> np.ndarray:
        return np.append(self._mean.packed(), self._runner.packed())

    def _unpack(self, state: np.ndarray) -> None:
        self._mean.unpack(state[: self.window + 2])
        self._runner.unpack(state[self.window + 2 :])

    def __getstate__(self) -> dict[str, Any]:
        # Plain data, so that a stored monitor does not depend on private classes.
        runner, state = self._runner, _public(vars(self))
        start = runner.start.kind, runner.offset, runner.max_gap
        return state | {
            "_start": start,
            "_rule": self._rule.plain(),
            "_state": self._packed(),
            "_end": runner.end,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _from_first_release(state) if "_runner" in state else dict(state)
        (start, offset, max_gap), detector = state.pop("_start"), state["detector"]
        levels = None if offset is None else dict(zip(detector.input_labels, offset, strict=True))
        self._begin(
            Runner(detector, start, levels, max_gap), AlarmRule.restored(detector, state.pop("_rule"))
        )
        self._unpack(state.pop("_state"))
        self._runner.end = state.pop("_end")
        self.__dict__.update(state)


def _from_first_release(state: dict[str, Any]) -> dict[str, Any]:
    """Return the plain data of a monitor that was stored with its parts."""
    runner = vars(state["_runner"])
    packed = np.concatenate(
        [state["_mean"].packed(), [runner["count"]], runner["_vector"][: len(runner["A"])]]
    )
    rule = state["_rule"].plain() | {"calibrated": "of its calibration" in state["_rule"].guarantee}
    parts = {"_start": (runner["start"], runner["offset"], 0), "_rule": rule}
    return _public(state) | parts | {"_state": packed, "_end": None}


def _public(state: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in state.items() if not name.startswith("_")}
