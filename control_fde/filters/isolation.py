"""The fault isolation filter: a bank of detectors."""

from collections.abc import Sequence
from itertools import compress
from typing import TYPE_CHECKING, Any

import control as ct
import numpy as np

from ..lti.arrays import Array
from ..lti.norms import extreme_gain
from ..structure.signatures import alike, overshadowed
from ..synthesis.recipes.bank import Bank, joined, read_signatures
from ..synthesis.result import Design
from .designed import DesignedFilter
from .detection import FaultDetectionFilter
from .keywords import read_arguments, with_common_parameters

if TYPE_CHECKING:
    from ..monitoring.bank import BankMonitor


def _member(design: Design, label: str, row: Array) -> FaultDetectionFilter:
    member = object.__new__(FaultDetectionFilter)
    blind_to = tuple(compress(design.problem.model.faults, ~row))
    member._adopt(design, [label], None, sensitivity="each", blind_to=blind_to)
    return member


def _least_gains(design: Design, row: Array) -> list[float]:
    return [
        extreme_gain(design.faults.columns([fault]), design.problem.bands, largest=False)[0] if seen else 0.0
        for fault, seen in enumerate(row)
    ]


@with_common_parameters
class FaultIsolationFilter(DesignedFilter):
    """A bank of detectors, each blind to some faults, so that the pattern of their alarms names the fault.

    The filter is one `control.StateSpace` whose inputs are the plant's outputs and then its controls. The output
    ``residual[i]`` is that of member i: the detector with the best SNR, over the bands, for each of the faults
    that row i of the signatures marks. The shared keywords apply to every member.

    The bank's `performance` and `bounds` are those of its weakest member, and the leakage counts the faults
    that a member should be blind to. Its `shaping_poles` are those of all the members, in order.

    Parameters
    ----------
    plant : FaultModel, StateSpace or TransferFunction
        The model, or a system together with the keywords of `FaultModel`.
    bands : tuple or list of tuple
        The ``(low, high)`` frequencies at which the faults act. ``(0, 0)`` is a constant fault.
    signatures : array_like, optional
        One row for each member and one column for each fault: 1 to see the fault, 0 to be blind to it. By
        default each fault, or group of faults that look alike, has a member of its own where the sensors allow
        that, which isolates simultaneous faults. Otherwise a small bank isolates single faults.
    {common}

    Raises
    ------
    InfeasibleDesignError
        If a row cannot be achieved throughout the bands, or no residual sees some fault there.
    SolverError
        If a member does not pass its measurement.

    See Also
    --------
    achievable_signatures : Every row that a residual can have.

    Examples
    --------
    >>> plant = ct.ss(-np.eye(2), np.eye(2), [[1, 1], [0, 1]], 0, inputs=["pump", "fan"])
    >>> bank = fde.FaultIsolationFilter(plant, (0, 1), actuator_faults=["pump", "fan"], poles=[-1])
    >>> bank.signatures.astype(int)
    array([[1, 0],
           [0, 1]])
    >>> bank.filters[0].blind_to
    ('fault_fan',)
    """

    def __init__(self, plant: Any, bands: Any, *, signatures: Any = None, **common: Any) -> None:
        model, settings, naming = read_arguments(plant, bands, common)
        bank, given = Bank(model, settings), signatures is not None
        rows = read_signatures(signatures, model.faults) if given else bank.default_signatures()
        labels = naming.labels([f"residual[{i}]" for i in range(len(rows))])
        designs = bank.design(rows, given)
        filters = tuple(map(_member, designs, labels, rows))
        gains = np.array(list(map(_least_gains, designs, rows)))
        self._adopt(joined(designs), labels, naming.name, signatures=rows, filters=filters, fault_gains=gains)
        self._note(*self._describe())

    def _describe(self) -> list[str]:
        """Say what the bank can tell apart, and what it cannot."""
        faults, rows = self.model.faults, self.signatures
        notes = [f"These are the figures of the weakest of {len(rows)} members."] if len(rows) > 1 else []
        if len(self.groups) > 1:
            notes.append(f"The bank isolates {'simultaneous' if self.simultaneous else 'single'} faults.")
        notes += [f"It cannot tell {' from '.join(map(repr, g))}." for g in self.groups if len(g) > 1]
        notes += [
            f"Every member that sees {faults[i]!r} also sees {faults[j]!r}, so only a monitor with "
            "trust_silence=True names the first without the second."
            for i, j in overshadowed(rows)
        ]
        return notes + [f"No member sees {fault!r}." for fault in compress(faults, rows.sum(axis=0) == 0)]

    def _summary(self) -> tuple[list[Sequence[str]], tuple[str, ...]]:
        rows, notes = super()._summary()
        for label, seen, gains in zip(self.output_labels, self.signatures, self.fault_gains, strict=True):
            faults = compress(zip(self.model.faults, gains, strict=True), seen)
            rows.append((label, "sees " + ", ".join(f"{fault} (gain {gain:.3g})" for fault, gain in faults)))
        return rows, notes

    @property
    def signatures(self) -> Array:
        """A Boolean matrix that marks, for each member, the faults that it sees."""
        return self._record["signatures"].copy()

    @property
    def filters(self) -> tuple[FaultDetectionFilter, ...]:
        """The members, each with its own record."""
        return self._record["filters"]

    @property
    def fault_gains(self) -> Array:
        """Each member's least gain from each fault over the bands, at a noise gain of 1. It is 0 where blind."""
        return self._record["fault_gains"].copy()

    @property
    def groups(self) -> tuple[tuple[str, ...], ...]:
        """The labels of the faults that the bank sees, with those that it cannot tell apart in one group."""
        return tuple(tuple(self.model.faults[i] for i in group) for group in alike(self.signatures))

    @property
    def simultaneous(self) -> bool:
        """Whether each group has a member that sees it alone, so that any faults can be named together."""
        rows = self.signatures[:, [group[0] for group in alike(self.signatures)]]
        return bool(rows[rows.sum(axis=1) == 1].any(axis=0).all())

    def monitor(self, **keywords: Any) -> "BankMonitor":
        """Return a monitor that raises alarms and names the faults.

        Parameters
        ----------
        **keywords
            The keywords of `BankMonitor`: those of a detector's monitor, with `false_alarm_rate` for the bank
            as a whole.

        Returns
        -------
        BankMonitor
            The monitor.

        Examples
        --------
        >>> plant = ct.ss(0.5, 1, [[1], [1]], 0, 0.1, outputs=["left", "right"])
        >>> bank = fde.FaultIsolationFilter(plant, (0, 1), sensor_faults=[0, 1], sensor_noise=0.1, poles=[0.8])
        >>> bank.monitor().run([np.zeros(50), np.ones(50)], np.zeros(50)).diagnosis
        ('fault_right',)
        """
        from ..monitoring.bank import BankMonitor

        return BankMonitor(self, **keywords)

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Plot each member's gains from the faults that it sees and from the noise, with the bands shaded.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or array of Axes, optional
            One axes for each member, or a single one for the gains of the bank as a whole. By default, a new
            figure with a panel for each member.

        Returns
        -------
        control.ControlPlot
            The lines, the axes and the figure.

        Examples
        --------
        >>> plant = ct.ss(0.5, 1, [[1], [1]], 0, 0.1)
        >>> fde.FaultIsolationFilter(plant, (0, 1), sensor_faults=[0, 1], poles=[0.8]).plot().axes.shape
        (2, 1)
        """
        from ..plotting.gains import plot_bank

        return plot_bank(self, ax)
