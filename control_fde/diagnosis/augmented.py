"""A nonlinear plant as its Kalman filter sees it, with the size of everything that is uncertain.

The filter's state holds the plant's state, all its inputs, and the slow level of each disturbance. Noise, a
disturbance and a missing control are then one thing: an input with a variance. A disturbance is its level plus white
noise that swamps the sensors. The level goes through the plant's own equations, so a lasting load leaks nothing,
however the Jacobians have changed.
"""

from collections.abc import Callable, Iterable
from math import isfinite
from typing import Any

import numpy as np
import scipy.linalg as sl

from ..lti.arrays import Array, nonzero
from ..lti.system import System
from ..model.fault_model import FaultModel, columns_of, plant_inputs_of, system_of
from ..model.nonlinear import NonlinearPlant
from ..model.transition import Transition
from ..structure.noise import Noise

# An unknown input moves the sensors by this many noise deviations.
_UNKNOWN = 1e3
# A sensor whose fault is free has this many times its noise.
_SWAMPED = 1e6
# The share of a disturbance that its level takes up in a sample, and the share of that level that fades.
_LEVEL_GAIN, _LEVEL_FADING = 0.3, 1e-5
# In noise deviations of the sensors: the error of one sample's integration, and the noise that is put on each state,
# without which the gain of an integrator or of a mode that turns unstable would stay at zero.
_INTEGRATION_ERROR, _STATE_NOISE = 1e-3, 3e-3
# The samples over which the effect of a state on the sensors is taken.
_HORIZON = 30
# The step of a forward difference, as a share of the variable's size.
_STEP = 1e-7
# The curvature is probed over this share of a variable's size. Where it has none at the operating point, as a sine
# has none at 0, it is taken to be the second figure.
_PROBE, _LEAST_CURVATURE = 0.01, 0.005
# A change of 100% in the gain of an input or an output does the harm of this change in the dynamics.
_GAIN_WEIGHT = 0.1


def _peak_effects(system: System, B: Array, D: Array, levels: Array, samples: int) -> Array:
    """Return the largest effect of a pulse in each column on the sensors, in their noise deviations."""
    A = system.A / np.abs(system.poles).max(initial=1.0)
    effects = [D]
    for _ in range(samples):
        effects.append(system.C @ B)
        B = A @ B
    return np.linalg.norm(np.array(effects) / levels[:, None], axis=1).max(axis=0)


