"""Which faults a bank's monitor is sure to detect and to name, from the guarantees of its members."""

from typing import Any

import numpy as np

from ..arguments import positive
from .guarantees import detection_rate
from .monitor import Monitor


class BankGuarantees:
    """The calls of `BankMonitor` that need no samples."""

    bank: Any
    monitors: tuple[Monitor, ...]
    _signatures: np.ndarray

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

        Examples
        --------
        >>> plant = ct.ss([], [], [], np.eye(2), 0.1, inputs=["leak", "clog"])
        >>> monitor = fde.FaultIsolationFilter(plant, (0, 0), faults=[0, 1], sensor_noise=0.1).monitor()
        >>> monitor.detection_probability([np.ones(50), np.zeros(50)])[[0, -1]].round(3)
        array([0., 1.])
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
        probability : float, optional
            The probability that the member alarms, at its statistic's crest.
        frequency : float, optional
            The fault's frequency in rad/s. By default, the hardest in the bands for each member.

        Returns
        -------
        dict
            The amplitude by fault label, in the fault's own units.

        Examples
        --------
        >>> plant = ct.ss([], [], [], np.eye(2), 0.1, inputs=["leak", "clog"])
        >>> monitor = fde.FaultIsolationFilter(plant, (0, 0), faults=[0, 1], sensor_noise=0.1).monitor()
        >>> {fault: round(size, 2) for fault, size in monitor.detectable_amplitude(0.9).items()}
        {'leak': 0.09, 'clog': 0.09}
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

        Examples
        --------
        >>> plant = ct.ss([], [], [], np.eye(2), 0.1, inputs=["leak", "clog"])
        >>> monitor = fde.FaultIsolationFilter(plant, (0, 0), faults=[0, 1], sensor_noise=0.1).monitor()
        >>> monitor.isolable_amplitude() == monitor.detectable_amplitude()  # each has its own member
        True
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

        Examples
        --------
        >>> plant = ct.ss([], [], [], np.eye(2), 0.1, inputs=["leak", "clog"])
        >>> monitor = fde.FaultIsolationFilter(plant, (0, 0), faults=[0, 1], sensor_noise=0.1).monitor()
        >>> monitor.detection_rate(0.001), monitor.detection_rate(10)
        (0.0, 1.0)
        """
        size, rates = positive(size, "size"), np.zeros(self._signatures.shape)
        for i, fault in np.argwhere(self._signatures).tolist():
            rates[i, fault] = detection_rate(self.bank.filters[i], self.monitors[i]._rule, size, fault)
        return float(rates.max(axis=0).min())
