"""Thresholds for a model that declares no noise."""

import re

import numpy as np
import pytest

import control_fde as fde


@pytest.fixture(scope="module")
def noiseless(tanks):
    model = fde.FaultModel(tanks.plant[:, :3], faults=["leak", "fault_pump"])
    return fde.FaultDetectionFilter(model, (0, 2), poles=[0.8, 0.7], method="sampled")


def test_without_noise_there_is_no_guarantee(noiseless):
    with pytest.raises(ValueError, match=r"declares no noise.*calibration=\(y, u\)"):
        noiseless.monitor()
    monitor = noiseless.monitor(threshold=3)
    assert monitor.threshold == 3 and "no false-alarm rate is guaranteed" in str(monitor)
    with pytest.raises(ValueError, match="declares no noise"):
        monitor.detection_probability(np.ones((2, 5)))


@pytest.mark.parametrize("noise", ["gaussian", "heavy"])
def test_a_calibrated_threshold_keeps_the_rate_on_new_data(noiseless, tanks, record, noise):
    fresh = record(tanks, 40_000, 99, noise)
    monitors = [
        noiseless.monitor(false_alarm_rate=0.02, calibration=record(tanks, 8000, seed, noise))
        for seed in range(15)
    ]
    rates = np.array([monitor.run(*fresh).alarm.mean() for monitor in monitors])
    assert np.sum(rates > 0.02) <= 2 and np.median(rates) > 0.005


def test_calibration_whitens_by_the_record_and_leaves_the_monitor_at_its_start(noiseless, tanks, record):
    y, u = record(tanks, 20_000)
    log = {"upper": y[0], "lower": y[1], "pump": u[0]}
    response = noiseless.monitor(false_alarm_rate=0.01, window=1, calibration=log).run(log)
    assert response.time[0] == 0 and np.mean(response.statistic**2) == pytest.approx(2)


def test_a_short_record_is_refused_with_the_length_that_would_do(noiseless, tanks, record):
    for samples in (0, 500):
        with pytest.raises(ValueError, match=f"too short: it has {samples} samples"):
            noiseless.monitor(calibration=tuple(signal[:, :samples] for signal in record(tanks, 501)))
    with pytest.raises(ValueError, match="too short") as refusal:
        noiseless.monitor(calibration=record(tanks, 10_000))
    needed, rate = re.search(r"needs about (\d+).*rate above (\S+)", str(refusal.value)).groups()
    noiseless.monitor(calibration=record(tanks, int(1.3 * int(needed))))
    noiseless.monitor(calibration=record(tanks, 10_000), false_alarm_rate=float(rate))


def test_a_record_without_noise_is_refused(noiseless, tanks, record):
    y, u = record(tanks, 5000, noise=None, pump=np.sin(np.arange(5000)))
    with pytest.raises(ValueError, match="rounding errors"):
        noiseless.monitor(false_alarm_rate=0.1, calibration=(y, u))
