"""The monitor of a bank, which raises alarms and names the faults."""

import textwrap
from typing import Any

import numpy as np

from ..arguments import flag
from ..export.bank import bank_header
from .bank_guarantees import BankGuarantees
from .bank_response import BankResponse
from .explanation import Explainer
from .monitor import Monitor
from .rule import read_probability
from .runner import require_discrete


def _thresholds(threshold: Any, members: int) -> list[Any]:
    if isinstance(threshold, str) or not np.iterable(threshold):
        return [threshold] * members
    thresholds = list(threshold)
    if len(thresholds) != members:
        raise ValueError(
            f"threshold has {len(thresholds)} values; give one, or one for each of {members} members"
        )
    return thresholds


class BankMonitor(BankGuarantees):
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
        Thresholds of your own for the members, one for all or one each. They carry no guarantee.
    trust_silence : bool, optional
        Name the fault whose signature matches the alarms exactly, even if another could cause them too. This
        matters only where all the members that see one fault also see another, and a weak fault may then be
        given the wrong name.
    **keywords
        The other keywords of `Monitor`, such as `window`, `bound`, `start` and `calibration`.

    Attributes
    ----------
    bank : FaultIsolationFilter
        The bank.
    monitors : tuple of Monitor
        The members' monitors, for their thresholds and guarantees. Feed samples only to the bank's.
    threshold : float
        Always 1.

    Examples
    --------
    >>> plant = ct.ss(0.5, 1, [[1], [1], [1]], 0, 0.1, outputs=["a", "b", "c"])
    >>> model = fde.FaultModel(plant, disturbances=0, sensor_faults=["a", "b", "c"], sensor_noise=0.1)
    >>> monitor = fde.FaultIsolationFilter(model, (0, 1), poles=[0.8]).monitor(false_alarm_rate=1e-6)
    >>> monitor.run({"a": np.full(50, 3), "b": np.full(50, 4), "c": np.full(50, 3)}).diagnosis
    ('fault_b',)
    """

    threshold = 1.0

    def __init__(
        self,
        bank: Any,
        *,
        false_alarm_rate: float = 1e-3,
        threshold: Any = None,
        trust_silence: bool = False,
        **keywords: Any,
    ) -> None:
        if not hasattr(bank, "signatures"):
            raise TypeError(f"bank must be a FaultIsolationFilter, not a {type(bank).__name__}")
        require_discrete(bank, "a monitor")
        self.bank, self._signatures = bank, bank.signatures
        self._explain = Explainer(bank.signatures, bank.model.faults, flag(trust_silence, "trust_silence"))
        self._rate, self._given = (
            read_probability(false_alarm_rate, "false_alarm_rate"),
            threshold is not None,
        )
        # The members share the noise, so their alarms are dependent. The union bound holds all the same.
        keywords["false_alarm_rate"] = self._rate / len(bank.filters)
        members = list(zip(bank.filters, _thresholds(threshold, len(bank.filters)), strict=True))
        try:
            self.monitors = tuple(Monitor(member, threshold=own, **keywords) for member, own in members)
        except ValueError as error:
            if "false_alarm_rate=" not in str(error):
                raise
            raise ValueError(
                f"{error} (these rates are for one member, and the bank's is {len(members)} times that)"
            ) from None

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
        return np.array([monitor.statistic / monitor.threshold for monitor in self.monitors])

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

    def run(self, y: Any, u: Any = None) -> BankResponse:
        """Monitor a log. One that is refused leaves the monitor as it was.

        Parameters
        ----------
        y : array_like, mapping, DataFrame or TimeResponseData
            The plant's outputs, as (signals, samples) or by label. With labels it may hold the controls too.
        u : array_like or mapping, optional
            The plant's controls.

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
        parts = [monitor.run(y, u) for monitor in self.monitors]
        levels = np.array([part.statistic / part.threshold for part in parts])
        statistic = levels.max(axis=0)
        own: dict[str, Any] = {
            "residual": np.vstack([part.residual for part in parts]),
            "statistic": statistic,
            "alarm": statistic > self.threshold,
            "threshold": self.threshold,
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
        alarm = False
        for monitor in self.monitors:
            alarm |= monitor.step(y, u)
        return alarm

    def to_c(self, name: str) -> str:
        """Return the monitor as a C99 header, which starts as this one does after `reset`.

        Parameters
        ----------
        name : str
            A C identifier. As for `Monitor.to_c`, ``<name>_step`` writes the statistic and returns the alarm.
            It also sets the arrays ``levels`` and ``suspects`` in ``<name>_state``.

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
        return bank_header(self.monitors, self._explain, self.guarantee, name)

    def __repr__(self) -> str:
        return f"<BankMonitor: {len(self.monitors)} members, window {self.window}>"

    def __str__(self) -> str:
        thresholds = ", ".join(f"{monitor.threshold:.4g}" for monitor in self.monitors)
        rule = (
            f"Alarm when a member's mean norm over {self.window} samples exceeds its threshold: {thresholds}."
        )
        return f"{textwrap.fill(rule, 88)}\n{textwrap.fill(self.guarantee, 88)}"
