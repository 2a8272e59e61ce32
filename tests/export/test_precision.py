"""The C in single precision, and what both precisions carry of a monitor's settings."""

import re
import shutil

import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.single_precision import compiled, manoeuvres
from control_fde.model.fault_model import revised, system_of

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
COMMON = {"poles": [0.95, 0.9], "method": "sampled", "tol": 0.1}
LEVELS = np.array([[300.1], [-20.3], [0.7], [55.5]])


def oven(levels=LEVELS, noise=0.1):
    plant = ct.ss(
        0.99, [[0.01, -0.01]], [[1], [1], [1]], 0, 1, inputs=["heater", "load"], outputs=["a*/", "b", "c"]
    )
    point = None if levels is None else (levels[:3, 0], levels[3])
    return fde.FaultModel(
        plant, disturbances="load", sensor_faults=[0, 1], sensor_noise=noise, operating_point=point
    )


@pytest.fixture(scope="module")
def signals():
    return manoeuvres(oven(), 1e4) + LEVELS


@pytest.fixture(scope="module")
def detector():
    return fde.FaultDetectionFilter(oven(), (0, 0.05), **COMMON)


@pytest.mark.parametrize("kind", [fde.FaultDetectionFilter, fde.FaultIsolationFilter])
def test_alarms_are_pythons_under_large_controls_and_loads(kind, signals, tmp_path):
    monitor = kind(oven(), (0, 0.05), **COMMON).monitor(start="steady")
    response, (_, alarm, size) = (
        monitor.run(signals[:3], signals[3]),
        compiled(monitor, "float", tmp_path)(signals),
    )
    assert np.sum(alarm != response.alarm) <= 3 and len(response.alarm_intervals) > 15
    header = monitor.to_c("unit", "float")
    assert "double" not in header and 0 <= int(re.search(r"Size: (\d+) bytes", header)[1]) - size[0] < 8


def test_within_the_stated_range_rounding_is_below_a_tenth_of_the_noise(tmp_path):
    estimator = fde.FaultEstimationFilter(oven(None), (0, 0.05), beta=0.5, delay=3, **COMMON)
    ranges = np.array(re.findall(r"range \+/- (\S+)", estimator.to_c("unit", "float")), dtype=float)
    run, k = compiled(estimator, "float", tmp_path), np.arange(1500)
    noise = np.array([ct.norm(estimator.noise_response[i, :]) for i in range(2)])
    errors = []
    for i in range(3):
        signals = np.outer(np.eye(4)[i] * ranges[i], np.where(k < 500, 0.99, np.sin(2e-4 * k**2)))
        expected = ct.forced_response(estimator, inputs=signals).outputs
        errors.append(np.max(np.abs(run(signals)[:2] - expected).max(axis=1) / noise))
    assert 0.005 < max(errors) < 0.1 and ranges.min() > 1e4 * 0.1


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-8), ("float", 0.01)])
def test_gaps_and_a_learnt_start_are_as_in_python(signals, tmp_path, precision, tolerance):
    model = revised(oven(), system_of(oven()), fit={"free_start": True, "samples": 1, "notes": ()})
    monitor = fde.FaultDetectionFilter(model, (0, 0.05), **COMMON).monitor(max_gap=3)
    holed = signals[:, 700:1200].copy()
    holed[0, 1] = holed[1, 50:53] = holed[2, 52:54] = holed[:, 200:202] = np.nan
    # Python would refuse a first sample that is not whole, and a fourth that is missing in a row.
    statistic, alarm, _ = compiled(monitor, precision, tmp_path)(np.insert(holed, [0, 53], np.nan, axis=1))
    assert np.flatnonzero(alarm == -1).tolist() == [0, 54]
    expected = monitor.run(holed[:3], holed[3]).statistic
    np.testing.assert_allclose(np.delete(statistic, [0, 54]), expected, rtol=tolerance, atol=tolerance)


def test_a_filters_c_subtracts_the_operating_point(detector, signals, tmp_path):
    expected = ct.forced_response(detector, inputs=signals[:, :500] - LEVELS).outputs
    np.testing.assert_allclose(
        compiled(detector, "double", tmp_path)(signals[:, :500])[:2], expected, atol=1e-8
    )


def test_extreme_settings_compile(detector, tmp_path):
    monitor = detector.monitor(threshold=1e30, holdoff=10**30, window=40_000, start="steady")
    assert compiled(monitor, "float", tmp_path)(LEVELS)[:2, 0].tolist() == [0, 0]


def test_what_a_float_cannot_carry_is_refused_by_name(detector):
    quiet = fde.FaultIsolationFilter(oven(noise=1e-4), (0, 0.05), **COMMON)
    for exported in (quiet, quiet.monitor(), quiet.filters[0].monitor()):
        with pytest.raises(
            ValueError, match=r"noise of 'a\*/', since its operating point.*precision='double'"
        ):
            exported.to_c("unit", "float")
        assert "operating point 300.1" in exported.to_c("unit")
    for threshold in (1e300, 1e-300):
        with pytest.raises(ValueError, match="precision='float' cannot"):
            detector.monitor(threshold=threshold).to_c("unit", "float")
    with pytest.raises(ValueError, match="precision must be one of 'double', 'float'"):
        detector.to_c("unit", "half")
