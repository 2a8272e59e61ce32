"""The roles of a plant's inputs, and the faults and the noise that a model adds to them."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Signals, indices, positive
from ..lti.arrays import Array

ROLES = ("controls", "disturbances", "faults", "noise")

#: An input of a model: its label, its place among the plant's inputs and then its outputs, and its gain.
Column = tuple[str, int, float]


def assign_roles(labels: list[str], named: dict[str, Signals]) -> dict[str, list[int]]:
    """Return the places of the plant's inputs that have each role."""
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


def _sized(faults: list[Column], sizes: Any) -> list[Column]:
    labels = [label for label, _, _ in faults]
    if sizes is None:
        return faults
    if not isinstance(sizes, Mapping):
        raise TypeError(f"fault_sizes must map labels to sizes, as in {{{labels[0]!r}: 0.5}}, not {sizes!r}")
    if unknown := [label for label in sizes if label not in labels]:
        raise ValueError(f"fault_sizes names {unknown[0]!r}, which is no fault; the faults are {labels}")
    return [(label, i, positive(sizes.get(label, 1), f"fault_sizes[{label!r}]")) for label, i, _ in faults]


def model_columns(
    inputs: list[str],
    outputs: list[str],
    roles: dict[str, list[int]],
    actuator_faults: Signals,
    sensor_faults: Signals,
    sensor_noise: ArrayLike | None,
    fault_sizes: Mapping[str, float] | None,
) -> dict[str, list[Column]]:
    """Return the model's inputs by role: the plant's own, and then those that the keywords add."""
    actuators = indices(actuator_faults, inputs, "actuator_faults", "input")
    if others := [inputs[i] for i in actuators if i not in roles["controls"]]:
        raise ValueError(
            f"actuator_faults names {others[0]!r}, which is no control; "
            f"the controls are {[inputs[k] for k in roles['controls']]}"
        )
    sensors = indices(sensor_faults, outputs, "sensor_faults", "output")
    deviations = np.zeros(len(outputs)) if sensor_noise is None else _deviations(sensor_noise, outputs)
    noisy = np.flatnonzero(deviations).tolist()

    columns = {role: [(inputs[i], i, 1.0) for i in roles[role]] for role in ROLES}
    columns["faults"] += [(f"fault_{inputs[i]}", i, 1.0) for i in actuators]
    columns["faults"] += [(f"fault_{outputs[i]}", len(inputs) + i, 1.0) for i in sensors]
    columns["noise"] += [(f"noise_{outputs[i]}", len(inputs) + i, deviations[i]) for i in noisy]
    if not columns["faults"]:
        raise ValueError("the model has no fault; name one in faults, actuator_faults or sensor_faults")
    columns["faults"] = _sized(columns["faults"], fault_sizes)
    if not outputs:
        raise ValueError("the plant has no output; add its sensors")
    labels = Counter([*(label for role in ROLES for label, _, _ in columns[role]), *outputs])
    if repeated := [label for label, uses in labels.items() if uses > 1]:
        raise ValueError(
            f"the model has the duplicate label {repeated[0]!r}; give every signal its own label"
        )
    return columns
