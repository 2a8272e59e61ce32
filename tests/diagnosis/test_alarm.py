"""The evidence and the alarm, against the plain recursions and against their theory."""

import control as ct
import numpy as np
import pytest
from scipy import linalg, signal, stats

import control_fde as fde
from control_fde.analysis.spectra import band_filter
from control_fde.diagnosis.alarm import Alarm, accumulate
from control_fde.diagnosis.evidence import Evidence
from control_fde.diagnosis.hypotheses import Spectrum, hypothesis
from control_fde.lti.system import System
from tests.diagnosis.plants import log, pulse, rig, rig_diagnoser


@pytest.mark.parametrize("spectrum", [Spectrum(0, 0.2, 0.2), Spectrum(0.5, 0.7, 0.05), Spectrum(0, np.pi, 3)])
def test_a_hypothesis_has_its_information_rate_and_gains_it_on_its_own_signal(spectrum):
    response = System.of(ct.ss([[0.8]], [[1.0]], [[1.0], [0.0]], [[0.0], [0.5]], 1))
    evidence = Evidence([hypothesis(0, response, spectrum)])
    shape = band_filter(response.time, spectrum.low, spectrum.high, 2)
    angles = np.linspace(0, np.pi, 4001)
    power = np.sum(np.abs(response(angles) * shape(angles)) ** 2, axis=(1, 2))
    sizes = np.geomspace(0.01, 100, 500)
    rates = [np.mean(size**2 * power - np.log1p(size**2 * power)) / 2 for size in sizes]
    rng, samples = np.random.default_rng(0), 2**17
    spectrum_of_fault = np.fft.rfft(rng.standard_normal(samples)) * np.interp(spectrum.rate, rates, sizes)
    angles = 2 * np.pi * np.fft.rfftfreq(samples)
    effect = np.fft.irfft((response(angles) * shape(angles))[:, :, 0] * spectrum_of_fault[:, None], axis=0)
    assert evidence.of(effect + rng.standard_normal(effect.shape)).mean() == pytest.approx(
        spectrum.rate, rel=0.08
    )


def test_the_evidence_of_a_record_is_the_logarithm_of_a_ratio_of_densities():
    """That is all that the guarantee needs, and it holds for predictors that were cut."""
    rng, count = np.random.default_rng(1), 21
    alarm = rig_diagnoser()._stream.alarm
    innovations = rng.standard_normal((count, 3))
    for each, evidence in list(zip(alarm.hypotheses, alarm.evidence.of(innovations), strict=True))[::7]:
        terms = [each.D, *(each.C @ np.linalg.matrix_power(each.A, k) @ each.B for k in range(count - 1))]
        whiten = sum(np.kron(np.eye(count, k=-lag), term) for lag, term in enumerate(terms))
        v = (innovations @ each.directions.T).ravel()
        assert each.directions @ each.directions.T == pytest.approx(np.eye(len(each.D)), abs=1e-12)
        ratio = (
            stats.multivariate_normal(cov=linalg.inv(whiten.T @ whiten)).logpdf(v)
            - stats.norm.logpdf(v).sum()
        )
        assert evidence.sum() == pytest.approx(ratio, abs=1e-5)
    assert alarm.weights.sum() == pytest.approx(1)


def test_the_odds_of_whole_strides_are_those_of_the_recursion():
    ratios = np.exp(np.clip(np.random.default_rng(2).normal(0, [[0.1], [3], [60]], (3, 16 * 9)), -40, 40))
    caps, odds, expected = np.array([30.0, 1e6, 1e9]), np.array([0.0, 5.0, 1e9]), []
    result = accumulate(ratios.reshape(3, 9, 16).swapaxes(1, 2).copy(), odds, caps, np.ones(3))[0]
    for ratio in ratios.T:
        odds = np.minimum((1 + odds) * ratio, caps)
        expected.append(odds)
    np.testing.assert_allclose(result.swapaxes(1, 2).reshape(3, -1).T, expected, rtol=1e-12)


def test_the_mean_time_to_a_false_alarm_is_from_one_to_five_times_the_promised_one():
    alarm = Alarm(rig_diagnoser()._stream.alarm.hypotheses, np.log(100))
    rng, times = np.random.default_rng(3), []
    for _ in range(60):
        alarm.reset()
        times.append(
            np.append(alarm.run(rng.standard_normal((1024, 3)), np.ones(1024, bool))[1], True).argmax()
        )
    assert 100 < np.mean(times) < 500


