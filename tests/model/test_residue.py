import pickle

import control as ct
import numpy as np
import pytest

import control_fde as fde

NAMED = "tiny entries of the plant (A[4, 2] = -4.9e-06)"
WAYS = {
    "continuous": lambda plant, **roles: fde.FaultModel(plant, **roles),
    "stored": lambda plant, **roles: pickle.loads(
        pickle.dumps(fde.FaultModel(plant, **roles).sample(0.01, "foh"))
    ),
    "sampled by the user": lambda plant, **roles: fde.FaultModel(plant.sample(0.01), **roles),
}


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_a_verdict_that_hangs_on_a_forward_difference_names_the_entry(hover, way):
    plant = ct.linearize(hover([0, 1]), np.zeros(6), [0, 39.2, 0])
    found = fde.analyze(way(plant, actuator_faults=[0, 1], disturbances=2, sensor_noise=0.01), (0, 2))
    assert found.detectable == (True, False)
    assert NAMED in found.reasons[0]
    assert [NAMED in note and "'fault_u[0]'" in note for note in found.notes] == [True]


def test_a_choice_of_sensors_that_hangs_on_a_forward_difference_names_the_entry(hover):
    plant, roles = (
        ct.linearize(hover([0, 1]), np.zeros(6), [0, 39.2, 0]),
        {"disturbances": 2, "sensor_noise": 0.01},
    )
    assert NAMED in str(fde.place_sensors(plant, (0, 2), 2, actuator_faults=0, **roles))
    with pytest.raises(fde.InfeasibleDesignError, match="But only tiny entries"):
        fde.place_sensors(plant, (0, 2), 2, actuator_faults=1, **roles)


@pytest.mark.parametrize(("fault", "verb"), [(0, "let the sensors see"), (1, "hide")])
def test_a_diagnoser_that_hangs_on_a_forward_difference_names_the_entry(hover, fault, verb):
    plant = ct.linearize(hover([0, 1]), np.zeros(6), [0, 39.2, 0])
    model = fde.FaultModel(plant, actuator_faults=fault, disturbances=2, sensor_noise=0.01).sample(0.01)
    assert f"{NAMED} {verb}" in fde.Diagnoser(model, (0, 2)).guarantee


def test_a_tiny_entry_that_changes_no_verdict_is_not_mentioned():
    plant = ct.ss([[-1, 1e-6], [1, -2]], [[1, 0], [0, 1]], np.eye(2), 0)
    found = fde.analyze(plant, (0, 1), disturbances=1, faults=0, sensor_faults=0, sensor_noise=1)
    hidden = fde.analyze(plant, (0, 1), disturbances=[0, 1], sensor_faults=0, sensor_noise=1)
    assert (found.detectable, hidden.detectable) == ((True, True), (False,))
    assert "tiny" not in f"{found}{hidden}"


def test_our_own_linearisation_gives_the_true_verdicts(hover):
    point = ct.OperatingPoint(np.zeros(6), [0, 39.2, 0])
    model = fde.FaultModel(hover([0, 1]), actuator_faults=[0, 1], disturbances="wind", operating_point=point)
    found = fde.analyze(model.sample(0.01), (0, 2))
    assert found.detectable == (False, True)
    assert "tiny" not in str(found)
