"""The estimators of least mean-square error, against simulations and against the Kalman filter."""

import pickle
from functools import cache

import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.rivals import band_noise, kalman_estimator, respond
from control_fde.synthesis.recipes import mean_square

PLANT = ct.ss(0.8, 1, 1, 0, 1)
MODEL = fde.FaultModel(PLANT, actuator_faults=0, sensor_noise=0.5)
# One sensor cannot tell these two faults apart, but for their frequencies.
TWO = fde.FaultModel(PLANT, actuator_faults=0, sensor_faults=0, sensor_noise=0.5)
BAND = (0, 0.4)


def even_noise(band, size, samples, seed):
    rng, omega = np.random.default_rng(seed), 2 * np.pi * np.fft.rfftfreq(samples)
    signal = np.fft.irfft(
        np.exp(2j * np.pi * rng.random(len(omega))) * (omega >= band[0]) * (omega <= band[1])
    )
    return size * signal / signal.std()


def log_of(model, others, seed):
    rng, samples = np.random.default_rng(seed), others.shape[1]
    u = rng.standard_normal((1, samples))
    return respond(model.plant, u, others, rng.standard_normal((len(model.noise), samples))), u


def rms_error(estimator, log, faults):
    estimate = estimator.run(*log).estimate
    return np.sqrt(np.mean((estimate - faults[:, : estimate.shape[1]])[:, 200:] ** 2, axis=1))


def tones(samples, omega=0.2):
    return 3 * np.sin(omega * np.arange(samples))[None]


@cache
def tuned():
    return fde.FaultEstimationFilter(MODEL, BAND, tuning=log_of(MODEL, tones(1000), 1), order=4)


@pytest.mark.parametrize("delay", [0, "auto"])
def test_the_expected_error_and_the_band_hold_and_match_a_kalman_smoother(delay):
    estimator = fde.FaultEstimationFilter(MODEL, BAND, fault_rms=0.5, delay=delay, order=6)
    faults = even_noise(BAND, 0.5, 40_000, 0)[None]
    log = log_of(MODEL, faults, 1)
    error = rms_error(estimator, log, faults)
    assert list(estimator.performance.rms_error.values()) == pytest.approx(error, rel=0.03)
    assert not estimator.D.any() and estimator.performance.leakage < 1e-9
    assert (estimator.delay > 2) == (delay != 0)

    run = estimator.run(*log)
    truth = faults[:, : run.estimate.shape[1]]
    assert np.mean((run.lower < truth) & (truth < run.upper)) == pytest.approx(0.95, abs=0.01)
    if lag := int(estimator.delay):
        # It sees the current sample, so it gets one sample less of delay.
        kalman = kalman_estimator(MODEL, band_noise(0.5, [BAND], 1, order=6), delay=lag - 1)
        assert error < 1.02 * np.std(respond(kalman, *log)[:, lag - 1 :] - faults[:, : 1 - lag])


def test_faults_that_look_alike_are_told_apart_by_their_own_bands():
    slow, fast = TWO.faults
    bands, sizes = {slow: (0, 0.2), fast: (1, 1.3)}, {slow: 1, fast: 3}
    estimator = fde.FaultEstimationFilter(TWO, bands, fault_rms=sizes, delay=3, order=4)
    faults = np.array([even_noise(bands[label], sizes[label], 20_000, 0) for label in TWO.faults])
    error = rms_error(estimator, log_of(TWO, faults, 1), faults)
    assert list(estimator.performance.rms_error.values()) == pytest.approx(error, rel=0.05)
    assert np.all(error < [0.2, 0.6])


def test_a_close_fit_holds_between_the_frequencies_that_it_was_made_at():
    model, omega = fde.examples.turbine(sensor_noise=1e-10), np.linspace(0, 2, 4001)
    estimator = fde.FaultEstimationFilter(model, (0, 2), fault_rms=1, poles=[0.6] * 12)
    misses = np.abs(estimator.fault_response(np.exp(0.1j * omega)) - 1) ** 2
    error = np.sqrt(np.trapezoid(misses, omega) / 2 + estimator.performance.noise_gain**2)
    assert list(estimator.performance.rms_error.values()) == pytest.approx([error], rel=0.01)


def test_a_design_for_little_noise_settles_after_the_onset():
    study = fde.examples.scenario("turbine", samples=1500)
    estimator = fde.FaultEstimationFilter(study.model, study.bands, fault_rms=500, order=12)
    error = respond(estimator.fault_response, study.faults) - study.faults
    assert error[:, 500:].std() < 0.02 * study.faults.std()


def test_a_continuous_design_is_the_limit_of_sampled_ones():
    plant, errors = ct.ss(-1, 1, 1, 0), []
    for system, noise in [(plant, 0.1), (plant.sample(0.0025), 0.1 / 0.05)]:
        model = fde.FaultModel(system, actuator_faults=0, sensor_noise=noise)
        errors += fde.FaultEstimationFilter(
            model, (0, 2), fault_rms=1, order=3
        ).performance.rms_error.values()
    assert errors[0] == pytest.approx(errors[1], rel=0.02)


def test_a_constant_fault_and_an_attenuated_disturbance():
    model = fde.FaultModel(
        ct.ss(0.8, [[1, 1]], 1, 0, 1, inputs=["u", "d"]),
        disturbances="d",
        actuator_faults="u",
        sensor_noise=0.5,
    )
    sizes = {"d": 5, model.faults[0]: 2}
    estimator = fde.FaultEstimationFilter(
        model, (0, 0), fault_rms=sizes, disturbance_bands={"d": (0.5, 0.6)}, poles=[0.7] * 3
    )
    signals = np.array([even_noise((0.5, 0.6), 5, 20_000, 0), np.full(20_000, 2.0)])
    error = rms_error(estimator, log_of(model, signals, 1), signals[1:])
    assert list(estimator.performance.rms_error.values()) == pytest.approx(error, rel=0.1)
    assert error < 0.1
    assert np.isfinite(estimator.run(*log_of(model, signals, 1)).upper).all()


