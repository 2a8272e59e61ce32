"""Other models that a plant might follow, as known signals with unknown coefficients.

Each variant has innovations of its own. Turned so that they share the model's feedthrough from the outputs, they
differ from the model's by a regressor that depends on past outputs alone. For a plant among the variants, the
model's innovations are a mix of those regressors plus white noise. Each regressor is a stable filter of the log,
so unstable plants serve too.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import control as ct
import numpy as np

from ..errors import DesignWarning
from ..logs.messages import warn
from ..lti.arrays import Array, adjoint
from ..lti.gramian import real_gramian_factor
from ..lti.system import System
from ..lti.truncation import stacked, truncated, truncated_stack
from ..model.fault_model import (
    FaultModel,
    columns_of,
    inputs_of,
    nonlinear_of,
    plant_inputs_of,
    revised,
    system_of,
)
from .innovations import Innovations

MAX_VARIANTS = 500

# The variance of all the coefficients together, before anything is learnt.
_PRIOR = 4.0
# The relative accuracy of the regressors, which bounds the ratio of signal to noise that they serve.
_TOLERANCE = 1e-8
# The variants span each other where the rest leave no more than this share of a typical one's error.
_SPANNED = 0.01


@dataclass(frozen=True, eq=False)
class Variants:
    """The regressors of some variants, mixed into as few as hold them all."""

    #: From the outputs and the controls, less the model's levels, to each regressor in turn.
    regressors: System
    #: What the variants' own operating points add to the regressors, as (innovations, regressors).
    levels: Array
    #: The ways in which wrong inputs of the variants' observers show, with an input for each variant and signal.
    transients: System
    #: The standard deviation of each coefficient.
    prior: float
    #: The number of the plant's outputs.
    outputs: int
    #: The share of a typical variant's error that the others leave unexplained.
    unexplained: float

    @property
    def count(self) -> int:
        """The number of regressors."""
        return self.levels.shape[1]

    def spoilt_by(self, errors: Array) -> Array:
        """Return the factor of the state of `transients` that errors of these sizes in the signals leave."""
        B = self.transients.B
        columns = (self.prior * B.reshape(len(B), -1, len(errors)) * errors)[:, :, errors > 0].reshape(
            len(B), -1
        )
        U, s, _ = np.linalg.svd(columns, full_matrices=False)
        return (U * s)[:, s > _TOLERANCE * s.max(initial=0)]


def read_variants(variants: Any, model: FaultModel) -> list[FaultModel]:
    """Return the user's variants as models with the signals of `model`."""
    if isinstance(variants, FaultModel | ct.InputOutputSystem):
        variants = [variants]
    if isinstance(variants, str) or not isinstance(variants, Iterable):
        raise TypeError(
            f"variants must be a list of FaultModels, or of systems like the plant, not {variants!r}"
        )
    variants = list(variants.values() if isinstance(variants, dict) else variants)
    if len(variants) > MAX_VARIANTS:
        raise ValueError(f"there are {len(variants)} variants and the limit is {MAX_VARIANTS}; draw fewer")
    if nonlinear_of(model):
        # Its diagnoser refuses variants of every kind, with a remedy.
        return variants
    return [_like(variant, model, f"variants[{number}]") for number, variant in enumerate(variants)]


def _like(variant: Any, model: FaultModel, name: str) -> FaultModel:
    if isinstance(variant, ct.StateSpace | ct.TransferFunction):
        variant = _with_roles(variant, model, name)
    if not isinstance(variant, FaultModel):
        raise TypeError(
            f"{name} must be a FaultModel or a python-control system like the plant, not {type(variant).__name__}"
        )
    for role in ("outputs", "controls", "disturbances"):
        if getattr(variant, role) != getattr(model, role):
            raise ValueError(
                f"{name} has the {role} {list(getattr(variant, role))}, but the plant has "
                f"{list(getattr(model, role))}; give it the plant's labels and roles, in the same order"
            )
    if not variant.dt or not np.isclose(float(variant.dt), float(model.dt), rtol=1e-9, atol=0):
        raise ValueError(f"{name} has dt={variant.dt}, but the plant has dt={model.dt}; sample them alike")
    if not variant.noise:
        raise ValueError(f"{name} declares no noise; give it that of the plant")
    return (
        variant
        if variant.operating_point
        else revised(variant, system_of(variant), operating_point=model.operating_point)
    )


