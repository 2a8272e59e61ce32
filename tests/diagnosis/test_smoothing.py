import control as ct
import numpy as np
import pytest
from scipy import signal

from control_fde.diagnosis import smoothing
from control_fde.diagnosis.smoothing import smoothed_faults
from control_fde.lti.system import System

# Two faults and two outputs. The first fault passes a nearly marginal mode, and the second a zero at 1.1.
CHANNEL = ct.ss(np.diag([0.9999, 0.8]), np.eye(2), [[0.01, 0.1], [0.005, -0.3]], [[0.5, 0], [0, 1]], 1)
BANDS = [((0.0, 0.3),)] * 2
k = np.arange(600)
NOISE = signal.sosfilt(signal.butter(6, 0.1, output="sos"), np.random.default_rng(5).standard_normal(len(k)))
SHAPES = {"step": k >= 200, "ramp": k / 600, "sinusoid": np.sin(0.12 * k), "noise": NOISE / NOISE.std()}


def smooth(channel, faults, bands, usable=None):
    clean = ct.forced_response(
        channel, inputs=np.column_stack([faults, faults[:, -1]]), squeeze=False
    ).outputs.T[:-1]
    usable = np.ones(len(clean), bool) if usable is None else usable
    e = np.where(usable[:, None], clean + np.random.default_rng(0).standard_normal(clean.shape), np.nan)
    estimate, deviation = smoothed_faults(e, usable, System.of(channel), bands)
    return estimate, deviation, np.mean(np.abs(estimate - faults) < 1.96 * deviation, axis=1)


@pytest.mark.parametrize("size", [2, 1e4])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_band_holds_the_fault_and_is_narrow(shape, size):
    _, deviation, held = smooth(CHANNEL, np.outer([0, size], SHAPES[shape]), BANDS)
    assert held.min() > 0.9
    # Inverting the channel would leave a deviation of 1 to 2.
    assert np.median(deviation) < 0.6


@pytest.mark.parametrize("onset", [0, 200, 590])
def test_a_step_reads_right_wherever_it_starts(onset):
    usable = (np.abs(k - 400) > 20) & (k % 17 != 5)
    estimate, _, held = smooth(CHANNEL, np.outer([300, 0], k >= onset), None, usable)
    assert estimate[0] == pytest.approx(300 * (k >= onset), abs=3)
    assert held.min() > 0.9


@pytest.mark.parametrize(("shape", "second"), [("step", ([2], [1])), ("noise", ([1, 0], [1, -0.5]))])
def test_faults_that_look_alike_get_wide_bands(shape, second):
    channel = ct.ss(ct.tf([[[1], second[0]]], [[[1], second[1]]], 1))
    _, deviation, held = smooth(channel, np.outer([50, 0], SHAPES[shape]), BANDS)
    assert held.min() > 0.85
    assert deviation[:, 300].min() > 10


def test_a_long_log_keeps_a_level_that_only_its_onset_shows(monkeypatch):
    monkeypatch.setattr(smoothing, "PIECE", 200)
    monkeypatch.setattr(smoothing, "_MARGIN", 40)
    washout = ct.ss(0.9999, 1, -1e-4, 1, 1)
    estimate, _, held = smooth(washout, 100.0 * (k[None] >= 100), None)
    assert estimate[0, 100:] == pytest.approx(100, abs=1)
    assert held.min() > 0.9


@pytest.mark.parametrize("samples", [1, 2, 7])
def test_a_few_samples_are_enough(samples):
    _, deviation, held = smooth(CHANNEL, np.outer([0, 100], np.ones(samples)), None)
    assert np.isfinite(deviation).all()
    assert held[1] > 0.8


def test_nothing_is_known_without_a_usable_sample_or_of_an_unseen_fault():
    assert np.isinf(smooth(CHANNEL, np.ones((2, 9)), None, np.zeros(9, bool))[1]).all()
    deviation = smooth(CHANNEL * np.diag([0, 1]), np.ones((2, 9)), None)[1]
    assert np.isinf(deviation).all(axis=1).tolist() == [True, False]


def test_the_errors_of_missing_readings_do_not_pass_for_a_fault():
    rng, fault = np.random.default_rng(1), 30.0 * (k >= 200)
    # The first signal enters like the fault, and the second is a sensor that dies.
    absent = np.transpose([rng.random(len(k)) < 0.05, k > 400])
    unknown = (absent * [1e3, 50] * (1 + rng.standard_normal(absent.shape))).T
    errors = CHANNEL * np.diag([0, 1]) * np.eye(2)[::-1] + np.diag([0, 1])
    e = (
        ct.forced_response(CHANNEL, inputs=[0 * k, fault]).outputs
        + ct.forced_response(errors, inputs=unknown).outputs
    )
    e = e.T + rng.standard_normal(absent.shape)
    estimate, deviation = smoothed_faults(
        e, k >= 0, System.of(CHANNEL[:, 1]), None, System.of(errors), absent
    )
    assert np.median(np.abs(estimate - fault)) < 1 and np.median(deviation) < 2
    assert np.mean(np.abs(estimate - fault) < 1.96 * deviation) > 0.9
