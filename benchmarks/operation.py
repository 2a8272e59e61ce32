"""Logs of a model in operation: large controls and loads, noise and faults, under feedback where it is unstable."""

import control as ct
import numpy as np
from scipy import linalg

from control_fde.lti.simulation import Simulation


class Operation:
    """Simulates a discrete model. Its controls and loads step at random, and move it by `size` noise deviations."""

    def __init__(self, model, size=1000.0):
        self.model, plant = model, model.plant
        self.counts = [len(role) for role in (model.controls, model.disturbances, model.faults, model.noise)]
        controls, moved = self.counts[0], sum(self.counts[:2])
        A, B, C, D = plant.A, plant.B, plant.C, plant.D
        K = np.zeros((controls, len(A)))
        if controls and np.abs(linalg.eigvals(A)).max() > 1 - 1e-9:
            K = ct.dlqr(
                A, B[:, :controls], C.T @ C + 1e-9 * np.eye(len(A)), np.eye(controls), method="scipy"
            )[0]
        # The outputs, and then the controls that the plant really gets.
        C, D = np.vstack([C - D[:, :controls] @ K, -K]), np.vstack([D, np.eye(controls, plant.ninputs)])
        self._loop = Simulation(A - B[:, :controls] @ K, B, C, D)
        noise = np.linalg.norm(plant.D[:, -self.counts[3] :], axis=1)
        steps = [self._loop(np.tile(column, (100, 1)))[0] for column in np.eye(plant.ninputs)[:moved]]
        self._sizes = np.array([size / np.abs(step[:, : len(noise)] / noise).max() for step in steps])

    def inputs(self, samples, rng, hold=100):
        """Return (samples, inputs), without a fault."""
        levels = rng.standard_normal((samples // hold + 1, len(self._sizes))) * self._sizes
        noise = rng.standard_normal((samples, self.counts[3]))
        return np.hstack(
            [np.repeat(levels, hold, axis=0)[:samples], np.zeros((samples, self.counts[2])), noise]
        )

    def log(self, samples, rng, faults=None, cut=250):
        """Return y and u as (signals, samples), without the first `cut`. `faults` maps a label to its signal."""
        inputs = self.inputs(cut + samples, rng)
        for label, signal in (faults or {}).items():
            inputs[cut:, sum(self.counts[:2]) + self.model.faults.index(label)] = signal
        signals = self._loop(inputs)[0][cut:].T.copy()
        return signals[: len(self.model.outputs)], signals[len(self.model.outputs) :]
