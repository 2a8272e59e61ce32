"""Which faults the residuals can see, why not, and at what order."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..lti.arrays import Array, nonzero, rank
from ..lti.bands import Bands, describe, intervals
from ..lti.norms import extreme_gain, least_gain
from ..lti.system import System
from .observer import Observer
from .reduction import Equations, reduce

#: A gain this far below that of the neighbouring frequencies is a zero.
ZERO_DEPTH = 1e-7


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
    """Says why a set of faults cannot be seen, in words that name the cause and the remedy."""

    def __init__(self, equations: Equations, decoupled: Sequence[str], bands: Bands | None) -> None:
        self.equations, self.decoupled, self.bands = equations, list(decoupled), bands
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
        return f"{text}; add a sensor that separates them{remedy if disturbances else ''}"

    def structural(self, faults: Sequence[str], joint_remedy: str = "") -> str | None:
        """Say why the faults cannot be seen jointly at almost every frequency, or return None if they can."""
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

    def in_bands(self, observer: Observer, faults: Sequence[str], joint_remedy: str = "") -> str | None:
        """Say at which frequency of the bands the faults cannot be seen jointly, or return None."""
        groups = [[fault] for fault in faults] + [list(faults)] * (len(faults) > 1)
        for group in groups if self.bands else []:
            channel = observer.source.columns(self.equations.columns(group))
            omega = _blind_frequency(channel, self.bands or (), observer.rate)
            if omega is None:
                continue
            subject = ("" if len(group) == 1 else "a mix of the ") + _quoted(group, "fault")
            mimics = self._mimics(group, omega)
            reason = "sits on a zero of the plant, or on a pole that hides it; add a sensor"
            reason = self._alike(mimics) if mimics else reason
            remedy = joint_remedy if len(group) > 1 else ""
            return (
                f"{subject} cannot be seen at {omega:.6g} rad/s: it {reason}, "
                f"or leave that frequency out of the bands{remedy}"
            )
        return None


Diagnosis = Obstacles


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


def _relation_responses(equations: Equations, points: Array, columns: list[int]) -> tuple[Array, Array]:
    """Return the degrees of a minimal polynomial basis of the relations, and how much of the columns each sees.

    A relation is a row [nₓ, n_y] with nₓ (A − λI) + n_y C = 0. In staircase form it is found block by block,
    from the last block that it uses down to n_y.
    """
    A, Z, sizes = equations.staircase
    m, n = len(equations.system.C), sum(sizes)
    pencil, inputs = np.vstack([equations.system.C @ Z, A])[: m + n, :n], equations.unit_columns[:, columns]
    inputs = np.vstack([inputs[len(Z) :], (Z.T @ inputs[: len(Z)])[:n]])
    edges = np.cumsum([0, m, *sizes, 0])
    rows, degrees = np.zeros((len(points), 0, m + n), dtype=complex), []
    for k in reversed(range(len(sizes) + 1)):
        own, following = slice(edges[k], edges[k + 1]), slice(edges[k + 1], edges[k + 2])
        states = slice(following.start - m, following.stop - m)
        link = pencil[own, states]
        left = (
            points[:, None, None] / equations.plant.speed * rows[:, :, following] - rows @ pencil[:, states]
        )
        rows[:, :, own] = left @ np.linalg.pinv(link, 0)
        new = np.zeros((len(points), len(link) - link.shape[1], m + n))
        new[:, :, own] = np.linalg.svd(link)[0][:, link.shape[1] :].T
        rows = np.concatenate([rows, new], axis=1)
        rows /= np.linalg.norm(rows, axis=2, keepdims=True)
        degrees += [k] * new.shape[1]
    return np.array(degrees), rows @ inputs


def least_degree(equations: Equations, groups: Sequence[list[int]], bands: Bands | None) -> int:
    """Return the least degree at which the relations see each group of columns with full rank.

    They must do so at almost every frequency, and at the edges of the bands, where integrators put zeros.
    """
    probes = equations.plant.probes
    points = np.append(probes, equations.system.time.point(np.unique(bands or [])))
    columns = [column for group in groups for column in group]
    degrees, responses = _relation_responses(equations, points, columns)
    responses = responses / nonzero(np.linalg.norm(responses, axis=1, keepdims=True))

    def sees(degree: int, group: list[int]) -> bool:
        V = responses[:, degrees <= degree][:, :, [columns.index(column) for column in group]]
        full = least_gain(V) > 100 * equations.tolerance
        return bool(full[: len(probes)].any() and full[len(probes) :].all())

    enough = (degree for degree in np.unique(degrees) if all(sees(degree, group) for group in groups))
    return int(next(enough, degrees.max()))
