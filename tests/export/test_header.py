"""The C headers, compiled strictly and compared with Python."""

import shutil
import subprocess

import control as ct
import numpy as np
import pytest

import control_fde as fde
from control_fde import examples

FLAGS = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-Wshadow", "-Wconversion", "-O1"]

# Reads samples from its input, and writes the outputs and what the step returned.
PROGRAM = """
#include <stdio.h>
#include <string.h>
#include "unit.h"
#include "unit.h"
#include "other.h"

int main(void)
{
    unit_state state;
    double in[unit_NINPUTS], out[unit_NOUTPUTS + 1] = {0};
    memset(&state, 0x55, sizeof state);
    unit_init(&state);
    while (fread(in, sizeof in, 1, stdin) == 1) {
        RESULT unit_step(&state, in, out);
        fwrite(out, sizeof out, 1, stdout);
    }
    return 0;
}
"""


@pytest.fixture
def run_in_c(tmp_path):
    compiler = shutil.which("cc") or shutil.which("gcc") or shutil.which("clang")
    if compiler is None:
        pytest.skip("there is no C compiler")

    def run(exported, signals):
        result = "" if isinstance(exported, ct.StateSpace) else "out[unit_NOUTPUTS] ="
        for name in ("unit", "other"):
            (tmp_path / f"{name}.h").write_text(exported.to_c(name), encoding="ascii")
        (tmp_path / "main.c").write_text(PROGRAM.replace("RESULT", result))
        build = subprocess.run(
            [compiler, *FLAGS, "main.c", "-o", "main", "-lm"], cwd=tmp_path, capture_output=True
        )
        assert (build.returncode, build.stderr.decode()) == (0, "")
        done = subprocess.run([tmp_path / "main"], input=signals.T.tobytes(), capture_output=True, check=True)
        return np.frombuffer(done.stdout).reshape(signals.shape[1], -1).T

    return run


@pytest.fixture(scope="module")
def grid():
    study = examples.scenario("process", samples=10_000)
    detector = fde.FaultDetectionFilter(study.model, study.bands, poles=[0.5, 0.6, 0.7], method="sampled")
    return detector, study.simulate(fault_scale=0.002)[0]


@pytest.fixture(scope="module")
def pump():
    labels = {"inputs": "a */ b /* c??/", "outputs": "ω\n#error $name\r\\"}
    model = fde.FaultModel(ct.tf(0.2, [1, -0.8], 0.1, **labels), actuator_faults=0, sensor_noise=0.1)
    return fde.FaultDetectionFilter(model, (0, 1), poles=[0.8, 0.7], strictly_proper=False, method="sampled")


@pytest.fixture(scope="module")
def signals():
    return np.random.default_rng(0).normal(5, 0.1, (2, 10_000))


def test_a_filter_matches_python(grid, run_in_c):
    detector, y = grid
    expected = ct.forced_response(detector, inputs=y).outputs
    np.testing.assert_allclose(run_in_c(detector, y)[:-1], expected, rtol=0, atol=1e-9)


def test_an_estimator_with_a_delay_matches_python(signals, run_in_c):
    estimator = fde.FaultEstimationFilter(examples.turbine(), (0, 2), poles=[0.7] * 4, delay=9, beta=0.5)
    np.testing.assert_allclose(
        run_in_c(estimator, signals)[:1, 9:], estimator.run(*signals).estimate, rtol=0, atol=1e-9
    )
    assert "faults of 9 samples ago" in estimator.to_c("valve")


def test_a_monitor_matches_python(grid, run_in_c):
    detector, y = grid
    monitor = detector.monitor(false_alarm_rate=0.1)
    response = monitor.run(y)
    statistic, alarm = run_in_c(monitor, y)
    np.testing.assert_allclose(statistic, response.statistic, rtol=0, atol=1e-9)
    np.testing.assert_array_equal(alarm, response.alarm)
    assert len(response.alarm_intervals) > 20


@pytest.mark.parametrize(
    "keywords", [{"start": "steady", "window": 1}, {"operating_point": (5, 5), "holdoff": 3}]
)
def test_a_monitor_starts_and_skips_bad_samples_as_in_python(pump, signals, run_in_c, keywords):
    monitor = pump.monitor(false_alarm_rate=0.1, **keywords)
    response = monitor.run(*signals)
    spoiled = np.insert(signals, [0, 500], [[np.nan, 5], [5, np.inf]], axis=1)
    statistic, alarm = run_in_c(monitor, spoiled)
    assert np.isnan(statistic[[0, 501]]).all() and (alarm[[0, 501]] == -1).all()
    np.testing.assert_allclose(np.delete(statistic, [0, 501]), response.statistic, rtol=0, atol=1e-9)
    np.testing.assert_array_equal(np.delete(alarm, [0, 501]), response.alarm)


def test_labels_stay_in_the_comment(pump, signals, run_in_c):
    outputs = run_in_c(pump, np.insert(signals[:, :50], 7, np.nan, axis=1))[0]
    expected = ct.forced_response(pump, inputs=signals[:, :50]).outputs[0]
    np.testing.assert_allclose(outputs, np.insert(np.asarray(expected), 7, np.nan), rtol=0, atol=1e-9)
    comment, code = pump.to_c("pump").split("*/", 1)
    assert "#error $name" in comment and "a * / b" in comment and "error" not in code


def test_a_filter_without_states(signals, run_in_c):
    model = fde.FaultModel(
        ct.ss([], [], [], [[1], [1]], True), disturbances=0, sensor_faults=0, sensor_noise=0.1
    )
    detector = fde.FaultDetectionFilter(model, (0, 1), order=0, strictly_proper=False)
    monitor = detector.monitor(start="steady")
    np.testing.assert_allclose(run_in_c(detector, signals)[:1], detector.D @ signals, atol=1e-9)
    np.testing.assert_allclose(run_in_c(monitor, signals)[0], monitor.run(signals).statistic, atol=1e-9)


@pytest.mark.parametrize("name", ["", "2nd", "my pump", "pump-1", "pump\n", "pümp", "int", "a;b"])
def test_a_name_that_is_no_identifier_is_refused(pump, name):
    for exported in (pump, pump.monitor(bound="union")):
        with pytest.raises(ValueError, match="no C identifier"):
            exported.to_c(name)


def test_a_continuous_filter_is_refused():
    detector = fde.FaultDetectionFilter(
        ct.tf(1, [1, 1]), (0, 1), actuator_faults=0, sensor_noise=1, poles=[-1]
    )
    with pytest.raises(ValueError, match="sample the model first"):
        detector.to_c("pump")
