"""The innovations of several models, with the terms that make their likelihoods comparable."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..lti.arrays import Array
from ..lti.minimal import controllable_part
from ..lti.system import System
from ..model.fault_model import FaultModel, columns_of, system_of
from ..structure.noise import Noise, design_noise
from ..structure.observer import any_observer
from ..structure.reduction import Equations, reduce
from .innovations import levels_of

#: The frequencies, in rad/sample, on which spectra are compared and integrated.
ANGLES = np.unique(np.append(np.geomspace(1e-6, np.pi, 600), np.linspace(0, np.pi, 400)[1:])) * (1 - 1e-9)


@dataclass(frozen=True, eq=False)
class Candidate:
    """One model. A sample has the log-likelihood `normaliser` − ‖e‖² / 2, for the innovations e."""

    #: From the outputs and the controls, in the detector's order and less `offset`, to e.
    observer: System
    offset: Array
    normaliser: float
    #: From the controls, the loads and the noise to the outputs.
    controls: System
    loads: System
    noise: System


def candidates_of(models: Mapping[Any, FaultModel], rate: float) -> list[Candidate]:
    """Return the candidates of models with the same signals. Their observers decay at `rate` or faster."""
    first = next(iter(models.values()))
    equations = {name: reduce(model, model.disturbances) for name, model in models.items()}
    _check_residuals({name: len(own.system.C) for name, own in equations.items()})
    noises = {name: design_noise(own) for name, own in equations.items()}
    orders = {name: [model.outputs.index(label) for label in first.outputs] for name, model in models.items()}
    units = np.exp(np.mean([np.log(noises[name].levels[orders[name]]) for name in models], axis=0))
    return [_candidate(equations[name], noises[name], first, units, rate) for name in models]


def _check_residuals(counts: dict[Any, int]) -> None:
    least, most = min(counts, key=counts.__getitem__), max(counts, key=counts.__getitem__)
    if not counts[least]:
        raise ValueError(
            f"the disturbances of {least!r} can explain any readings, so it cannot be told apart from any other "
            "model; add a sensor, or declare a disturbance of known size as noise"
        )
    if counts[least] != counts[most]:
        raise ValueError(
            f"{least!r} has more independent disturbances than {most!r}, so their likelihoods cannot be compared; "
            "declare the same disturbances in each model, or declare the extra ones as noise"
        )


def _candidate(equations: Equations, noise: Noise, first: FaultModel, units: Array, rate: float) -> Candidate:
    model, p = equations.model, len(first.outputs)
    signals = model.outputs + model.controls
    order = [signals.index(label) for label in first.outputs + first.controls]
    observer = any_observer(equations, noise, rate).source.columns(order)
    plant = system_of(model).scaled(left=np.eye(p)[order[:p]])
    controls, loads, declared = (
        plant.columns(columns_of(model, labels))
        for labels in (first.controls, model.disturbances, model.noise)
    )
    from_outputs = observer.columns(slice(p)).scaled(right=np.diag(units))
    normaliser = _normaliser(from_outputs, equations)
    return Candidate(observer, levels_of(model)[order], normaliser, controls, loads, declared)


def _normaliser(from_outputs: System, equations: Equations) -> float:
    """Return the logarithm of the Jacobian from the readings to the innovations.

    Loads leave fewer innovations than readings, and each model other ones. The density is then that of the readings'
    orthonormal projection on what the loads cannot reach, so that no model gains by how its loads enter.
    """
    if len(from_outputs.D) == from_outputs.D.shape[1]:
        return float(np.linalg.slogdet(from_outputs.D)[1])
    gains = np.linalg.svd(from_outputs(ANGLES / from_outputs.time.period), compute_uv=False)
    mean = np.trapezoid(np.log(gains).sum(axis=1), ANGLES) / np.pi
    # By Jensen's formula that mean exceeds the Jacobian by the unstable zeros: the modes that no load moves.
    plant, model = equations.plant, equations.model
    loaded = controllable_part(plant.system.columns(columns_of(model, model.disturbances)), plant.speed)
    return float(mean - _growth(plant.system) + _growth(loaded))


def _growth(system: System) -> float:
    return float(np.log(np.maximum(np.abs(system.poles), 1)).sum())
