"""Which faults the residuals can see, why not, and at what order."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..errors import SolverError
from ..lti.arrays import nonzero, rank
from ..lti.bands import Bands, describe, intervals
from ..lti.norms import extreme_gain, least_gain
from ..lti.system import System
from ..model.residue import Residue, find_residue
from .least_order import least_degree as least_degree
from .noise import design_noise
from .observer import Observer, any_observer
from .reduction import Equations, reduce

#: A gain this far below that of the neighbouring frequencies is a zero.
ZERO_DEPTH = 1e-7

_RESIDUE_REMEDY = (
    "a numerical linearisation left them where the derivative is 0, set them to 0, or give FaultModel the nonlinear "
    "system and its operating_point"
)


def _quoted(labels: Sequence[str], noun: str) -> str:
    names = [repr(label) for label in labels]
    return f"{noun} {names[0]}" if len(names) == 1 else f"{noun}s {', '.join(names[:-1])} and {names[-1]}"


def _blind_frequency(channel: System, bands: Bands, rate: float) -> float | None:
    """Return a frequency in the bands at which a stable channel of full normal rank loses rank."""
    top = max(bands[-1][1], rate)
    sizes = np.linalg.norm(channel(np.linspace(0.1, 1, 7) * top), axis=1).max(axis=0)
    channel = channel.scaled(right=np.diag(1 / nonzero(sizes)))
    for low, high in bands:
        value, omega = extreme_gain(channel, ((low, high),), largest=False)
        step = 0.05 * (high - low or high or rate)
        if value <= ZERO_DEPTH * least_gain(channel(omega + step * np.array([-1, 0.7, 1.3]))).max():
            return 0.0 if omega < 1e-3 * step else omega
    return None


class Obstacles:
    """Says why a set of faults cannot be seen, in words that name the cause and the remedy.

    `attenuable` says whether the caller takes ``disturbance_bands``, which is then offered as a remedy.
    """

    def __init__(
        self, equations: Equations, decoupled: Sequence[str], bands: Bands | None, attenuable: bool = True
    ) -> None:
        self.equations, self.decoupled, self.bands = equations, list(decoupled), bands
        self.attenuable = attenuable
        self.where = f"at {describe(bands)}" if bands else "at any frequency"

    @cached_property
    def _whole(self) -> Equations:
        """The equations with nothing removed."""
        return reduce(
            self.equations.model, [], tolerance=self.equations.tolerance, plant=self.equations.plant
        )

    def _rank(self, labels: Sequence[str], omega: float | None) -> int:
        """Return the rank of some inputs as the sensors show them, at one frequency or at almost all."""
        whole = self._whole
        columns = whole.columns(labels)
        if omega is None:
            return whole.normal_rank(columns)
        sizes = nonzero(np.linalg.norm(whole.probed[:, :, columns], axis=1).max(axis=0))
        return rank(whole.visibility(whole.system.time.point(np.array([omega])))[0][:, columns] / sizes, 1e-6)

    def _mimics(self, faults: Sequence[str], omega: float | None) -> list[str]:
        """Return a least set of decoupled inputs that can reproduce some mix of the faults."""
        needed = list(self.decoupled)
        for label in reversed(self.decoupled):
            fewer = [other for other in needed if other != label]
            if self._rank([*fewer, *faults], omega) < self._rank(fewer, omega) + len(faults):
                needed = fewer
        return needed

    def _alike(self, labels: Sequence[str]) -> str:
        """Name the decoupled inputs that a fault looks like, and the remedy."""
        disturbances = [label for label in labels if label in self.equations.model.disturbances]
        faults = [label for label in labels if label not in disturbances]
        names = [
            _quoted(group, noun)
            for group, noun in ((disturbances, "disturbance"), (faults, "fault"))
            if group
        ]
        text = f"looks like the {' and the '.join(names)}"
        if len(self.equations.system.C) == 0:
            sensors = len(self.equations.model.outputs)
            text += f", and there are too few sensors ({sensors}) to tell them apart"
        remedy = ", or, if they act in different bands, attenuate the disturbance with disturbance_bands"
        return f"{text}; add a sensor that separates them{remedy if disturbances and self.attenuable else ''}"

    def structural(self, faults: Sequence[str], joint_remedy: str = "") -> str | None:
        """Say why the faults cannot be seen jointly at almost every frequency, or return None if they can."""
        return self._with_residue(self._structural(faults, joint_remedy), faults)

    def in_bands(self, observer: Observer, faults: Sequence[str], joint_remedy: str = "") -> str | None:
        """Say at which frequency of the bands the faults cannot be seen jointly, or return None."""
        return self._with_residue(self._in_bands(observer, faults, joint_remedy), faults)

    def caveats(self, groups: Sequence[Sequence[str]]) -> list[str]:
        """Return a note if some of these groups of faults, which can all be seen, owe that to tiny entries."""
        residue = find_residue(self.equations.model, in_column_too=True)
        cleared = residue and self._without(residue)
        hidden = [fault for group in groups if cleared and cleared.sees(group) is False for fault in group]
        if not residue or not hidden:
            return []
        return [
            f"Only tiny entries of the plant ({residue.entries}) let the sensors see the "
            f"{_quoted(list(dict.fromkeys(hidden)), 'fault')}. If {_RESIDUE_REMEDY}."
        ]

    def residue_notes(self, fault: str) -> list[str]:
        """Return a note if tiny entries decide whether a fault is seen throughout the bands, either way."""
        if not self._suspects:
            return []
        if self.sees([fault]):
            return self.caveats([[fault]])
        return [
            f"Only tiny entries of the plant ({residue.entries}) hide the fault {fault!r} in a part of its bands. "
            f"If {_RESIDUE_REMEDY}."
            for residue, cleared in self._suspects
            if cleared.sees([fault])
        ][:1]

    def sees(self, faults: Sequence[str]) -> bool | None:
        """Say whether the faults can be seen jointly throughout the bands, or return None if no observer is found."""
        if self.equations.normal_rank(self.equations.columns(faults)) < len(faults):
            return False
        if self.bands is None:
            return True
        if self.observer is None:
            return None
        return self._blind_at(self.observer, faults) is None

    @cached_property
    def observer(self) -> Observer | None:
        """An observer of the equations, if one is found."""
        equations = self.equations
        with suppress(SolverError):
            return any_observer(equations, design_noise(equations), default_rate(equations, self.bands or ()))
        return None

    def _without(self, residue: Residue) -> "Obstacles":
        frequency = (self.bands[0][0] + self.bands[-1][1]) / 2 if self.bands else 0.0
        return Obstacles(reduce(residue.cleared, self.decoupled, frequency), self.decoupled, self.bands)

    @cached_property
    def _suspects(self) -> list[tuple[Residue, "Obstacles"]]:
        """The sets of tiny entries, the smaller first, each with the obstacles that remain without it."""
        found = (find_residue(self.equations.model, in_column_too) for in_column_too in (True, False))
        return [(residue, self._without(residue)) for residue in found if residue]

    def _with_residue(self, reason: str | None, faults: Sequence[str]) -> str | None:
        """Add to a reason the tiny entries without which it would not hold."""
        for residue, cleared in self._suspects if reason else []:
            if cleared.sees(faults):
                return f"{reason}. But only tiny entries of the plant ({residue.entries}) hide it: if {_RESIDUE_REMEDY}"
        return reason

    def _structural(self, faults: Sequence[str], joint_remedy: str) -> str | None:
        equations = self.equations
        for fault in faults:
            if equations.normal_rank(equations.columns([fault])) == 0:
                mimics = self._mimics([fault], None)
                reason = (
                    self._alike(mimics) if mimics else "does not reach any sensor; add one that it affects"
                )
                return f"fault {fault!r} cannot be seen {self.where}: it {reason}"
        if equations.normal_rank(equations.columns(faults)) == len(faults):
            return None
        group = list(faults)
        for fault in reversed(faults):
            fewer = [other for other in group if other != fault]
            if equations.normal_rank(equations.columns(fewer)) < len(fewer):
                group = fewer
        spare = len(equations.system.C)
        reason = "they look alike to the sensors; add a sensor that separates them"
        if spare < len(faults):
            reason = (
                f"there are too few sensors, {spare} for {len(faults)} faults once the disturbances are removed; "
                "add a sensor"
            )
        mix = _quoted(group, "fault")
        return f"a mix of the {mix} cannot be seen {self.where}: {reason}, or leave out a fault{joint_remedy}"

    def _in_bands(self, observer: Observer, faults: Sequence[str], joint_remedy: str) -> str | None:
        omega = self._blind_at(observer, faults)
        if omega is None:
            return None
        # A fault that is hidden alone hides every group that holds it, and is the better thing to name.
        for fault in faults if len(faults) > 1 else []:
            if reason := self._in_bands(observer, [fault], ""):
                return reason
        subject = ("" if len(faults) == 1 else "a mix of the ") + _quoted(faults, "fault")
        mimics = self._mimics(faults, omega)
        reason = "sits on a zero of the plant, or on a pole that hides it; add a sensor"
        reason = self._alike(mimics) if mimics else reason
        remedy = joint_remedy if len(faults) > 1 else ""
        return (
            f"{subject} cannot be seen at {omega:.6g} rad/s: it {reason}, "
            f"or leave that frequency out of the bands{remedy}"
        )

    def _blind_at(self, observer: Observer, faults: Sequence[str]) -> float | None:
        channel = observer.source.columns(self.equations.columns(faults))
        return _blind_frequency(channel, self.bands, observer.rate) if self.bands else None


def slowest_pole(equations: Equations) -> float:
    """Return the modulus in rad/s of the plant's slowest nonzero pole, or a stand-in where it has none."""
    time, poles = equations.system.time, equations.plant.system.poles
    moving = np.abs(poles - time.offset) > 1e-6 * equations.plant.speed
    if not moving.any():
        return 0.1 / time.period if time.discrete else 1.0
    return float(min(np.abs(time.exponents(poles[moving])).min(), time.nyquist / np.pi))


def default_rate(equations: Equations, bands: Bands) -> float:
    """Return the decay rate that keeps a filter usefully stable, and as a rule costs under 1% of the SNR."""
    widths = [(high - low) / 200 for low, high in intervals(bands)]
    return min(widths or [omega / 10 or slowest_pole(equations) for omega, _ in bands])
