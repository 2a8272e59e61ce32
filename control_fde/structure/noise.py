"""The noise that a design works with: what the model declares, and what has to be added to it."""

from dataclasses import dataclass

import numpy as np

from ..lti.arrays import Array, nonzero, rank
from ..model.fault_model import columns_of, system_of
from .reduction import Equations

#: The floor on a sensor, as a share of the noise that the sensor has.
FLOOR = 0.01


@dataclass(frozen=True, eq=False)
class Noise:
    """The declared noise, plus independent noise on each sensor."""

    #: The standard deviation added to each sensor, zero where the declared noise is enough.
    added: Array
    #: The size of the noise on each sensor, or a stand-in for it. Never zero.
    levels: Array
    notes: tuple[str, ...]

    def selection(self, equations: Equations) -> Array:
        """Return the matrix that picks all the noise inputs from the columns of the equations."""
        identity = np.eye(equations.system.D.shape[1])
        sensors = np.flatnonzero(self.added)
        declared = identity[:, equations.columns(equations.model.noise)]
        return np.hstack([declared, identity[:, sensors] * self.added[sensors]])

    def labels(self, equations: Equations) -> list[str]:
        """Return the labels of the noise inputs."""
        model = equations.model
        return [*model.noise, *(f"added_noise_{model.outputs[i]}" for i in np.flatnonzero(self.added))]


def _sensor_levels(equations: Equations) -> Array:
    """Return the noise on each sensor: its feedthrough, else what comes through the dynamics, else its peers'."""
    model, plant = equations.model, equations.plant
    noise = plant.original.columns(columns_of(model, model.noise))
    dynamic = np.linalg.norm(noise.at(plant.probes), axis=2).mean(axis=0) / plant.outputs
    levels = np.linalg.norm(noise.D, axis=1) / plant.outputs
    levels = np.where(levels > 0, levels, dynamic * (dynamic > 1e-12 * dynamic.max()))
    typical = np.exp(np.log(levels[levels > 0]).mean()) if levels.any() else 0.0
    return np.where(levels > 0, levels, typical) * plant.outputs


def _leaves_a_clean_direction(equations: Equations) -> bool:
    """Say whether some residual is free of noise and yet sees something, which makes the SNR infinite."""
    model = equations.model
    D = system_of(model).D[:, columns_of(model, model.noise)]
    if rank(D / nonzero(np.linalg.norm(D, axis=1))[:, None], 1e-9) == len(D):
        return False
    noise = equations.columns(model.noise)
    everything = equations.normal_rank(noise + equations.columns(model.faults + model.disturbances))
    if system_of(model).time.discrete:
        return equations.normal_rank(noise) < everything
    # In continuous time, noise that has passed through the dynamics vanishes at high frequency.
    return rank(equations.unit_columns[equations.system.nstates :, noise], 1e-9) < everything


def design_noise(equations: Equations) -> Noise:
    """Complete the noise of a model so that every useful residual has some."""
    ones = np.ones(len(equations.model.outputs))
    levels = _sensor_levels(equations)
    if not levels.any():
        return Noise(
            ones, ones, ("The model declares no noise, so the figures are for unit noise on each sensor.",)
        )
    if _leaves_a_clean_direction(equations):
        note = (
            "The declared noise leaves a residual free of noise, so the figures include an independent floor "
            f"on each sensor, {FLOOR:.0%} of its noise."
        )
        return Noise(FLOOR * levels, levels, (note,))
    return Noise(0 * ones, levels, ())
