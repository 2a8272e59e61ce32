"""A diagnoser's C against Python, from an unknown start and through gaps."""

import re
import shutil

import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.single_precision import compiled, manoeuvres

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
LEVELS = np.array([[300.1], [-20.3], [0.7], [55.5]])


def rig(gain=1.0, levels=LEVELS):
    A, B, C = [[0.99, 0.01, 0], [0, 0.9, 0.1], [0, 0, 0.95]], [[0, 0.1], [0, 0], [0.1 * gain, 0]], np.eye(3)
    plant = ct.ss(A, B, C, 0, 1, inputs=["pump", "load"], outputs=["a*/", "$b", "c"])
    roles = {"disturbances": "load", "actuator_faults": "pump", "sensor_faults": 1}
    return fde.FaultModel(plant, **roles, sensor_noise=0.1, operating_point=(levels[:3, 0], levels[3]))


@pytest.fixture(scope="module")
def diagnoser():
    return fde.Diagnoser(rig())


@pytest.fixture(scope="module")
def signals():
    """A log that starts in mid-manoeuvre, with lone readings, whole rows and a long stretch of one sensor missing."""
    signals, rng = manoeuvres(rig(), 1e4, 21_500)[:, 1_300:] + LEVELS, np.random.default_rng(0)
    signals[rng.integers(0, 4, 10), rng.integers(0, 20_000, 10)] = np.nan
    signals[:, 150:155] = signals[0, 400:450] = np.nan
    signals[1, [600, 900]] = np.inf, -9999
    return signals


@pytest.mark.parametrize(("precision", "differing", "tolerance"), [("double", 0, 1e-3), ("float", 3, 0.2)])
def test_the_c_follows_python(diagnoser, signals, tmp_path, precision, differing, tolerance):
    expected, found = (
        diagnoser.run(signals[:3], signals[3]),
        compiled(diagnoser, precision, tmp_path)(signals),
    )
    assert np.sum(found[-2] != expected.alarm) <= differing and len(expected.alarm_intervals) >= 8
    np.testing.assert_allclose(found[0], expected.statistic, atol=tolerance)
    header = diagnoser.to_c("unit", precision)
    assert int(re.search(r"Size: (\d+) bytes", header)[1]) == found[-1, 0]
    assert precision == "double" or ("double" not in header and "range +/-" in header)

    block, outputs = diagnoser.to_iosys(), []
    state = np.zeros(block.nstates)
    for sample in signals[:, :1400].T:
        outputs.append(block.output(0, state, sample))
        state = block.dynamics(0, state, sample)
    np.testing.assert_allclose(found[1:3, :1400], np.transpose(outputs)[2:], atol=tolerance / 4)
    assert (found[1:3, :1400].max(axis=1) > 0.99).all()


def test_single_precision_adds_no_more_error_than_the_rounding_of_its_inputs(tmp_path):
    diagnoser = fde.Diagnoser(fde.examples.turbine())
    signals = manoeuvres(diagnoser.model, 1e4, 5000)
    exact, rounded = (diagnoser.run(*each).statistic for each in (signals, signals.astype(np.float32)))
    found = compiled(diagnoser, "float", tmp_path)(signals)[0]
    assert np.median(np.abs(found - exact)) < 2 * np.median(np.abs(rounded - exact))


def test_a_plant_without_states_that_starts_at_rest(tmp_path):
    diagnoser = fde.Diagnoser(ct.ss([], [], [], 1, True), faults=0, sensor_noise=1, start="rest")
    # The fault is weak, so that the alarm has to see it end.
    y = np.random.default_rng(0).standard_normal((1, 900)) + (abs(np.arange(900) - 300) <= 150)
    y[0, 20] = np.nan
    np.testing.assert_allclose(
        compiled(diagnoser, "float", tmp_path)(y)[0], diagnoser.run(y).statistic, atol=1e-3
    )


def test_what_the_c_cannot_carry_is_refused_by_name():
    with pytest.raises(ValueError, match="cannot carry variants"):
        fde.Diagnoser(rig(), variants=[rig(gain) for gain in (0.8, 0.9, 1.1, 1.2)]).to_c("unit")
    with pytest.raises(ValueError, match=r"operating point.*precision='double'"):
        fde.Diagnoser(rig(levels=1e4 * LEVELS)).to_c("unit", "float")