def test_tuning_beats_a_size_on_another_log_and_predicts_its_error():
    faults = tones(20_000)
    log = log_of(MODEL, faults, 2)
    sized = fde.FaultEstimationFilter(MODEL, BAND, fault_rms=faults.std(), order=4)
    assert rms_error(tuned(), log, faults) < 0.6 * rms_error(sized, log, faults)
    assert list(tuned().performance.rms_error.values()) == pytest.approx(
        rms_error(tuned(), log, faults), rel=0.1
    )


def test_the_margin_keeps_the_rest_of_the_band_from_reading_far_too_large(monkeypatch):
    def worst_error():
        log = log_of(MODEL, 30 * tones(2000), 1)
        return fde.FaultEstimationFilter(
            MODEL, BAND, tuning=log, poles=[0.7] * 10
        ).performance.estimation_error

    assert worst_error() < 0.5
    monkeypatch.setattr(mean_square, "_MARGIN", 0)
    assert worst_error() > 1


def test_a_constant_is_followed_although_the_log_has_none():
    study = fde.examples.scenario("turbine", samples=1000)
    estimator = fde.FaultEstimationFilter(study.model, study.bands, tuning=study.simulate(), order=6)
    assert estimator.fault_response.dcgain() == pytest.approx(1, abs=0.25)


def test_a_level_in_the_log_does_not_buy_a_noisy_filter():
    faults = np.full((1, 2000), 3.0)
    estimator = fde.FaultEstimationFilter(MODEL, BAND, tuning=log_of(MODEL, faults, 1), order=2)
    assert rms_error(estimator, log_of(MODEL, faults, 2), faults) < 0.1


def test_tuning_takes_runs_with_gaps_that_start_anywhere_about_an_operating_point():
    model = fde.FaultModel(PLANT, actuator_faults=0, sensor_noise=0.5, operating_point=(700, 20))
    y, u = log_of(MODEL, tones(1300), 1)
    y += 1e4 * 0.8 ** np.arange(1300)
    y[:, 300:320] = y[:, ::37] = np.nan
    runs = [(y[:, part] + 700, u[:, part] + 20) for part in (slice(700), slice(800, None))]
    estimator = fde.FaultEstimationFilter(model, BAND, tuning=runs, poles=tuned().shaping_poles)
    assert estimator.performance.rms_error == pytest.approx(tuned().performance.rms_error, rel=0.15)


def test_spikes_in_a_tuning_log_do_not_pass_for_the_fault():
    y, u = log_of(MODEL, tones(1000), 1)
    y[0, [0, 300, 700, 701]] = [500, -9999, 1e6, 1e6]
    estimator = fde.FaultEstimationFilter(MODEL, BAND, tuning=(y, u), poles=tuned().shaping_poles)
    assert estimator.performance.rms_error == pytest.approx(tuned().performance.rms_error, rel=0.05)


def test_a_fault_outside_its_bands_gets_that_advice():
    with pytest.warns(fde.DesignWarning, match="outside its bands"):
        fde.FaultEstimationFilter(MODEL, BAND, tuning=log_of(MODEL, tones(500, 2), 1), poles=[0.95])


def test_the_result_pickles_and_prints_its_error():
    copy = pickle.loads(pickle.dumps(tuned()))
    assert copy.performance == tuned().performance
    assert f"{copy.performance.rms_error[MODEL.faults[0]]:.3g}" in str(copy.performance)


@pytest.mark.parametrize("aim", [{"fault_rms": 1e-3}, {"tuning": log_of(MODEL, 0 * tones(300), 1)}])
def test_a_fault_that_is_lost_in_the_noise_gets_a_warning(aim):
    with pytest.warns(fde.DesignWarning, match="stays near 0"):
        fde.FaultEstimationFilter(MODEL, BAND, poles=[0.5], **aim)


@pytest.mark.parametrize(
    ("model", "bands", "keywords", "message"),
    [
        (MODEL, BAND, {"fault_rms": 0}, "must be positive"),
        (MODEL, BAND, {"fault_rms": [1]}, "dict by the labels"),
        (MODEL, BAND, {"fault_rms": {"f": 1}}, "names 'f'"),
        (TWO, BAND, {"fault_rms": {TWO.faults[0]: 1}}, "no size for"),
        (MODEL, BAND, {"fault_rms": 1, "beta": 0.5}, "contradict"),
        (MODEL, BAND, {"fault_rms": 1, "frequencies": [0.1]}, "contradicts fault_rms"),
        (TWO, {TWO.faults[0]: BAND}, {"fault_rms": 1}, "each of the faults"),
        (MODEL, {MODEL.faults[0]: BAND}, {}, "fault_rms or tuning"),
        (fde.FaultModel(PLANT, actuator_faults=0), BAND, {"fault_rms": 1}, "declares none"),
        (MODEL, BAND, {"tuning": (np.ones(9), np.ones(9))}, "at least 50 samples"),
        (MODEL, BAND, {"tuning": {"other": np.ones(99)}}, "tuning: "),
        (fde.FaultModel(ct.ss(-1, 1, 1, 0), sensor_faults=0, sensor_noise=1), BAND, {"tuning": ()}, "sample"),
    ],
)
def test_bad_input_is_named(model, bands, keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fde.FaultEstimationFilter(model, bands, **keywords)
