import dataclasses

import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.independent import Sweep

BAND = (0.2, 1.0)


def ship(gain=1.0, pole=0.2):
    plant = ct.tf([gain], np.poly([0, pole, -2]), inputs="rudder", outputs="heading")
    return fde.FaultModel(plant, actuator_faults="rudder", sensor_noise=0.01).sample(0.1)


@pytest.fixture(scope="module")
def detector():
    return fde.FaultDetectionFilter(ship(), BAND, poles=[0.9, 0.8], method="sampled")


def test_evaluate_repeats_the_record_for_any_form_of_the_filter(detector):
    own = detector.performance
    swapped = ct.ss(detector.A, detector.B[:, ::-1], detector.C, 0, 0.1, inputs=["rudder", "heading"])
    for form in (detector, swapped, ct.ss(*ct.ssdata(detector), 0.1)):
        again = fde.evaluate(form, ship(), BAND)
        assert (again.noise_gain, again.fault_gain) == pytest.approx((own.noise_gain, own.fault_gain))
        assert again.leakage < 1e-10
        assert again.notes == ()
    assert own.settling_time == pytest.approx(0.1 * np.log(0.02) / np.log(np.abs(detector.poles()).max()))


def test_a_model_error_shows_as_leakage_of_its_size(detector):
    small, large = (fde.evaluate(detector, ship(gain), BAND) for gain in (1.001, 1.1))
    assert small.leakage == pytest.approx(0.001 / 2, rel=0.01)
    assert large.leakage == pytest.approx(0.1 / 2.1, rel=0.01)
    assert large.fault_gain == pytest.approx(Sweep(detector, ship(1.1)).fault_gain([BAND]), rel=1e-6)


def test_an_unstable_mode_that_leaks_is_reported(detector):
    record = fde.evaluate(detector, ship(pole=0.3), BAND)
    assert "does not decay" in str(record)
    assert record.noise_gain == pytest.approx(1)
    assert record.fault_gain == pytest.approx(Sweep(detector, ship(pole=0.3)).fault_gain([BAND]), rel=1e-6)


def test_an_unstable_filter_has_no_finite_noise_gain():
    record = fde.evaluate(ct.ss(1.1, [[1, 1]], 1, 0, 0.1), ship(), BAND)
    assert record.noise_gain == record.settling_time == np.inf


def test_the_record_is_frozen_and_gives_the_share_of_the_ceiling(detector):
    record = detector.performance
    assert f"{record.snr / record.snr_ceiling:.0%} of the ceiling" in str(record)
    with pytest.raises(dataclasses.FrozenInstanceError):
        record.noise_gain = 0


def test_a_filter_that_does_not_fit_is_refused(detector):
    with pytest.raises(ValueError, match=r"dt=0\.2"):
        fde.evaluate(ct.ss(*ct.ssdata(detector), 0.2), ship(), BAND)
    with pytest.raises(ValueError, match=r"\['heading', 'rudder'\]"):
        fde.evaluate(ct.ss(0.5, 1, 1, 0, 0.1), ship(), BAND)
    with pytest.raises(TypeError, match="FaultModel"):
        fde.evaluate(detector, ship().plant, BAND)