UNSTABLE = ct.ss([[1.02, 0.1], [0, 0.9]], [[0], [1]], np.eye(2), 0, 0.1)
INTEGRATOR = ct.tf([0.1], [1, -1], 0.1)


@pytest.mark.parametrize(
    "model",
    [
        rig(),
        fde.examples.power_system("sensor"),
        fde.FaultModel(UNSTABLE, actuator_faults=0, sensor_noise=[0.1, 1e-4]),
        fde.FaultModel(INTEGRATOR, actuator_faults=0, sensor_noise=0.01),
    ],
    ids=["load", "marginal modes", "unstable", "integrator"],
)
def test_the_innovations_of_a_plant_in_mid_manoeuvre_are_unit_white_noise(model):
    response = fde.Diagnoser(model).run(*log(model, 4000))
    innovations = response._trace.piece[0][20:].astype(float)
    assert not response.alarm.any()
    assert np.abs(innovations.T @ innovations / len(innovations) - np.eye(innovations.shape[1])).max() < 0.09
    assert np.abs(innovations[1:].T @ innovations[:-1]).max() / len(innovations) < 0.07
    assert np.abs(signal.lfilter(np.ones(400) / 20, 1, innovations, axis=0)).max() < 5


def test_a_descriptor_plant_is_diagnosed():
    # The second state is algebraic: 0 = x₁ − x₂ + f.
    plant = ct.ss([[0.8, 0], [1, -1]], [[1, 0], [0, 1]], np.eye(2), 0, 1, inputs=["u", "leak"])
    model = fde.FaultModel(plant, faults="leak", sensor_noise=0.1, E=[[1, 0], [0, 0]])
    (event,) = fde.Diagnoser(model).run(*log(model, 400, leak=pulse(400, 300))).events
    assert (event.onset, event.size) == (300, pytest.approx(1, abs=0.05))


@pytest.mark.parametrize("size", [0.03, 1, 1e4])
def test_one_fault_is_one_alarm_that_ends_soon_after_it(size):
    response = rig_diagnoser().run(*log(rig(), 1500, fault_level=size * pulse(1500, 300, 900)))
    ((first, last),) = response.alarm_intervals
    assert 30 <= first < 33
    assert 89.8 < last < 110


def test_a_weak_fault_holds_its_alarm_while_it_lasts_and_no_longer_whether_run_or_stepped():
    alarm = Alarm(rig_diagnoser()._stream.alarm.hypotheses, 15.0)
    response = ct.ss(*rig_diagnoser()._design.responses[1].matrices, 1)
    effect = ct.forced_response(response, U=pulse(2500, 100, 1100) + pulse(2500, 1700, 1900)).outputs.T
    innovations = effect / np.linalg.norm(effect[1000]) + np.random.default_rng(5).standard_normal(
        effect.shape
    )
    statistic, on = alarm.run(innovations, np.ones(2500, bool))
    assert on[160:1100].all() and on[1760:1900].all()
    assert not on[1450:1700].any() and not on[2250:].any()
    alarm.reset()
    np.testing.assert_allclose(
        [(alarm.step(e), alarm.statistic)[1] for e in innovations], statistic, atol=1e-6
    )


def test_the_detectable_amplitude_is_found_in_time_as_often_as_it_says():
    model = fde.examples.turbine()
    diagnoser = fde.Diagnoser(model, (0, 2), start="rest")
    amplitude = diagnoser.detectable_amplitude(0.8, 1.0, within=4.8)["fault_valve"]
    effect = ct.forced_response(
        model.plant[:, "fault_valve"], U=amplitude * np.cos(0.1 * np.arange(48))
    ).outputs
    noise = 1e-3 * np.random.default_rng(4).standard_normal((200, 48))
    assert 0.7 < np.mean([diagnoser.run(effect + own, np.zeros(48)).alarm.any() for own in noise]) < 0.92


def test_a_fault_that_reaches_no_sensor_in_time_has_no_detectable_amplitude():
    diagnoser = fde.Diagnoser(ct.tf([1], [1, 0, 0, 0], 1), actuator_faults=0, sensor_noise=1)
    assert diagnoser.detectable_amplitude(within=2) == {"fault_u[0]": np.inf}
    assert 3 < diagnoser.detectable_amplitude(within=4)["fault_u[0]"] < 10
