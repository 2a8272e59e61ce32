"""The guarantees, against simulations of the plant."""

import numpy as np
import pytest
from scipy import stats

import control_fde as fde
from control_fde import examples

COVERED = [
    ("gaussian", "gaussian"),
    *((bound, noise) for bound in ("subgaussian", "union") for noise in ("gaussian", "uniform", "two-point")),
    *(("chebyshev", noise) for noise in ("gaussian", "uniform", "two-point", "heavy")),
]


@pytest.mark.parametrize(("bound", "noise"), COVERED)
def test_false_alarms_keep_the_rate(detector, tanks, record, bound, noise):
    log = record(tanks, 100_000, noise=noise, pump=np.sin(0.1 * np.arange(100_000)))
    for window, normalize in ((1, True), (10, True), (10, False)):
        monitor = detector.monitor(false_alarm_rate=0.01, window=window, bound=bound, normalize=normalize)
        # Alarms come in clusters, which widens the sampling error to about 6% of this rate.
        assert monitor.run(*log).alarm.mean() <= 0.012


def test_the_gaussian_bound_is_exact_for_a_window_of_one(detector, tanks, record):
    monitor = detector.monitor(false_alarm_rate=0.05, window=1)
    assert monitor.threshold == pytest.approx(stats.chi(2).isf(0.05))
    assert monitor.run(*record(tanks, 100_000)).alarm.mean() == pytest.approx(0.05, rel=0.1)


def test_the_default_threshold_is_near_the_true_quantile(grid, record):
    study, detector = grid
    response = detector.monitor().run(*record(study.model, 200_000, load_1=1.0))
    # The quantile of this many samples is itself uncertain by about 2%.
    assert 0.96 < response.threshold / np.quantile(response.statistic, 1 - 1e-3) < 1.1


@pytest.mark.parametrize(("faults", "ratio"), [("process", 2.3), ("sensor", 1.4)])
def test_the_default_threshold_is_far_below_the_papers(grid, faults, ratio):
    detector = (
        grid[1] if faults == "process" else fde.FaultDetectionFilter(examples.power_system(faults), (0, 3))
    )
    ours, papers = (detector.monitor(bound=b, normalize=False).threshold for b in ("gaussian", "union"))
    assert papers >= ratio * ours


def test_the_papers_process_faults_are_caught_within_ten_samples(grid, record):
    study, detector = grid
    monitor, rng, good = detector.monitor(), np.random.default_rng(0), []
    faults = dict(zip(study.model.faults, study.faults[:, :61], strict=True))
    for _ in range(400):
        loads = dict(zip(study.model.disturbances, 1 + rng.standard_normal((3, 61)), strict=True))
        monitor.reset()
        alarm = monitor.run(*record(study.model, 61, rng, **faults, **loads)).alarm
        good.append(not alarm[:50].any() and alarm[50:].any())
    assert np.mean(good) >= 0.95


def alarm_frequency(monitor, model, record, noise, runs, **signals):
    """Return how often the alarm is on at each sample, over runs that follow each other with a pause."""
    samples = len(next(iter(signals.values())))
    tiled = {label: np.tile(np.pad(signal, (0, 100)), runs) for label, signal in signals.items()}
    monitor.reset()
    alarm = monitor.run(*record(model, runs * (samples + 100), noise=noise, **tiled)).alarm
    return alarm.reshape(runs, -1)[:, :samples].mean(axis=0)