class Augmented:
    """The map from a vector `v`, the last state and then the inputs and levels now, to the state and the outputs.

    `free` is the place of a fault that may take any course. On a sensor it is noise that swamps the reading, and on
    an input one more disturbance, whose level comes last.
    """

    def __init__(
        self, model: FaultModel, plant: NonlinearPlant, noise: Noise, free: int | None = None
    ) -> None:
        system, labels = system_of(model), plant_inputs_of(model)
        self.model, self.plant, self.noise, self.period = model, plant, noise, system.time.period
        self.order = n = len(plant.state)
        # A fault that is an input of the plant counts as one more control, which stays at its level.
        known = [label for label in model.controls + model.faults if label in labels]
        self.controls, loads, noises = (
            np.array([n + labels.index(label) for label in role if label in labels], dtype=int)
            for role in (known, model.disturbances, model.noise)
        )
        columns = [*range(len(labels), len(labels) + plant.noutputs), *map(labels.index, known)]
        #: For each fault, the one of the outputs and the `controls` that it adds to, and its gain.
        self.faults = [(columns.index(signal), gain) for signal, gain in plant.faults]
        disturbances, signal = loads, -1 if free is None else plant.faults[free][0]
        if 0 <= signal < len(labels):
            loads = np.append(loads, n + signal)
        self.inputs, self.has_loads = slice(n, n + len(labels)), bool(len(loads))
        self.nominal = np.concatenate([plant.state, plant.inputs, np.zeros(len(loads))])
        size, levels = len(self.nominal), np.arange(self.inputs.stop, len(self.nominal))

        sensors = system.D[:, columns_of(model, [label for label in model.noise if label not in labels])]
        #: The noise on each sensor, whatever its source, and the variance of what is added after the plant.
        self.levels = noise.levels
        self.variances = np.sum(sensors**2, axis=1) + noise.added**2 + (1e-4 * noise.levels) ** 2
        if signal >= len(labels):
            self.variances[signal - len(labels)] *= _SWAMPED**2

        effects = np.zeros(size)
        effects[:n] = _peak_effects(system, np.eye(n), 0 * system.C, self.levels, n + _HORIZON)
        own = system.columns(columns_of(model, [*known, *model.disturbances]))
        effects[np.append(self.controls, disturbances)] = _peak_effects(
            system, own.B, own.D, self.levels, n + 1
        )
        for label, (signal, gain) in zip(model.faults, plant.faults, strict=True):
            if label in labels:
                effects[n + signal] /= gain
        wide = np.divide(_UNKNOWN, effects, out=np.zeros(size), where=effects > 0)
        #: How large each entry may be, and the change in each state that the sensors can just see.
        self.scales = nonzero(np.where(self.nominal != 0, np.abs(self.nominal), wide))
        self.resolution = np.minimum(nonzero(wide), 10 * self.scales)[:n] / _UNKNOWN
        self.transition = Transition(plant, self.period, _INTEGRATION_ERROR * self.resolution)
        #: The deviation of a control that is missing.
        self.unknown_controls = np.where(wide > 0, wide, self.scales)[self.controls]

        #: The inputs and levels are `nominal` + `carry` · the last state, plus noise of the covariance `fresh`.
        self.carry, factor = np.zeros((size, size)), np.zeros((size, size))
        self.carry[loads, levels] = self.carry[levels, levels] = 1 - _LEVEL_FADING
        factor[noises, noises], factor[loads, loads] = 1, wide[loads]
        factor[loads, levels] = factor[levels, levels] = _LEVEL_GAIN * wide[loads]
        self._fresh = sl.block_diag(
            np.diag(_STATE_NOISE * self.resolution) ** 2,
            np.zeros((size - n, size - n)),
            factor[n:] @ factor[n:].T,
        )
        #: The response of `v` to the last state.
        self.spread = np.vstack([np.eye(size), self.carry[n:]])
        self._random, self._steps = (
            [*loads, *noises],
            (_STEP * np.append(self.scales, self.scales[n:])).tolist(),
        )
        with np.errstate(all="ignore"):
            self.curvatures = self._curvatures()

    def fresh(self, absent: Array | None) -> Array:
        """Return the covariance that a sample adds to `v`, where `absent` marks its missing controls."""
        if absent is None:
            return self._fresh
        covariance, places = self._fresh.copy(), len(self.nominal) - self.order + self.controls[absent]
        covariance[places, places] = self.unknown_controls[absent] ** 2
        return covariance

    def outputs(self, time: float, state: Array) -> Array:
        """Return the outputs, which are not finite outside the domain."""
        _, output, params = self.transition.functions
        try:
            return np.asarray(output(time, state[: self.order], state[self.inputs], params), dtype=float)
        # How a function refuses a point is the user's choice.
        except Exception:
            return np.full(len(self.levels), np.nan)

    def state(self, time: float, v: Array, first: bool, adapt: bool = False) -> Array:
        """Return the state at `time`, which is not finite outside the domain. The `first` sample has no last one."""
        n, state = self.order, v[len(self.nominal) - self.order :].copy()
        try:
            state[:n] = (
                v[:n]
                if first
                else self.transition.advance(
                    time - self.period, v[:n], v[self.inputs], state[self.inputs], adapt
                )
            )
        except Exception:
            state[:n] = np.nan
        return state

    def jacobians(
        self, time: float, v: Array, state: Array, first: bool, controls: Array | None
    ) -> tuple[Array, Array]:
        """Return the derivative of its `state` by `v`, and of the outputs by that. `controls` marks those to vary."""
        n, size, transition = self.order, len(self.nominal), self.transition
        inputs = self._random if controls is None else self._random + self.controls[controls].tolist()
        varied, scales = [*range(n), *inputs], self._steps
        if not self.plant.dt and not first:
            update, _, params = transition.functions
            rates = _guarded(lambda x: update(time, x, v[self.inputs], params), n)
            transition.respect(_differences(rates, v[:n], range(n), scales))
        moving = varied + [i + size - n for i in inputs] if transition.linear_inputs else varied
        by_v = _differences(lambda at: self.state(time, at, first), v, moving, scales)
        by_v[n:, size:] = self.spread[n:size, n:]
        return by_v, _differences(lambda at: self.outputs(time, at), state, varied, scales)

    def features(self, by_v: Array, by_state: Array) -> Array:
        """Return the Jacobians' entries, in units in which equal changes do about equal harm to a held gain."""
        return np.concatenate([by_v[: self.order], by_state], axis=None) * self._feature_units

    def _curvatures(self) -> Array:
        """Return how fast the `features` change with each entry of the state, at the operating point."""
        n, size = self.order, len(self.nominal)

        def jacobians(point: Array) -> tuple[Array, Array]:
            return self.jacobians(0.0, np.append(point, point[n:]), point, False, None)

        by_v, by_state = jacobians(self.nominal)
        moves, shows = by_v[:n] / self.resolution[:, None], by_state / self.levels[:, None]
        # The dynamics count as they are. The inputs and the outputs count by the share by which they change.
        inputs = np.append(
            self.resolution, _GAIN_WEIGHT / np.maximum(np.linalg.norm(moves[:, n:], axis=0), 1e-100)
        )
        inputs[n:][~moves[:, n:].any(axis=0)] = 0
        outputs = np.append(self.resolution, inputs[n:size] / _GAIN_WEIGHT)
        outputs = _GAIN_WEIGHT * outputs / np.maximum(np.abs(shows * outputs).max(axis=1, keepdims=True), 1)
        self._feature_units = np.append(inputs / self.resolution[:, None], outputs / self.levels[:, None])
        centre, curvatures = self.features(by_v, by_state), _LEAST_CURVATURE / self.scales
        for index in range(self.inputs.stop):
            step = _PROBE * self.scales[index] * np.eye(size)[index]
            change = np.abs(self.features(*jacobians(self.nominal + step)) - centre).max()
            curvatures[index] = max(curvatures[index], change / step[index])
        return curvatures


def _guarded(function: Callable[[Array], Any], size: int) -> Callable[[Array], Array]:
    """Return a function that gives NaN where the user's raises, which is one way to refuse a point."""

    def guarded(point: Array) -> Array:
        try:
            return np.asarray(function(point), dtype=float)
        except Exception:
            return np.full(size, np.nan)

    return guarded


def _differences(
    function: Callable[[Array], Array], point: Array, varied: Iterable[int], steps: list[float]
) -> Array:
    """Return the Jacobian by some variables, with zeros for the others. At the edge of the domain, step inwards."""
    centre = function(point).copy()
    jacobian = np.zeros((len(centre), len(point)))
    for index in varied:
        length = max(_STEP * abs(point[index]), steps[index])
        for step in (length, -length):
            moved = point.copy()
            moved[index] += step
            change = function(moved) - centre
            if isfinite(change.dot(change)):
                jacobian[:, index] = change / step
                break
    return jacobian
