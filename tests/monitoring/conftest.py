import control as ct
import numpy as np
import pytest
import slycot

import control_fde as fde
from control_fde import examples


@pytest.fixture(scope="package")
def tanks():
    """Two tanks in a row, with a fault on the pump, a leak, and sensors of very different quality."""
    plant = ct.ss(
        [[0.9, 0], [0.1, 0.85]],
        [[0.1, 0], [0, -0.1]],
        np.eye(2),
        0,
        0.1,
        inputs=["pump", "leak"],
        outputs=["upper", "lower"],
    )
    return fde.FaultModel(plant, faults="leak", actuator_faults="pump", sensor_noise=[0.05, 0.005])


@pytest.fixture(scope="package")
def detector(tanks):
    return fde.FaultDetectionFilter(tanks, (0, 2), poles=[0.8, 0.7], method="sampled")


@pytest.fixture(scope="package")
def ship():
    """One sensor, so that the waves can only be attenuated in their band."""
    plant = ct.ss(0.9, [[0.1, 0.1]], 1, 0, 0.1, inputs=["rudder", "waves"], outputs="rate")
    return fde.FaultModel(plant, disturbances="waves", actuator_faults="rudder", sensor_noise=0.001)


@pytest.fixture(scope="package")
def grid():
    """The power system's process faults, with every default."""
    study = examples.scenario("process")
    return study, fde.FaultDetectionFilter(study.model, study.bands)


@pytest.fixture(scope="package")
def record():
    def record(model, samples, seed=0, noise="gaussian", state=None, **signals):
        """Simulate the plant itself, with the inputs that are named, and return its y and u."""
        rng, plant = np.random.default_rng(seed), model.plant
        shape = len(model.noise), samples
        inputs = np.zeros((plant.ninputs, samples))
        inputs[plant.ninputs - shape[0] :] = {
            "gaussian": lambda: rng.standard_normal(shape),
            "uniform": lambda: rng.uniform(-np.sqrt(3), np.sqrt(3), shape),
            "two-point": lambda: rng.choice([-1.0, 1.0], shape),
            "heavy": lambda: rng.standard_t(3, shape) / np.sqrt(3),
            None: lambda: 0,
        }[noise]()
        for label, signal in signals.items():
            inputs[plant.input_labels.index(label)] = signal
        sizes = plant.nstates, plant.ninputs, plant.noutputs, samples
        state = np.zeros(plant.nstates) if state is None else np.array(state, dtype=float)
        y = slycot.tf01md(*sizes, plant.A, plant.B, plant.C, plant.D, inputs, state)[1]
        return y, inputs[: len(model.controls)]

    return record
