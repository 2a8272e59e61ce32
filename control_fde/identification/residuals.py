"""What a model fails to predict of a log: its whitened innovations, without the loads and the unknown start."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from ..lti.arrays import Array, nonzero
from ..lti.simulation import Simulation
from ..lti.system import System
from ..model.fault_model import FaultModel, check_size, columns_of, revised, system_of
from ..structure.noise import design_noise
from ..structure.observer import any_observer
from ..structure.reduction import reduce
from .records import Records, read_records
from .regression import span

#: A control's level moves only if the outputs' would have to move this many times as far.
RELUCTANCE = 1e3
#: The most values of the free responses that are held at once.
_MOST_VALUES = 20_000_000
#: The steps of least squares in which missing readings are matched to a model.
_FILLING_STEPS = 200


@dataclass(frozen=True, eq=False)
class Learnt:
    """A model from logs, with its errors on samples that its fit had not seen."""

    #: The model, whose noise has the variance of those errors.
    model: FaultModel
    #: By how much each noise input must be raised to cover their drift and their bursts as well.
    margin: Array
    #: The completed logs: (samples, outputs and controls), in absolute units.
    runs: list[Array]
    #: The errors on each run, as (samples, innovations) of unit variance.
    innovations: list[Array]
    #: The direct effect of the outputs on the innovations, which fixes their coordinates.
    feedthrough: Array
    #: By how much the outliers of each run were off, and zero at the other readings.
    outliers: list[Array]

    @property
    def covered(self) -> FaultModel:
        """The model with the margin on its noise."""
        fit: dict[str, Any] = {**(self.model.fit or {}), "margin": float(self.margin.max())}
        if self.margin.max() > 1.05:
            raised = f"The noise is raised by up to {self.margin.max():.2g} times, to cover drift and bursts."
            fit["notes"] = (*fit["notes"], raised)
        return revised(self.model, system_of(with_noise_times(self.model, self.margin)), fit=fit)


def with_noise_times(model: FaultModel, factors: Array | float) -> FaultModel:
    """Return the model with each noise input scaled."""
    gains = np.ones(system_of(model).D.shape[1])
    gains[columns_of(model, model.noise)] = factors
    return revised(model, system_of(model).scaled(right=np.diag(gains)))


def records_for(model: Any, logs: Any, call: str) -> Records:
    """Return the logs of a model that the user gave, which is checked first."""
    if not isinstance(model, FaultModel):
        raise TypeError(
            f"{call} takes a FaultModel and then the logs, not a {type(model).__name__}; make one with "
            "FaultModel(plant, ...), or pass a filter's .model"
        )
    if not model.dt:
        raise ValueError(
            f"{call} works on samples, but the model is continuous-time; pass model.sample(Ts), "
            "with the period of the logs"
        )
    if system_of(model).derivatives:
        raise ValueError(
            f"{call} needs a causal model, and this one depends on future inputs; delay its outputs"
        )
    check_size(model)
    return read_records(logs, model.outputs, model.controls, model.dt)


def levels_of(model: FaultModel) -> Array:
    """Return the operating point of the outputs and then of the controls."""
    point = model.operating_point or {}
    return np.array([point.get(label, 0.0) for label in model.outputs + model.controls])


@dataclass(frozen=True, eq=False)
class Innovations:
    """A model's observer, whose outputs are white with unit variance while the plant follows the model."""

    #: From the outputs and the controls, less their operating point.
    system: System
    #: From the model's noise inputs.
    noise: System
    #: Whether the model's noise drives every innovation, so that none had to be added.
    complete: bool

    @classmethod
    def of(cls, model: FaultModel, samples: int, like: "Innovations | None" = None) -> "Innovations":
        """Return the observer for runs of this length, with its outputs turned to match those of `like`.

        Without `like` they match the sensors, if there is one for each.
        """
        equations, p = reduce(model, model.disturbances), len(model.outputs)
        if len(equations.system.C) == 0:
            raise ValueError(
                "the disturbances can explain any log, so nothing is left to compare with the model; "
                "declare fewer of them, or add a sensor"
            )
        noise = design_noise(equations)
        # A marginal mode has to be sped up, but this is too little to colour the innovations of a run.
        source = any_observer(equations, noise, 0.1 / max(samples, 1000) / float(model.dt)).source
        match = np.eye(p) if like is None else like.system.D[:, :p] * noise.levels
        if len(match) == len(source.C):
            U, _, Vt = np.linalg.svd(match @ (source.D[:, :p] * noise.levels).T)
            source = source.scaled(left=U @ Vt)
        channel = source.columns(equations.columns(model.noise))
        return cls(source.columns(equations.known), channel, not noise.added.any())

    def __call__(self, runs: Sequence[Array]) -> list[Array]:
        """Return the (samples, innovations) of each run, which may start anywhere."""
        simulation = Simulation(*self.system.matrices)
        return [free_of_start(self.system, simulation(run)[0]) for run in runs]

    def fill(self, run: Array, missing: Array) -> None:
        """Draw a run's missing values anew, in place, as the model sees them."""
        forward = Simulation(*self.system.matrices)
        backward = Simulation(*self.system.transposed().matrices)
        shape, starts = (len(run), len(self.system.C)), start_directions(self.system, len(run))
        weights = np.hypot(
            np.linalg.norm(self.system.D, axis=0),
            np.linalg.norm(self.system.transposed().gramian_factor().conj().T @ self.system.B, axis=0),
        )
        units = np.broadcast_to(1 / nonzero(weights), run.shape)[missing]

        def projected(errors: Array) -> Array:
            errors = errors.ravel().copy()
            errors[: len(starts)] -= starts @ (starts.T @ errors[: len(starts)])
            return errors

        def effect(values: Array) -> Array:
            signals = np.zeros(run.shape)
            signals[missing] = values * units
            return projected(forward(signals)[0])

        def adjoint(errors: Array) -> Array:
            return backward(projected(errors).reshape(shape)[::-1])[0][::-1][missing] * units

        operator = LinearOperator((shape[0] * shape[1], len(units)), effect, adjoint, dtype=float)

        def solved(target: Array) -> Array:
            return units * lsqr(operator, projected(target), atol=1e-5, btol=1e-5, iter_lim=_FILLING_STEPS)[0]

        # The likeliest values take away a share of the noise, and the draw puts as much back.
        run[missing] -= solved(forward(run)[0])
        size = np.linalg.norm(projected(forward(run)[0])) / np.sqrt(max(operator.shape[0] - len(units), 1))
        run[missing] += solved(size * np.random.default_rng(0).standard_normal(shape))


def start_directions(system: System, samples: int) -> Array:
    """Return orthonormal columns that span a stable system's stacked free responses, for as long as they last."""
    n = system.nstates
    if n == 0:
        return np.zeros((0, 0))
    responses, power = system.C[None], system.A
    while len(responses) < samples and np.abs(power).max() > 1e-9 and responses.size < _MOST_VALUES / 2:
        responses, power = np.concatenate([responses, responses @ power]), power @ power
    return span(responses[:samples].reshape(-1, n))


def free_of_start(system: System, signals: Array) -> Array:
    """Return (samples, outputs, ...) signals less their best fit by a stable system's free responses."""
    starts = start_directions(system, len(signals))
    flat = signals.reshape(len(signals) * len(system.C), -1)
    flat[: len(starts)] -= starts @ (starts.T @ flat[: len(starts)])
    return flat.reshape(signals.shape)


def steady_shift(system: System, constant: Array, ease: Array) -> Array:
    """Return the constant inputs that hold a stable system's output at `constant`, in least multiples of `ease`."""
    A, B, C, D = system.matrices
    gain = D + C @ np.linalg.solve(np.eye(len(A)) - A, B)
    return ease * np.linalg.lstsq(gain * ease, constant, rcond=1e-13)[0]