@pytest.mark.parametrize(
    ("bound", "noise"),
    [("gaussian", "gaussian"), ("subgaussian", "uniform"), ("union", "two-point"), ("chebyshev", "heavy")],
)
def test_detection_probability_is_a_lower_bound(detector, tanks, record, bound, noise):
    monitor, runs, k = detector.monitor(bound=bound), 1000, np.arange(150)
    size = monitor.detectable_amplitude(0.9, frequency=0)
    faults = {"leak": 1.2 * size["leak"] * k / 150, "fault_pump": 0.5 * size["fault_pump"] * np.sin(0.15 * k)}
    bounds = monitor.detection_probability(faults)
    frequency = alarm_frequency(monitor, tanks, record, noise, runs, **faults)
    assert np.all(stats.binom.cdf(np.round(frequency * runs), runs, bounds) > 1e-5)
    assert bounds.min() < 0.01 and bounds.max() > 0.9
    if bound == "gaussian":
        assert np.mean(frequency - bounds) < 0.08 and np.any((bounds > 0.1) & (bounds < 0.4))


def test_detection_probability_does_not_count_on_noise_that_is_not_there(record):
    # All sensors share one noise here, and the design adds a floor that the plant does not have.
    model = examples.power_system("sensor", noise="paper")
    monitor = fde.FaultDetectionFilter(model, (0, 3), poles=[0.5] * 3, method="sampled").monitor()
    fault = np.full(3000, 0.9 * monitor.detectable_amplitude(0.5, frequency=0)["fault_frequency_1"])
    rate = monitor.run(*record(model, 3000, fault_frequency_1=fault)).alarm[-1000:].mean()
    assert monitor.detection_probability(fault)[-1] <= rate + 0.02


@pytest.mark.parametrize("bound", ["gaussian", "subgaussian", "chebyshev"])
@pytest.mark.parametrize("frequency", [0, 0.37, 2, 10 * np.pi])
def test_detectable_amplitude_is_the_least_that_reaches_the_probability(detector, bound, frequency):
    monitor = detector.monitor(bound=bound)
    wave = np.cos(0.1 * frequency * np.arange(900))
    for row, amplitude in zip(np.eye(2), monitor.detectable_amplitude(0.9, frequency).values(), strict=True):
        crests = [
            monitor.detection_probability(np.outer(row, s * amplitude * wave))[500:].max() for s in (0.97, 1)
        ]
        assert crests[0] < 0.9 <= crests[1] + 1e-6


def test_detectable_amplitude_covers_the_band_and_holds_in_simulation(detector, tanks, record):
    monitor = detector.monitor()
    amplitude = monitor.detectable_amplitude(0.9)["leak"]
    sweep = {omega: monitor.detectable_amplitude(0.9, omega)["leak"] for omega in np.linspace(0, 2, 14)}
    assert amplitude == pytest.approx(max(sweep.values()), rel=0.01)
    wave = amplitude * np.cos(0.1 * max(sweep, key=sweep.get) * np.arange(120))
    assert 0.88 < alarm_frequency(monitor, tanks, record, "gaussian", 1000, leak=wave)[60:].max() < 0.99


def test_the_papers_detection_rate(detector, tanks, record):
    monitor = detector.monitor(bound="union", normalize=False)
    gain = detector.performance.fault_gain
    size = np.sqrt(2) * (monitor.threshold + 3) / gain
    assert monitor.detection_rate(size) == pytest.approx(1 - 40 * np.exp(-4.5), rel=1e-3)
    assert monitor.detection_rate(size / 2) == 0
    assert monitor.run(*record(tanks, 2000, leak=size)).alarm[100:].mean() >= monitor.detection_rate(size)


def test_wrong_questions_are_refused(detector):
    monitor = detector.monitor()
    with pytest.raises(ValueError, match=r"fault has shape \(9, 2\).*transposed"):
        monitor.detection_probability(np.ones((9, 2)))
    with pytest.raises(ValueError, match="'leak' is NaN at sample 1"):
        monitor.detection_probability([[0, np.nan], [0, 0]])
    with pytest.raises(ValueError, match=r"probability in \(0, 1\)"):
        monitor.detectable_amplitude(95)
    with pytest.raises(ValueError, match=r"Nyquist, 31\.4"):
        monitor.detectable_amplitude(frequency=40)
    assert monitor.detection_probability([]).shape == (0,)
