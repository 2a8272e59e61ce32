"""The same plant, written differently, gives the same answer."""

import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.independent import discrepancies
from benchmarks.plants import chain
from benchmarks.rewritings import REWRITINGS

BANDS = [(0.2, 1.0)]


def awkward():
    """An integrator, an unstable mode, a disturbance and noise of two kinds."""
    A = [[0, 1, 0, 0], [0, 0.2, 1, 0], [0, 0, -2, 1], [0, 0, -1, -0.5]]
    B = [[0, 0, 0], [0, 1, 0], [1, 0.5, 0.01], [2, 0, 0]]
    plant = ct.ss(A, B, [[1, 0, 0, 0], [0, 1, 0, 1]], 0)
    return fde.FaultModel(plant, disturbances=1, noise=2, actuator_faults=0, sensor_noise=[0.01, 0.03])


def share(model, bands, **keywords):
    record = fde.FaultDetectionFilter(model, bands, method="sampled", **keywords).performance
    assert record.leakage < 1e-7
    assert record.notes == ()
    return record.snr / record.snr_ceiling


@pytest.fixture(scope="module", params=["continuous", "sampled"])
def original(request):
    model = awkward() if request.param == "continuous" else awkward().sample(0.2)
    return model, share(model, BANDS, order=2)


@pytest.mark.parametrize("rewrite", REWRITINGS)
def test_share_of_the_ceiling_does_not_depend_on_the_writing(original, rewrite):
    model, expected = original
    assert share(*rewrite(model, BANDS, np.random.default_rng(1)), order=2) == pytest.approx(
        expected, rel=0.02
    )


def test_a_sample_rate_a_thousand_times_the_band():
    fast = awkward().sample(2 * np.pi / 1000)
    assert share(fast, BANDS) == pytest.approx(share(awkward(), BANDS), rel=0.02)


@pytest.mark.parametrize("sampled", [False, True])
def test_a_disturbance_many_states_away_from_the_sensors(sampled):
    model = chain(40).sample(0.2) if sampled else chain(40)
    errors, leakage = discrepancies(fde.FaultDetectionFilter(model, (0.2, 0.6), order=2, method="sampled"))
    assert max(errors.values()) < 1e-4
    assert leakage < 1e-9


@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_plant_with_no_states_and_no_controls(dt):
    sensors = ct.ss([], [], [], [[1], [1]], dt)
    detector = fde.FaultDetectionFilter(sensors, (0, 1), disturbances=0, sensor_faults=0, sensor_noise=1)
    # The difference of two sensors has twice the variance of one.
    assert detector.performance.snr_ceiling == pytest.approx(np.pi / 2 / (dt or 1))
    assert detector.performance.snr > detector.performance.snr_ceiling / 2
    assert detector.input_labels == ["y[0]", "y[1]"]


@pytest.mark.parametrize("structure", ["observer", "polynomial"])
def test_an_improper_descriptor_plant(structure):
    E, A = np.diag([1.0, 1, 0]), np.array([[-1, 0, 1], [0, 0, 1], [0, 1.0, 0]])
    plant = ct.ss(A, [[1, 0], [0, 1], [1, 0]], [[1, 0, 1], [0, 1, 0]], 0)
    model = fde.FaultModel(plant, actuator_faults=0, sensor_noise=0.1, E=E)
    detector = fde.FaultDetectionFilter(model, (0, 1), order=3, structure=structure)
    gains = []
    for q in 1j * np.linspace(0, 1, 200):
        G, F = plant.C @ np.linalg.solve(q * E - A, plant.B), detector(q, squeeze=False)
        assert np.abs(F @ np.vstack([G, np.eye(2)])).max() < 1e-9
        gains.append(np.linalg.norm(F[:, :2] @ G[:, 0]))
    assert detector.performance.fault_gain == pytest.approx(min(gains), rel=1e-4)
    assert 0.1 * ct.norm(detector[:, :2], 2) == pytest.approx(1)
