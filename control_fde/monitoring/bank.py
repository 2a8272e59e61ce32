"""The monitor of a bank, which raises alarms and names the faults."""

from dataclasses import replace
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np

from ..arguments import flag
from ..logs.messages import warn
from ..turns import in_turn
from .bank_guarantees import BankGuarantees
from .bank_response import BankResponse
from .calibration import ShortRecordError
from .explanation import Explainer
from .given_threshold import Level, member_thresholds
from .monitor import Monitor
from .record import read_record
from .rule import read_probability
from .runner import Runner, require_discrete
from .stream import StreamMonitor

# Noise alone lifts a statistic to this many times its root mean square every few windows.
_WITHIN_NOISE = 2


class BankMonitor(BankGuarantees, StreamMonitor):
    """Alarms from a bank of detectors, and the faults that explain them.

    Each member has a `Monitor` of its own, with an equal share of the false-alarm rate. A member's *level* is
    its statistic over its threshold. The bank's statistic is the highest level, so its threshold is 1.

    The suspects are the faults that every alarming member sees. A weak fault, or one that has only just begun,
    trips just its most sensitive members; the list is then longer, but still holds it. Where no one fault
    explains the alarms, the suspects are the pairs that do, or else all that the alarming members see. Make a
    monitor with `FaultIsolationFilter.monitor`.

    Parameters
    ----------
    bank : FaultIsolationFilter
        A discrete-time bank.
    false_alarm_rate : float, optional
        The largest probability that any member alarms at any one sample without a fault.
    threshold : float or sequence of float, optional
        Thresholds of your own, which carry no guarantee. Plain numbers are the members' mean norms, one for all
        or one each. One that is made from another monitor's, such as ``monitor.threshold + 0.5``, is a level of
        that monitor's statistic, and scales each of its members' thresholds.
    trust_silence : bool, optional
        Name the fault whose signature matches the alarms exactly, even if another could cause them too. This
        matters only where all the members that see one fault also see another, and a weak fault may then be
        given the wrong name.
    **keywords
        The other keywords of `Monitor`, such as `window`, `bound`, `start`, `max_gap` and `calibration`.

    Attributes
    ----------
    bank : FaultIsolationFilter
        The bank.
    monitors : tuple of Monitor
        The members' monitors, for their thresholds and guarantees. Feed samples only to the bank's.

    Examples
    --------
    >>> plant = ct.ss(0.5, 1, [[1], [1], [1]], 0, 0.1, outputs=["a", "b", "c"])
    >>> model = fde.FaultModel(plant, disturbances=0, sensor_faults=["a", "b", "c"], sensor_noise=0.1)
    >>> monitor = fde.FaultIsolationFilter(model, (0, 1), poles=[0.8]).monitor(false_alarm_rate=1e-6)
    >>> monitor.run({"a": np.full(50, 3), "b": np.full(50, 4), "c": np.full(50, 3)}).diagnosis
    ('fault_b',)
    """

    def __init__(
        self,
        bank: Any,
        *,
        false_alarm_rate: float = 1e-3,
        threshold: Any = None,
        trust_silence: bool = False,
        **keywords: Any,
    ) -> None:
        from ..filters.isolation import FaultIsolationFilter

        if not isinstance(bank, FaultIsolationFilter):
            raise TypeError(
                f"bank must be a FaultIsolationFilter, not a {type(bank).__name__}; a detector has its own monitor()"
            )
        require_discrete(bank, "a monitor")
        self.bank, self._signatures = bank, bank.signatures
        self._explain = Explainer(bank.signatures, bank.model.faults, flag(trust_silence, "trust_silence"))
        self._rate, self._given = (
            read_probability(false_alarm_rate, "false_alarm_rate"),
            threshold is not None,
        )
        if keywords.get("calibration") is not None:
            reader = Runner(bank, keywords.get("start", "rest"), keywords.get("operating_point"))
            keywords["calibration"] = read_record(keywords["calibration"], reader)
        self.monitors = _member_monitors(bank.filters, self._rate, threshold, keywords)
        one_norm = isinstance(threshold, Real) and not isinstance(threshold, Level)
        if one_norm and bank.model.noise and threshold < _WITHIN_NOISE * self.monitors[0]._rule.noise.rms:
            warn(
                f"threshold={threshold:g} is taken as each member's mean norm, which noise alone often exceeds; for a "
                f"level of the bank's statistic, pass threshold={threshold:g} * monitor.threshold",
                UserWarning,
            )
        self._runner = self.monitors[0]._runner

    @property
    def threshold(self) -> float:
        """The level above which the alarm is on, which is 1. Add to it or scale it for the `threshold` keyword."""
        return Level(1.0, tuple(monitor.threshold for monitor in self.monitors))

    @property
    def window(self) -> int:
        """The number of samples in each member's statistic."""
        return self.monitors[0].window

    @property
    def warmup(self) -> int:
        """The longest of the members' warm-ups, in samples."""
        return max(monitor.warmup for monitor in self.monitors)

    @property
    def levels(self) -> np.ndarray:
        """Each member's statistic over its threshold, at the latest sample."""
        return np.array([monitor.statistic / monitor._rule.threshold for monitor in self.monitors])

    @property
    def statistic(self) -> float:
        """The highest level at the latest sample."""
        return float(self.levels.max())

    @property
    def diagnosis(self) -> tuple[str, ...]:
        """The labels of the suspects at the latest sample. It is empty while there is no alarm."""
        return self._explain(self.levels > 1).labels

    @property
    def guarantee(self) -> str:
        """What the thresholds guarantee and what that assumes, in words."""
        member = max(self.monitors, key=lambda monitor: monitor.warmup).guarantee
        if self._given:
            return member
        wrong = "an absent group is named" if self.bank.simultaneous else "a single fault is wrongly cleared"
        also = "" if self._explain.trust_silence else f", and so is the probability that {wrong}"
        return (
            f"The false-alarm rate of the bank as a whole is at most {self._rate:g} a sample{also}. "
            f"That rests on this guarantee for each member: {member}"
        )

    def reset(self) -> None:
        """Go back to the start. Otherwise `run` and `step` go on from where the last call ended.

        Examples
        --------
        >>> plant = ct.ss([], [], [], np.eye(2), 0.1, inputs=["leak", "clog"])
        >>> monitor = fde.FaultIsolationFilter(plant, (0, 0), faults=[0, 1], sensor_noise=0.1).monitor()
        >>> _ = monitor.run(np.ones((2, 50)))
        >>> monitor.reset()
        >>> monitor.diagnosis
        ()
        """
        for monitor in self.monitors:
            monitor.reset()

    @in_turn
    def run(self, y: Any, u: Any = None, *, resume: bool = True) -> BankResponse:
        """Monitor a log. One that is refused leaves the monitor as it was.

        Parameters
        ----------
        y : array_like, mapping, DataFrame or TimeResponseData
            The plant's outputs, as (signals, samples) or by label. With labels it may hold the controls too.
        u : array_like or mapping, optional
            The plant's controls.
        resume : bool, optional
            Go on from where the last call ended, with a warning if the time stamps show that this log does not
            follow it. With False, start afresh.

        Returns
        -------
        BankResponse
            The residuals, the alarms and the diagnosis.

        Examples
        --------
        >>> plant = ct.ss([], [], [], np.eye(2), 0.1, inputs=["leak", "clog"])
        >>> monitor = fde.FaultIsolationFilter(plant, (0, 0), faults=[0, 1], sensor_noise=0.1).monitor()
        >>> monitor.run([np.zeros(50), np.ones(50)]).diagnosis
        ('clog',)
        """
        log = self._runner.read(y, u, flag(resume, "resume"))
        if not resume:
            self.reset()
        parts = [monitor._run(log) for monitor in self.monitors]
        levels = np.array([part.statistic / part.threshold for part in parts])
        statistic = levels.max(axis=0)
        own: dict[str, Any] = {
            "residual": np.vstack([part.residual for part in parts]),
            "statistic": statistic,
            "alarm": statistic > 1,
            "threshold": 1.0,
            "warmup": max(part.warmup for part in parts),
            "labels": tuple(self.bank.output_labels),
        }
        return BankResponse(**(vars(parts[0]) | own), levels=levels, _explain=self._explain)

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
            Whether any member alarms. `diagnosis` then holds the suspects.

        Examples
        --------
        >>> plant = ct.ss([], [], [], np.eye(2), 0.1, inputs=["leak", "clog"])
        >>> monitor = fde.FaultIsolationFilter(plant, (0, 0), faults=[0, 1], sensor_noise=0.1).monitor()
        >>> any(monitor.step([1.0, 0.0]) for _ in range(20)), monitor.diagnosis
        (True, ('leak',))
        """
        alarm, (y, u) = False, self._runner.read_sample(y, u)
        for monitor in self.monitors:
            alarm |= monitor.step(y, u)
        return alarm

    def to_c(self, name: str, precision: str = "double") -> str:
        """Return the monitor as a C99 header, which starts as this one does after `reset`.

        Parameters
        ----------
        name : str
            A C identifier. As for `Monitor.to_c`, ``<name>_step`` writes the statistic and returns the alarm.
            It also sets the arrays ``levels`` and ``suspects`` in ``<name>_state``.
        precision : {"double", "float"}, optional
            The C type of the signals and the arithmetic. The header states the signals' range for "float".

        Returns
        -------
        str
            The text of the header.

        Examples
        --------
        >>> plant = ct.ss([], [], [], np.eye(2), 0.1, inputs=["leak", "clog"])
        >>> monitor = fde.FaultIsolationFilter(plant, (0, 0), faults=[0, 1], sensor_noise=0.1).monitor()
        >>> "int suspects[2];" in monitor.to_c("pipe")
        True
        """
        from ..export.bank import bank_header

        members = [(monitor._runner, monitor._rule) for monitor in self.monitors]
        return bank_header(members, self.bank.model, self._explain, self.guarantee, name, precision)

    def __repr__(self) -> str:
        return f"<BankMonitor: {len(self.monitors)} members, window {self.window}>"

    def _rule_in_words(self) -> str:
        thresholds = ", ".join(f"{monitor.threshold:.4g}" for monitor in self.monitors)
        return (
            f"Alarm when a member's mean norm over {self.window} samples exceeds its threshold: {thresholds}."
        )

    def _rows(self) -> list[tuple[str, object]]:
        members = zip(self.bank.output_labels, self.monitors, self._signatures, strict=True)
        rows: list[tuple[str, object]] = [
            (
                label,
                f"threshold {monitor.threshold:.4g}; sees {', '.join(compress(self._explain.faults, row))}",
            )
            for label, monitor, row in members
        ]
        now = self._explain(self.levels > 1).text or "no fault"
        return [
            *rows,
            ("Window", f"{self.window} samples"),
            ("Warm-up", f"{self.warmup} samples"),
            ("Diagnosis now", now),
        ]

    @property
    def _more_outputs(self) -> list[str]:  # type: ignore[override]
        # Under the fault's own label, interconnect would feed the output to the plant as that fault.
        return [f"suspect_{fault}" for fault in self._explain.faults]

    def _outputs(self, y: np.ndarray, u: np.ndarray) -> list[float]:
        alarm, levels = self.step(y, u), self.levels
        return [levels.max(), alarm, *self._explain(levels > 1).suspects]

    def _packed(self) -> np.ndarray:
        return np.concatenate([monitor._packed() for monitor in self.monitors])

    def _unpack(self, state: np.ndarray) -> None:
        for monitor in self.monitors:
            size = len(monitor._packed())
            monitor._unpack(state[:size])
            state = state[size:]

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_runner"}
        return state | {"_explain": self._explain.trust_silence}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if isinstance(state["_explain"], bool):  # the first release stored the object itself
            self._explain = Explainer(self._signatures, self.bank.model.faults, state["_explain"])
        self._runner = self.monitors[0]._runner


def _member_monitors(
    members: Any, rate: float, threshold: Any, keywords: dict[str, Any]
) -> tuple[Monitor, ...]:
    """Return the members' monitors. Advice on a record that is too short serves them all."""
    monitors, refusals = [], []
    for member, own in zip(members, member_thresholds(threshold, len(members)), strict=True):
        try:
            # The members share the noise, so their alarms are dependent. The union bound holds all the same.
            monitors.append(Monitor(member, false_alarm_rate=rate / len(members), threshold=own, **keywords))
        except ShortRecordError as refusal:
            refusals.append(refusal)
    if refusals:
        longest = max(refusals, key=lambda refusal: refusal.needed)
        raise replace(longest, supported=max(refusal.supported for refusal in refusals), members=len(members))
    return tuple(monitors)
