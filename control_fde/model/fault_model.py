"""A plant together with the role of each input."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Signals, choice, seconds
from ..display import html_table, text_table
from ..logs.levels import read_levels
from ..lti.realization import from_descriptor, realize
from ..lti.sampling import HOLDS, sampled
from ..lti.system import System
from ..lti.timebase import describe_timebase, timebase
from .equilibrium import check_declared, read_nonlinear
from .nonlinear import NonlinearPlant, is_nonlinear
from .roles import ROLES, assign_roles, model_columns

#: The work grows with the cube of the states, and past this many a design takes a quarter of an hour.
MAX_STATES = 1200

KEYWORDS = (*ROLES, "actuator_faults", "sensor_faults", "sensor_noise", "E", "fault_sizes", "operating_point")


def signal_labels(system: ct.InputOutputSystem, what: str) -> tuple[list[str], list[str]]:
    """Return a system's input and output labels, which python-control merges silently where they repeat."""
    inputs, outputs = system.input_labels, system.output_labels
    if len(inputs) != system.ninputs or len(outputs) != system.noutputs:
        raise ValueError(
            f"{what} has duplicate labels among {inputs + outputs}; give every signal its own label"
        )
    return inputs, outputs


class FaultModel:
    """A plant whose inputs are controls, disturbances, faults and noise.

    Every role takes a label, an index or a list of them, and may have feedthrough.

    Parameters
    ----------
    plant : StateSpace, TransferFunction or NonlinearIOSystem
        The plant, in discrete or continuous time. A nonlinear one is linearised at `operating_point`, with the
        ``params`` that it has now. The filters use that linear model, and a `Diagnoser` the nonlinear one.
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
        signals in absolute units. For a nonlinear plant, give the result of `control.find_operating_point`,
        which also holds the states and the levels of the unknown inputs.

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
    _nonlinear: NonlinearPlant | None = None
    #: The continuous system of which this is the sampled form, and the hold.
    _origin: tuple[System, str] | None = None

    def __init__(
        self,
        plant: ct.StateSpace | ct.TransferFunction | ct.NonlinearIOSystem,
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
        if is_nonlinear(plant):
            check_declared(plant, operating_point)
        else:
            system = realize(plant, "the plant")
        inputs, outputs = signal_labels(plant, "the plant")
        if E is not None:
            if not isinstance(plant, ct.StateSpace):
                raise ValueError(
                    "E needs the plant as a StateSpace, since it multiplies the matrices' states"
                )
            system = from_descriptor(system, E)
        roles = assign_roles(inputs, dict(zip(ROLES, (controls, disturbances, faults, noise), strict=True)))
        columns = model_columns(
            inputs, outputs, roles, actuator_faults, sensor_faults, sensor_noise, fault_sizes
        )
        for role in ROLES:
            setattr(self, role, tuple(label for label, _, _ in columns[role]))
        self.outputs = tuple(outputs)
        if is_nonlinear(plant):
            at, system = read_nonlinear(plant, operating_point, roles["controls"])
            self._nonlinear = replace(at, faults=tuple(column[1:] for column in columns["faults"]))
            operating_point = at.values(at.point)[system.nstates :], at.inputs[roles["controls"]]
        self.operating_point = read_levels(operating_point, self.outputs, self.controls, inputs)

        # Each input of the model is a column of [plant, I], with a gain.
        _, sources, gains = zip(*(column for role in ROLES for column in columns[role]), strict=True)
        selection = np.eye(len(inputs) + len(outputs))[:, list(sources)] * gains
        system = system.scaled(right=selection[: len(inputs)])
        self._system = replace(system, D=system.D + selection[len(inputs) :])
        self._name, self._plant_inputs = plant.name, inputs
        self._states = [] if isinstance(plant, ct.TransferFunction) or E is not None else plant.state_labels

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
        nonlinear = self._nonlinear and replace(self._nonlinear, hold=method)
        return revised(
            self, sampled(self._system, Ts, method), _nonlinear=nonlinear, _origin=(self._system, method)
        )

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
            "nonlinear": self._nonlinear,
            "origin": self._origin and (self._origin[0].matrices, self._origin[1]),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name in (*ROLES, "outputs"):
            setattr(self, name, state[name])
        A, B, C, D = state["matrices"]
        self._system = System(A, B, C, D, timebase(state["dt"]), state["derivatives"])
        self._name, self._states, self._plant_inputs = state["name"], state["states"], state["plant_inputs"]
        self.operating_point, self.fit = state.get("operating_point"), state.get("fit")
        self._nonlinear = state.get("nonlinear")
        if state.get("origin"):
            (A, B, C, D), hold = state["origin"]
            self._origin = System(A, B, C, D, timebase(0)), hold

    def _summary(self) -> tuple[list[tuple[str, str]], tuple[str, ...]]:
        """Return the rows and the notes of the printed model."""
        timing = describe_timebase(self.dt)
        if self._origin and self._origin[1] == "foh":
            timing += " with inputs that move linearly"
        rows = [
            (
                "plant",
                f"{'nonlinear' if self._nonlinear else 'linear'}, of order {self._system.nstates}, {timing}",
            )
        ]
        rows += [
            (role, ", ".join(getattr(self, role))) for role in ("outputs", *ROLES) if getattr(self, role)
        ]
        if self.operating_point:
            rows.append(
                ("operating point", ", ".join(f"{k} = {v:.6g}" for k, v in self.operating_point.items()))
            )
        if self.fit:
            rows.append(("learnt from", f"{self.fit['samples']:,} samples"))
        return rows, tuple((self.fit or {}).get("notes", ()))

    def __str__(self) -> str:
        return text_table(*self._summary())

    def _repr_html_(self) -> str:
        return html_table("FaultModel", *self._summary())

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


def nonlinear_of(model: FaultModel) -> NonlinearPlant | None:
    """Return the nonlinear plant of which the model's dynamics are the linearisation, if there is one."""
    return model._nonlinear


def origin_of(model: FaultModel) -> tuple[System, str] | None:
    """Return the continuous dynamics and the hold, if the model came from `FaultModel.sample`."""
    return model._origin


def revised(model: FaultModel, system: System, **attributes: Any) -> FaultModel:
    """Return the model with other dynamics, and with other `noise` labels or another `operating_point`.

    It stays nonlinear only if its response to the controls and its operating point stay as they are.
    """
    result, controls = object.__new__(FaultModel), slice(len(model.controls))
    result.__dict__.update(model.__dict__, _system=system)
    if system is not model._system:
        result._origin = None
    same = all(
        map(np.array_equal, system.columns(controls).matrices, model._system.columns(controls).matrices)
    )
    if not same or attributes.get("operating_point", model.operating_point) != model.operating_point:
        result._nonlinear = None
    result.__dict__.update(attributes)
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
