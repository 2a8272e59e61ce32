"""A plant together with the role of each input."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Signals, choice, indices, positive, seconds
from ..logs.levels import read_levels
from ..lti.arrays import Array
from ..lti.realization import from_descriptor, realize
from ..lti.sampling import HOLDS, sampled
from ..lti.system import System
from ..lti.timebase import timebase

#: The work grows with the cube of the states, and past this many a design takes a quarter of an hour.
MAX_STATES = 1200

ROLES = ("controls", "disturbances", "faults", "noise")
KEYWORDS = (*ROLES, "actuator_faults", "sensor_faults", "sensor_noise", "E", "fault_sizes", "operating_point")


def signal_labels(system: ct.InputOutputSystem, what: str) -> tuple[list[str], list[str]]:
    """Return a system's input and output labels, which python-control merges silently where they repeat."""
    inputs, outputs = system.input_labels, system.output_labels
    if len(inputs) != system.ninputs or len(outputs) != system.noutputs:
        raise ValueError(
            f"{what} has duplicate labels among {inputs + outputs}; give every signal its own label"
        )
    return inputs, outputs


def _assign_roles(labels: list[str], named: dict[str, Signals]) -> dict[str, list[int]]:
    roles = {role: indices(named[role], labels, role, "input") for role in ROLES}
    for i, label in enumerate(labels):
        holders = [role for role in ROLES if i in roles[role]]
        if len(holders) > 1:
            raise ValueError(
                f"the input {label!r} has two roles, {holders[0]} and {holders[1]}; give it one "
                "(a fault on a control goes in actuator_faults)"
            )
        if not holders and named["controls"] is not None:
            raise ValueError(
                f"the input {label!r} has no role; add it to controls, disturbances, faults or noise, "
                "or leave controls out so that it becomes one"
            )
        if not holders:
            roles["controls"].append(i)
    return roles


def _deviations(sensor_noise: ArrayLike, outputs: list[str]) -> Array:
    values = np.asarray(sensor_noise)
    if values.dtype.kind not in "iuf":
        raise TypeError(
            f"sensor_noise must be one standard deviation or one per output, not {sensor_noise!r}"
        )
    if values.shape not in ((), (1,), (len(outputs),)):
        raise ValueError(
            f"sensor_noise has shape {values.shape}; give one standard deviation, or one for each of {outputs}"
        )
    if not np.all(np.isfinite(values) & (values >= 0)):
        raise ValueError(f"sensor_noise must be finite and not negative, not {sensor_noise!r}")
    return np.broadcast_to(values, len(outputs)).astype(float)


def _sized(faults: list[tuple[str, int, float]], sizes: Any) -> list[tuple[str, int, float]]:
    labels = [label for label, _, _ in faults]
    if sizes is None:
        return faults
    if not isinstance(sizes, Mapping):
        raise TypeError(f"fault_sizes must map labels to sizes, as in {{{labels[0]!r}: 0.5}}, not {sizes!r}")
    for label in set(sizes) - set(labels):
        raise ValueError(f"fault_sizes names {label!r}, which is no fault; the faults are {labels}")
    return [(label, i, positive(sizes.get(label, 1), f"fault_sizes[{label!r}]")) for label, i, _ in faults]


