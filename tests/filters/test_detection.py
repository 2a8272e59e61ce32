import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.independent import Sweep, discrepancies

FIXED = {"structure": "polynomial", "poles": [0.5] * 3, "method": "sampled"}


@pytest.mark.parametrize("structure", ["polynomial", "observer"])
@pytest.mark.parametrize("strictly_proper", [True, False])
def test_output_ignores_controls_and_disturbances_and_forgets_the_state(structure, strictly_proper):
    rng = np.random.default_rng(0)
    A = 0.4 * rng.standard_normal((4, 4))
    A *= 1.01 / np.abs(np.linalg.eigvals(A)).max()
    plant = ct.ss(A, *(rng.standard_normal(shape) for shape in ((4, 4), (3, 4), (3, 4))), 1)
    model = fde.FaultModel(plant, disturbances=2, faults=3, sensor_noise=1)
    keywords = {
        "structure": structure,
        "strictly_proper": strictly_proper,
        "decay_rate": 0.2,
        "poles": [0.5] * 3,
    }
    detector = fde.FaultDetectionFilter(model, (0, 0.5), **keywords)
    assert detector.D.any() != strictly_proper
    assert max(discrepancies(detector)[0].values()) < 1e-6
    inputs = rng.standard_normal((4, 250)) * [[1], [1], [1], [0]]
    for state, settled in ((np.zeros(4), 0), (np.ones(4), 200)):
        y = ct.forced_response(plant, inputs=inputs, initial_state=state).outputs
        residual = ct.forced_response(detector, inputs=np.vstack([y, inputs[:2]]), squeeze=False).outputs
        assert np.abs(residual[:, settled:]).max() < 1e-12 * np.abs(y).max()
    assert np.abs(residual).max() > 1e-3


@pytest.mark.parametrize("count", [2, 5, 30])
def test_any_number_of_residuals(count):
    detector = fde.FaultDetectionFilter(
        fde.examples.power_system("process"), (0, 3), nresiduals=count, **FIXED
    )
    assert (detector.noutputs, detector.nstates) == (count, 3 * count)
    assert detector.performance.snr == pytest.approx(11.547, rel=1e-3)
    assert ct.norm(detector.noise_response, 2) == pytest.approx(1)


def test_units_and_untidy_bands_mean_the_same():
    model = fde.examples.power_system("sensor")
    forms = [((0, 3), "rad/s"), ([(0.1, 0.3), (0, 0.2)], "rad/sample"), (np.array([[0, 1.5 / np.pi]]), "Hz")]
    for bands, units in forms:
        detector = fde.FaultDetectionFilter(model, bands, units=units, **FIXED)
        assert np.ravel(detector.bands) == pytest.approx([0, 3])
        assert detector.performance.snr == pytest.approx(472.73, rel=1e-3)


def test_each_serves_more_faults_than_sensors():
    plant = ct.tf([[[1], [1, 0.5], [2]]], [[[1, 1], [1, 3], [1, 2]]])
    detector = fde.FaultDetectionFilter(plant, (0, 1), faults=[0, 1, 2], sensor_noise=0.1, sensitivity="each")
    assert detector.noutputs == 1
    assert max(discrepancies(detector)[0].values()) < 1e-6
    assert detector.performance.snr >= detector.performance.snr_ceiling / 2


def test_a_noise_free_direction_gets_a_floor_and_says_so():
    model = fde.examples.power_system("process", noise="paper")
    detector = fde.FaultDetectionFilter(model, (0, 3), **FIXED)
    assert "floor" in str(detector.performance)
    declared, floor = Sweep(detector).noise_gain(), 0.01 * 0.1 * ct.norm(detector, 2)
    assert np.hypot(declared, floor) == pytest.approx(1, rel=1e-6)


def test_no_declared_noise_means_equal_noise_on_each_sensor():
    detector = fde.FaultDetectionFilter(
        ct.tf([1], [1, -0.5], True), (0, 1), actuator_faults=0, poles=[0.3, 0.2]
    )
    assert detector.dt is True
    assert "declares no noise" in str(detector.performance)
    assert ct.norm(detector[:, 0], 2) == pytest.approx(1)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_one_sensor_separates_a_fault_from_a_disturbance_by_their_bands(dt):
    plant = ct.ss(-1, [[1, 1]], 1, 0, inputs=["load", "fault"])
    model = fde.FaultModel(plant, disturbances="load", faults="fault", sensor_noise=0.05)
    model = model.sample(dt) if dt else model
    with pytest.raises(fde.InfeasibleDesignError, match="disturbance_bands"):
        fde.FaultDetectionFilter(model, (3, 5))
    keywords = {"disturbance_bands": {"load": (0, 1)}, "order": 4}
    detector = fde.FaultDetectionFilter(model, (3, 5), **keywords)
    estimator = fde.FaultEstimationFilter(model, (3, 5), beta=0.1, delay=10 if dt else 1, **keywords)
    for filt in (detector, estimator):
        record = filt.performance
        assert record.disturbance_gain == pytest.approx(Sweep(filt).gain(["load"], [(0, 1)]), rel=1e-5)
        assert record.disturbance_gain < record.fault_gain / 10
        assert record.gap <= 1e-3
        assert max(discrepancies(filt)[0].values()) < 1e-5


def test_an_index_in_disturbance_bands_counts_the_inputs_as_the_roles_do():
    keywords = {"faults": 0, "disturbances": 1, "disturbance_bands": {1: (0, 1)}, "poles": [-4, -4]}
    detector = fde.FaultDetectionFilter(ct.ss(-1, [[1, 1]], 1, 0), (3, 5), **keywords)
    assert detector.disturbance_bands == {"u[1]": ((0, 1),)}


def test_an_order_that_is_too_low_is_refused_with_the_least_that_works():
    model = fde.examples.turbine()
    with pytest.raises(fde.InfeasibleDesignError, match="least order that works is 4"):
        fde.FaultDetectionFilter(model, (0, 2), structure="polynomial", order=3)
    assert fde.FaultDetectionFilter(model, (0, 2), structure="polynomial", poles=[0.5] * 4).nstates == 4


def test_progress_is_shown_only_when_asked(capsys):
    for progress in (None, False, True):
        fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), order=1, progress=progress)
        printed = capsys.readouterr()
        assert printed.out == ""
        assert ("Searching" in printed.err) == bool(progress)
