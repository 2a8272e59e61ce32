"""Which models can be told apart, and under which controls."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..lti.arrays import Array, nonzero
from .model_likelihood import ANGLES, Candidate

# A difference below this share of the terms that make it is rounding.
_ROUNDING = 1e-6
# This frequency, in rad/sample, stands for a constant, at which an integrator has no response.
_CONSTANT = 1e-9
# The evidence that decides between two models, in nats, and the samples in which it should.
_DECISIVE, _SAMPLES = 10.0, 100
# Noise that gives less evidence than this in a sample is no help.
_FAINT = 1e-3


@dataclass(frozen=True)
class Separation:
    """What tells two models apart, as `ModelDetector.separations` lists it. Printing it says so in words.

    Attributes
    ----------
    models : tuple
        The names of the two.
    controls : tuple of str
        The controls to which they respond differently.
    steady : tuple of str
        Those of them that need not move, but only stay away from the operating point.
    blind : dict or None
        A mix of those controls to which they respond alike, if there is one.
    otherwise : tuple of str
        What else differs: "operating point", "noise" or "disturbances".
    probe : tuple or None
        The control, the frequency in rad/s and the amplitude of the least sinusoid that tells them apart in about
        100 samples.

    Examples
    --------
    >>> lag = {name: ct.tf([1 - a], [1, -a], 1) for name, a in [("quick", 0.5), ("slow", 0.9)]}
    >>> separation = fde.ModelDetector(lag, sensor_noise=0.1).separations[0]
    >>> separation.controls, separation.steady
    (('u[0]',), ())
    """

    models: tuple[Any, Any]
    controls: tuple[str, ...]
    steady: tuple[str, ...]
    blind: dict[str, float] | None
    otherwise: tuple[str, ...]
    probe: tuple[str, float, float] | None

    @property
    def distinguishable(self) -> bool:
        """Whether any log can tell the two apart."""
        return bool(self.controls or self.otherwise)

    def __str__(self) -> str:
        pair = f"{self.models[0]!r} and {self.models[1]!r}"
        if not self.distinguishable:
            return f"{pair} cannot be told apart, under any controls."
        ways = [f"by their {' and '.join(self.otherwise)}"] if self.otherwise else []
        moving = [label for label in self.controls if label not in self.steady]
        if self.steady:
            ways.append(f"while {' or '.join(map(repr, self.steady))} is away from its operating point")
        if moving:
            ways.append(f"while {' or '.join(map(repr, moving))} moves")
        text = f"{pair} can be told apart {'' if self.otherwise else 'only '}{', or '.join(ways)}."
        if self.blind:
            shares = " : ".join(f"{share:.3g}" for share in self.blind.values())
            text += f" They respond alike where {' : '.join(map(repr, self.blind))} is {shares}."
        if self.probe:
            label, frequency, amplitude = self.probe
            signal = (
                f"An amplitude of {amplitude:.2g} at {frequency:.2g} rad/s"
                if frequency
                else f"A step of {amplitude:.2g}"
            )
            text += f" {signal} on {label!r} decides in about {_SAMPLES} samples."
        return text


def separation_of(
    names: tuple[Any, Any], pair: tuple[Candidate, Candidate], controls: Sequence[str]
) -> Separation:
    """Return what each model's innovations make of a plant that follows the other."""
    period = pair[0].observer.time.period
    omega = np.append(_CONSTANT, ANGLES) / period
    ways = [_mismatch(plant, model, omega) for plant, model in (pair, pair[::-1])]
    # Each of the two must be found, so the direction in which they differ less counts.
    gains = np.minimum(*(np.linalg.norm(mismatch, axis=1) for mismatch, _ in ways))
    moving, otherwise = gains.any(axis=0), tuple(way for way in ways[0][1] if way in ways[1][1])
    labels = tuple(label for label, differs in zip(controls, moving, strict=True) if differs)
    # A difference that vanishes towards a constant falls with the frequency.
    lasting = gains[0] > gains[1] / 2
    steady = tuple(label for label, lasts in zip(controls, lasting, strict=True) if lasts)
    probe = None
    if labels:
        # A sinusoid that is too slow for the samples at hand is a step, with twice its power.
        quick = omega * period >= 2 * np.pi / _SAMPLES
        step = gains[np.searchsorted(omega * period, 2 / _SAMPLES)] * lasting
        powers = np.vstack([step**2, gains[quick] ** 2 / 2])
        k, column = np.unravel_index(np.argmax(powers), powers.shape)
        amplitude = np.sqrt(2 * _DECISIVE / (_SAMPLES * nonzero(powers)[k, column]))
        probe = controls[int(column)], float(np.append(0, omega[quick])[k]), float(amplitude)
    return Separation(names, labels, steady, _blind_mix(ways[0][0][:, :, moving], labels), otherwise, probe)


def _mismatch(plant: Candidate, model: Candidate, omega: Array) -> tuple[Array, list[str]]:
    """Return the response of the model's innovations to the plant's controls, and what else of the plant they see."""
    p, observer = len(plant.controls.D), model.observer(omega)
    from_outputs, from_controls = observer[:, :, :p], observer[:, :, p:]

    def seen(outputs: Array, direct: Any = 0.0, rows: Any = slice(None)) -> Array:
        response = from_outputs[rows] @ outputs + direct
        terms = np.abs(from_outputs[rows]) @ np.abs(outputs) + np.abs(direct)
        differs = np.linalg.norm(response, axis=1) > _ROUNDING * np.linalg.norm(terms, axis=1)
        return response * differs[:, None]

    otherwise = []
    shift = (plant.offset - model.offset)[None, :, None]
    if np.linalg.norm(seen(shift[:, :p], from_controls[:1] @ shift[:, p:], slice(1))) ** 2 / 2 > _FAINT:
        otherwise.append("operating point")
    # The evidence of a sample at rest is this model's loss against the plant's own likelihood.
    own, other = (
        np.sum(np.abs(c.observer(omega[1:])[:, :, :p] @ plant.noise(omega[1:])) ** 2, axis=(1, 2))
        for c in (plant, model)
    )
    if plant.normaliser - model.normaliser + np.trapezoid(other - own, ANGLES) / (2 * np.pi) > _FAINT:
        otherwise.append("noise")
    if plant.loads.D.size and seen(plant.loads(omega))[omega * model.observer.time.period > 1e-3].any():
        otherwise.append("disturbances")
    mismatch = seen(plant.controls(omega), from_controls) if from_controls.size else from_controls
    return mismatch, otherwise


def _blind_mix(mismatch: Array, labels: Sequence[str]) -> dict[str, float] | None:
    """Return fixed proportions of the controls that give no mismatch at any frequency."""
    if len(labels) < 2:
        return None
    rows = mismatch[ANGLES.searchsorted(1e-3) :].reshape(-1, len(labels))
    sizes = nonzero(np.linalg.norm(rows, axis=0))
    _, s, Vt = np.linalg.svd(np.vstack([rows.real, rows.imag]) / sizes, full_matrices=False)
    if s[-1] > 100 * _ROUNDING * s[0]:
        return None
    mix = Vt[-1] * (np.abs(Vt[-1]) > _ROUNDING) / sizes
    mix /= mix[np.flatnonzero(mix)[0]]
    return {label: float(share) for label, share in zip(labels, mix, strict=True) if share}