class FaultModel:
    """A linear plant whose inputs are controls, disturbances, faults and noise.

    Every role takes a label, an index or a list of them, and may have feedthrough.

    Parameters
    ----------
    plant : StateSpace or TransferFunction
        The plant, in discrete or continuous time.
    controls : str, int or list, optional
        The inputs that a filter is told. By default, those with no other role.
    disturbances : str, int or list, optional
        The unknown inputs that a filter must ignore.
    faults : str, int or list, optional
        The inputs that are faults.
    noise : str, int or list, optional
        The inputs that carry white noise of unit variance, or unit intensity in continuous time.
    actuator_faults : str, int or list, optional
        Controls that get an additive fault, labelled ``fault_<control>``. An index counts the plant's inputs.
    sensor_faults : str, int or list, optional
        Outputs that get an additive fault, labelled ``fault_<output>``.
    sensor_noise : float or array_like, optional
        The standard deviation of independent noise on the outputs, one for all or one each.
        The new inputs are labelled ``noise_<output>``.
    E : array_like, optional
        Makes the plant the descriptor system ``E qx = Ax + Bw``. It may be singular.
    fault_sizes : dict, optional
        The size that matters of some faults, by label. A design weighs one unit of each fault alike, so give
        these where the faults have different units. The model's fault inputs, and their estimates, then count
        in multiples of these sizes.
    operating_point : tuple, mapping or OperatingPoint, optional
        The levels ``(y, u)`` about which the plant is linear. Monitors, estimators and diagnosers then take
        signals in absolute units.

    Attributes
    ----------
    controls, disturbances, faults, noise, outputs : tuple of str
        The labels of each role. The faults are `faults`, then `actuator_faults`, then `sensor_faults`.
    dt : float or bool
        The plant's timebase.
    operating_point : dict or None
        The level of each output and of each control, by label.
    fit : dict or None
        For a model that was learnt from logs, the number of ``"samples"`` and the ``"notes"`` of that fit.

    Examples
    --------
    >>> plant = ct.tf([1], [1, 2, 1], inputs="valve", outputs="speed")
    >>> model = fde.FaultModel(plant, actuator_faults="valve", sensor_noise=0.01)
    >>> model.plant.input_labels
    ['valve', 'fault_valve', 'noise_speed']
    """

    controls: tuple[str, ...]
    disturbances: tuple[str, ...]
    faults: tuple[str, ...]
    noise: tuple[str, ...]
    outputs: tuple[str, ...]
    operating_point: dict[str, float] | None
    fit: dict[str, Any] | None = None

    def __init__(
        self,
        plant: ct.StateSpace | ct.TransferFunction,
        *,
        controls: Signals = None,
        disturbances: Signals = (),
        faults: Signals = (),
        noise: Signals = (),
        actuator_faults: Signals = (),
        sensor_faults: Signals = (),
        sensor_noise: ArrayLike | None = None,
        E: ArrayLike | None = None,
        fault_sizes: Mapping[str, float] | None = None,
        operating_point: Any = None,
    ) -> None:
        system = realize(plant, "the plant")
        inputs, outputs = signal_labels(plant, "the plant")
        if E is not None:
            if not isinstance(plant, ct.StateSpace):
                raise ValueError("E needs the plant as a StateSpace, since a TransferFunction has no states")
            system = from_descriptor(system, E)
        roles = _assign_roles(inputs, dict(zip(ROLES, (controls, disturbances, faults, noise), strict=True)))
        actuators = indices(actuator_faults, inputs, "actuator_faults", "input")
        for i in set(actuators) - set(roles["controls"]):
            raise ValueError(
                f"actuator_faults names {inputs[i]!r}, which is no control; "
                f"the controls are {[inputs[k] for k in roles['controls']]}"
            )
        sensors = indices(sensor_faults, outputs, "sensor_faults", "output")
        deviations = np.zeros(len(outputs)) if sensor_noise is None else _deviations(sensor_noise, outputs)
        noisy = np.flatnonzero(deviations).tolist()

        # Each input of the model is a column of [plant, I], with a gain.
        columns = {role: [(inputs[i], i, 1.0) for i in roles[role]] for role in ROLES}
        columns["faults"] += [(f"fault_{inputs[i]}", i, 1.0) for i in actuators]
        columns["faults"] += [(f"fault_{outputs[i]}", len(inputs) + i, 1.0) for i in sensors]
        columns["noise"] += [(f"noise_{outputs[i]}", len(inputs) + i, deviations[i]) for i in noisy]
        if not columns["faults"]:
            raise ValueError("the model has no fault; name one in faults, actuator_faults or sensor_faults")
        columns["faults"] = _sized(columns["faults"], fault_sizes)
        if not outputs:
            raise ValueError("the plant has no output; add its sensors")
        labels, sources, gains = zip(*(column for role in ROLES for column in columns[role]), strict=True)
        for label, uses in Counter([*labels, *outputs]).items():
            if uses > 1:
                raise ValueError(
                    f"the model has the duplicate label {label!r}; give every signal its own label"
                )
        selection = np.eye(len(inputs) + len(outputs))[:, list(sources)] * gains
        system = system.scaled(right=selection[: len(inputs)])
        self._system = replace(system, D=system.D + selection[len(inputs) :])
        for role in ROLES:
            setattr(self, role, tuple(label for label, _, _ in columns[role]))
        self.outputs = tuple(outputs)
        self._name, self._plant_inputs = plant.name, inputs
        self._states = plant.state_labels if isinstance(plant, ct.StateSpace) and E is None else []
        self.operating_point = read_levels(operating_point, self.outputs, self.controls, inputs)

    @property
    def dt(self) -> Any:
        """The plant's timebase."""
        return self._system.time.dt

    def _require_proper(self, what: str) -> None:
        if self._system.derivatives:
            raise ValueError(
                f"the descriptor plant is improper: its outputs depend on derivatives or future values of its "
                f"inputs, so it has no {what}; filters can still be designed for it as it is"
            )

    @property
    def plant(self) -> ct.StateSpace:
        """The whole model as one system, with inputs ordered controls, disturbances, faults, noise."""
        self._require_proper("StateSpace form")
        states = {"states": self._states} if len(self._states) == self._system.nstates > 0 else {}
        return self._system.statespace(inputs_of(self), self.outputs, name=self._name, **states)

    def sample(self, Ts: float, method: str = "zoh") -> "FaultModel":
        """Return the model in discrete time.

        The noise figures stay as they are, and then mean standard deviations per sample.

        Parameters
        ----------
        Ts : float or timedelta
            The sample time, in seconds.
        method : {"zoh", "foh"}, optional
            How every input moves between samples. ``"zoh"`` holds it, as a digital controller does. ``"foh"``
            moves it linearly, as a measured input nearly does, and as a continuous `control.forced_response` does.

        Returns
        -------
        FaultModel
            The sampled model.

        Examples
        --------
        >>> fde.FaultModel(ct.tf([1], [1, 1]), actuator_faults=0).sample(0.1).dt
        0.1
        """
        Ts, method = seconds(Ts, "Ts"), choice(method, "method", HOLDS)
        if self._system.time.discrete:
            raise ValueError(f"the model is already discrete, with dt={self.dt}; sample the continuous model")
        self._require_proper("sampled form")
        return revised(self, sampled(self._system, Ts, method))

    def __getstate__(self) -> dict[str, Any]:
        # Plain arrays and strings, so that a stored model does not depend on private classes.
        system = self._system
        state = {name: getattr(self, name) for name in (*ROLES, "outputs", "dt", "operating_point", "fit")}
        return state | {
            "matrices": system.matrices,
            "derivatives": system.derivatives,
            "name": self._name,
            "plant_inputs": self._plant_inputs,
            "states": self._states,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name in (*ROLES, "outputs"):
            setattr(self, name, state[name])
        A, B, C, D = state["matrices"]
        self._system = System(A, B, C, D, timebase(state["dt"]), state["derivatives"])
        self._name, self._states, self._plant_inputs = state["name"], state["states"], state["plant_inputs"]
        self.operating_point, self.fit = state.get("operating_point"), state.get("fit")

    def __repr__(self) -> str:
        roles = "".join(
            f", {role}={list(getattr(self, role))}" for role in (*ROLES, "outputs") if getattr(self, role)
        )
        return f"<FaultModel: {self._system.nstates} states, dt={self.dt}{roles}>"


def system_of(model: FaultModel) -> System:
    """Return the model's dynamics, whose columns are `inputs_of` the model."""
    return model._system


def inputs_of(model: FaultModel) -> tuple[str, ...]:
    """Return the labels of the model's inputs, in the order of the roles."""
    return model.controls + model.disturbances + model.faults + model.noise


def columns_of(model: FaultModel, labels: Sequence[str]) -> list[int]:
    """Return the places of some of the model's inputs."""
    return [inputs_of(model).index(label) for label in labels]


def plant_inputs_of(model: FaultModel) -> list[str]:
    """Return the inputs of the system that the user gave, which is what the user's indices count."""
    return model._plant_inputs


def revised(model: FaultModel, system: System, **attributes: Any) -> FaultModel:
    """Return the model with other dynamics, and with other `noise` labels or another `operating_point`."""
    result = object.__new__(FaultModel)
    result.__dict__.update(model.__dict__, _system=system, **attributes)
    return result


def check_size(model: FaultModel) -> None:
    """Refuse a model that is too large to finish."""
    if model._system.nstates > MAX_STATES:
        raise ValueError(
            f"the plant has {model._system.nstates} states and the limit is {MAX_STATES}; reduce it first, "
            "for example with control.balanced_reduction"
        )


def as_model(plant: Any, keywords: dict[str, Any]) -> FaultModel:
    """Return the model of a call that takes either a FaultModel or a system with FaultModel's keywords."""
    for keyword in keywords:
        if keyword not in KEYWORDS:
            raise TypeError(
                f"unexpected keyword argument {keyword!r}; those of the model are {', '.join(KEYWORDS)}"
            )
    if not isinstance(plant, FaultModel):
        return FaultModel(plant, **keywords)
    if keywords:
        raise ValueError(
            f"the plant is a FaultModel, which already has its roles; give {', '.join(keywords)} to FaultModel instead"
        )
    return plant
