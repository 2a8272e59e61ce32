"""Which faults a monitor is sure to detect."""

from typing import Any

import numpy as np

from ..arguments import number, positive
from ..logs.reader import read_signals
from . import guarantees
from .rule import AlarmRule, read_probability
from .runner import Runner


class MonitorGuarantees:
    """The calls of `Monitor` that need no samples."""

    detector: Any
    _runner: Runner
    _rule: AlarmRule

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
