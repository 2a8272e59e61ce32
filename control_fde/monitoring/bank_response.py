"""What a bank's monitor found in a log."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import control as ct
import numpy as np

from ..plotting.alarms import plot_diagnosis
from .explanation import Explainer, Explanation
from .response import MonitorResponse
from .score import spans

# Over a long log some member will alarm by chance. Such alarms are brief, and barely pass the threshold.
_BRIEF, _MARGINAL = 0.1, 2.0


@dataclass(frozen=True, eq=False, repr=False)
class BankResponse(MonitorResponse):
    """The alarms of a log and the faults that explain them, as `BankMonitor.run` returns them.

    It is a `MonitorResponse` with one residual for each member. Its `statistic` is the highest of the `levels`,
    so its `threshold` is 1.

    Attributes
    ----------
    levels : ndarray
        Each member's statistic over that member's threshold, as (members, samples).

    Examples
    --------
    >>> plant = ct.ss(0.5, 1, [[1], [1]], 0, 0.1, outputs=["left", "right"])
    >>> bank = fde.FaultIsolationFilter(plant, (0, 1), sensor_faults=[0, 1], sensor_noise=0.1, poles=[0.8])
    >>> bank.monitor().run(np.ones((2, 50)), np.zeros(50))
    <BankResponse: 50 samples, 1 alarm, the first at 0.3; fault_left and fault_right>
    """

    levels: np.ndarray
    _explain: Explainer

    @property
    def faults(self) -> tuple[str, ...]:
        """The labels of all the model's faults, which name the rows of `suspects` and `isolated`."""
        return self._explain.faults

    @cached_property
    def member_alarms(self) -> np.ndarray:
        """Where each member alarms, as (members, samples)."""
        return self.levels > 1

    @cached_property
    def _summary(self) -> Explanation:
        lasting = self.member_alarms.sum(axis=1) > _BRIEF * self.alarm.sum()
        highest = self.levels.max(axis=1, initial=0)
        counted = lasting | (highest > _MARGINAL)
        return self._explain(counted if counted.any() else highest > 1)

    @property
    def diagnosis(self) -> tuple[str, ...]:
        """The labels of the faults that explain the alarms of the whole log. It is empty if there were none.

        It holds several where faults act together, and where the alarms do not tell them apart; printing the
        response says which. A member is put down to chance if it never reached twice its threshold, and alarmed
        for at most a tenth of the bank's time in alarm.
        """
        return self._summary.labels

    @cached_property
    def _course(self) -> tuple[list[Explanation], np.ndarray]:
        """The explanations that occur, and the index of the one at each sample."""
        alarms, samples = self.member_alarms, len(self.time)
        changes = np.flatnonzero(np.append(samples > 0, (alarms[:, 1:] != alarms[:, :-1]).any(axis=0)))
        patterns, indices = np.unique(alarms[:, changes], axis=1, return_inverse=True)
        lengths = np.diff(np.append(changes, samples))
        return [self._explain(pattern) for pattern in patterns.T], np.repeat(indices.ravel(), lengths)

    def _marks(self, name: str) -> np.ndarray:
        explanations, index = self._course
        table = np.array([getattr(explanation, name) for explanation in explanations], dtype=bool)
        return table.reshape(-1, len(self.faults)).T[:, index]

    @cached_property
    def suspects(self) -> np.ndarray:
        """The faults that can explain the alarms at each sample, as (faults, samples)."""
        return self._marks("suspects")

    @cached_property
    def isolated(self) -> np.ndarray:
        """The suspects that have no rival outside their own group, as (faults, samples)."""
        return self._marks("isolated")

    @property
    def diagnosis_intervals(self) -> list[tuple[Any, Any, tuple[str, ...]]]:
        """The first time, the last time and the suspects of each stretch of alarm with the same suspects."""
        explanations, index = self._course
        stretches = sorted(
            (first, last, labels)
            for labels in {explanation.labels for explanation in explanations} - {()}
            for first, last in spans(np.array([other.labels == labels for other in explanations])[index])
        )

        def stamp(sample: int) -> Any:
            return float(self.time[sample]) if self.time.dtype.kind == "f" else self.time[sample]

        return [(stamp(first), stamp(last), labels) for first, last, labels in stretches]

    def to_pandas(self) -> Any:
        """Return the response as a data frame, with the log's own rows and index.

        Returns
        -------
        pandas.DataFrame
            The columns of a `MonitorResponse`, then each member's level, and the diagnosis in words.

        Examples
        --------
        >>> plant = ct.ss(0.5, 1, [[1], [1]], 0, 0.1, outputs=["left", "right"])
        >>> bank = fde.FaultIsolationFilter(plant, (0, 1), sensor_faults=[0, 1], sensor_noise=0.1, poles=[0.8])
        >>> bank.monitor().run([np.ones(50), np.zeros(50)], np.zeros(50)).to_pandas()["diagnosis"][49]
        'fault_left'
        """
        explanations, index = self._course
        words = np.array([explanation.text for explanation in explanations], dtype=object)
        levels = {f"level[{i}]": level for i, level in enumerate(self.levels)}
        return super().to_pandas().assign(**levels, diagnosis=words[index])

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Plot the members' levels, and below them when each fault was a suspect and when it was isolated.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or array of Axes, optional
            Two axes, or a single one for the faults alone. By default, a new figure.

        Returns
        -------
        ControlPlot
            The lines, the axes and the figure.

        Examples
        --------
        >>> plant = ct.ss(0.5, 1, [[1], [1]], 0, 0.1, outputs=["left", "right"])
        >>> bank = fde.FaultIsolationFilter(plant, (0, 1), sensor_faults=[0, 1], sensor_noise=0.1, poles=[0.8])
        >>> plot = bank.monitor().run([np.ones(50), np.zeros(50)], np.zeros(50)).plot()
        >>> [label.get_text() for label in plot.axes[1, 0].get_yticklabels()]
        ['fault_left', 'fault_right']
        """
        suspected, isolated = (list(map(spans, marks)) for marks in (self.suspects, self.isolated))
        return plot_diagnosis(self, suspected, isolated, self._summary.text, ax)

    def _rows(self) -> list[tuple[str, object]]:
        return [("Diagnosis", self._summary.text or "no fault"), *super()._rows()]

    def __getstate__(self) -> dict[str, Any]:
        explain = self._explain
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return state | {"_explain": (explain.signatures, explain.faults, explain.trust_silence)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if isinstance(state["_explain"], tuple):  # the first release stored the object itself
            self.__dict__["_explain"] = Explainer(*state["_explain"])

    def __repr__(self) -> str:
        alarms = super().__repr__().partition(": ")[2][:-1]
        return f"<BankResponse: {'; '.join(filter(None, (alarms, self._summary.text)))}>"
