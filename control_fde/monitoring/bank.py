"""The monitor of a bank, which raises alarms and names the faults."""

import textwrap
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..export.bank import bank_header
from ..model.arguments import flag, positive
from .bank_response import BankResponse
from .explanation import Explainer
from .guarantees import detection_rate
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


class BankMonitor:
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
    >>> monitor = fde.FaultIsolationFilter(model, (0, 1), order=1).monitor(false_alarm_rate=1e-6)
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
        """Go back to the start. Otherwise `run` and `step` go on from where the last call ended."""
        for monitor in self.monitors:
            monitor.reset()

    def run(self, y: Any, u: Any = None) -> BankResponse:
        """Monitor a log. One that is refused leaves the monitor as it was.

        Parameters
        ----------
        y, u
            The plant's outputs and controls, in any form that `Monitor.run` takes.

        Returns
        -------
        BankResponse
            The residuals, the alarms and the diagnosis.
        """
        parts = [monitor.run(y, u) for monitor in self.monitors]
        levels = np.array([part.statistic / part.threshold for part in parts])
        statistic = levels.max(axis=0)
        own = {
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
        y, u
            The plant's outputs and controls, in any form that `Monitor.step` takes.

        Returns
        -------
        bool
            Whether any member alarms. `diagnosis` then holds the suspects.
        """
        alarm = False
        for monitor in self.monitors:
            alarm |= monitor.step(y, u)
        return alarm

    def detection_probability(self, fault: Any) -> np.ndarray:
        """Return a lower bound on the probability that the bank alarms, at each sample of a fault signal.

        Parameters
        ----------
        fault : array_like or mapping
            The faults, as (faults, samples) or by label.

        Returns
        -------
        ndarray
            The best of the members' bounds at each sample.
        """
        return np.max([monitor.detection_probability(fault) for monitor in self.monitors], axis=0)

    def _amplitudes(self, probability: float, frequency: float | None) -> np.ndarray:
        """Return the amplitude of each fault that each member detects, as (members, faults)."""
        found = [monitor.detectable_amplitude(probability, frequency) for monitor in self.monitors]
        return np.where(self._signatures, [list(amplitudes.values()) for amplitudes in found], np.inf)

    def detectable_amplitude(
        self, probability: float = 0.95, frequency: float | None = None
    ) -> dict[str, float]:
        """Return the amplitude of each fault, alone, from which its most sensitive member is sure to alarm.

        Parameters
        ----------
        probability, frequency
            As in `Monitor.detectable_amplitude`.

        Returns
        -------
        dict
            The amplitude by fault label, in the fault's own units.
        """
        least = self._amplitudes(probability, frequency).min(axis=0)
        return dict(zip(self.bank.model.faults, least.tolist(), strict=True))

    def isolable_amplitude(
        self, probability: float = 0.95, frequency: float | None = None
    ) -> dict[str, float]:
        """Return the amplitude of each fault, alone, from which its alarms clear every fault outside its group.

        Parameters
        ----------
        probability : float, optional
            The probability with which each member that is needed for that alarms, at its statistic's crest.
        frequency : float, optional
            The fault's frequency in rad/s. By default, the hardest in the bands for each member.

        Returns
        -------
        dict
            The amplitude by fault label. It is infinite where no alarm can clear some other fault.
        """
        amplitudes, rows = self._amplitudes(probability, frequency), self._signatures
        # Indexed by member, fault and rival: what it takes for the member to clear the rival.
        clearing = np.where(rows[:, None, :], np.inf, amplitudes[:, :, None]).min(axis=0)
        rivals = (rows[:, :, None] != rows[:, None, :]).any(axis=0)
        needed = np.maximum(np.where(rivals, clearing, 0).max(axis=1), amplitudes.min(axis=0))
        return dict(zip(self.bank.model.faults, needed.tolist(), strict=True))

    def detection_rate(self, size: float) -> float:
        """Return the bound of `Monitor.detection_rate`, under its assumption, for the hardest single fault.

        Parameters
        ----------
        size : float
            The least modulus of the fault at any sample.

        Returns
        -------
        float
            A lower bound on the probability that the fault's most sensitive member alarms.
        """
        size, rates = positive(size, "size"), np.zeros(self._signatures.shape)
        for i, fault in np.argwhere(self._signatures).tolist():
            member = self.bank.filters[i]
            alone = SimpleNamespace(
                model=member.model, bands=member.bands, fault_response=member.fault_response[:, fault]
            )
            rates[i, fault] = detection_rate(alone, self.monitors[i]._rule, size)
        return float(rates.max(axis=0).min())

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