def _with_roles(system: Any, model: FaultModel, name: str) -> FaultModel:
    """Give a bare system the model's roles and the noise that was added to its sensors. Its faults do not matter."""
    inputs = (
        plant_inputs_of(model) if system.ninputs == len(plant_inputs_of(model)) else list(inputs_of(model))
    )
    if (system.ninputs, system.noutputs) != (len(inputs), len(model.outputs)):
        raise ValueError(
            f"{name} has {system.ninputs} inputs and {system.noutputs} outputs; like the plant, it needs the inputs "
            f"{plant_inputs_of(model)} and the outputs {list(model.outputs)}"
        )
    labelled = system.copy()
    if set(system.input_labels) != set(inputs):
        labelled.update_names(inputs=inputs)
    if set(system.output_labels) != set(model.outputs):
        labelled.update_names(outputs=list(model.outputs))
    if labelled.output_labels != list(model.outputs):
        labelled = labelled[list(model.outputs), :]
    roles: dict[str, Any] = {
        role: [label for label in getattr(model, role) if label in inputs]
        for role in ("controls", "disturbances", "faults", "noise")
    }
    added = system_of(model).D[:, columns_of(model, [label for label in model.noise if label not in inputs])]
    variant = FaultModel(
        labelled,
        **roles,
        sensor_faults=() if roles["faults"] else 0,
        sensor_noise=np.linalg.norm(added, axis=1),
    )
    return variant if variant.dt else variant.sample(float(model.dt))


def mix_variants(
    own: Innovations, others: Sequence[Innovations], outputs: int
) -> tuple[Innovations, Variants | None]:
    """Return the model's innovations, scaled to the noisiest of the variants, and the variants' regressors."""
    width, units = len(own.observer.C), np.diag(own.units)
    if any(len(other.observer.C) != width for other in others):
        raise ValueError(
            "the disturbances use up another number of sensors in some variants than in the plant; "
            "let them enter every variant in the same way"
        )
    turns = [
        own.observer.D[:, :outputs]
        @ units[:outputs, :outputs]
        @ np.linalg.pinv(other.observer.D[:, :outputs] @ units[:outputs, :outputs])
        for other in others
    ]
    shrink = np.eye(width) / max(1.0, *(float(np.linalg.norm(turn, 2)) for turn in turns))
    own = replace(own, observer=own.observer.scaled(left=shrink), faults=own.faults.scaled(left=shrink))
    model = own.observer.scaled(right=units)
    turned = [other.observer.scaled(left=shrink @ turn) for other, turn in zip(others, turns, strict=True)]
    levels = [
        (each(np.zeros(1))[0].real @ (other.offset - own.offset))
        for each, other in zip(turned, others, strict=True)
    ]
    turned = [each.scaled(right=units) for each in turned]
    differences = [
        stacked([model, each]).scaled(left=np.hstack([np.eye(width), -np.eye(width)])) for each in turned
    ]

    regressors = truncated_stack(differences, _TOLERANCE)
    energy = regressors.C @ real_gramian_factor(regressors) if regressors.nstates else regressors.C
    U, s, _ = np.linalg.svd(
        np.hstack([np.hstack([energy, regressors.D]).reshape(len(others), -1), levels]), False
    )
    mix = U[:, s > _TOLERANCE * max(s[0], 1)].T
    if not len(mix):
        return own, None
    regressors = truncated(regressors.scaled(left=np.kron(mix, np.eye(width))), _TOLERANCE)
    transients = truncated_stack([each.transposed() for each in differences], _TOLERANCE).transposed()
    unexplained = _unexplained(model, turned)
    if unexplained > _SPANNED:
        warn(
            f"the {len(others)} variants do not span each other: the rest leave {unexplained:.1%} of a typical one's "
            "error unexplained, so a plant that is none of them may raise false alarms under large controls. "
            "Give more variants, drawn over the same ranges",
            DesignWarning,
        )
    return own, Variants(
        regressors.scaled(right=np.diag(1 / own.units)),
        (mix @ levels).T,
        transients.scaled(right=np.diag(np.tile(1 / own.units, len(others)))),
        float(np.sqrt(_PRIOR / len(others))),
        outputs,
        unexplained,
    )


def _unexplained(model: System, variants: Sequence[System]) -> float:
    """Leave out each variant in turn, and return the median share of its error that the others cannot explain."""
    slowest = min(each.decay for each in (model, *variants))
    omega = np.geomspace(min(slowest, model.time.nyquist / 100) / 3, model.time.nyquist, 60)
    own, responses = model(omega), np.array([each(omega) for each in variants])
    shares = []
    for left_out in np.unique(np.linspace(0, len(variants) - 1, 15).astype(int)):
        # The signals of a plant that follows a variant are those to which that variant's observer is blind.
        signals = adjoint(np.linalg.svd(responses[left_out])[2])[:, :, len(model.C) :]
        errors = ((own - responses) @ signals).reshape(len(variants), -1)
        errors = np.hstack([errors.real, errors.imag])
        error, rest = errors[left_out], np.delete(errors, left_out, axis=0).T
        if np.linalg.norm(error) > _TOLERANCE:
            misfit = error - rest @ np.linalg.lstsq(rest, error, rcond=_TOLERANCE)[0]
            shares.append(np.linalg.norm(misfit) / np.linalg.norm(error))
    return float(np.median(shares)) if shares else 0.0
