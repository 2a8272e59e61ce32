"""What the monitors of a detector and of a bank share: being a block in a loop, and their tables."""

import copy
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence

import control as ct
import numpy as np

from ..display import html_table
from .iosys import NotASystem, step_system
from .runner import Runner


class StreamMonitor(NotASystem, ABC):
    """The base of a monitor that takes one sample at a time, and can pack its state into a vector."""

    #: Reads the signals.
    _runner: Runner
    #: The labels of the outputs that follow the statistic and the alarm.
    _more_outputs: Sequence[str] = ()

    @property
    @abstractmethod
    def guarantee(self) -> str:
        """What the threshold guarantees and what that assumes, in words."""

    @abstractmethod
    def reset(self) -> None:
        """Go back to the start."""

    @abstractmethod
    def _packed(self) -> np.ndarray:
        """Return the state as one vector."""

    @abstractmethod
    def _unpack(self, state: np.ndarray) -> None:
        """Take the state that `_packed` returned."""

    @abstractmethod
    def _outputs(self, y: np.ndarray, u: np.ndarray) -> list[float]:
        """Take a step, and return the statistic, the alarm and `_more_outputs`."""

    @abstractmethod
    def _rows(self) -> list[tuple[str, object]]:
        """Return the thresholds, the window and the warm-up, for a table."""

    @abstractmethod
    def _rule_in_words(self) -> str:
        """Say when the alarm is on."""

    def to_iosys(self, name: str | None = None) -> ct.NonlinearIOSystem:
        """Return the monitor as a discrete system, so that its alarm can act inside `control.interconnect`.

        Its zero state is a fresh monitor, and from there its outputs are those of `run`.

        Parameters
        ----------
        name : str, optional
            The name of the system.

        Returns
        -------
        control.NonlinearIOSystem
            Its inputs are the filter's. Its outputs are ``statistic`` and ``alarm`` (0 or 1), and for a bank one
            ``suspect_<fault>`` (0 or 1) for each fault.

        Examples
        --------
        >>> monitor = fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), poles=[0.8]).monitor()
        >>> block = monitor.to_iosys("guard")
        >>> block.input_labels, block.output_labels
        (['speed', 'valve'], ['statistic', 'alarm'])
        >>> float(ct.input_output_response(block, 0.1 * np.arange(50), [0, 1]).outputs["alarm"][-1])
        1.0
        """
        own, outputs = copy.deepcopy(self), ["statistic", "alarm", *self._more_outputs]
        own.reset()
        return step_system(
            own._packed_step, own._packed(), self._runner.labels, outputs, self._runner.dt, name
        )

    def _packed_step(self, state: np.ndarray, sample: np.ndarray) -> tuple[np.ndarray, list[float]]:
        self._unpack(state)
        split = len(self._runner.outputs)
        outputs = self._outputs(sample[:split], sample[split:])
        return self._packed(), outputs

    def __str__(self) -> str:
        return "\n".join(textwrap.fill(text, 88) for text in (self._rule_in_words(), self.guarantee))

    def _repr_html_(self) -> str:
        runner = self._runner
        rows = [("Signals", ", ".join(runner.labels)), *self._rows()]
        if runner.offset is not None:
            rows.append(("Operating point", ", ".join(f"{level:.6g}" for level in runner.offset)))
        return html_table(type(self).__name__, [*rows, ("Samples seen", runner.count)], [self.guarantee])
